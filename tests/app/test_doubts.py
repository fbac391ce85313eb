"""A warning comes when its cause is there, and only then."""

import numpy as np
import pytest
from scipy.integrate import quad

from benchmarks.accuracy import market_sabr
from tests.support import ANDREASEN_HUGE, black_call, codes, log_uniform

FITS = [
    ("sabr", "", {}),
    ("sabr", "", {"fixed": {}}),
    ("collocation", "/collocation", {}),
    ("collocation", "/collocation", {"degree": 5}),
    ("heston", "/heston", {}),
]


def made_up_quotes(seed, post):
    """In turn a rate, an index, a pegged currency and a free one, from a day to years."""
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        sabr, strikes = market_sabr(rng)
        vols = post("/smile", sabr=sabr, strikes=strikes.tolist())["normal_vols"]
        market = {name: sabr[name] for name in ("forward", "expiry", "shift")}
        market["vol_type"] = "normal"
    else:
        peg = float(rng.choice([7.8, 7.46, 3.75, 0.128]))
        forward, *band = [(4500, 0.08, 0.9), (peg, 0.002, 0.012), (1.1, 0.05, 0.15)][seed % 4 - 1]
        vol, expiry = rng.uniform(*band), log_uniform(rng, 1 / 365, 3)
        x = np.linspace(-1, 1, 7) * rng.uniform(1, 3.5)
        vols = vol * np.sqrt(1 + rng.uniform(-0.35, 0.2) * x + rng.uniform(0.04, 0.25) * x * x)
        strikes = forward * np.exp(x * vol * expiry**0.5)
        market = dict(forward=forward, expiry=expiry, vol_type="black")
    noisy = vols * (1 + 0.004 * rng.normal(size=strikes.size))
    return market | dict(strikes=strikes.tolist(), vols=noisy.tolist())


@pytest.mark.parametrize("seed", range(24))
def test_a_fit_posted_back_raises_no_doubt_of_its_units(seed, post):
    quotes = made_up_quotes(seed, post)
    for name, prefix, settings in FITS[: 5 if seed % 4 else 4]:
        fit = post(f"{prefix}/calibrate", **quotes, **settings)
        back = {name: fit[name], "strikes": quotes["strikes"]}
        for answer in (fit, post(f"{prefix}/price", **back), post(f"{prefix}/smile", **back)):
            assert "suspicious_units" not in codes(answer), name


def test_a_forward_in_percent_is_still_doubted_beside_a_decimal_alpha(post):
    sabr = dict(alpha=0.009, beta=0, rho=0, nu=0.3, forward=3.4, expiry=1)
    assert "suspicious_units" in codes(post("/price", sabr=sabr, strikes=[3.4, 4.4]))
    assert "suspicious_units" in codes(
        post("/price", sabr=sabr | {"boundary": "free"}, strikes=3.4)
    )


def test_wide_and_exact_quotes_determine_beta(post):
    strikes = [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15]
    vols = post("/smile", sabr=ANDREASEN_HUGE, strikes=strikes)["normal_vols"]
    quotes = dict(forward=0.025, expiry=10, strikes=strikes, vols=vols, vol_type="normal")
    assert codes(post("/calibrate", **quotes, fixed={})) == []


def test_the_advice_on_a_quote_near_the_floor_works(post):
    offsets = [-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02]
    vols = [0.00812, 0.00782, 0.00783, 0.008, 0.00832, 0.00877, 0.00989]
    quotes = dict(forward=0.022, expiry=1, vol_type="normal", strike_offsets=offsets)
    bent = post("/calibrate", **quotes, vols=vols)
    assert "quote_near_floor" in codes(bent)
    for cure in (dict(vols=vols, shift=0.03), dict(vols=[None, *vols[1:]])):
        cured = post("/calibrate", **quotes, **cure)
        assert (codes(cured), cured["rmse"] < bent["rmse"] / 3) == ([], True)


def lognormal(vol, expiry, **more):
    deviation = vol * expiry**0.5
    level = np.log(100) - deviation**2 / 2
    spline = dict(knots=[0], a=[level], b=[], c=[], left_slope=deviation, right_slope=deviation)
    return dict(kind="exp_bspline", expiry=expiry, spline=spline, **more)


def test_a_strike_at_the_floor_is_warned_of_on_every_route_that_prices_one(post):
    period = {"sabr": ANDREASEN_HUGE, "accrual": 0.5}
    assert codes(post("/cap", periods=[period], strike=0)) == ["strike_below_floor"]
    shifted = lognormal(0.2, 1, shift=2)
    assert codes(post("/collocation/price", collocation=shifted, strikes=-2)) == [
        "strike_below_floor"
    ]
    assert codes(post("/price", sabr=ANDREASEN_HUGE, strikes=1e-4)) == []


@pytest.mark.parametrize("quoted", [(90, 110), (50, 200), (105, 150), (40, 95), (100, 100)])
def test_the_wings_share_of_a_variance_swap_is_carr_and_madans(quoted, post):
    def replicated(strike):
        return 2 * (black_call(100, strike, 0.3) - max(100 - strike, 0)) / strike**2

    share = 1 - quad(replicated, *quoted, points=[100])[0] / 0.09
    answer = post("/collocation/variance-swap", collocation=lognormal(0.3, 1, quoted_range=quoted))
    assert answer["wing_share"] == pytest.approx(share, abs=1e-4)
    assert codes(answer) == ["wing_dependent"] * (share > 0.25)


def test_straight_prices_between_distant_expiries_are_warned_of(post):
    asked = dict(times=0.05, strikes=[100, 105], interpolation="price")
    models = [lognormal(0.2, 0.02), lognormal(0.2, 2)]
    answer = post("/collocation/local-vol", collocations=models, **asked)
    assert codes(answer) == ["interpolation_dependent"]


def test_the_two_tails_of_a_symmetric_smile_hold_equal_shares(post):
    sabr = dict(alpha=0.008, beta=0, rho=0, nu=0.4, forward=0.02, expiry=10, boundary="free")
    answer = post("/cms", sabr=sabr, fixed_periods=10, payment_delay=0.25)
    assert answer["lower_tail_share"] == pytest.approx(answer["tail_share"], rel=1e-6)
    assert codes(answer) == ["tail_dependent"]


PEG = dict(forward=7.8, strikes=[7.75, 7.78, 7.8, 7.82, 7.85], vol_type="black")
PEG_VOLS = np.array([0.0095, 0.0078, 0.007, 0.0072, 0.0085])
RATE = dict(forward=0.034, expiry=5, shift=0.03, strike_offsets=[-0.0025, 0, 0.0025])


@pytest.mark.parametrize(
    ("quotes", "is_slip"),
    [
        (PEG | dict(expiry=1 / 365, vols=list(PEG_VOLS)), False),
        (PEG | dict(expiry=0.25, vols=list(7.8 * PEG_VOLS), vol_type="normal"), False),
        (PEG | dict(expiry=1, strikes=[6, 7, 7.8, 9, 10], vols=[0.002] * 5), True),
        (RATE | dict(vols=[0.0091, 0.009, 0.0092], vol_type="black"), True),
    ],
)
def test_a_peg_is_told_from_a_slip(quotes, is_slip, post):
    assert ("suspicious_units" in codes(post("/calibrate", **quotes))) == is_slip


def test_the_floor_is_named_with_no_quote_to_spare_or_a_hair_above_it(post):
    quotes = RATE | dict(forward=-0.0075, strike_offsets=[-0.02, 0, 0.02], vol_type="normal")
    assert "quote_near_floor" in codes(post("/calibrate", **quotes, vols=[0.0066, 0.006, 0.0066]))
    sabr = ANDREASEN_HUGE | dict(forward=0.02, shift=0.01)
    assert "strike_below_floor" in codes(post("/price", sabr=sabr, strike_offsets=-0.03))


def test_hestons_theta_is_doubted_only_where_it_sets_the_vol(post):
    quotes = dict(forward=100, expiry=1 / 365, strikes=[94.9, 97.4, 100, 102.7, 105.4])
    fit = post("/heston/calibrate", **quotes, vols=[0.62, 0.55, 0.5, 0.47, 0.46], vol_type="black")
    assert codes(post("/heston/price", heston=fit["heston"], strikes=100)) == []
    slip = fit["heston"] | dict(theta=25, kappa=1, expiry=1)
    assert "suspicious_units" in codes(post("/heston/price", heston=slip, strikes=100))
