"""What every scheme must do on every grid, and the closed forms of the thesis's chapter 3."""

from math import sqrt

import numpy as np
import pytest

from service_core import Grid, Numerics, Sabr, solve
from service_core.numerics.pde.diffusion import WEIGHT, new_operator
from service_core.numerics.pde.schemes import SCHEMES, Scheme
from tests.support import HAGAN, reference_lines

GRIDS = {"auto": {}, "transformed": {"n_sd": 3}, "uniform": {"f_max": 4}}
MODELS = {
    "absorbing": HAGAN | {"rho": -0.5},
    "shifted": HAGAN | {"rho": -0.5, "forward": -0.2, "shift": 1.2},
    "free": HAGAN | {"rho": -0.5, "boundary": "free"},
}


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["density_pde", "dupire_pde"])
class TestEverySchemeOnEveryGrid:
    @staticmethod
    def solved(scheme, kind, model, method, points, steps):
        grid = Grid(kind, points, steps, **GRIDS[kind])
        return solve(Sabr(**MODELS[model]), Numerics(method, grid, scheme))

    @pytest.mark.parametrize("steps", [1, 2, 25])
    def test_mass_and_mean_are_kept(self, scheme, kind, model, method, steps):
        smile = self.solved(scheme, kind, model, method, 201, steps)
        assert smile.diagnostics.total_probability == pytest.approx(1, abs=1e-12)
        assert smile.diagnostics.mean == pytest.approx(smile.forward, abs=1e-12)

    def test_the_observed_order_is_the_declared_one(self, scheme, kind, model, method):
        order = SCHEMES[scheme].order
        steps = 32 if order == 4 else 1024  # far enough in for the order, and short of rounding
        smiles = [self.solved(scheme, kind, model, method, 40, n * steps) for n in (1, 2, 4)]
        assert observed_order(*smiles) == pytest.approx(order, abs=0.2)


def observed_order(*smiles):
    coarse, middle, fine = (s.prices(s.forward + np.linspace(-0.5, 1, 7)) for s in smiles)
    return np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))


@pytest.mark.parametrize("kind", GRIDS)
def test_lmg3_is_of_order_three_when_the_operator_is_constant(kind):
    model = Sabr(**HAGAN | {"rho": 0})
    grids = [Grid(kind, 40, steps, **GRIDS[kind]) for steps in (128, 256, 512)]
    smiles = [solve(model, Numerics(grid=grid, scheme="lmg3")) for grid in grids]
    assert observed_order(*smiles) == pytest.approx(3, abs=0.2)


def spike(scheme, alpha, steps):
    """h Q at the spike, where alpha = sigma^2 k / h^2 for a step of k."""
    nodes = np.arange(-400.0, 401.0)
    operator = new_operator(nodes)
    operator[WEIGHT, 1:-1] = alpha * steps / 2
    return SCHEMES[scheme].advance(operator, (nodes == 0).astype(float), steps)[400]


B = 1 - sqrt(2) / 2


def lawson_swayne_spike(a):
    return (1 - B * a * (sqrt(2) - 1)) / (2 * B * a + 1) ** 1.5


def root_time_spike(steps, *weights):
    """(3.18) to (3.20). Over the same total time, the thesis's alpha k is our alpha / steps."""
    return lambda a: sum(w / sqrt(2 * j * a / steps + 1) for j, w in enumerate(weights, 1))


CLOSED_FORMS = {
    "3.8": ("implicit_euler", 1, lambda a: 1 / sqrt(2 * a + 1)),
    "3.9": ("implicit_euler", 2, lambda a: (1 + a) / (2 * a + 1) ** 1.5),
    "3.11": ("crank_nicolson", 1, lambda a: 2 / sqrt(a + 1) - 1),
    "3.9 in half steps": ("rannacher", 1, lambda a: (1 + a / 2) / (a + 1) ** 1.5),
    "3.18": ("sqrt_crank_nicolson", 1, root_time_spike(1, 1)),
    "3.19": ("sqrt_crank_nicolson", 2, root_time_spike(2, -2, 3)),
    "3.20": ("sqrt_crank_nicolson", 3, root_time_spike(3, 3, -12, 10)),
    "3.27": ("bdf2", 2, lambda a: 4 / sqrt(1 + 2 * a) - 3 / sqrt(1 + 4 * a / 3)),
    "3.29": ("lmg2", 1, lambda a: (2 + a) / (a + 1) ** 1.5 - 1 / sqrt(2 * a + 1)),
    "3.29 by Richardson": (
        "richardson",
        1,
        lambda a: (2 + a) / (a + 1) ** 1.5 - (2 * a + 1) ** -0.5,
    ),
    "3.33": ("lawson_swayne", 1, lawson_swayne_spike),
    "3.39": ("tr_bdf2", 1, lawson_swayne_spike),
}


@pytest.mark.parametrize("equation", CLOSED_FORMS)
@pytest.mark.parametrize("alpha", [0.1, 3, 8.25, 100])
def test_the_spike_after_the_first_steps(equation, alpha):
    scheme, steps, closed_form = CLOSED_FORMS[equation]
    assert spike(scheme, alpha, steps) == pytest.approx(closed_form(alpha), abs=1e-13)


@pytest.mark.parametrize("alpha", [0.1, 3, 100])
def test_the_spike_after_two_half_steps_and_a_trapezoid(alpha):
    """(3.13), whose Rannacher start is half as long as the scheme's."""
    nodes = np.arange(-400.0, 401.0)
    operator = new_operator(nodes)
    operator[WEIGHT, 1:-1] = alpha / 2
    state = SCHEMES["implicit_euler"].advance(operator, (nodes == 0).astype(float), 2)
    found = SCHEMES["crank_nicolson"].advance(operator, state, 1)[400]
    assert found == pytest.approx((1 + alpha / 2 + alpha**2 / 4) / (1 + alpha) ** 2.5, abs=1e-13)


@pytest.mark.parametrize("scheme", Scheme)
def test_a_scheme_picks_enough_steps_on_the_auto_grid(scheme):
    for case in reference_lines("sabr_converged.jsonl"):
        if case["group"] == "market":
            smile = solve(Sabr(**case["sabr"]), Numerics(scheme=scheme))
            vols = smile.vols(case["strikes"]).normal
            np.testing.assert_allclose(vols, case["normal_vols"], rtol=0, atol=0.05e-4)
