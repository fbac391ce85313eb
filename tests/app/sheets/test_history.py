"""/history, and its answer posted on to /cube/scenarios."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.history import made_up_year
from tests.support import ROOT, codes

EXAMPLES = ROOT / "examples"


def form(*names):
    return [("files", (name, (EXAMPLES / f"made_up_{name}.csv").read_bytes())) for name in names]


@pytest.fixture(scope="module")
def book(client):
    cube = client.post("/cube/calibrate/sheet?shift=auto", files=form("smiles", "atm", "curve"))
    trades = client.post("/trades", files=form("book"))
    return {"cube": cube.json()["cube"], "trades": trades.json()["trades"]}


def test_the_made_up_history_gives_a_var(client, post, book):
    answer = client.post("/history?horizon=10", files=form("history_vols", "history_curve")).json()
    assert (answer["warnings"], answer["vol_type"]) == ([], "normal")
    scenarios = answer["scenarios"]
    for name, field, unit in (("vols", "vol_shifts", 1e4), ("curve", "rate_shifts", 100)):
        levels = pd.read_csv(EXAMPLES / f"made_up_history_{name}.csv", skiprows=1, index_col=0)
        changes = levels.diff(10).dropna() / unit
        np.testing.assert_allclose(scenarios[field], changes, atol=1e-15)
        assert scenarios["names"] == list(changes.index)
    found = post("/cube/scenarios", **book, scenarios=scenarios, confidence=0.99)
    assert (found["failures"], found["warnings"]) == ([], [])
    assert found["var"] == -min(found["pnl"]) > 0


def test_an_index_s_holidays_are_not_missing_days(client):
    content = "date,5Y\n2024-07-02,4.1%\n2024-07-03,4.2%\n2024-07-05,4.0%\n"
    for query, expected in (("", ["missing_days"]), ("?index=usd-sofr", [])):
        assert codes(client.post(f"/history{query}", content=content).json()) == expected
    assert client.post("/history?index=USD", content=content).status_code == 422


def test_a_year_of_cubes_goes_there_and_back_within_the_default_limits(client, post, book):
    answer = client.post("/history", content=made_up_year()).json()
    said = {warning["code"]: warning["message"] for warning in answer["warnings"]}
    assert set(said) == {"missing_days", "missing_quotes", "stale_quotes", "suspect_jumps"}
    assert "on 3 of the weekdays: 2024-02-27, 2024-06-19, 2024-10-08." in said["missing_days"]
    assert said["missing_quotes"].startswith("340 of the 670824 vols")
    assert said["suspect_jumps"].startswith("4 of the moves")
    assert said["stale_quotes"].startswith("At 11 of the 2772 points")
    found = post("/cube/scenarios", **book, scenarios=answer["scenarios"], confidence=0.99)
    assert len(found["pnl"]) == 241
    assert found["pnl"].count(None) == len(found["failures"]) <= 2  # An outlier's fall may fail.
    assert "shift_missing" in codes(found)
