import numpy as np
import pytest

from benchmarks.accuracy import market_sabr
from service_core import Quotes, Sabr, solve
from service_core.collocation import Calibration, Kind
from tests.support import assert_free_of_arbitrage

# By the noise in the quotes: the RMSE over their mean, a tenth above the worst that was measured.
MOST_ERROR = {
    Kind.EXP_BSPLINE: {0: 0.00083, 0.002: 0.0023, 0.02: 0.0204},
    Kind.BSPLINE: {0: 0.0026, 0.002: 0.0032, 0.02: 0.0203},
    Kind.POLYNOMIAL: {0: 0.0105, 0.002: 0.0031, 0.02: 0.0293},
}


def noisy_quotes(rng):
    sabr, strikes = market_sabr(rng)
    strikes = np.linspace(strikes[0], strikes[-1], rng.integers(5, 60))
    vols = solve(Sabr(**sabr)).vols(strikes).normal
    noise = rng.choice([0, 0.002, 0.02])
    vols *= 1 + noise * rng.standard_normal(vols.size)
    return Quotes(sabr["forward"], sabr["expiry"], strikes, vols.tolist(), "normal"), sabr, noise


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("seed", range(25))
def test_every_fit_is_close_and_free_of_arbitrage(seed, kind):
    quotes, sabr, noise = noisy_quotes(np.random.default_rng(seed))
    fit = Calibration(quotes, kind, sabr["shift"] + 0.02).solve()
    assert fit.converged
    assert fit.rmse < MOST_ERROR[kind][noise] * np.mean(quotes.vols)
    assert_free_of_arbitrage(fit.smile)


@pytest.mark.parametrize(
    "settings", [{}, dict(penalty=1e-4), dict(kind="bspline"), dict(kind="polynomial")]
)
def test_the_gradients_match_differences(settings):
    quotes, sabr, _ = noisy_quotes(np.random.default_rng(3))
    objective, found = Calibration(quotes, shift=sabr["shift"] + 0.02, **settings).search()
    at, direction = found.x + 0.01, 1e-6 * np.random.default_rng(0).standard_normal(found.x.size)
    here, up, down = (objective.trial(at + sign * direction) for sign in (0, 1, -1))
    change = here.jacobian @ direction
    assert change == pytest.approx((up.errors - down.errors) / 2, abs=1e-5 * abs(change).max())
    variance_change = (up.variance - down.variance) / 2
    assert here.variance_gradient @ direction == pytest.approx(variance_change, rel=1e-5, abs=0)


@pytest.mark.parametrize(("count", "most"), [(1, 1e-14), (2, 1e-5), (3, 3e-5)])
def test_a_few_clean_quotes_are_met(count, most):
    strikes, vols = [100, 90, 115][:count], [0.2, 0.22, 0.19][:count]
    assert Calibration(Quotes(100, 1, strikes, vols, "black")).solve().max_error < most
