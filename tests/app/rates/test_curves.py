"""The routes of dated curves and dated books, against QuantLib's recorded values."""

import csv
import io

import numpy as np
import pytest

from app.rates.curve import DATED
from tests.support import codes, reference_lines


def name_of(case):
    return f"{case['index']} {case.get('kind', '')} {case['valuation_date']}"


@pytest.mark.parametrize("case", reference_lines("swaps.jsonl"), ids=name_of)
def test_a_swap_has_its_reference_dates_and_values(case, post):
    terms = dict(
        expiry=case["expiry_period"],
        tenor=case["tenor"],
        start_date=case["given_start_date"],
        end_date=case["given_end_date"],
    )
    terms["expiry_date"] = None if case["expiry_period"] else case["expiry_date"]
    found = post("/curve/swaps", curve=case["curve"], swaps=terms)
    for name in ("expiry_date", "start_date", "end_date"):
        assert found[f"{name}s"] == [case[name]]
    assert found["payment_dates"] == [case["payment_dates"]]
    assert found["accruals"][0] == pytest.approx(case["accruals"], abs=1e-14)
    numbers = [found[name][0] for name in ("forwards", "annuities", "expiries")]
    assert numbers == pytest.approx([case["forward"], case["annuity"], case["expiry"]], abs=1e-10)


@pytest.mark.parametrize("case", reference_lines("bootstraps.jsonl"), ids=name_of)
def test_a_bootstrap_has_its_reference_pillars_price_and_ladder(case, post):
    curve = {name: case[name] for name in ("index", "valuation_date")}
    curve |= dict(
        tenors=[q["tenor"] for q in case["quotes"]],
        par_rates=[q["rate"] for q in case["quotes"]],
        discount=case.get("discount_curve"),
    )
    built = post("/curve/calibrate", curve=curve)["curve"]
    assert built["dates"] == case["pillar_dates"]
    assert built["discount_factors"] == pytest.approx(case["discount_factors"], abs=1e-10)
    assert post("/curve/calibrate", curve=built) == {"curve": built, "warnings": []}

    option = case["payer_swaption"]
    terms = dict(expiry=option["expiry_period"], tenor=option["tenor"])
    flat = dict(
        smiles=[terms | dict(strike_offsets=0, vols=option["normal_vol"])], vol_type="normal"
    )
    cube = post("/cube/calibrate", **flat, boundary="free", fixed=dict(rho=0, nu=0), curve=built)[
        "cube"
    ]
    assert (cube["version"], cube["curve"]) == (2, built)
    risk = post("/cube/risk", cube=cube, trades=terms | dict(strike=option["strike"]))
    assert risk["total"] == pytest.approx(option["price"], rel=2e-5)
    largest = np.abs(option["delta_by_quote"]).max()
    assert risk["curve_deltas"]["labels"] == curve["tenors"]
    for name in ("delta", "bartlett_delta", "sticky_strike_delta", "fixed_atm_delta"):
        assert risk["curve_deltas"][name] == pytest.approx(
            option["delta_by_quote"], abs=1e-3 * largest
        )
    assert ("discount_deltas" in risk) == ("discount_curve" in case)


def test_the_indices_are_listed(client):
    found = {index["name"]: index for index in client.get("/indices").json()["indices"]}
    assert len(found) == 8
    assert (found["USD-SOFR"]["payment_lag"], found["EUR-EURIBOR-3M"]["floating_period"]) == (
        2,
        "3M",
    )


@pytest.fixture(scope="module")
def cube(post):
    smile = dict(
        expiry="18M", tenor="5Y", strike_offsets=[-0.01, 0, 0.01], vols=[0.0109, 0.0107, 0.0114]
    )
    fit = post("/cube/calibrate", smiles=[smile], vol_type="normal", shift=0.03, curve=DATED)
    assert (fit["nodes"][0]["expiry"], fit["nodes"][0]["tenor"]) == (549 / 365, 5)
    return fit["cube"]


TRADES = dict(expiry="18M", tenor="5Y", strike_offset=0)


def test_a_new_curve_moves_the_forwards_and_not_the_vols(cube, post):
    higher = DATED | {"par_rates": [rate + 0.001 for rate in DATED["par_rates"]]}
    before, after = (post("/cube/price", cube=cube, trades=TRADES, curve=c) for c in (None, higher))
    assert after["forwards"][0] - before["forwards"][0] == pytest.approx(0.001, rel=0.02)
    assert [*before["normal_vols"], *after["normal_vols"]] == pytest.approx([0.0107] * 2, abs=1e-10)
    assert codes(before) == codes(after) == []
    assert (
        post("/cube/smile", cube=cube, expiry="18M", tenor="5Y")["sabr"]["forward"]
        == before["forwards"][0]
    )


def test_a_curve_that_does_not_suit_is_refused_by_field(cube, refusal):
    for change, field in (
        ({"index": "GBP-SONIA"}, "curve.index"),
        ({"index": None}, "curve.index"),
        ({"valuation_date": None}, "curve.valuation_date"),
        ({"day_count_factor": 1}, "curve.day_count_factor"),
        ({"tenors": ["1Y", "2Y", "5Y", True]}, "curve.tenors.3"),
    ):
        assert [*refusal("/cube/price", cube=cube, trades=TRADES, curve=DATED | change)] == [field]


def test_csv_gives_the_trades_with_their_dates_or_else_a_ladder(cube, client, post):
    body = dict(cube=cube, trades=TRADES)

    def rows(query):
        return list(
            csv.DictReader(
                io.StringIO(client.post(f"/cube/risk?format=csv{query}", json=body).text)
            )
        )

    [trade], ladder = rows(""), rows("&table=curve_deltas")
    assert [*trade][:5] == ["prices", "normal_vols", "forwards", "annuities", "delta"]
    assert trade["end_dates"] == "2030-09-23"
    deltas = post("/cube/risk", **body)["curve_deltas"]
    assert [(row["labels"], float(row["delta"])) for row in ladder] == [
        *zip(deltas["labels"], deltas["delta"], strict=True)
    ]
    assert client.post("/cube/risk?format=csv&table=discount_deltas", json=body).status_code == 422
