"""Made-up blotters in the shapes that desks save, read by /trades and then priced."""

import json
import re

import pytest

from tests.support import REFERENCE, reference_lines

CASES = reference_lines("field/cases_trades.jsonl")
QUOTES = """expiry,tenor,-50bp,ATM,+50bp
1Y,5Y,98bp,96bp,99bp
5Y,5Y,92bp,90bp,93bp
"""
CURVE = {
    "index": "USD-SOFR",
    "valuation_date": "2026-03-02",
    "tenors": ["1Y", "5Y", "30Y"],
    "par_rates": [0.036, 0.035, 0.039],
}
HEAD, ROW = "Expiry,Tenor,Strike,Notional,Type", "1Y,5Y,3.5%,10m,Payer"


@pytest.fixture
def price(client):
    query = {"vol_type": "normal", "forward": 0.035, "beta": 0.5}
    fitted = client.post("/cube/calibrate/sheet", content=QUOTES, params=query)
    assert fitted.status_code == 200, fitted.text

    def price(content, **query):
        read = client.post("/trades", content=content, params=query)
        assert read.status_code == 200, read.text
        request = {"cube": fitted.json()["cube"], "curve": CURVE, "trades": read.json()["trades"]}
        priced = client.post("/cube/price", json=request)
        assert priced.status_code == 200, priced.text
        return read.json(), priced.json()

    return price


def failed(priced):
    return [failure["index"] for failure in priced["failures"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"][0])
def test_it_is_read_right_and_can_be_priced(case, price):
    read, priced = price((REFERENCE / "field" / case["files"][0]).read_bytes(), **case["query"])
    for path, expected in case["expected"].items():
        found = read
        for step in path.split("."):
            found = found[int(step) if step.isdigit() else step]
        assert found == expected, path
    assert failed(priced) == case.get("fails", [])


@pytest.mark.parametrize(
    ("heading", "plain", "other"),
    [
        ("X1", "", "Bermudan"),
        ("X1", "Swaption", "Cap"),
        ("X1", "Physical", "Cash"),
        ("X1", "USD", "EUR"),
        ("X1", "1", "-1"),
        ("X1", "TRUE", "FALSE"),
        ("X1", "Payer", "Receiver"),
        ("Product", "European swaption", "Snowball"),
        ("Exercise", "E", "B"),
        ("Style", "Vanilla", "American"),
        ("Settlement Method", "CollateralizedCashPrice", "ParYield"),
        ("Cash Settled", "N", "Y"),
        ("European", "1", "0"),
        ("Active", "Y", "N"),
        ("Status", "Live", "Cancelled"),
        ("Action type", "NEWT", "TERM"),
        ("Index", "USD-SOFR-COMPOUND", "EUR-EURIBOR-6M"),
        ("Float Spread", "0.00%", "0.25%"),
        ("Amortising", "No", "Yes"),
        ("Qty", "1", "3"),
        ("Notes", "hedges the cap book", "berm with annual calls"),
        ("Notes", "", "sold to a client"),
    ],
)
def test_a_column_that_may_change_a_value_fails_its_trade_until_it_is_ignored(
    heading, plain, other, price
):
    content = f"{HEAD},{heading}\n{ROW},{plain}\n{ROW},{plain}\n{ROW},{other}"
    assert failed(price(content)[1]) == [2]
    assert failed(price(content, columns=json.dumps({heading: "ignore"}))[1]) == []


def test_a_doubtful_column_is_named_and_can_be_given_its_role(price):
    content = f"{HEAD},X1\n{ROW},true\n{ROW},false"
    [warning] = [w for w in price(content)[0]["warnings"] if w["code"] == "unread_trade"]
    assert "row 3, column F (X1)" in warning["message"]
    bought, sold = price(content, columns='{"x1": "direction"}')[1]["prices"]
    assert bought == -sold > 0


@pytest.mark.parametrize("heading", ["Expiry", "Tenor", "Strike"])
def test_the_cure_for_a_missing_column_works(heading, client, price):
    content = f"{HEAD}\n{ROW}".replace(heading, "ZZ_1")
    refusal = client.post("/trades", content=content)
    assert refusal.status_code == 422
    message = refusal.json()["errors"][0]["message"]
    assert "Notional, Type" in message
    cure = re.search(r"columns=(\{.*\})", message)[1]
    assert price(content, columns=cure)[1]["total"] == price(f"{HEAD}\n{ROW}")[1]["total"]


@pytest.mark.parametrize(
    ("content", "cure", "field", "value"),
    [
        (
            f"{HEAD}\n01/02/2027,5Y,3%,1,Pay",
            {"date_order": "day_first"},
            "expiry_date",
            "2027-02-01",
        ),
        ("Expiry;Tenor;Strike\n1Y;5Y;3,125%", {"decimal_mark": "comma"}, "strike", 0.03125),
        (f"{HEAD}\n1Y,5Y,0.03,1,Pay\n{ROW}", {"rate_unit": "decimal"}, "strike", 0.03),
        (f"{HEAD}\n730,5Y,3%,1,Pay", {"expiry_unit": "days"}, "expiry", 2),
    ],
)
def test_the_parameter_that_a_refusal_names_cures_it(content, cure, field, value, client, price):
    refusal = client.post("/trades", content=content)
    assert refusal.status_code == 422
    assert f"`{next(iter(cure))}`" in refusal.text
    assert price(content, **cure)[0]["trades"][field][0] == value


@pytest.mark.parametrize("columns", ["{", "[]", '{"a": 1}', '{"Type": "colour"}'])
def test_bad_columns_are_refused(columns, client):
    refusal = client.post("/trades", content=f"{HEAD}\n{ROW}", params={"columns": columns})
    assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, "columns")


def test_a_trade_repositorys_report(price):
    """The headings are those of DTCC's public reports. The numbers are made up."""
    header = (
        "Action type,Effective Date,Expiration Date,Maturity date of the underlier,"
        "Fixed rate-Leg 1,Fixed rate-Leg 2,Strike Price,Strike price notation,Package indicator,"
        "Option Premium Currency,Notional amount-Leg 1,Notional currency-Leg 1,UPI FISN"
    )
    terms = "2026-03-02,2027-03-02,2032-03-04,0.04,,0.04,3,FALSE,USD"
    read, priced = price(
        f"""{header}
NEWT,{terms},"5,000,000",USD,NA/O Call Epn OIS USD
NEWT,{terms},"5,000,000",USD,NA/O P Epn OIS USD
CORR,{terms},"5,000,000",USD,NA/O P Epn OIS USD
NEWT,{terms},"5,000,000+",USD,NA/O P Epn OIS USD
NEWT,{terms},"5,000,000",USD,NA/O P Brm OIS USD
NEWT,{terms},"5,000,000",EUR,NA/O P Epn OIS EUR
NEWT,2026-03-04,2031-03-04,,,0.03,,,FALSE,,"7,000",USD,NA/Swap OIS USD"""
    )
    trades = read["trades"]
    assert trades["option_type"][:2] == ["payer", "receiver"]
    assert (trades["start_date"][0], trades["end_date"][0]) == (None, "2032-03-04")
    swap = [trades[name][6] for name in ("product", "start_date", "end_date", "strike")]
    assert swap == ["swap", "2026-03-04", "2031-03-04", 0.03]
    assert failed(priced) == [2, 3, 4, 5, 6]  # The report does not say who pays the swap's rate.


def test_a_file_by_legs(price):
    """The headings are those of Strata's trade files, whose rates are in percent."""
    read, priced = price(
        """Strata Trade Type,Id,Long Short,Expiry Date,Buy Sell,Tenor,Fixed Rate,Notional,\
Start Date,End Date,Leg 1 Direction,Leg 1 Fixed Rate,Leg 2 Direction,Leg 2 Fixed Rate,Leg 2 Index
Swaption,a,Short,2027-03-02,,,,100,2027-03-04,2032-03-04,Pay,0.2,Receive,,USD-SOFR
Swaption,b,Long,2027-03-02,,,,100,2027-03-04,2032-03-04,Pay,,Receive,0.1,
Swap,c,,,Sell,P5Y,0.15,100,,,,,,,
Swap,d,,,,,,100,2026-03-04,2031-03-04,Receive,0.2,Pay,,USD-SOFR
Fra,e,,,Buy,,0.2,100,2026-06-04,2026-09-04,,,,,
Swaption,f,Long,2027-03-02,,,,100,2028-03-06,2033-03-07,Pay,0.2,Receive,,USD-SOFR"""
    )
    trades = read["trades"]
    assert trades["strike"][:4] == [0.002, 0.001, 0.0015, 0.002]
    assert trades["notional"][:4] == [-100, 100, -100, 100]
    assert trades["option_type"][:4] == ["payer", "receiver", "payer", "receiver"]
    assert failed(priced) == [4, 5]
