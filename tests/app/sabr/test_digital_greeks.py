"""A digital's gamma and sticky-strike delta, against closed forms and call spreads."""

import numpy as np
import pytest
from scipy.stats import ncx2, norm

from benchmarks.accuracy import market_sabr
from service_core import Grid, Numerics, Sabr, greeks, solve, solve_columns
from tests.support import ANDREASEN_HUGE

SIGNS = {"digital_call": 1.0, "digital_put": -1.0}
FORWARD, DEPTHS = 0.03, np.linspace(-3.5, 3.5, 281)
NUMERICS = [
    {},
    {"method": "hagan"},
    {"method": "dupire_pde"},
    {"scheme": "crank_nicolson"},
    {"grid": {"kind": "transformed"}},
]


def error(found, expected):
    """As a share of the peak."""
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()


def black(deviation):
    """The model, its strikes, and the digital call's gamma at each. So are the next two."""
    sabr = dict(alpha=deviation / 2, beta=1, rho=0, nu=0, forward=FORWARD, expiry=4)
    strikes = FORWARD * np.exp(-deviation * (DEPTHS + deviation / 2))
    return sabr, strikes, -norm.pdf(DEPTHS) * (DEPTHS + deviation) / (FORWARD * deviation) ** 2


def bachelier(deviation):
    sabr = dict(alpha=deviation / 2, beta=0, rho=0, nu=0, forward=FORWARD, expiry=4)
    gamma = -norm.pdf(DEPTHS) * DEPTHS / deviation**2
    return sabr | {"boundary": "free"}, FORWARD - deviation * DEPTHS, gamma


def cev(beta, deviation):
    """Schroder (1989), with absorption at zero."""
    alpha, power = deviation / 2 * FORWARD ** (1 - beta), 2 * (1 - beta)
    strikes = FORWARD * np.linspace(max(1 - 3 * deviation, 0.005), 1 + 5 * deviation, 281)
    scale, step = (alpha * power) ** 2, 1e-3 * FORWARD * deviation
    down, base, up = (
        ncx2.cdf((FORWARD + move) ** power / scale, 2 / power, strikes**power / scale)
        for move in (-step, 0.0, step)
    )
    sabr = dict(alpha=alpha, beta=beta, rho=0, nu=0, forward=FORWARD, expiry=4)
    return sabr, strikes, (down - 2 * base + up) / step**2


CLOSED_FORMS = [
    *map(black, (0.02, 0.3, 0.8, 1.26, 1.5)),
    *map(bachelier, (0.001, 0.04)),
    *(cev(beta, deviation) for beta in (0, 0.3, 0.5, 0.7) for deviation in (0.1, 0.6, 1.5)),
]


@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize(("sabr", "strikes", "gamma"), CLOSED_FORMS)
def test_a_digitals_gamma_is_the_closed_forms(sabr, strikes, gamma, kind, post):
    found = post("/price", sabr=sabr, strikes=strikes.tolist(), option_type=kind, greeks=True)
    assert error(found["greeks"]["gamma"], SIGNS[kind] * gamma) < 2e-3


@pytest.mark.parametrize("numerics", NUMERICS)
def test_a_digitals_gamma_is_blacks_by_any_method(numerics, post):
    sabr, strikes, gamma = black(1.26)
    asked = dict(sabr=sabr, strikes=strikes.tolist(), option_type="digital_call", **numerics)
    assert error(post("/price", greeks=True, **asked)["greeks"]["gamma"], gamma) < 2e-3


def gamma_error_against_a_fine_grid(seed):
    sabr = market_sabr(np.random.default_rng(seed))[0]
    smile, fine = solve(Sabr(**sabr)), Numerics(grid=Grid(points=4000, steps=40))
    strikes = smile.quantiles(np.linspace(0.001, 0.999, 500))
    step = 0.01 * min(smile.deviation, 0.5 * (sabr["forward"] + sabr["shift"]))
    down, base, up = (
        solve(Sabr(**sabr | {"forward": sabr["forward"] + move}), fine).cdf(strikes)
        for move in (-step, 0.0, step)
    )
    return error(greeks(smile, strikes, "digital_put").gamma, (down - 2 * base + up) / step**2)


@pytest.mark.parametrize("seed", range(10))
def test_a_digitals_gamma_is_that_of_a_fine_grid(seed):
    assert gamma_error_against_a_fine_grid(seed) < 3e-3


def test_rows_of_several_grid_sizes_have_the_gammas_of_single_smiles():
    shared, strikes = dict(alpha=0.04, beta=0.5, rho=-0.3, forward=FORWARD), [0.02, 0.035]
    nus, expiries = [0.3, 1.5, 0.3, 0.5], [2, 10, 0, 1]
    found = solve_columns(**shared, nu=nus, expiry=expiries).greeks([strikes], "digital_call")
    for gamma, nu, expiry in zip(found.gamma, nus, expiries, strict=True):
        alone = greeks(solve(Sabr(**shared, nu=nu, expiry=expiry)), strikes, "digital_call")
        assert gamma.tolist() == alone.gamma.tolist()


@pytest.mark.parametrize("numerics", NUMERICS)
@pytest.mark.parametrize("kind", SIGNS)
@pytest.mark.parametrize(
    "sabr",
    [
        black(0.8)[0],
        ANDREASEN_HUGE,
        ANDREASEN_HUGE | {"shift": 0.02, "rho": 0.4, "expiry": 2, "accrual_start": 1.5},
        bachelier(0.015)[0] | {"rho": -0.5, "nu": 0.4},
    ],
)
def test_a_digitals_sticky_strike_delta_is_its_call_spreads(sabr, kind, numerics, post):
    def deltas(strikes, option_type):
        asked = dict(sabr=sabr, strikes=strikes.tolist(), option_type=option_type, **numerics)
        return np.array(post("/price", greeks=True, **asked)["greeks"]["sticky_strike_delta"])

    strikes, width = sabr["forward"] * np.array([0.3, 0.7, 0.99, 1, 1.01, 1.5, 2]), 1e-6
    spread = (deltas(strikes - width, "call") - deltas(strikes + width, "call")) / (2 * width)
    assert error(deltas(strikes, kind), SIGNS[kind] * spread) < 1e-4


def test_a_digitals_sticky_strike_delta_has_blacks_skew(post):
    """The limit of a spread of Bachelier deltas, each at the normal vol of Black's price."""
    sabr = dict(alpha=0.35, beta=1, rho=0, nu=0, forward=0.03, expiry=5)
    found = post("/price", sabr=sabr, strikes=0.06, option_type="digital_call", greeks=True)
    assert found["greeks"]["sticky_strike_delta"] == pytest.approx([5.76665075], rel=1e-3)
