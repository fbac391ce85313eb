"""Dated trades, hedges, and delta by curve quote against bumping and building again."""

from dataclasses import replace

import numpy as np
import pytest

from service_core import solve
from service_core.rates import (
    Curve,
    DatedCurve,
    Market,
    Trades,
    book_risk,
    calibrate_cube,
    calibrate_cube_sheet,
    price_book,
    swap_details,
)
from service_core.rates.products.points import DELTAS
from tests.service_core.rates.cubes import SHIFT, codes_of, made_up_smiles, random_trades
from tests.support import bachelier_call

TODAY, TENORS = "2024-03-19", ["6M", "1Y", "2Y", "5Y", "10Y", "20Y"]
RATES = np.array([0.041, 0.04, 0.037, 0.035, 0.034, 0.035])
TIMES = np.array([1.0, 3.0, 8.0, 20.0])


def sofr(bump=0.0):
    return DatedCurve("USD-SOFR", TODAY, TENORS, RATES + bump)


def euribor(bump=0.0, of_discount=0.0):
    discount = dict(tenors=TENORS, par_rates=RATES - 0.003 + of_discount)
    return DatedCurve("EUR-EURIBOR-6M", TODAY, TENORS, RATES + bump, discount=discount)


def zeros(bump=0.0):
    return DatedCurve("GBP-SONIA", TODAY, times=TIMES, zero_rates=RATES[2:] + bump)


def undated(bump=0.0):
    return Curve(TIMES, np.exp(-TIMES * (RATES[2:] + bump)), 0.5, 365 / 360)


@pytest.fixture(scope="module")
def cube():
    return calibrate_cube(made_up_smiles(), "normal", SHIFT).cube


def totals_on(curve, cube, trades, smiles, vols):
    """The book's total under each of the four deltas' rules, by a route that has no ladder."""
    value = price_book(Market(cube, curve), trades)
    totals = np.array([0.0, 0.0, 0.0, value.total])
    for i, (model, strike) in enumerate(zip(smiles, trades.strike, strict=True)):
        forward, size = value.forwards[i], value.annuities[i] * trades.notional[i]
        drift = model.rho * model.nu / (model.forward + SHIFT) ** model.beta
        for place, alpha in enumerate(
            [model.alpha, model.alpha + drift * (forward - model.forward)]
        ):
            totals[place] += (
                size * solve(replace(model, forward=forward, alpha=alpha)).prices(strike)[0]
            )
        totals[2] += size * bachelier_call(forward, strike, vols[i] * model.expiry**0.5)
    return totals


@pytest.mark.parametrize(
    ("curve_of", "ladder"),
    [
        (sofr, "curve_deltas"),
        (euribor, "curve_deltas"),
        (lambda bump=0.0: euribor(0.0, bump), "discount_deltas"),
        (
            lambda bump=0.0: replace(
                euribor(), discount=None, dates=None, discount_factors=None, par_rates=RATES + bump
            ),
            "curve_deltas",
        ),
        (zeros, "curve_deltas"),
        (undated, "curve_deltas"),
    ],
    ids=["one curve", "projection", "discount", "euribor alone", "zero rates", "undated"],
)
def test_each_ladder_matches_its_own_bump_and_rebuild(curve_of, ladder, cube):
    trades = random_trades(
        8, option_type="payer", forward=[0.036, *[None] * 7], annuity=[None, 4, *[None] * 6]
    )
    risk = book_risk(Market(cube, curve_of()), trades)
    on_curve, value = replace(cube, curve=curve_of()), risk.value
    smiles = [
        on_curve.smile(*at).smile.model
        for at in zip(trades.expiry, trades.tenor, value.forwards, strict=True)
    ]
    found = np.array([getattr(getattr(risk, ladder), name) for name in DELTAS])
    bumped = [
        totals_on(curve_of(bump), cube, trades, smiles, value.normal_vols)
        - totals_on(curve_of(-bump), cube, trades, smiles, value.normal_vols)
        for bump in 2e-5 * np.eye(found.shape[1])
    ]
    assert found == pytest.approx(np.transpose(bumped) / 4e-5, abs=1e-3 * np.abs(found).max())
    assert "own_forwards" in codes_of(value)


@pytest.mark.parametrize("curve", [sofr(), euribor(), undated()], ids=["one", "two", "undated"])
def test_a_payer_less_a_receiver_is_the_swap_in_value_and_in_every_bucket(curve, cube):
    kinds, products = ["payer", "receiver", "payer"], [None, "swaption", "swap"]
    trades = Trades("18M", "7Y", 0.04, None, None, [1e6, -1e6, -1e6], kinds, product=products)
    risk = book_risk(Market(cube, curve), trades)
    assert abs(risk.value.prices[2]) > 1e4
    assert risk.value.total == pytest.approx(0, abs=1e-8)
    for ladder in filter(None, (risk.curve_deltas, risk.discount_deltas)):
        assert np.abs([getattr(ladder, name) for name in DELTAS]).max() < 1e-6


def test_a_par_swap_has_its_annuity_in_its_own_bucket_alone(cube):
    hedge = Trades(tenor="5Y", strike_offset=0, product="swap", notional=1e6)
    risk = book_risk(Market(cube, sofr()), hedge)
    own = 1e6 * risk.value.annuities[0]
    assert (risk.curve_deltas.labels, risk.value.strikes[0]) == (TENORS, pytest.approx(0.035))
    assert risk.curve_deltas.delta == pytest.approx([0, 0, 0, own, 0, 0], abs=1e-6)
    assert not risk.node_vegas.any()
    buckets = book_risk(Market(cube, sofr()), hedge, rate_tenors=[2, "6Y"]).curve_deltas
    assert (buckets.labels, buckets.delta) == (["2Y", "6Y"], pytest.approx([own / 4, 3 * own / 4]))


def test_a_trade_by_its_dates_is_the_trade_by_its_periods(cube):
    market = Market(cube, sofr())
    by_period = price_book(market, Trades(["1W", "18M", 2, 0.7], ["2Y", "5Y", 10, 3], 0.036))
    assert by_period.expiry_dates.astype(str).tolist() == [
        "2024-03-26",
        "2025-09-19",
        "2026-03-19",
        "2024-11-29",
    ]
    dates = dict(expiry_date=by_period.expiry_dates, start_date=by_period.start_dates.tolist())
    ends = ["2026-03-31", "2030-09-23", "2036-03-23", "2027-12-03"]
    by_date = price_book(market, Trades(9, 9, 0.036, **dates, end_date=ends))
    assert by_date.prices.tolist() == by_period.prices.tolist()
    spot = (by_date.start_dates - np.datetime64(TODAY)).astype(float) / 365
    assert by_date.forward_premiums == pytest.approx(by_date.prices / sofr().discounts(spot))


@pytest.mark.parametrize(
    ("cells", "field"),
    [
        (dict(product="cap"), "product"),
        (dict(exercise="Bermudan"), "exercise"),
        (dict(settlement="cash"), "settlement"),
        (dict(currency="EUR"), "currency"),
        (dict(start_date="2027-03-23"), "start_date"),
        (dict(start_date="2024-06-03"), "start_date"),
        (dict(product="swap", start_date="2024-03-18"), "start_date"),
        (dict(product="swap", option_type="straddle"), "option_type"),
        (dict(expiry_date="2024-03-18"), "expiry_date"),
        (dict(expiry_date="2024-02-30"), "expiry_date"),
        (dict(end_date="2025-01-01"), "end_date"),
        (dict(end_date="2130-01-01"), "end_date"),
        (dict(tenor=90), "tenor"),
        (dict(expiry=1e9), "expiry"),
        (dict(expiry="soon"), "expiry"),
        (dict(strike_offset=0.0), "strike_offset"),
    ],
    ids=str,
)
def test_what_cannot_be_priced_rightly_fails_alone_and_is_in_no_total(cells, field, cube):
    good = dict(expiry="1Y", tenor=5, strike=0.036, option_type="payer", currency="usd", group="A")
    columns = {name: [good.get(name), (good | cells)[name]] for name in good | cells}
    risk, alone = (book_risk(Market(cube, sofr()), Trades(**given)) for given in (columns, good))
    assert [failure[:2] for failure in risk.value.failures] == [(1, field)]
    assert risk.value.group_totals == {"A": alone.value.total}
    assert risk.curve_deltas.delta == pytest.approx(alone.curve_deltas.delta)


def test_with_no_dated_curve_a_number_is_used_and_a_date_alone_fails(cube):
    trades = Trades([1, None], "5Y", 0.036, expiry_date="2030-01-02")
    value = price_book(Market(cube, undated()), trades)
    assert value.prices[0] == price_book(Market(cube, undated()), Trades(1, 5, 0.036)).total
    assert "dated curve" in value.failures[0].message


def test_the_dated_usd_files_give_their_own_forwards(usd):
    found = calibrate_cube_sheet(usd, 0.06, index="USD-SOFR", valuation_date=TODAY)
    expiries, tenors, forwards = np.array([(s.expiry, s.tenor, s.forward) for s in usd.smiles]).T
    gaps = np.abs(swap_details(found.cube.curve, expiries, tenors).forwards - forwards)
    assert gaps.max() < 3e-5
    assert not {"forward_mismatch", "assumed_reading"} & {*codes_of(found)}
