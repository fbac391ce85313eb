"""Scenarios and explain, against fitting and pricing again by the routes that came before them."""

from dataclasses import replace

import numpy as np
import pytest

from service_core import InvalidInputError
from service_core.rates import (
    Curve,
    DatedCurve,
    Market,
    Scenarios,
    SwaptionQuotes,
    Trades,
    book_risk,
    calibrate_cube,
    explain_pnl,
    price_book,
    run_scenarios,
    value_at_risk,
)
from tests.service_core.rates.cubes import SHIFT, codes_of, made_up_smiles, random_trades

TENORS, YEARS = ["1Y", "2Y", "5Y", "10Y", "30Y", "60Y"], np.array([1, 2, 5, 10, 30, 60])
RATES = np.array([0.041, 0.037, 0.035, 0.034, 0.035, 0.033])


def sofr(shifts=0.0, date="2024-03-19"):
    return DatedCurve("USD-SOFR", date, TENORS, RATES + shifts)


def euribor(shifts=0.0):
    discount = dict(times=YEARS, zero_rates=RATES - 0.003 + shifts)
    return DatedCurve("EUR-EURIBOR-3M", "2024-03-19", TENORS, RATES + shifts, discount=discount)


def undated(shifts=0.0):
    return Curve(YEARS, np.exp(-YEARS * (RATES + shifts)))


def points_of(smiles):
    rows = [(s.expiry, s.tenor, k - s.forward) for s in smiles for k in strikes_of(s)]
    return dict(zip(("expiry", "tenor", "offset"), np.transpose(rows), strict=True))


def strikes_of(smile):
    return smile.strikes or np.add(smile.forward, smile.strike_offsets)


def shifted(smiles, shifts):
    shifts = iter(np.broadcast_to(shifts, sum(len(smile.vols) for smile in smiles)))
    return [
        s._replace(vols=[v and v + d for v, d in zip(s.vols, shifts, strict=False)]) for s in smiles
    ]


def noisy_shifts(smiles, count, level=1.0):
    """As in a broker's history: a common move, 3 bp more at the money, and 0.5 bp on each wing."""
    rng, is_atm = np.random.default_rng(0), np.abs(points_of(smiles)["offset"]) < 1e-9
    sizes = np.where(is_atm, 3e-4, 0.5e-4)
    return level * (rng.normal(0, 2e-4, (count, 1)) + rng.normal(0, sizes, (count, sizes.size)))


def assert_refits_match(smiles, trades, shifts, fit, exact=False):
    cube, scenarios = fit(smiles), Scenarios(vol_shifts=shifts, vol_points=points_of(smiles))
    found = run_scenarios(cube, trades, scenarios, exact=exact)
    refitted = [price_book(fit(shifted(smiles, row)), trades, exact).total for row in shifts]
    # A P&L that nets to little is held to 0.1% of a usual one. The error is about 0.0001 bp of vol.
    expected = np.array(refitted) - found.total
    assert found.pnl == pytest.approx(expected, rel=1e-3, abs=1e-3 * np.abs(expected).mean())


def ragged_smiles():
    smiles = made_up_smiles()
    for node, kept in ((0, [0, 1, 3, 5]), (2, [2, 4])):
        vols = [vol if i in kept else None for i, vol in enumerate(smiles[node].vols)]
        smiles[node] = smiles[node]._replace(vols=vols)
    smiles[3] = smiles[3]._replace(strike_offsets=[0.01])
    return smiles


@pytest.mark.parametrize(
    ("smiles", "settings"),
    [
        (made_up_smiles, {}),
        (made_up_smiles, {"match_atm": False}),
        (made_up_smiles, {"fixed": {"beta": 0.5, "rho": 0.0}}),
        (made_up_smiles, {"fixed": {"beta": 0.5, "nu": 0.3}}),
        (made_up_smiles, {"fixed": {"beta": 0.5, "rho": 0.1, "nu": 0.3}, "match_atm": False}),
        (made_up_smiles, {"boundary": "free"}),
        (made_up_smiles, {"boundary": "free", "fixed": {"beta": 0.2}}),
        (lambda: made_up_smiles("black"), {"vol_type": "black"}),
        (ragged_smiles, {}),
    ],
)
@pytest.mark.parametrize("exact", [False, True])
def test_noisy_vol_shifts_match_a_refit(smiles, settings, exact):
    def fit(smiles):
        return calibrate_cube(
            smiles, shift=SHIFT, curve=undated(), **{"vol_type": "normal"} | settings
        ).cube

    shifts = noisy_shifts(smiles := smiles(), 4, 13.0 if "vol_type" in settings else 1.0)
    assert_refits_match(smiles, random_trades(30), shifts, fit, exact)


def test_noisy_vol_shifts_of_the_usd_cube_match_a_refit(usd):
    rng = np.random.default_rng(0)
    trades = random_trades(
        2000, expiry=np.exp(rng.uniform(-2.5, 3.4, 2000)), tenor=rng.uniform(1, 30, 2000)
    )
    shifts = noisy_shifts(usd.smiles, 10)
    assert_refits_match(
        usd.smiles, trades, shifts, lambda s: calibrate_cube(s, shift=0.06, curve=sofr()).cube
    )


@pytest.fixture(scope="module")
def cube():
    return calibrate_cube(made_up_smiles(), "normal", SHIFT).cube


@pytest.mark.parametrize("curve", [sofr, euribor, undated])
def test_rate_shifts_match_a_new_curve_and_keep_the_strikes(curve, cube):
    market, trades = Market(cube, curve()), random_trades(30, strike=None, strike_offset=0.001)
    rows = [[0.01, 0.01], [-0.002, 0.003], [None, -0.001]]
    found = run_scenarios(market, trades, Scenarios(rate_shifts=rows, rate_tenors=["2Y", 10]))
    fixed = replace(trades, strike=price_book(market, trades).strikes, strike_offset=None)
    moves = [0.01, np.interp(YEARS, [2, 10], rows[1]), -0.001]
    totals = [price_book(Market(cube, curve(move)), fixed).total for move in moves]
    assert found.pnl == pytest.approx(np.array(totals) - found.total, rel=1e-9)
    assert "shift_missing" in codes_of(found)


def test_with_no_curve_a_rate_shift_moves_the_forwards_alone(cube):
    trades = random_trades(10, forward=0.035, annuity=4.0)
    found = run_scenarios(cube, trades, Scenarios(0.002))
    assert found.total + found.pnl[0] == pytest.approx(
        price_book(cube, replace(trades, forward=0.037)).total
    )
    assert "no_curve" in codes_of(found)


def test_as_days_pass_forwards_stay_and_options_age_or_expire(cube):
    market, trades = (
        Market(cube, undated()),
        Trades([2.0, 10 / 365, 20 / 365], 5, 0.03, notional=1e6),
    )
    value, found = (
        price_book(market, trades),
        run_scenarios(market, trades, Scenarios(days=20), by_trade=True),
    )
    annuities = value.annuities / undated().discounts(np.array([20 / 365]))
    later = price_book(cube, Trades([2 - 20 / 365, 0, 0], 5, 0.03, value.forwards, annuities, 1e6))
    assert found.trade_pnl[0] == pytest.approx(later.prices - value.prices, rel=1e-9)


def test_small_shifts_match_the_ladders_with_an_error_of_second_order(cube):
    market, trades, smiles = Market(cube, sofr()), random_trades(40), made_up_smiles()
    risk, sizes = book_risk(market, trades), np.array([[0.4], [0.2], [0.1], [0.0]])
    rates, vols = np.array([3, -2, 5, 1, 4, 2]) * 1e-4, noisy_shifts(smiles, 1)[0]
    scenarios = Scenarios(
        sizes * rates, sizes * vols, rate_tenors=TENORS, vol_points=points_of(smiles)
    )
    pnl = run_scenarios(market, trades, scenarios).pnl
    errors = pnl - sizes[:, 0] * (
        risk.curve_deltas.fixed_atm_delta @ rates + np.concatenate(risk.quote_vegas) @ vols
    )
    assert pnl[3] == 0.0
    assert errors[:2] / errors[1:3] == pytest.approx([4, 4], rel=0.1)


def test_shifts_between_the_points_are_interpolated(cube):
    points = dict(expiry=[0.5, 0.5, 5, 5, 5], tenor=5, offset=[-0.01, 0.01, 0, -0.01, 0.01])
    shifts, smiles = np.array([2e-4, 4e-4, np.nan, 0.0, -2e-4]), made_up_smiles()
    at = points_of(smiles)
    short, long = (
        np.interp(at["offset"], [-0.01, 0.01], shifts[rows]) for rows in ([0, 1], [3, 4])
    )
    share, trades = (
        np.log(at["expiry"] / 0.5) / np.log(10),
        random_trades(20, forward=0.035, annuity=4),
    )
    sparse = run_scenarios(cube, trades, Scenarios(vol_shifts=[shifts], vol_points=points))
    dense = run_scenarios(
        cube, trades, Scenarios(vol_shifts=[short + share * (long - short)], vol_points=at)
    )
    assert sparse.pnl == pytest.approx(dense.pnl, rel=1e-8)


def test_a_scenario_stands_alone_and_its_groups_and_trades_add_up(cube):
    market, trades = Market(cube, sofr()), random_trades(30, group=["A", "B", None] * 10)
    ladder = Scenarios([-0.005, 0, 0.005], [-0.001, 0, 0.001], cross=True)
    found = run_scenarios(market, trades, ladder, by_trade=True)
    assert found.names[:2] == ["rates -50bp, vols -10bp", "rates -50bp, vols +0bp"]
    assert found.pnl[4] == 0.0
    assert found.pnl[2] == run_scenarios(market, trades, Scenarios(-0.005, 0.001)).pnl[0]
    assert found.trade_pnl.sum(axis=1) == pytest.approx(found.pnl, abs=1e-8)
    assert found.group_pnl["B"] == pytest.approx(found.trade_pnl[:, 1::3].sum(axis=1), abs=1e-8)
    assert sum(found.group_pnl.values()) == pytest.approx(found.pnl, abs=1e-8)


def test_a_scenario_that_cannot_be_valued_fails_alone_and_var_says_so(cube):
    scenarios = Scenarios([0, -0.075, 0.2, 0.001, -0.001], [-0.02, 0, 0, 0, 0])
    steep = DatedCurve("USD-SOFR", "2024-03-19", TENORS, [0.03, 0.03, 0.03, 0.035, 0.05, 0.052])
    found = run_scenarios(Market(cube, steep), Trades([1, -1], 5, 0.03), scenarios, 0.9, True)
    causes = ["must stay above 0", "above the cube's floor", "curve cannot be built"]
    assert [one.index for one in found.scenario_failures] == [0, 1, 2]
    for cause, one in zip(causes, found.scenario_failures, strict=True):
        assert cause in one.message
    assert np.isnan([*found.pnl[:3], *found.trade_pnl[:3, 0], *found.trade_pnl[:, 1]]).all()
    assert (found.var, [one.index for one in found.failures]) == (-found.pnl[4], [1])
    assert "rests on the other 2" in found.notices[-1].message


def test_var_is_the_kth_worst_loss():
    pnl = np.random.default_rng(0).permutation(np.arange(-49.0, 51.0))
    assert [value_at_risk(pnl, level) for level in (0.99, 0.975, 0.95)] == [
        (49, 49),
        (47, 48),
        (45, 47),
    ]
    assert value_at_risk(np.array([np.nan]), 0.99) == (None, None)


@pytest.mark.parametrize(
    ("given", "field"),
    [
        (dict(rate_shifts=[1, 2]), "rate_shifts"),
        (dict(rate_shifts=[[0.0, 0.0]]), "rate_tenors"),
        (dict(rate_shifts=[[0.0]], rate_tenors=[2, 5]), "rate_shifts"),
        (dict(rate_shifts=[0.0, None]), "rate_shifts.1"),
        (dict(rate_shifts=[0, 0], vol_shifts=[0, 0, 0]), "vol_shifts"),
        (dict(vol_shifts=[[0.0]], vol_points=dict(expiry=1)), "vol_points.tenor"),
        (dict(days=-1), "days"),
        (dict(rate_shifts=[0, 0], names=["a"]), "names"),
        (dict(rate_shifts=[]), ""),
    ],
)
def test_bad_scenarios_are_refused_by_field(given, field):
    with pytest.raises(InvalidInputError) as refusal:
        Scenarios(**given)
    assert refusal.value.faults[0].field == f"scenarios.{field}".rstrip(".")


def day(curve, level=0.0, skew=0.0, expiries=("1M", "1Y", "5Y"), **settings):
    vols = np.array([0.0109 - skew, 0.0105, 0.0114 + skew]) + level
    smiles = [
        SwaptionQuotes(e, t, vols, None, None, [-0.01, 0, 0.01]) for e in expiries for t in (2, 10)
    ]
    return calibrate_cube(smiles, "normal", curve=curve, **{"shift": SHIFT} | settings).cube


def rebased(curve, date):
    """The same forwards, seen from a later date."""
    years = (np.datetime64(date) - np.datetime64(curve.valuation_date)).astype(float) / 365
    factors = np.array(curve.discount_factors[1:]) / curve.discounts(np.array([years]))
    return DatedCurve(curve.index, date, dates=curve.dates[1:], discount_factors=factors)


BOOK = Trades(
    ["6M", "2Y", "3Y", "1Y"], [5, 10, 3, 7], None, notional=[1e8, 5e7, -2e7, -1e7],
    option_type=["straddle", "receiver", "payer", "payer"], strike_offset=[0, -0.005, 0.005, 0],
    product=[None, None, None, "swap"], group=["A", "A", "B", "B"],
)  # fmt: skip


@pytest.mark.parametrize(
    ("after", "part"),
    [
        (lambda: day(sofr(date="2024-03-20")), "time"),
        (lambda: day(rebased(sofr(), "2024-03-22")), "time"),
        (lambda: day(sofr(0.001)), "rates"),
        (lambda: day(sofr(), level=3e-4), "atm_vols"),
        (lambda: day(sofr(), skew=1e-4), "smile"),
        (
            lambda: day(
                sofr(0.001, "2024-03-25"), 2e-4, 1e-4, ("3M", "2Y"), shift=0.02, fixed={"beta": 0.3}
            ),
            None,
        ),
    ],
)
def test_explain_adds_up_and_names_what_changed(after, part):
    before, after = day(sofr()), after()
    found, value = explain_pnl(before, after, BOOK), price_book(before, BOOK)
    fixed = replace(
        BOOK,
        expiry=None,
        strike=value.strikes,
        strike_offset=None,
        expiry_date=value.expiry_dates,
        start_date=value.start_dates,
    )
    total, trades = vars(found.total).copy(), vars(found.trades).copy()
    assert total["pnl"] == pytest.approx(price_book(after, fixed).total - value.total, rel=1e-9)
    assert found.groups["A"].pnl + found.groups["B"].pnl == pytest.approx(total["pnl"])
    assert trades.pop("pnl") == pytest.approx(sum(trades.values()))
    if part:
        assert total[part] == pytest.approx(total["pnl"], rel=1e-3)


def test_between_the_days_an_option_may_expire_and_a_swap_begin():
    trades = Trades(["1W", None], 5, 0.03, product=["swaption", "swap"], notional=1e6)
    before, after = day(sofr()), day(rebased(sofr(), "2024-04-02"))
    found, value = explain_pnl(before, after, trades), price_book(before, trades)
    growth = 1 / sofr().discounts(np.array([14 / 365]))
    swaps = 1e6 * value.annuities * (value.forwards - 0.03) * growth
    assert found.trades.pnl == pytest.approx(swaps - value.prices, rel=1e-9)
    assert "option_expired" in codes_of(found)


def test_explain_needs_two_dated_cubes_in_order(cube):
    for before, after, field in (
        (cube, day(sofr()), "before.curve"),
        (day(sofr()), day(euribor()), "after.curve.index"),
        (day(sofr()), day(sofr(date="2024-03-18")), "after.curve.valuation_date"),
    ):
        with pytest.raises(InvalidInputError, match=f"^{field}:"):
            explain_pnl(before, after, BOOK)
