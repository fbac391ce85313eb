"""/price, /smile and /density, with the inputs that trip other libraries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import ANDREASEN_HUGE, codes

NORMAL = dict(alpha=0.0014, beta=0, rho=0.2, nu=0.6, forward=0.001, expiry=1 / 12, boundary="free")


def test_where_the_formula_is_negative_the_vol_is_positive(post):
    sabr = dict(alpha=0.035, beta=0.5, rho=-0.95, nu=1.5, forward=0.03, expiry=20)
    vol = post("/smile", sabr=sabr, strikes=0.03)["black_vols"][0]
    fine = post("/smile", sabr=sabr, strikes=0.03, grid={"points": 2000, "steps": 200})
    assert vol > 0
    assert vol == pytest.approx(fine["black_vols"][0], rel=5e-4)


@pytest.mark.parametrize(
    "change",
    [{"expiry": 30.02}, {"beta": 0, "alpha": 0.0066}, {"beta": 1, "alpha": 0.26}, {"nu": 0}],
)
def test_the_ends_of_the_ranges_are_priced(change, post):
    answer = post("/price", sabr=ANDREASEN_HUGE | change, strikes=[0.01, 0.025, 0.05])
    low, middle, high = answer["prices"]
    assert 0.025 > low > middle > high > 0
    assert answer["diagnostics"]["arbitrage_free"]


def test_a_short_normal_smile_goes_on_smoothly_far_beyond_the_grid(post):
    offsets = np.linspace(-0.02, 0.02, 4001)
    answer = post("/smile", sabr=NORMAL, strike_offsets=offsets.tolist())
    vols = np.array(answer["normal_vols"], dtype=float)
    assert "wing_extrapolated" in codes(answer)
    assert np.abs(np.diff(vols, 2)).max() < 1e-7  # a thousandth of a basis point
    zeta = 0.6 * offsets[[0, -1]] / 0.0014
    z = np.log((np.sqrt(1 + 0.4 * zeta + zeta**2) + zeta + 0.2) / 1.2) / 0.6
    assert_allclose(vols[[0, -1]], offsets[[0, -1]] / z, rtol=5e-3)


def test_a_negative_forward_is_offered_both_cures(refusal):
    message = refusal("/price", sabr=ANDREASEN_HUGE | {"forward": -0.002}, strikes=0)
    assert "`shift`" in message["sabr.forward"]
    assert "`boundary: free`" in message["sabr.forward"]


def test_rho_in_percent_is_offered_the_decimal(refusal):
    assert "-0.48" in refusal("/price", sabr=ANDREASEN_HUGE | {"rho": -48}, strikes=0)["sabr.rho"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"alpha": 0}, "sabr.alpha"),
        ({"beta": 1.1}, "sabr.beta"),
        ({"boundary": "free"}, "sabr.beta"),
        ({"boundary": "reflecting"}, "sabr.boundary"),
        ({"rho": 1}, "sabr.rho"),
        ({"nu": -0.1}, "sabr.nu"),
        ({"expiry": -1}, "sabr.expiry"),
        ({"boundary": "free", "beta": 0.2, "forward": 0}, "sabr.forward"),
        ({"alpha": 1e-200}, "sabr"),
    ],
)
def test_a_bad_model_is_refused_by_field(change, field, refusal):
    assert list(refusal("/smile", sabr=ANDREASEN_HUGE | change)) == [field]


@pytest.mark.parametrize(
    "body",
    [
        {"strikes": 2.5},
        {"strike_offsets": [-50, 50]},
        {"strikes": 0.025, "discount_factor": 97},
        {"strikes": 0.025, "sabr": ANDREASEN_HUGE | {"alpha": 8.73}},
        {"strikes": 0.025, "sabr": ANDREASEN_HUGE | {"nu": 47}},
        {"strikes": 0.025, "sabr": ANDREASEN_HUGE | {"shift": 3}},
        {"strikes": 0.025, "sabr": ANDREASEN_HUGE | {"forward": 2.5}},
    ],
)
def test_percent_is_priced_with_a_warning(body, post):
    assert "suspicious_units" in codes(post("/price", **{"sabr": ANDREASEN_HUGE} | body))


def test_ordinary_input_gets_no_warning(post):
    equity = dict(alpha=0.2, beta=1, rho=-0.6, nu=0.9, forward=4500, expiry=1)
    assert codes(post("/smile", sabr=ANDREASEN_HUGE)) == []
    assert codes(post("/price", sabr=equity, strikes=[3000, 6000])) == []


def test_multipliers_all_multiply(post):
    plain = post("/price", sabr=ANDREASEN_HUGE, strikes=0.02, option_type="put")["prices"][0]
    multipliers = dict(discount_factor=0.9, annuity=4, notional=-1e6, option_type="Receiver")
    scaled = post("/price", sabr=ANDREASEN_HUGE, strike_offsets=-0.005, **multipliers)
    assert scaled["prices"][0] == pytest.approx(-3.6e6 * plain)


def test_an_overflow_is_refused(refusal):
    assert "notional" in refusal("/price", sabr=ANDREASEN_HUGE, strikes=-1e9, notional=1e300)


def test_at_expiry_prices_are_intrinsic_and_there_is_no_smile(post, refusal):
    expired = ANDREASEN_HUGE | {"expiry": 0}
    assert_allclose(post("/price", sabr=expired, strikes=[0.02, 0.03])["prices"], [0.005, 0])
    assert "sabr.expiry" in refusal("/smile", sabr=expired)
    assert "sabr.expiry" in refusal("/density", sabr=expired)


def test_a_vol_is_null_only_where_none_exists(post):
    answer = post("/smile", sabr=ANDREASEN_HUGE, strikes=[-0.01, 0, 1e-6])
    assert [vol is None for vol in answer["normal_vols"]] == [True, True, False]
    assert codes(answer) == ["no_implied_vol"]


def test_absorption_at_beta_zero_warns_unless_asked_for(post):
    sabr = ANDREASEN_HUGE | {"alpha": 0.0066, "beta": 0}
    assert codes(post("/density", sabr=sabr)) == ["absorbed_mass"]
    assert codes(post("/density", sabr=sabr | {"boundary": "absorbing"})) == []


def test_a_free_forward_next_to_zero_warns(post):
    sabr = dict(alpha=0.02, beta=0.25, rho=-0.3, nu=0.4, forward=1e-6, expiry=5, boundary="free")
    assert "forward_near_zero" in codes(post("/density", sabr=sabr))


def test_the_listed_density_and_masses_sum_to_one(post):
    answer = post("/density", sabr=ANDREASEN_HUGE | {"shift": 0.01})
    inside = np.trapezoid(answer["density"], answer["at"])
    assert inside + answer["mass_lower"] + answer["mass_upper"] == pytest.approx(1, abs=1e-12)
    assert answer["lower_bound"] == -0.01
    assert answer["cdf"][0] == answer["mass_lower"]


def test_a_strike_does_not_depend_on_the_others(post):
    strikes = [0.3, 0.01, 0.025, 0.01]
    together = post("/smile", sabr=ANDREASEN_HUGE, strikes=strikes)["black_vols"]
    alone = [post("/smile", sabr=ANDREASEN_HUGE, strikes=k)["black_vols"][0] for k in strikes]
    assert together == alone


def test_strikes_are_given_one_way(refusal):
    assert "strikes" in refusal("/price", sabr=ANDREASEN_HUGE)
    assert "strike_offsets" in refusal("/price", sabr=ANDREASEN_HUGE, strikes=1, strike_offsets=0)
