"""Greeks on /price and /cap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from benchmarks.accuracy import market_sabr
from benchmarks.peers import fd_prices
from tests.support import ANDREASEN_HUGE, HAGAN, codes

STRIKES = np.linspace(0.01, 0.05, 17)


def assert_close(found, expected, share, name=""):
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max(), err_msg=name)


def test_without_vol_of_vol_they_are_blacks(post):
    sabr = dict(alpha=0.3, beta=1, rho=0, nu=0, forward=0.025, expiry=2)
    found = post("/price", sabr=sabr, strikes=STRIKES.tolist(), greeks=True)["greeks"]
    s = 0.3 * 2**0.5
    d = np.log(0.025 / STRIKES) / s + s / 2
    expected = {
        "delta": norm.cdf(d),
        "bartlett_delta": norm.cdf(d),
        "gamma": norm.pdf(d) / (0.025 * s),
        "d_alpha": 0.025 * norm.pdf(d) * 2**0.5,
        "vega": norm.pdf(d) * 2**0.5 * norm.pdf(0) / norm.pdf(s / 2),
        "theta": -0.025 * norm.pdf(d) * s / 4,
    }
    for name, values in expected.items():
        assert_close(found[name], values, 1e-3, name)


def test_without_vol_of_vol_they_are_bacheliers(post):
    sabr = dict(alpha=0.008, beta=0, rho=0, nu=0, forward=0.025, expiry=2, boundary="free")
    asked = dict(sabr=sabr, strikes=STRIKES.tolist(), greeks=True)
    put, s = post("/price", **asked, option_type="put", notional=2)["greeks"], 0.008 * 2**0.5
    d = (0.025 - STRIKES) / s
    assert_close(put["delta"], -2 * norm.cdf(-d), 1e-3)
    assert_close(put["gamma"], 2 * norm.pdf(d) / s, 1e-3)
    assert_close(put["vega"], 2 * norm.pdf(d) * 2**0.5, 1e-3)
    digital = post("/price", **asked, option_type="digital_put")["greeks"]
    assert_close(digital["delta"], -norm.pdf(d) / s, 1e-3)


FREE = ANDREASEN_HUGE | {"boundary": "free", "beta": 0.2, "alpha": 0.014, "expiry": 3}
CASES = [
    (ANDREASEN_HUGE, STRIKES, {}),
    (HAGAN, 40 * STRIKES, {}),
    (FREE, STRIKES, {}),
    (ANDREASEN_HUGE, STRIKES, {"method": "hagan"}),
    (ANDREASEN_HUGE, STRIKES, {"grid": {"kind": "transformed", "points": 2000}}),
    *((*market_sabr(np.random.default_rng(seed)), {}) for seed in range(12)),
]


@pytest.mark.parametrize(("sabr", "strikes", "numerics"), CASES)
def test_they_match_wide_central_differences(sabr, strikes, numerics, post):
    def prices(at=strikes, **moves):
        moved = {name: sabr[name] + move for name, move in moves.items()}
        return np.array(post("/price", sabr=sabr | moved, strikes=list(at), **numerics)["prices"])

    def slope(name, bump, at=strikes):
        return (prices(at, **{name: bump}) - prices(at, **{name: -bump})) / (2 * bump)

    found = post("/price", sabr=sabr, strikes=strikes.tolist(), greeks=True, **numerics)["greeks"]
    level, at_the_money = sabr["forward"] + sabr.get("shift", 0), [sabr["forward"]]
    step, alpha_step = 0.1 * prices(at_the_money)[0], 0.02 * sabr["alpha"]
    along = step * sabr["rho"] * sabr["nu"] / level ** sabr["beta"]
    vol_slope = slope("alpha", alpha_step, at_the_money) / norm.pdf(0) / sabr["expiry"] ** 0.5
    expected = {
        "delta": slope("forward", step),
        "bartlett_delta": (prices(forward=step, alpha=along) - prices(forward=-step, alpha=-along))
        / (2 * step),
        "gamma": (prices(forward=step) - 2 * prices() + prices(forward=-step)) / step**2,
        "vega": slope("alpha", alpha_step) / vol_slope,
        "theta": -slope("expiry", 0.02 * sabr["expiry"]),
        "d_alpha": slope("alpha", alpha_step),
        "d_rho": slope("rho", 0.02),
        "d_nu": slope("nu", 0.02),
    } | ({"d_beta": slope("beta", 0.01)} if 0 < sabr["beta"] < 1 else {})
    for name, values in expected.items():
        assert_close(found[name], values, 3e-3, name)


@pytest.mark.parametrize(
    "change",
    [{"beta": 1, "alpha": 0.26}, {"beta": 0, "alpha": 0.0066}, FREE | {"beta": 0, "alpha": 0.0066}],
)
def test_d_beta_at_a_bound_is_the_limit_from_inside(change, post):
    sabr = ANDREASEN_HUGE | change
    asked = dict(strikes=STRIKES.tolist(), greeks=True)
    inside = sabr | {"beta": abs(sabr["beta"] - 3e-4)}
    at, near = (post("/price", sabr=s, **asked)["greeks"]["d_beta"] for s in (sabr, inside))
    assert_close(at, near, 3e-3)


@pytest.mark.parametrize("sabr", [ANDREASEN_HUGE, HAGAN, FREE])
def test_gamma_is_continuous_and_not_negative(sabr, post):
    strikes = sabr["forward"] * np.linspace(0.001, 4, 8000)
    call, put = (
        post("/price", sabr=sabr, strikes=strikes.tolist(), greeks=True, option_type=kind)
        for kind in ("call", "put")
    )
    gamma = np.array(call["greeks"]["gamma"])
    assert gamma.min() >= 0
    assert np.abs(np.diff(gamma)).max() < 3e-3 * gamma.max()
    assert put["greeks"]["gamma"] == call["greeks"]["gamma"]


def test_where_the_model_is_concave_in_the_forward_gamma_says_so(post):
    """QuantLib's two-dimensional equation shows that this is SABR's doing, and not the method's."""
    sabr = dict(alpha=0.02, beta=0.1, rho=0.3, nu=0.3, forward=0.012, expiry=10.0)
    answer = post("/price", sabr=sabr, strikes=0.06, greeks=True)
    down, middle, up = (fd_prices(sabr | {"forward": f}, [0.06])[0] for f in (0.006, 0.012, 0.018))
    assert down - 2 * middle + up < 0
    assert answer["greeks"]["gamma"][0] < 0
    assert codes(answer) == ["negative_gamma"]


def test_a_beta_that_cannot_move_has_a_null_greek(post):
    sabr = FREE | {"beta": 0, "alpha": 0.0066, "forward": 0}
    answer = post("/price", sabr=sabr, strikes=0, greeks=True)
    assert answer["greeks"]["d_beta"] == [None]
    assert codes(answer) == ["no_greek"]


PERIODS = [
    {
        "sabr": ANDREASEN_HUGE | {"expiry": n / 2, "forward": 0.032 - n / 1e3},
        "accrual": 0.5,
        "discount_factor": 0.99**n,
    }
    for n in range(12)
]


def test_a_cap_is_its_caplets_and_in_parity_with_the_floor(post):
    asked = dict(periods=PERIODS, strike=0.028, notional=1e6, greeks=True)
    cap, floor = post("/cap", **asked), post("/cap", **asked, option_type="floor")
    caplets = [
        post(
            "/price",
            sabr=p["sabr"],
            strikes=0.028,
            notional=1e6,
            annuity=0.5,
            discount_factor=p["discount_factor"],
            greeks=True,
        )
        for p in PERIODS
    ]
    assert cap["period_prices"] == [caplet["prices"][0] for caplet in caplets]
    assert cap["greeks"]["vega"] == pytest.approx(sum(c["greeks"]["vega"][0] for c in caplets))
    weights = np.array([5e5 * period["discount_factor"] for period in PERIODS])
    gains = [period["sabr"]["forward"] - 0.028 for period in PERIODS]
    assert cap["price"] - floor["price"] == pytest.approx(weights @ gains)
    assert cap["greeks"]["delta"] - floor["greeks"]["delta"] == pytest.approx(weights.sum())


def test_a_bad_period_is_named(refusal):
    periods = [PERIODS[1], PERIODS[1] | {"sabr": ANDREASEN_HUGE | {"rho": 5}}]
    assert list(refusal("/cap", periods=periods, strike=0.03)) == ["periods.1.sabr.rho"]


KINKED = dict(alpha=0.036, beta=0.5, rho=-0.2, nu=0.4, forward=0.004, expiry=2, shift=0.03)


def differences(prices, sabr, step):
    """Each Greek from `prices` of a model whose inputs are moved by keyword."""

    def slope(name, bump):
        return (prices(**{name: bump}) - prices(**{name: -bump})) / (2 * bump)

    along = step * sabr["rho"] * sabr["nu"] / (sabr["forward"] + sabr["shift"]) ** sabr["beta"]
    moved = prices(forward=step, alpha=along) - prices(forward=-step, alpha=-along)
    bumps = dict(alpha=0.01 * sabr["alpha"], beta=0.003, rho=0.01, nu=0.01)
    return {
        "delta": slope("forward", step),
        "bartlett_delta": moved / (2 * step),
        "gamma": (prices(forward=step) - 2 * prices() + prices(forward=-step)) / step**2,
        "theta": -slope("expiry", 0.01 * sabr["expiry"]),
    } | {f"d_{name}": slope(name, bump) for name, bump in bumps.items()}


@pytest.mark.parametrize("kind", ["call", "put", "straddle", "digital_call", "digital_put"])
@pytest.mark.parametrize("expiry", [1 / 365, 2])
def test_every_payoff_matches_its_differences_across_the_money_and_the_floor(kind, expiry, post):
    sabr, deviation = KINKED | {"expiry": expiry}, 0.0066 * expiry**0.5
    around = 0.004 + deviation * np.array([-2, -1, -0.02, -1e-9, 0, 1e-9, 0.02, 1, 2])
    asked = dict(strikes=[-0.031, -0.03, -0.0299, *around], option_type=kind)

    def answer(**moves):
        moved = {name: sabr[name] + move for name, move in moves.items()}
        return post("/price", sabr=sabr | moved, grid={"points": 2000}, **asked)

    found = post("/price", sabr=sabr, greeks=True, **asked)["greeks"]
    expected = differences(lambda **m: np.array(answer(**m)["prices"]), sabr, 0.04 * deviation)
    for name, values in expected.items():
        assert_close(found[name], values, 3e-3, name)


@pytest.mark.parametrize("kind", ["cap", "floor"])
def test_a_caps_greeks_match_its_differences(kind, post):
    def answer(**moves):
        periods = [
            {"sabr": KINKED | {"expiry": expiry}, "accrual": 0.5} for expiry in (1.0, 1.5, 2.0)
        ]
        for period in periods:
            period["sabr"] |= {name: period["sabr"][name] + move for name, move in moves.items()}
        return post("/cap", periods=periods, strike=0.006, option_type=kind, greeks=not moves)

    found = answer()["greeks"]
    for name, value in differences(lambda **m: answer(**m)["price"], KINKED, 3e-4).items():
        assert found[name] == pytest.approx(value, rel=3e-3), name


def test_at_expiry_delta_is_the_payoffs_slope(post):
    asked = dict(strikes=[0.003, 0.004, 0.005], greeks=True)
    down, at, up = (
        post("/price", sabr=KINKED | {"expiry": 0, "forward": forward}, **asked)
        for forward in (0.0039, 0.004, 0.0041)
    )
    assert_allclose(at["greeks"]["delta"], np.subtract(up["prices"], down["prices"]) / 2e-4)
