import numpy as np
import pytest

from service_core.numerics.bumped_search import bumped_search
from service_core.numerics.least_squares import Constraints, minimise

POSITIVE = Constraints(np.eye(1), np.zeros(1))


def towards(target, wall=np.inf):
    """One residual, which cannot be evaluated past the wall."""
    return lambda x: (np.where(x < wall, x - target, 1e3), np.eye(1))


@pytest.mark.parametrize(("target", "found"), [(3.0, 3.0), (-3.0, 0.0)])
def test_a_minimum_inside_or_on_a_constraint_has_converged(target, found):
    x, _, converged = minimise(towards(target), np.ones(1), POSITIVE, 1e-8, 1e-9, 200)
    assert (x[0], converged) == (pytest.approx(found, abs=1e-8), True)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-8])
def test_a_search_that_stalls_has_not(tolerance):
    x, _, converged = minimise(towards(3.0, wall=2.0), np.ones(1), POSITIVE, tolerance, 1e-9, 200)
    assert (x[0] < 2.0, converged) == (True, False)


@pytest.mark.parametrize(("wall", "converged"), [(2.0, False), (5.0, True)])
def test_nor_has_one_of_scipys(wall, converged):
    found = bumped_search(
        lambda x: towards(3.0, wall)(x)[0],
        lambda _: np.array([-1e-7]),
        np.ones(1),
        bounds=np.array([[0.0], [10.0]]),
    )
    assert found.success == converged
