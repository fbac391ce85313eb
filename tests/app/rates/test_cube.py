"""The cube's routes, from quotes or files to a book's risk."""

import copy
import csv
import io
import json

import pytest

from tests.service_core.rates.cubes import CURVE, SHIFT, made_up_smiles
from tests.support import codes

SMILES = [
    {name: value for name, value in smile._asdict().items() if value is not None}
    for smile in made_up_smiles()
]
TRADES = {"expiry": [1, 3], "tenor": 4, "strike": [0.03, 0.045], "notional": 1e6}


@pytest.fixture(scope="module")
def fitted(post):
    smiles = [*SMILES, {"expiry": 7, "tenor": 2, "vol": 1}]
    return post("/cube/calibrate", smiles=smiles, vol_type="normal", shift=SHIFT, curve=vars(CURVE))


def test_a_node_is_a_calibrate_result_or_an_error(fitted, post):
    smile = {name: value for name, value in SMILES[0].items() if name != "tenor"}
    alone = post("/calibrate", **smile, vol_type="normal", shift=SHIFT, match_atm=True)
    assert alone.items() <= fitted["nodes"][0].items()
    assert (fitted["nodes"][-1]["expiry"], fitted["nodes"][-1]["error"]["status"]) == (7, 422)
    assert "node_failed" in codes(fitted)


def test_a_trade_is_price_on_the_cubes_sabr(fitted, post):
    for exact in (False, True):
        book = dict(cube=fitted["cube"], trades=TRADES, exact=exact)
        risk = post("/cube/risk", **book)
        assert post("/cube/price", **book).items() <= risk.items()
    sabr = post("/cube/smile", cube=fitted["cube"], expiry=3, tenor=4)["sabr"]
    sizes = dict(annuity=risk["annuities"][1], notional=1e6)
    alone = post("/price", sabr=sabr, strikes=0.045, greeks=True, **sizes)
    assert risk["prices"][1] == pytest.approx(alone["prices"][0], rel=1e-12)
    del risk["greeks"]["rolldown_theta"]  # which needs a cube
    for name, values in risk["greeks"].items():
        assert values[1] == pytest.approx(alone["greeks"][name][0], rel=1e-6), name
    assert list(map(len, risk["quote_vegas"][:-1])) == [len(smile["vols"]) for smile in SMILES]


def test_a_smile_at_expiry_is_refused_under_its_own_field(fitted, refusal):
    assert [*refusal("/cube/smile", cube=fitted["cube"], expiry=0, tenor=4)] == ["expiry"]


def test_beyond_the_nodes_is_said(fitted, post):
    assert "cube_extrapolated" in codes(post("/cube/smile", cube=fitted["cube"], expiry=9, tenor=4))
    far = TRADES | {"tenor": 30}
    assert "cube_extrapolated" in codes(post("/cube/price", cube=fitted["cube"], trades=far))


@pytest.mark.parametrize("label", [1.5, 2**63, "x" * 201, []], ids=range(4))
def test_a_bad_id_is_refused_under_its_own_field(label, fitted, refusal):
    errors = refusal("/cube/price", cube=fitted["cube"], trades=TRADES | {"id": ["a", label]})
    assert [*errors] == ["trades.id.1"]


def test_csv_keeps_ids_as_text_and_says_why_a_trade_failed(fitted, client):
    trades = TRADES | {"id": ["=1+1", 7], "forward": [0.03, float("nan")]}
    body = json.dumps({"cube": fitted["cube"], "trades": trades})
    text = client.post("/cube/risk?format=csv", content=body).text
    good, bad = csv.DictReader(io.StringIO(text))
    assert (good["ids"], bad["ids"], bad["prices"], bad["vega"]) == ("'=1+1", "7", "", "")
    assert float(good["vega"]) > 0
    assert bad["failures"].startswith("forward: ")


@pytest.mark.parametrize(
    ("path", "value", "field"),
    [
        ("version", 2, "cube.version"),
        ("beta", 2, "cube.beta"),
        ("shift", -1, "cube.nodes.0.forward"),
        ("nodes", [], "cube.failed_sizes"),
        ("held", ["alpha"], "cube.held"),
        ("nodes.0.alpha", -1, "cube.nodes.0.alpha"),
        ("nodes.2.rho", 1.5, "cube.nodes.2.rho"),
        ("nodes.0.vols", [0.01], "cube.nodes.0.vols"),
        ("nodes.1.tenor", 2, "cube.nodes.1.tenor"),
        ("nodes.1.strikes", [0.5, 0.6], "cube.nodes.1.vols"),
        ("curve.times", [3, 2, 1], "cube.curve.times"),
    ],
)
def test_an_edited_cube_is_refused_by_field(path, value, field, fitted, refusal):
    holder = cube = copy.deepcopy(fitted["cube"])
    *parents, last = path.split(".")
    for name in parents:
        holder = holder[int(name) if name.isdigit() else name]
    holder[last] = value
    assert field in refusal("/cube/risk", cube=cube, trades=TRADES)


def test_an_edit_that_parts_the_parameters_from_the_quotes_is_said(fitted, post):
    cube = fitted["cube"]
    assert "cube_edited" not in codes(post("/cube/price", cube=cube, trades=TRADES))
    assert "cube_edited" in codes(post("/cube/price", cube=cube | {"beta": 0}, trades=TRADES))
    assert "cube_edited" in codes(post("/cube/smile", cube=cube | {"beta": 0}, expiry=1, tenor=4))


def test_vegas_are_parallel_to_a_smile_that_the_schema_refused(post):
    smiles = [SMILES[0], SMILES[2] | {"vols": [0.01, "n/a", 0.01]}]
    cube = post("/cube/calibrate", smiles=smiles, vol_type="normal", curve=vars(CURVE))["cube"]
    assert post("/cube/risk", cube=cube, trades=TRADES)["quote_vegas"][1] == [0, 0, 0]


def test_black_vols_are_read_in_their_own_smiles_shift(post):
    smile = dict(expiry=1, forward=0.03, strike_offsets=[-0.01, 0, 0.01], vols=[0.22, 0.2, 0.2])
    smiles = [smile | {"tenor": 2, "shift": 0.01}, smile | {"tenor": 5, "shift": 0.03}]
    cube = post("/cube/calibrate", smiles=smiles, vol_type="black")["cube"]
    assert [node["quote_shift"] for node in cube["nodes"]] == [0.01, 0.03]


def test_faults_of_the_whole_book_are_refused(fitted, refusal, client_with):
    cube = fitted["cube"]
    assert "trades.strike" in refusal(
        "/cube/price", cube=cube, trades=TRADES | {"strike": [1, 2, 3]}
    )
    assert "trades.forward" in refusal("/cube/price", cube=cube | {"curve": None}, trades=TRADES)
    response = client_with(max_trades=1).post("/cube/price", json={"cube": cube, "trades": TRADES})
    assert "SABR_MAX_TRADES" in response.text


def test_files_make_the_same_cube_as_their_numbers(client, post):
    files = {
        "smiles.csv": "expiry,tenor,-50bp,+50bp,+100bp\n1Y,5Y,98bp,99bp,104bp\n",
        "atm.csv": "Expiry,5Y,10Y\n1Y,96bp,93bp\n2Y,94bp,\n",
        "curve.csv": "Valuation date: 2025-01-01\nDate,DF\n2026-01-01,0.965\n2044-12-27,0.5\n",
    }
    parts = [("files", item) for item in files.items()]
    read = client.post("/cube/calibrate/sheet?vol_type=normal&shift=auto", files=parts).json()
    smiles = [
        dict(
            expiry=1,
            tenor=5,
            strike_offsets=[-0.005, 0.005, 0.01, 0],
            vols=[0.0098, 0.0099, 0.0104, 0.0096],
        ),
        dict(expiry=1, tenor=10, strike_offsets=0, vols=0.0093),
        dict(expiry=2, tenor=5, strike_offsets=0, vols=0.0094),
    ]
    curve = {"times": [1, 20], "discount_factors": [0.965, 0.5]}
    given = post("/cube/calibrate", smiles=smiles, vol_type="normal", shift="auto", curve=curve)
    assert read["cube"] == given["cube"]


def test_convert_takes_an_at_the_money_vol_and_batches(post):
    sabr = dict(
        atm_normal_vol=0.009, beta=0.5, rho=-0.3, nu=0.4, forward=0.034, expiry=5, shift=0.03
    )
    items = [{"sabr": sabr, "formula": "hagan_black"}, {"sabr": sabr}]
    good, bad = post("/convert/batch", items=items)["items"]
    assert good == post("/convert", **items[0])
    assert bad["error"]["errors"][0]["field"] == "formula"
    vols = post("/smile", sabr=good["sabr"], strikes=0.034)["normal_vols"]
    assert vols == pytest.approx([0.009], abs=1e-12)


def test_a_sheet_gives_no_cube_that_the_service_would_refuse(client_with):
    smiles = "expiry,tenor,-50bp,ATM,+50bp\n1Y,5Y,98bp,96bp,99bp\n"
    curve = "time,df\n" + "".join(f"{t},{0.97**t}\n" for t in range(1, 31))
    request = dict(files=[("files", ("smiles.csv", smiles)), ("files", ("curve.csv", curve))])
    route = "/cube/calibrate/sheet?vol_type=normal"
    [error] = client_with(max_strikes=20).post(route, **request).json()["errors"]
    assert (error["field"], "SABR_MAX_STRIKES" in error["message"]) == ("curve", True)

    wide = [dict(expiry=1, tenor=t, strike_offsets=0, vols=0.01) for t in range(1, 20)]
    body = dict(smiles=wide, vol_type="normal", fixed=dict(rho=0, nu=0.3), curve=vars(CURVE))
    service = client_with(max_body_bytes=2500)
    answer = service.post("/cube/calibrate", json=body).json()
    assert "cube_too_large" in codes(answer)
    assert service.post("/cube/smile", json=dict(cube=answer["cube"])).status_code == 413


def test_a_curve_file_with_no_day_count_is_said_to_be_assumed(client):
    smiles = "expiry,tenor,-50bp,ATM,+50bp\n1Y,5Y,98bp,96bp,99bp\n"
    files = [("files", ("smiles.csv", smiles)), ("files", ("curve.csv", "time,df\n1,.97\n9,.7\n"))]
    for query, is_said in (("", True), ("&day_count_factor=1", False)):
        answer = client.post(f"/cube/calibrate/sheet?vol_type=normal{query}", files=files).json()
        assert ("assumed_reading" in codes(answer)) == is_said
