import numpy as np
import pytest
import QuantLib as ql

from benchmarks import peers
from service_core.heston import Dynamics, Heston, solve
from tests.support import black_call, log_uniform

STRIKES = np.array([0.5, 0.8, 1.0, 1.25, 2.0])


def random_model(rng):
    days = round(log_uniform(rng, 7, 15 * 365))
    dynamics = Dynamics(
        v0=log_uniform(rng, 0.005, 0.5),
        kappa=log_uniform(rng, 0.1, 8.0),
        theta=log_uniform(rng, 0.005, 0.5),
        sigma=rng.uniform(0.05, 2.0),
        rho=rng.uniform(-0.95, 0.9),
    )
    return dynamics, days


def quantlib_puts(dynamics, days, strikes):
    model = peers.heston_model(**vars(dynamics))
    engine = ql.AnalyticHestonEngine(model, 1e-13, 10**6)
    if abs(dynamics.rho) > 0.999:  # where its default contour raises an error
        rule = ql.FourierIntegration.gaussLobatto(1e-11, 1e-11, 10**7)
        engine = ql.AnalyticHestonEngine(model, engine.AndersenPiterbarg, rule, 1e-12)
    return peers.prices_with(engine, peers.european_puts(strikes.tolist(), days))


@pytest.mark.parametrize("seed", range(60))
def test_prices_agree_with_quantlib(seed):
    dynamics, days = random_model(np.random.default_rng(seed))
    strikes = np.exp(np.linspace(-3, 3, 7) * dynamics.total_variance(days / 365) ** 0.5)
    ours = solve(dynamics.at(1.0, days / 365)).prices(strikes, "put")
    assert ours == pytest.approx(quantlib_puts(dynamics, days, strikes), abs=1e-10, rel=0)


@pytest.mark.parametrize(
    "change", [dict(kappa=1e-7), dict(rho=-0.9999), dict(rho=0.9999), dict(sigma=1e-3)]
)
def test_corners_agree_with_quantlib(change):
    dynamics = Dynamics(**dict(v0=0.06, kappa=1.0, theta=0.09, sigma=0.5, rho=-0.5) | change)
    ours = solve(dynamics.at(1.0, 1.0)).prices(STRIKES, "put")
    assert ours == pytest.approx(quantlib_puts(dynamics, 365, STRIKES), abs=1e-10, rel=0)


@pytest.mark.parametrize("sigma", [0.0, 1e-12])
@pytest.mark.parametrize(
    ("kappa", "variance"), [(0.0, 0.08), (1e-12, 0.08), (1.0, 0.18 - 0.05 * (1 - np.exp(-2)))]
)
def test_with_no_vol_of_variance_it_is_black(sigma, kappa, variance):
    smile = solve(Heston(0.04, kappa, 0.09, sigma, -0.7, forward=1.0, expiry=2.0))
    assert smile.prices(STRIKES) == pytest.approx(black_call(1, STRIKES, variance**0.5), abs=5e-13)


@pytest.mark.parametrize("seed", range(40))
def test_the_density_is_a_density_and_the_second_derivative_of_prices(seed):
    dynamics, days = random_model(np.random.default_rng(seed))
    smile = solve(dynamics.at(1.0, days / 365))
    assert smile.diagnostics.arbitrage_free
    assert smile.diagnostics[:2] == pytest.approx((1, 1), abs=6e-7)

    strikes = np.exp(np.array([-1, -0.5, 0.5]) * smile.variance**0.5)
    step = 1e-3 * strikes * min(smile.variance**0.5, 1)
    below, at, above = (smile.prices(strikes + n * step) for n in (-1, 0, 1))
    assert smile.density(strikes) == pytest.approx((below - 2 * at + above) / step**2, rel=2e-5)
    assert smile.cdf(strikes) == pytest.approx(1 + (above - below) / (2 * step), abs=3e-6)
