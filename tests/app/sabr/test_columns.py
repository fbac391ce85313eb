"""/price/columns, against /price."""

import csv
import re
from collections import defaultdict

import numpy as np
import pytest

PATH = "/price/columns"
SABR = {
    "alpha": 0.04,
    "beta": 0.5,
    "rho": -0.3,
    "nu": 0.4,
    "forward": [0.02, 0.03, 0.04],
    "expiry": 5,
}
KINDS = ["call", "put", "straddle", "digital_call", "digital_put", "Receiver"]


def random_item(rng, field):
    """Mostly sound, but with every slip of units and every fault now and then."""

    def pick(usual, *odd):
        return float(rng.choice(odd)) if rng.random() < 0.06 else usual

    forward = pick(rng.uniform(0.005, 0.05), 1.0, 3.0, 100.0, -0.005, 0.0001)
    beta = float(rng.choice([0, 0, 0.25, 0.5, 1]))
    vol = pick(rng.uniform(0.1, 0.5), 0.003, 0.0101, 3.1, -0.1)
    sabr = {"beta": beta, "rho": pick(rng.uniform(-0.9, 0.9), 0.999, -30), "forward": forward}
    sabr["nu"] = pick(rng.uniform(0, 0.9), 0, 10.5, -1)
    sabr["expiry"] = pick(float(rng.choice([0.02, 1, 10])), 0, 120, -1)
    levels = {"alpha": vol * abs(forward) ** (1 - beta), "atm_black_vol": vol}
    levels["atm_normal_vol"] = vol * abs(forward)
    level = str(rng.choice([*levels]))
    sabr[level] = levels[level]
    optional = {"shift": pick(0.02, 2), "decay": 2, "accrual_start": sabr["expiry"] - 0.25}
    optional["boundary"] = "free" if beta < 0.3 and rng.random() < 0.5 else "absorbing"
    sabr |= {name: value for name, value in optional.items() if rng.random() < 0.3}
    strikes = [pick(forward * rng.uniform(0.3, 2), 0, -0.03, 3) for _ in range(rng.integers(1, 4))]
    if field == "strike_offsets":
        strikes = [strike - forward for strike in strikes]
    money = {"discount_factor": pick(0.9, 90, 0), "annuity": 4.0, "notional": pick(1e6, -2, 0)}
    return {"sabr": sabr, field: strikes, "option_type": str(rng.choice(KINDS)), **money}


def as_columns(rows):
    return {name: [row.get(name) for row in rows] for name in {n for row in rows for n in row}}


def close(found, expected, scale=0.0):
    found, expected = np.array(found, float), np.array(expected, float)
    return np.allclose(found, expected, rtol=1e-9, atol=scale, equal_nan=True)


@pytest.mark.parametrize(("field", "greeks"), [("strikes", False), ("strike_offsets", True)])
def test_each_row_has_the_numbers_the_warnings_or_the_fault_of_price(field, greeks, post):
    rng = np.random.default_rng(int(greeks))
    items = [random_item(rng, field) for _ in range(200 if greeks else 800)]
    body = as_columns(items) | {"sabr": as_columns([item["sabr"] for item in items])}
    answer = post(PATH, **body, greeks=greeks)
    singles = post("/price/batch", items=[item | {"greeks": greeks} for item in items])["items"]
    smiles = post("/smile/batch", items=[{n: i[n] for n in ("sabr", field)} for i in items])[
        "items"
    ]
    failures = {failure["index"]: failure for failure in answer["failures"]}
    warned, messages = defaultdict(list), {}
    for row, (item, single, smile) in enumerate(zip(items, singles, smiles, strict=True)):
        if "error" in single:
            fields = [error["field"].removeprefix("sabr.") for error in single["error"]["errors"]]
            assert item["discount_factor"] == 0 or failures[row]["field"] in fields, item
            assert answer["prices"][row] == answer["normal_vols"][row] == [None] * len(item[field])
            assert answer["alphas"][row] is None
            warned["row_failed"].append(row)
            continue
        assert row not in failures, item
        assert answer["strikes"][row] == single["strikes"]
        if "accrual_start" not in item["sabr"]:
            assert answer["prices"][row] == single["prices"], item
        assert close(answer["prices"][row], single["prices"], 1e-9), item
        assert close(answer["alphas"][row], single["sabr"]["alpha"])
        vols = smile.get("normal_vols", [None] * len(item[field]))
        assert close(answer["normal_vols"][row], vols), item
        for name, values in single.get("greeks", {}).items():
            if "accrual_start" not in item["sabr"] or "alpha" in item["sabr"]:
                assert close(answer["greeks"][name][row], values), (name, item)
        codes = {one["code"]: one["message"] for one in single["warnings"]}
        for code in [*codes, *["no_implied_vol"] * (None in vols)]:
            warned[code].append(row)
        messages = codes | messages
    found = {one["code"]: one["message"] for one in answer["warnings"]}
    assert set(found) == set(warned)
    assert len(found) >= 7
    for code, rows in warned.items():
        assert re.search(rf" {len(rows)} of {len(items)} rows \({rows[0]}\b", found[code]), code
        assert messages.get(code, "") in found[code]


@pytest.mark.parametrize(
    ("strikes", "expected"),
    [
        (0.03, [0.03] * 3),
        ([0.01, 0.02, 0.03], [0.01, 0.02, 0.03]),
        ([[0.01, 0.02]], [[0.01, 0.02]] * 3),
        ([[0.01], [0.02], [0.03]], [[0.01], [0.02], [0.03]]),
    ],
)
def test_results_have_the_shape_of_the_strikes(strikes, expected, post):
    answer = post(PATH, sabr=SABR, strikes=strikes, greeks=True)
    assert answer["strikes"] == expected
    for values in (answer["prices"], answer["normal_vols"], *answer["greeks"].values()):
        assert np.array(values, float).shape == np.shape(expected)
    assert answer["alphas"] == [0.04] * 3
    assert answer["failures"] == answer["warnings"] == []


def test_one_smile_takes_a_column_of_strikes(post):
    body = {"sabr": SABR | {"forward": 0.03}, "strikes": [0.02, 0.04]}
    assert post(PATH, **body)["prices"] == post("/price", **body)["prices"]


@pytest.mark.parametrize("bad", [None, "3%", True, [], {}, 1e300, [0.02, None], [0.02, "x"]])
@pytest.mark.parametrize("field", ["forward", "alpha", "strikes", "table"])
def test_a_bad_cell_fails_only_its_row(field, bad, post):
    good = [0.03, 0.04] if field == "table" else 0.03
    changed = {"strikes" if field == "table" else field: [good, bad, good]}
    body = {"sabr": SABR, "strikes": 0.03}
    answer = post(PATH, **body | (changed if "strikes" in changed else {"sabr": SABR | changed}))
    assert [(one["index"], one["field"]) for one in answer["failures"]] == [(1, *changed)]
    assert np.array([answer["prices"][0], answer["prices"][2]], float).min() > 0.0
    assert np.isnan(np.array(answer["prices"][1], float)).all()


@pytest.mark.parametrize(
    ("change", "field", "said"),
    [
        ({"strikes": [0.01, 0.02]}, "strikes", "[[...]]"),
        ({"strikes": None}, "strikes", "either"),
        ({"strike_offsets": 0}, "strikes", "either"),
        ({"strikes": []}, "strikes", "empty"),
        ({"strikes": [[0.01, "x"]]}, "strikes", "must be a number"),
        ({"option_type": "cal"}, "option_type", "call"),
        ({"sabr": SABR | {"nu": "x"}}, "sabr.nu", "must be a number"),
        ({"sabr": SABR | {"expiry": [1, 2]}}, "sabr.expiry", "`sabr.forward` has 3"),
        ({"sabr": SABR | {"alpha": None}}, "sabr.alpha", "exactly one"),
    ],
)
def test_a_fault_of_the_whole_request_is_refused(change, field, said, refusal):
    assert said in refusal(PATH, **{"sabr": SABR, "strikes": 0.03} | change)[field]


@pytest.mark.parametrize(
    ("setting", "value"),
    [("max_trades", 2), ("max_strikes", 1), ("max_batch_strikes", 5), ("max_work", 1e4)],
)
def test_a_limit_names_itself(setting, value, client_with):
    body = {"sabr": SABR, "strikes": [[0.02, 0.03]]}
    response = client_with(**{setting: value}).post(PATH, json=body)
    assert response.status_code == 422
    assert f"SABR_{setting.upper()}" in response.json()["detail"]


def test_rows_keep_their_places_across_parts(post):
    forwards = np.linspace(0.02, 0.04, 2500).tolist()
    forwards[2400] = -1
    answer = post(PATH, sabr=SABR | {"forward": forwards}, strikes=0.03)
    assert [failure["index"] for failure in answer["failures"]] == [2400]
    assert (
        answer["prices"][-1:]
        == post("/price", sabr=SABR | {"forward": 0.04}, strikes=0.03)["prices"]
    )


@pytest.mark.parametrize(
    ("strikes", "rows"),
    [(0.03, None), ([[0.02, 0.03]], "001122"), ([[0.02, 0.03], [], [0.04]], "0012")],
)
def test_csv_has_a_line_for_each_strike(strikes, rows, client, post):
    body = {"sabr": SABR | {"rho": [0, 2, 0]}, "strikes": strikes, "greeks": True}
    text = client.post(f"{PATH}?format=csv", json=body).text
    lines, answer = list(csv.DictReader(text.splitlines())), post(PATH, **body)
    assert "".join(line.get("rows", "") for line in lines) == (rows or "")
    for name, values in (("prices", answer["prices"]), ("vega", answer["greeks"]["vega"])):
        expected = [value for value in np.hstack(values) if value is not None]
        assert [float(line[name]) for line in lines if line[name]] == expected
    assert [line.get("rows", "1") for line in lines if line["failures"]] == ["1"]
