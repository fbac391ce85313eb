import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from service_core import Grid, Numerics, PricingError, Sabr, solve
from service_core.numerics.pde.schemes import Scheme
from tests.support import ANDREASEN_HUGE, wild_sabr


def test_dupire_is_the_equation_in_call_prices_under_a_natural_spline():
    """(4.28) of the thesis on the same grid and steps, in prices with dense matrices."""
    alpha, beta, rho, nu, forward, expiry = ANDREASEN_HUGE.values()
    numerics = Numerics("dupire_pde", Grid("transformed", 40, 6), "implicit_euler")
    smile = solve(Sabr(**ANDREASEN_HUGE), numerics)
    nodes = smile.nodal_density()[0]
    inner = nodes[1:-1]
    y = (nodes ** (1 - beta) - forward ** (1 - beta)) / (1 - beta)
    z = np.arcsinh((nu * y / alpha + rho) / np.sqrt(1 - rho**2)) / nu
    local_vol = np.sqrt(alpha**2 + 2 * alpha * rho * nu * y + nu**2 * y**2)[1:-1] * inner**beta
    gamma = (inner**beta - forward**beta) / (inner - forward)
    slopes = np.diff(np.eye(40), axis=0) / np.diff(nodes)[:, None]
    half_second = np.diff(slopes, axis=0) / (z[2:] - z[:-2])[:, None]
    calls = np.maximum(forward - nodes, 0)
    for time in np.arange(1, 7) * expiry / 6:
        matrix = np.eye(40)
        rate = local_vol * np.exp(rho * nu * alpha * gamma * time)
        matrix[1:-1] -= expiry / 6 * rate[:, None] * half_second
        calls = np.linalg.solve(matrix, calls)
    strikes = np.linspace(0.0001, 0.2, 300)
    expected = CubicSpline(nodes, calls, bc_type="natural")(strikes)
    assert_allclose(smile.prices(strikes), expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_any_choice_gives_honest_finite_numbers_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    solved = 0
    for _ in range(150):
        grid = Grid(rng.choice(["auto", "transformed", "uniform"]), int(rng.integers(5, 300)), 7)
        method = rng.choice(["density_pde", "dupire_pde", "hagan"])
        try:
            smile = solve(Sabr(**wild_sabr(rng)), Numerics(method, grid, rng.choice(list(Scheme))))
            nodes, density = smile.nodal_density()
            numbers = [density, smile.cdf(nodes), smile.prices(nodes), smile.support]
        except PricingError:
            continue
        solved += 1
        assert all(np.isfinite(values).all() for values in numbers)
        assert not np.isinf(smile.vols(smile.plot_strikes())).any()
        flagged = {"negative_density", "negative_vol"} & {code for code, _ in smile.notices}
        assert smile.diagnostics.arbitrage_free == (not flagged)
        assert flagged or density.min() >= 0
    assert solved > 90
