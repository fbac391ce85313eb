"""Each result as a DataFrame: its labels lead to the numbers that the result itself holds."""

import math
import sys

import numpy as np
import pandas as pd
import pytest

from service_core import InvalidInputError, Sabr, solve, solve_columns
from service_core.rates import (
    Curve,
    DatedCurve,
    Scenarios,
    SwaptionQuotes,
    Trades,
    book_risk,
    calibrate_cube,
    explain_pnl,
    price_book,
    run_scenarios,
)

OFFSETS = [0.01, -0.01, 0.0, 0.02]  # They are out of order, and the last has no quote.
SMILES = [
    SwaptionQuotes("1Y", "5Y", [0.0114, 0.0109, 0.0107, None], strike_offsets=OFFSETS),
    SwaptionQuotes("2Y", "5Y", [-1.0], strike_offsets=[0.0]),
    SwaptionQuotes("5Y", "10Y", [0.009], strike_offsets=[0.0]),
]
BOOK = pd.DataFrame(
    {
        "expiry": ["1Y", None, "soon"],
        "tenor": ["5Y", None, "5Y"],
        "expiry_date": pd.to_datetime([None, "2029-03-19", None]),
        "end_date": pd.to_datetime([None, "2039-03-21", None]),
        "strike": [0.04, 0.035, 0.04],
        "notional": [1e7, -5e6, 1e6],
        "group": ["A", "B", "A"],
    },
    index=["by periods", "by dates", "bad"],
)


def fit_on(day, rate=0.04):
    curve = DatedCurve("USD-SOFR", day, ["1Y", "5Y", "20Y"], [0.05, rate, 0.038])
    return calibrate_cube(SMILES, "normal", 0.03, curve=curve)


@pytest.fixture(scope="module")
def fit():
    return fit_on("2024-03-19")


def test_a_fit_by_node_and_by_quote(fit):
    nodes, quotes = fit.to_frame(), fit.to_frame("quote")
    assert nodes.index.tolist() == ["1Yx5Y", "failed node 1", "5Yx10Y"]
    assert nodes.loc["1Yx5Y", "rho"] == fit.fits[0].smile.model.rho
    assert nodes.loc["failed node 1", "failure"] == str(fit.fits[1])
    assert math.isnan(nodes.loc["failed node 1", "alpha"])
    low = quotes.loc["1Yx5Y -100bp"]
    assert low.quoted_vol == 0.0109
    assert low.fitted_vol == pytest.approx(fit.fits[0].smile.vols([low.strike]).normal[0])
    assert math.isnan(quotes.loc["1Yx5Y +200bp", "error"])
    assert math.sqrt((quotes.error**2).mean()) == pytest.approx(fit.rmse, abs=1e-15)


def test_trades_from_a_frame_keep_their_ids_periods_and_dates(fit):
    found = price_book(fit.cube, Trades.from_frame(BOOK)).to_frame()
    alone = price_book(fit.cube, Trades(["1Y", "5Y"], [5, 10], [0.04, 0.035], notional=[1e7, -5e6]))
    assert found.index.tolist() == BOOK.index.tolist()
    assert found.price[:2].tolist() == pytest.approx(alone.prices, rel=1e-12)
    assert found.loc["by periods", "expiry_date"] == pd.Timestamp("2025-03-19")
    assert found.failure.notna().tolist() == [False, False, True]
    assert alone.to_frame().index.tolist() == [0, 1]
    with_column = Trades.from_frame(BOOK.reset_index(names="id"))
    pd.testing.assert_frame_equal(price_book(fit.cube, with_column).to_frame(), found)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (BOOK.assign(side="sell"), "The column 'side' is not one of"),
        (pd.concat([BOOK, BOOK.strike], axis=1), "two such columns"),
        ({"expiry": [1]}, "not a DataFrame"),
    ],
)
def test_a_frame_of_trades_is_never_read_in_part(given, words):
    with pytest.raises(InvalidInputError, match=words):
        Trades.from_frame(given)


def test_there_is_an_id_for_each_trade():
    with pytest.raises(InvalidInputError, match=r"trades\.id: There are 1 of them for 2 trades"):
        Trades([1, 2], 5, 0.04, id=["a"])


def test_risk_lines_up_with_the_fit_and_the_curve(fit):
    risk = book_risk(fit.cube, Trades.from_frame(BOOK))
    assert risk.to_frame().loc["by dates", "rolldown_theta"] == risk.greeks.rolldown_theta[1]
    nodes, quotes = risk.to_frame("node"), risk.to_frame("quote")
    assert nodes.index.equals(fit.to_frame().index)
    assert quotes.index.equals(fit.to_frame("quote").index)
    assert quotes.loc["1Yx5Y ATM", "vega"] == risk.quote_vegas[0][2]
    assert quotes.groupby("node").vega.sum().to_dict() == pytest.approx(nodes.vega.to_dict())
    ladder = risk.curve_deltas.to_frame()
    assert ladder.index.equals(fit.cube.curve.to_frame().index)
    assert ladder.loc["5Y", "bartlett_delta"] == risk.curve_deltas.bartlett_delta[1]
    with pytest.raises(InvalidInputError, match="'desk' is not one of trade, node, quote"):
        risk.to_frame("desk")


def test_scenarios_by_name_group_and_trade(fit):
    trades, moves = Trades.from_frame(BOOK), Scenarios([0.001, 0], [0, -1], names=["up", "absurd"])
    found = run_scenarios(fit.cube, trades, moves, by_trade=True)
    total, by_trade = found.to_frame(), found.to_frame("trade")
    assert total.failure.notna().to_dict() == {"up": False, "absurd": True}
    assert by_trade.loc["up"].sum() == pytest.approx(total.pnl["up"])
    assert found.to_frame("group").loc["up", "B"] == by_trade.loc["up", "by dates"]
    with pytest.raises(InvalidInputError, match="by_trade=True"):
        run_scenarios(fit.cube, trades, moves).to_frame("trade")


def test_an_explanation_by_trade_and_group(fit):
    found = explain_pnl(fit.cube, fit_on("2024-03-20", 0.041).cube, Trades.from_frame(BOOK))
    trades, groups = found.to_frame(), found.to_frame("group")
    assert trades.rates.sum() == pytest.approx(found.total.rates)
    assert groups.loc["B", "time"] == trades.loc["by dates", "time"] != 0.0


def test_curves_give_continuous_zero_rates():
    dated = DatedCurve("USD-SOFR", "2024-03-19", dates=["2025-03-19"], zero_rates=[0.03])
    assert dated.to_frame().loc["2025-03-19", "zero_rate"] == pytest.approx(0.03)
    assert Curve([0, 2], [1, math.exp(-0.08)]).to_frame().zero_rate[2] == pytest.approx(0.04)


def test_smile_columns_by_smile_and_by_strike():
    shared = dict(alpha=0.05, beta=0.5, nu=0.3, forward=0.03, expiry=2)
    smiles = solve_columns(rho=[7, -0.2], **shared)
    assert smiles.to_frame().failure.notna().tolist() == [True, False]
    found = smiles.to_frame([[0.02, 0.04]], "put")
    assert found.index.tolist() == [0, 0, 1, 1]
    expected = solve(Sabr(rho=-0.2, **shared)).prices([0.02, 0.04], "put")
    np.testing.assert_array_equal(found.price[1], expected)
    assert smiles.to_frame(0.02, "put").price[1] == expected[0]


def test_without_pandas_only_to_frame_fails_and_says_why(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    value = price_book(fit.cube, Trades(1, 5, 0.04))
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        value.to_frame()
