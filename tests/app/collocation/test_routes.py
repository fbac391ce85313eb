import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from tests.support import ANDREASEN_HUGE, ROOT, codes

SWAP = dict(fixed_periods=10, payment_delay=0.25)
QUOTES = dict(
    forward=100, expiry=1, strikes=[80, 100, 120], vols=[0.25, 0.2, 0.19], vol_type="black"
)


def lognormal(forward, vol, expiry):
    slope = vol * expiry**0.5
    a = [np.log(forward) - slope**2 / 2]
    spline = dict(knots=[0], a=a, b=[], c=[], left_slope=slope, right_slope=slope)
    return dict(kind="exp_bspline", expiry=expiry, spline=spline)


def test_a_flat_smile_gives_its_own_variance_and_local_vol(post):
    flat = [QUOTES | dict(forward=100 + 3 * t, expiry=t, vols=[0.3] * 3) for t in (0.5, 1, 3)]
    models = [post("/collocation/calibrate", **quotes)["collocation"] for quotes in flat]
    assert post("/collocation/variance-swap", collocation=models[1])["vol"] == pytest.approx(0.3)
    asked = dict(spot=100, times=[0.1, 0.5, 0.7, 3], strikes=[90, 100, 110])
    answer = post("/collocation/local-vol", collocations=models, **asked)
    np.testing.assert_allclose(answer["local_vols"], 0.3, rtol=1e-6)


@pytest.mark.parametrize("interpolation", ["variance", "price"])
def test_a_normal_model_has_a_local_vol_of_one_over_the_level(interpolation, post):
    models = [dict(kind="polynomial", expiry=t, coefficients=[100, 15 * t**0.5]) for t in (1, 1.02)]
    asked = dict(times=1.01, strikes=[70, 100, 140], interpolation=interpolation)
    answer = post("/collocation/local-vol", collocations=models, **asked)
    assert answer["local_vols"][0] == pytest.approx([15 / 70, 15 / 100, 15 / 140], rel=1e-3)


def test_calendar_arbitrage_is_reported(post):
    models = [lognormal(100, 0.3, 1), lognormal(100, 0.2, 2)]
    answer = post("/collocation/local-vol", collocations=models, times=[1, 1.5], strikes=100)
    assert answer["local_vols"] == [[pytest.approx(0.3)], [None]]
    assert codes(answer) == ["calendar_arbitrage", "no_local_vol"]


def test_vols_hold_far_beyond_where_prices_underflow(post):
    answer = post("/collocation/smile", collocation=lognormal(1, 0.2, 1), strikes=[1e-9, 12, 1e9])
    assert answer["black_vols"] == pytest.approx([0.2] * 3, rel=1e-12)


def test_a_first_version_model_still_opens(post):
    saved = dict(version=1, forward=0.045, shift=0, quoted_range=[0.02, 0.07], kind="polynomial")
    saved |= dict(expiry=5, coefficients=[0.044, 0.012, 0.001, 0.0003])
    answer = post("/collocation/price", collocation=saved, strikes=[0.044, 0.08])
    assert answer["collocation"] == saved
    assert answer["prices"][0] == pytest.approx((0.012 + 2 * 0.0003) / (2 * np.pi) ** 0.5 + 0.0005)
    assert codes(answer) == ["wing_extrapolated"]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (dict(degree=4), "degree", "odd"),
        (dict(degree=5), "vols", "there are 3"),
        (dict(kind="bspline", degree=3), "degree", "no degree"),
        (dict(penalty=-1), "penalty", "0 or more"),
        (dict(strikes=[-5, 100, 120], vols=[20] * 3, vol_type="normal"), "shift", "at least 5.01"),
    ],
)
def test_bad_settings_are_named(change, field, words, refusal):
    assert words in refusal("/collocation/calibrate", **QUOTES | change)[field]


def test_a_repair_keeps_the_order_and_the_gaps(post):
    quotes = QUOTES | dict(strikes=[120, 110, 100, 80], vols=[0.19, None, 0.5, 0.25])
    answer = post("/collocation/repair", **quotes)
    assert answer["vols"][1] is None
    assert answer["moves"][2] < 0 < answer["moves"][0]


def test_a_sheet_is_fitted_by_collocation(client):
    sheet, path = (ROOT / "examples" / "made_up_quotes.csv").read_bytes(), "/calibrate/sheet"
    query = dict(model="collocation", vol_type="normal", shift=0.03)
    for fit in client.post(path, params=query, content=sheet).json()["items"]:
        assert fit["collocation"]["kind"] == "exp_bspline"
        assert fit["max_error"] < 2e-5
    refused = client.post(path, params=query | dict(beta=0.5), content=sheet)
    assert refused.json()["errors"][0]["field"] == "beta"


@pytest.mark.parametrize(
    ("sabr", "variance"),
    [
        (dict(alpha=0.2, beta=1, forward=0.03), 0.03**2 * np.expm1(0.2**2 * 10)),
        (dict(alpha=0.008, beta=0, forward=0.0, boundary="free"), 0.008**2 * 10),
        (
            dict(alpha=0.008, beta=0, forward=0.02, boundary="free", nu=0.2),
            # The density equation's own second moment: m' = alpha^2 + nu^2 m.
            0.008**2 * np.expm1(0.2**2 * 10) / 0.2**2,
        ),
    ],
)
def test_cms_under_sabr_has_the_known_variance(sabr, variance, post):
    answer = post("/cms", sabr=dict(rho=0, nu=0, expiry=10) | sabr, **SWAP)
    assert answer["second_moment"] - sabr["forward"] ** 2 == pytest.approx(variance, rel=5e-6)
    assert answer["adjustment"] > 0


def test_cms_under_sabr_says_how_much_is_in_the_tail(post):
    answer = post("/cms", sabr=ANDREASEN_HUGE, **SWAP)
    assert "tail_dependent" in codes(answer)
    ten = answer["by_cutoff"][2]
    cut = post("/cms", sabr=ANDREASEN_HUGE, cutoff=ten["cutoff"], **SWAP)["adjustment"]
    assert cut == pytest.approx(ten["adjustment"])
    assert cut == pytest.approx((1 - answer["tail_share"]) * answer["adjustment"])


def test_the_joint_fit_recovers_the_smiles_and_the_spreads_move_the_tails(post):
    expiries, offsets = [2, 5, 10], [-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02]
    shape, smiles, adjustments, made = np.array([7, 0.8, 0.3, 0.03, 0.02]) / 1e3, [], [0], []
    for expiry in expiries:
        model = dict(kind="polynomial", expiry=expiry, coefficients=[0.04, *shape * expiry**0.5])
        smile = post("/collocation/smile", collocation=model, strike_offsets=offsets)
        market = dict(forward=smile["collocation"]["forward"], expiry=expiry, vol_type="normal")
        smiles.append(market | dict(strike_offsets=offsets, vols=smile["normal_vols"]))
        adjustments.append(post("/cms", collocation=model, **SWAP)["adjustment"])
        made.append(model["coefficients"])
    fixings = np.arange(40) / 4
    discounts = np.exp(-0.035 * (fixings + 0.25))
    rates = 0.04 + CubicSpline([0, *expiries], adjustments, bc_type="natural")(fixings)
    fair = (np.cumsum(rates * discounts) - (1 - discounts) / 0.25) / np.cumsum(discounts)
    coupons = [
        dict(fixing=t, forward=0.04, discount_factor=p)
        for t, p in zip(fixings, discounts, strict=True)
    ]

    def fit(extra):
        spreads = [dict(coupons=n, spread=fair[n - 1] + extra) for n in (20, 40)]
        body = dict(smiles=smiles, coupons=coupons, spreads=spreads, spread_weight=100)
        return post("/cms/calibrate", **body, **SWAP)

    found = [item["collocation"]["coefficients"] for item in fit(0)["items"]]
    np.testing.assert_allclose(found, made, rtol=1e-4)
    richer = fit(1e-4)
    assert richer["fitted_spreads"] == pytest.approx(fair[[19, 39]] + 1e-4, abs=1e-6)
    # The spread is paid for by the tails: the quoted vols move by under a basis point.
    assert max(item["rmse"] for item in richer["items"]) < 1e-4
