"""GET and CSV."""

import csv

import pytest

from tests.support import HAGAN


@pytest.mark.parametrize(
    ("path", "levels"), [("/price", "strikes"), ("/smile", "strikes"), ("/density", "at")]
)
@pytest.mark.parametrize("kind", ["kind", "grid", "grid.kind"])
def test_get_is_post_with_flat_parameters(path, levels, kind, client):
    query = HAGAN | {levels: "0.9, 1.0", kind: "Transformed", "points": "100", "shift": ""}
    body = {"sabr": HAGAN, levels: [0.9, 1], "grid": {"kind": "transformed", "points": 100}}
    assert client.get(path, params=query).json() == client.post(path, json=body).json()


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("nu=1,5", "sabr.nu"),
        ("alpah=1", "alpah"),
        ("strikes=nan", "strikes.1"),
        ("format=xml", "format"),
        ("sabr.rho=0", "sabr.rho"),
    ],
)
def test_a_bad_parameter_is_named(query, field, client):
    good = "&".join(f"{name}={value}" for name, value in HAGAN.items())
    assert client.get(f"/price?{good}&strikes=1&{query}").json()["errors"][0]["field"] == field


def test_csv_holds_the_same_numbers(client, post):
    body = {"sabr": HAGAN, "strikes": [0.9, 1.1], "greeks": True}
    response = client.post("/price", json=body, headers={"accept": "text/csv"})
    rows, answer = list(csv.DictReader(response.text.splitlines())), post("/price", **body)
    assert response.headers["content-type"].startswith("text/csv")
    assert list(rows[0]) == ["strikes", "prices", *answer["greeks"]]
    assert [float(row["prices"]) for row in rows] == answer["prices"]
    assert [float(row["vega"]) for row in rows] == answer["greeks"]["vega"]


def test_csv_shows_a_missing_vol_as_an_empty_cell_and_says_why(client):
    response = client.get("/smile", params=HAGAN | {"strikes": "-1,1", "format": "CSV"})
    first, second = csv.DictReader(response.text.splitlines())
    assert first["normal_vols"] == second["warnings"] == ""
    assert first["warnings"].startswith("no_implied_vol: ")
    assert response.headers["x-warnings"] == "no_implied_vol"


def test_json_wins_unless_csv_is_preferred(client):
    response = client.get(
        "/smile", params=HAGAN, headers={"accept": "application/json, text/csv;q=0.5"}
    )
    assert response.headers["content-type"] == "application/json"
