import numpy as np
import pytest

from benchmarks.accuracy import market_sabr
from service_core import implied_black_vol
from tests.support import ANDREASEN_HUGE, bachelier_call, codes

PARAMETERS = ("alpha", "beta", "rho", "nu")
QUOTES = dict(
    forward=0.03,
    expiry=5,
    shift=0.03,
    strike_offsets=[-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02],
    vols=[0.00905, 0.00871, 0.00868, 0.0089, 0.00922, 0.00973, 0.01079],
    vol_type="normal",
)


def quotes_from(post, sabr, strikes, vol_type="normal", **numerics):
    vols = post("/smile", sabr=sabr, strikes=strikes, **numerics)[f"{vol_type}_vols"]
    market = {name: value for name, value in sabr.items() if name not in PARAMETERS}
    return dict(**market, strikes=strikes, vols=vols, vol_type=vol_type, **numerics)


def assert_recovered(fit, sabr):
    assert fit["converged"]
    assert [fit["sabr"][n] for n in PARAMETERS] == pytest.approx(
        [sabr[n] for n in PARAMETERS], abs=1e-4
    )


@pytest.mark.parametrize("seed", range(120))
def test_a_smile_gives_its_parameters_back(seed, post):
    sabr, strikes = market_sabr(np.random.default_rng(seed))
    held = [("beta",), (), ("rho",), ("beta", "nu"), ("alpha", "beta")][seed % 5]
    quotes = quotes_from(post, sabr, strikes.tolist(), ("normal", "black")[seed % 2])
    assert_recovered(post("/calibrate", **quotes, fixed={name: sabr[name] for name in held}), sabr)


@pytest.mark.parametrize(
    ("change", "numerics"),
    [
        ({"boundary": "free", "beta": 0, "alpha": 0.007, "forward": -0.002}, {}),
        ({"boundary": "free", "beta": 0.25, "alpha": 0.017}, {}),
        ({"expiry": 30, "nu": 0.8, "rho": -0.8}, {}),
        ({}, {"method": "hagan"}),
        ({}, {"method": "dupire_pde"}),
    ],
)
def test_so_do_other_boundaries_methods_and_corners(change, numerics, post):
    sabr = ANDREASEN_HUGE | change
    quotes = quotes_from(post, sabr, [0.005, 0.015, 0.025, 0.04, 0.06], **numerics)
    assert_recovered(post("/calibrate", **quotes, fixed={"beta": sabr["beta"]}), sabr)


def test_black_quotes_can_have_a_shift_of_their_own(post):
    sabr, strikes = ANDREASEN_HUGE | {"shift": 0.01}, [0.0, 0.015, 0.025, 0.04]
    prices = post("/price", sabr=sabr, strikes=strikes)["prices"]
    vols = [
        implied_black_vol(p, 0.025, k, 10, shift=0.03) for p, k in zip(prices, strikes, strict=True)
    ]
    quotes = quotes_from(post, sabr, strikes, "black") | {"vols": vols, "quote_shift": 0.03}
    assert_recovered(post("/calibrate", **quotes, fixed={"beta": 0.7}), sabr)


@pytest.mark.parametrize("match_atm", [False, True])
def test_a_fit_posted_back_gives_its_fitted_vols(match_atm, post):
    fit = post("/calibrate", **QUOTES, match_atm=match_atm)
    assert (
        post("/smile", sabr=fit["sabr"], strikes=fit["strikes"])["normal_vols"]
        == fit["fitted_vols"]
    )
    assert (abs(fit["fitted_vols"][3] - 0.0089) < 1e-12) == match_atm
    errors = np.array(fit["fitted_vols"]) - QUOTES["vols"]
    assert [fit["rmse"], fit["max_error"]] == pytest.approx(
        [np.hypot.reduce(errors) / 7**0.5, max(abs(errors))]
    )
    assert codes(fit) == []


@pytest.mark.parametrize(
    "numerics",
    [{}, {"method": "hagan"}, {"method": "dupire_pde"}, {"grid": {"kind": "transformed"}}],
)
@pytest.mark.parametrize(("kind", "vol"), [("normal", 0.0085), ("black", 0.31)])
def test_an_at_the_money_vol_is_hit(kind, vol, numerics, post):
    sabr = ANDREASEN_HUGE | {"alpha": None, f"atm_{kind}_vol": vol}
    answer = post("/smile", sabr=sabr, strike_offsets=0, **numerics)
    assert answer[f"{kind}_vols"] == pytest.approx([vol], rel=1e-10)
    assert post("/smile", sabr=answer["sabr"], strike_offsets=0, **numerics) == answer


def test_an_at_the_money_vol_out_of_reach_or_beside_alpha_is_refused(refusal):
    sabr = ANDREASEN_HUGE | {"atm_normal_vol": 85}
    assert "sabr.alpha" in refusal("/smile", sabr=sabr)
    assert "0.0085" in refusal("/smile", sabr=sabr | {"alpha": None})["sabr.atm_normal_vol"]


def test_alpha_alone_comes_from_one_quote(post):
    quotes = quotes_from(post, ANDREASEN_HUGE, [0.03])
    fixed = {name: ANDREASEN_HUGE[name] for name in PARAMETERS[1:]}
    assert post("/calibrate", **quotes, fixed=fixed)["sabr"]["alpha"] == pytest.approx(0.0873, 1e-9)


def test_a_missing_quote_is_one_of_no_weight_and_weight_pulls_the_fit(post):
    missing = post("/calibrate", **QUOTES | {"vols": [None, *QUOTES["vols"][1:]]})
    assert missing == post("/calibrate", **QUOTES, weights=[0, 1, 1, 1, 1, 1, 1])
    heavy = post("/calibrate", **QUOTES, weights=[1, 1, 1e6, 1, 1, 1, 1])
    assert heavy["fitted_vols"][2] == pytest.approx(0.00868, abs=1e-9)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"vols": [0.009, 0.009, *[None] * 5]}, "vols", "Too few quotes"),
        ({"vols": [0.009]}, "vols", "1 of them for 7"),
        ({"vols": [-0.009] * 7}, "vols.0", "above 0"),
        ({"forward": 0.01, "shift": 0}, "shift", "under the floor"),
        ({"fixed": {"rho": 2}}, "fixed.rho", "between -1 and 1"),
        ({"match_atm": True, "weights": [1, 1, 1, 0, 1, 1, 1]}, "match_atm", "no quote at the"),
        ({"expiry": 0}, "expiry", "above 0"),
    ],
)
def test_what_cannot_be_fitted_says_why(change, field, words, refusal):
    assert words in refusal("/calibrate", **QUOTES | change)[field]


def test_arbitrage_in_the_quotes_and_a_bound_are_warned_of(post):
    kinked = QUOTES | {"vols": [*QUOTES["vols"][:3], 0.0105, *QUOTES["vols"][4:]]}
    assert "quote_arbitrage" in codes(post("/calibrate", **kinked))
    steep = QUOTES | {"vols": np.linspace(0.011, 0.007, 7).tolist()}
    assert "parameter_at_bound" in codes(post("/calibrate", **steep, fixed={"beta": 1, "nu": 0.1}))


def test_the_least_shift_is_where_the_lowest_puts_point(post):
    strikes = np.array([-0.015, -0.005, 0.03, 0.05])
    low, next_low = bachelier_call(strikes[:2], 0.03, 0.009 * 30**0.5)  # puts, by symmetry
    least = 0.015 + low * 0.01 / (next_low - low)
    quotes = dict(
        forward=0.03, expiry=30, strikes=strikes.tolist(), vols=[0.009] * 4, vol_type="normal"
    )
    [message] = [
        w["message"]
        for w in post("/calibrate", **quotes, shift=0.03)["warnings"]
        if w["code"] == "shift_too_small"
    ]
    advised = float(message.split("at least ")[1].split()[0])
    assert least <= advised < least + 1e-4
    assert "shift_too_small" not in codes(post("/calibrate", **quotes, shift=advised))


@pytest.mark.parametrize("expiry", [0.02, 1, 30])
@pytest.mark.parametrize("boundary", ["absorbing", "free"])
@pytest.mark.parametrize(
    ("factor", "vol_type"),
    [(100, "normal"), (1e4, "normal"), (1, "black"), (17, "normal"), (1700, "black")],
)
def test_a_slip_of_units_is_never_quiet(factor, vol_type, boundary, expiry, client):
    slip = dict(vols=[factor * vol for vol in QUOTES["vols"]], vol_type=vol_type)
    response = client.post(
        "/calibrate", json=QUOTES | slip | {"expiry": expiry, "boundary": boundary}
    )
    if response.status_code == 200:
        assert "suspicious_units" in codes(response.json())
    else:
        assert response.status_code == 422
        assert "percent" in response.json()["detail"]


def test_a_batch_item_is_the_single_fit(post):
    good, bad = post("/calibrate/batch", items=[QUOTES, QUOTES | {"vols": []}])["items"]
    assert good == post("/calibrate", **QUOTES)
    assert bad["error"]["status"] == 422
