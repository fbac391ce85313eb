"""What /cube/scenarios and /cube/explain add to the library: shapes, CSV and limits."""

import csv
import io

import pytest

from app.rates.book import TRADES
from app.rates.curve import DATED
from app.rates.saved_cube import CUBE

BOOK = TRADES | {"expiry": [1, -1], "group": ["=A1", "B"], "id": ["a", "b"]}
STRESSES = {"vol_shifts": [0, 0.001, -0.5], "names": ["flat", "=up", "gone"]}


def test_a_rate_shift_matches_pricing_on_the_shifted_curve(post):
    moved = DATED | {"par_rates": [rate + 0.0025 for rate in DATED["par_rates"]]}
    totals = [
        post("/cube/price", cube=CUBE, curve=c, trades=TRADES)["total"] for c in (DATED, moved)
    ]
    found = post(
        "/cube/scenarios", cube=CUBE, curve=DATED, trades=TRADES, scenarios={"rate_shifts": 0.0025}
    )
    assert [found["total"], found["total"] + found["pnl"][0]] == pytest.approx(totals, rel=1e-10)


def test_failed_trades_and_scenarios_are_null_and_are_told_apart(post):
    found = post(
        "/cube/scenarios", cube=CUBE, trades=BOOK, scenarios=STRESSES, by_trade=True, confidence=0.5
    )
    gain = found["pnl"][1]
    assert (gain > 0, found["pnl"], found["var"]) == (True, [0, gain, None], 0)
    assert found["trade_pnl"] == [[0, None], [gain, None], [None, None]]
    assert found["group_pnl"] == {"=A1": [0, gain, None], "B": [0, 0, None]}
    assert [(one["kind"], one["index"]) for one in found["failures"]] == [
        ("trade", 1),
        ("scenario", 2),
    ]


def test_csv_has_a_line_for_each_scenario_and_keeps_names_as_text(client):
    body = dict(cube=CUBE, trades=BOOK, scenarios=STRESSES, by_trade=True)
    text = client.post("/cube/scenarios", json=body, headers={"accept": "text/csv"}).text
    header, *rows = csv.reader(io.StringIO(text))
    assert [row[0] for row in rows] == ["flat", "'=up", "gone"]
    assert float(rows[1][1]) == client.post("/cube/scenarios", json=body).json()["pnl"][1]
    assert header[2:5] == ["group =A1", "group B", "trade 0 a"]


@pytest.mark.parametrize(
    ("settings", "fields", "field"),
    [
        ({}, {"scenarios": {"rate_shifts": ["25bp"]}}, "scenarios.rate_shifts"),
        ({}, {"scenarios": {"vol_shifts": [[0.0], True]}}, "scenarios.vol_shifts"),
        ({}, {"confidence": 99}, "confidence"),
        ({"max_items": 5}, {"scenarios": {"rate_shifts": [0] * 6}}, "scenarios"),
        (
            {"max_batch_strikes": 50},
            {"scenarios": {"days": [1] * 300}, "by_trade": True},
            "by_trade",
        ),
    ],
)
def test_a_refusal_names_its_field(settings, fields, field, client_with):
    body = dict(cube=CUBE, trades=TRADES, scenarios={"days": 1}) | fields
    response = client_with(**settings).post("/cube/scenarios", json=body)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_explain_adds_up_to_the_difference_of_two_prices(post):
    before = CUBE | {"version": 2, "curve": DATED}
    later = DATED | {"valuation_date": "2024-03-21", "par_rates": [0.051, 0.046, 0.041, 0.037]}
    after = before | {"curve": later}
    trades = dict(expiry_date="2025-03-19", tenor=5, strike=[0.035, 0.04], group=["A", "B"])
    totals = [post("/cube/price", cube=cube, trades=trades)["total"] for cube in (before, after)]
    found = post("/cube/explain", before=before, after=after, trades=trades)
    assert found["total"].pop("pnl") == pytest.approx(totals[1] - totals[0], rel=1e-9)
    assert sum(found["total"].values()) == pytest.approx(totals[1] - totals[0], rel=1e-9)
    assert found["groups"]["B"]["rates"] == found["trades"]["rates"][1]
