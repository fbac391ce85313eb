"""/implied-vol, and fits to prices."""

import numpy as np
import pytest
import QuantLib as ql

from tests.support import ANDREASEN_HUGE, codes

MARKET = dict(forward=0.025, expiry=10, strikes=[0.005, 0.015, 0.025, 0.04, 0.07])
SOLD = dict(discount_factor=0.9, annuity=4.5, notional=-1e6)
SHARE = dict(forward=100, expiry=1, strikes=[80, 100, 120])
FITS = ["/calibrate", "/collocation/calibrate"]


@pytest.mark.parametrize(("name", "kind"), [("call", ql.Option.Call), ("put", ql.Option.Put)])
def test_vols_are_those_that_quantlib_priced_with(name, kind, post):
    vols, root = np.linspace(0.3, 0.2, 5), 10**0.5
    pairs = list(zip(MARKET["strikes"], vols * root, strict=True))
    black = [ql.blackFormula(kind, strike, 0.025, s, 0.9, 0.02) for strike, s in pairs]
    normal = [ql.bachelierBlackFormula(kind, strike, 0.025, s / 30, 0.9) for strike, s in pairs]
    body = MARKET | dict(option_type=name, discount_factor=0.9, shift=0.02)
    assert post("/implied-vol", **body, prices=black)["black_vols"] == pytest.approx(vols, 1e-12)
    answer = post("/implied-vol", **body, prices=normal)
    assert answer["normal_vols"] == pytest.approx(vols / 30, 1e-12)


@pytest.mark.parametrize("option_type", ["payer", "receiver", "straddle"])
def test_prices_lead_back_to_their_smile_and_their_model(option_type, post):
    model, terms = dict(sabr=ANDREASEN_HUGE, strikes=MARKET["strikes"]), SOLD.copy()
    terms["option_type"] = option_type
    prices, smile = post("/price", **model, **terms)["prices"], post("/smile", **model)
    implied = post("/implied-vol", **MARKET, **terms, prices=prices)
    for name in ("normal_vols", "black_vols"):
        assert implied[name] == pytest.approx(smile[name], rel=1e-9)
    fit = post("/calibrate", **MARKET, **terms, prices=prices, fixed=dict(beta=0.7))
    assert {name: fit["sabr"][name] for name in ANDREASEN_HUGE} == pytest.approx(
        ANDREASEN_HUGE, 1e-4
    )
    assert (fit["vol_type"], fit["quoted_vols"]) == ("normal", implied["normal_vols"])


@pytest.mark.parametrize("path", FITS)
def test_a_fit_to_prices_is_the_fit_to_their_vols(path, post):
    market, prices = SHARE | dict(strikes=[80, 90, 100, 120]), [21.9, None, 8.0, 1.7]
    vols = post("/implied-vol", **market, prices=prices)["black_vols"]
    by_vols = post(path, **market, vols=vols, vol_type="black")
    by_prices = post(path, **market, prices=prices, vol_type="black")
    assert by_prices == by_vols | dict(quoted_vols=vols, vol_type="black")


@pytest.mark.parametrize("path", FITS)
@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (dict(prices=[20, 8, 2]), "prices.0", "intrinsic value is 20"),
        (dict(prices=[22, 8, -1]), "prices.2", "no time value"),
        (dict(prices=[22, 101, 2]), "prices.1", "floor at 0"),
        (dict(prices=[22, 101, 2], vol_type="black"), "prices.1", "more than any black vol"),
        (dict(prices=[22, 8]), "prices", "2 of them for 3"),
        (dict(prices=[None] * 3), "prices", "no quote"),
        (dict(vols=[0.2] * 3), "prices", "not both"),
        (dict(prices=None), "vols", "or `prices`"),
        (dict(notional=0), "notional", "multiplier of 0"),
        (dict(option_type="digital_put"), "option_type", "no single implied vol"),
    ],
)
def test_a_price_that_cannot_be_fitted_is_refused(path, change, field, words, refusal):
    assert words in refusal(path, **SHARE | dict(prices=[22, 8, 2]) | change)[field]


def test_a_price_with_no_vol_spoils_no_other(post):
    answer = post("/implied-vol", **SHARE, prices=[19, 101, 2])
    assert [vol is None for vol in answer["normal_vols"]] == [True, False, False]
    assert [vol is None for vol in answer["black_vols"]] == [True, True, False]
    assert codes(answer) == ["no_implied_vol"] * 2


def test_a_multiplier_does_nothing_to_vols(post):
    answer = post("/calibrate", **SHARE, vols=[0.22, 0.2, 0.19], vol_type="black", annuity=4)
    assert codes(answer) == ["unused_field"]


def test_a_spreadsheet_can_get_them(client, post):
    text = client.get(
        "/implied-vol?forward=100&expiry=1&strikes=80,100&prices=22,8&format=csv"
    ).text
    answer = post("/implied-vol", **SHARE | dict(strikes=[80, 100]), prices=[22, 8])
    header, *rows = (line.split(",") for line in text.splitlines())
    assert header == ["strikes", "normal_vols", "black_vols"]
    assert np.array(rows, float).T.tolist() == [answer[name] for name in header]
