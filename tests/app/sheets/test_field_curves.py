"""Curves as desks save them, alone and beside quotes, blotters and histories."""

import json
import math
import re

import pytest

from service_core.market.sheets import table_kinds
from tests.support import REFERENCE, market_file, reference_lines

CUBE = "/cube/calibrate/sheet"
SMILES = "Normal vols in bp\nexpiry,tenor,-50bp,ATM,+50bp\n1Y,2Y,93,91,94\n2Y,5Y,90,88,91\n"
FORWARDS = "expiry,tenor,forward\n1Y,2Y,3.1%\n2Y,5Y,3.3%\n"
PAR = "Tenor,Par rate\n1Y,3.0%\n2Y,3.2%\n10Y,3.6%\n"
QUOTED = {"tenors": ["1Y", "2Y", "10Y"], "par_rates": [0.03, 0.032, 0.036]}
SOFR = {"index": "USD-SOFR", "valuation_date": "2024-03-19"}
FACTORS = {"times": [1, 2], "discount_factors": [0.97, 0.94]}
BY_DATE = "Date,DF\n2025-03-19,0.97\n2034-03-20,0.7\n"
BLOTTER = "Trade ID,Expiry,Tenor,Strike,Forward,Vol,Notional\nA,1Y,2Y,3%,9%,50bp,1000\n"
HISTORY = "date,expiry,tenor,offset,vol\n2024-03-18,1Y,2Y,1%,99bp\n2024-03-19,1Y,2Y,1%,98bp\n"
ORE_SWAPS = "".join(
    f"20240319 IR_SWAP/RATE/EUR/2D/6M/{tenor} {rate}\n"
    for tenor, rate in zip(*QUOTED.values(), strict=True)
)


@pytest.fixture
def send(client):
    def post(route, *texts, status=200, named=None, **query):
        files = {f"{at}.csv": text for at, text in enumerate(texts)} | (named or {})
        parts = [("files", pair) for pair in files.items()]
        response = client.post(route, files=parts, params={"shift": 0.03} | query)
        assert response.status_code == status, response.text
        return response.json()

    return post


def said(answer):
    return " ".join(f"{each['code']}: {each['message']}" for each in answer["warnings"])


def cure_in(text):
    return re.search(r"columns=(\{.*?\})", text)[1]


def forwards(answer):
    return [node["sabr"]["forward"] for node in answer["nodes"]]


def swap_rates(client, curve):
    swaps = {"expiry": [1, 2], "tenor": [2, 5]}
    return client.post("/curve/swaps", json={"curve": curve, "swaps": swaps}).json()["forwards"]


@pytest.mark.parametrize(
    "case", reference_lines("field/cases_curves.jsonl"), ids=lambda case: case["kind"]
)
def test_each_case_is_read(case, send):
    files = {name: (REFERENCE / "field" / name).read_bytes() for name in case["files"]}
    answer = send(case["route"], named=files, **case["query"])
    for path, expected in case["expected"].items():
        found = answer
        for step in path.split("."):
            found = found[int(step) if step.isdigit() else step]
        assert found == pytest.approx(expected, rel=case["tolerance"])


@pytest.mark.parametrize(
    "text",
    [
        PAR,
        "SOFR swaps\nTerm;Mid\n10 YR;3,6\n12 MO;3,0\n2 YR;3,2\n",
        "Maturity (years),Swap Rate (bp)\n1,300\n2,320\n10,360\n",
        "Maturity Date,SwapRate\n2025-03-21,0.03\n2026-03-23,0.032\n2034-03-21,0.036\n",
        "Tenor,Maturity,Par Rate\n1Y,21-Mar-25,3\n2Y,23-Mar-26,3.2\n10Y,21-Mar-34,3.6\n",
        "Type,Tenor,Rate\nDeposit,ON,5.3\nFuture,SFRM4,94.7\nSwap,1Y,3\nSwap,2Y,3.2\nSwap,10Y,3.6\n",
        "Tenor,1Y,2Y,10Y\nMarket rate,3,3.2,3.6\n",
        "Term,Unit,Market Rate\n12,MO,3\n2,YR,3.2\n10,YR,3.6\n",
        "Swap curve\nTenor,Bid,Ask\n1Y,3,3\n2Y,3.1,3.3\n10Y,3.6,3.6\n",
        "Tenor,EUR swap rate,USD swap rate\n1Y,2,3\n2Y,2,3.2\n10Y,2,3.6\n",
        "Ccy,Tenor,Swap rate,Notional\nEUR,5Y,2,1\nUSD,1Y,3,1\n,2Y,3.2,1\n,10Y,3.6,1\n",
        "Tenor,1Y,2Y,10Y\nSwap rate,3%,3.2%,3.6%\n",
        "Tenor,Par rate\n,%\n1Y,3\n2Y,3.2\n10Y,3.6\nAverage,3.27\n",
    ],
)
def test_par_rates_are_read_alone_and_bootstrapped_beside_quotes(text, send, client):
    alone = send("/sheet", text, **SOFR)
    assert alone["curve"] == SOFR | QUOTED | {
        "par_rates": pytest.approx(QUOTED["par_rates"], 1e-15)
    }
    assert alone["smiles"] == []
    assert alone["reading"]["kind"] == "curve"
    built = send(CUBE, SMILES, text, **SOFR)
    assert forwards(built) == pytest.approx(swap_rates(client, SOFR | QUOTED), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("t,Zero rate (cont.)\n2,3%\n", math.exp(-0.06)),
        ("Annually compounded\nTenor,Zero\n2Y,3.0\n", 1.03**-2),
        ("Tenor,Spot rate,Compounding\n2Y,0.03,Semi-annual\n", 1.015**-4),
        ("Zero curve, continuous Act/360\nDays,Rate\n730,3\n", math.exp(-0.03 * 730 / 360)),
        ("Tenor,2Y\nDF,0.94\n", 0.94),
        ("Tenor,Time,Discount (%),Forward rate,Spread\n2Y,2,94,3.3,0\n", 0.94),
    ],
)
def test_zero_rates_compound_as_the_file_says(text, factor, send):
    curve = send("/sheet", text)["curve"]
    assert curve == {"times": [2], "discount_factors": [pytest.approx(factor, rel=1e-14)]}


def test_dates_stay_dates_and_the_file_may_state_its_index_and_date(send):
    dated = SOFR | {"dates": ["2025-03-19", "2034-03-20"], "discount_factors": [0.97, 0.7]}
    assert send("/sheet", BY_DATE, **SOFR)["curve"] == dated
    titled = "USD SOFR as of 19 March 2024\n" + BY_DATE
    assert send("/sheet", titled)["curve"] == dated
    assert send(CUBE, SMILES, titled)["cube"]["curve"]["index"] == "USD-SOFR"
    assert "index" not in send(CUBE, SMILES, titled, day_count_factor=1)["cube"]["curve"]
    assert "says USD-SOFR" in said(send(CUBE, SMILES, titled, index="GBP-SONIA"))


def test_with_an_index_periods_roll_on_the_calendar(send):
    smiles = SMILES.replace("\n1Y", "\n10D").replace("\n2Y", "\n1M")
    nodes = send(CUBE, smiles, PAR, **SOFR)["nodes"]
    # Ten days on is Good Friday, and the next business day is in April, so it rolls back.
    assert [365 * node["expiry"] for node in nodes] == pytest.approx([9, 31])


ESTR = {"tenors": QUOTED["tenors"], "par_rates": [0.02, 0.022, 0.026]}
ESTR_PAR = PAR.replace(",3.", ",2.")


@pytest.mark.parametrize(
    "files",
    [
        {"a": "Euribor 6M, discounted on ESTR\n" + PAR, "b": "€STR\n" + ESTR_PAR},
        {"eur_estr.csv": ESTR_PAR, "euribor6m.csv": PAR},
        {"a": "Par rates\nTenor,ESTR,EURIBOR 6M\n1Y,2,3\n2Y,2.2,3.2\n10Y,2.6,3.6\n"},
        {
            "a": "Curve,Tenor,Par rate\nEUR-ESTR,1Y,2\nEUR-ESTR,2Y,2.2\nEUR-ESTR,10Y,2.6\n"
            "EUR-EURIBOR-6M,1Y,3\nEUR-EURIBOR-6M,2Y,3.2\nEUR-EURIBOR-6M,10Y,3.6\n"
        },
        {"a": ORE_SWAPS + ORE_SWAPS.replace("2D/6M", "ESTER/2D/1D").replace(" 0.03", " 0.02")},
    ],
)
def test_estr_discounts_euribor(files, send, client):
    curve = SOFR | QUOTED | {"index": "EUR-EURIBOR-6M", "discount": ESTR}
    assert send("/sheet", named=files, valuation_date="2024-03-19")["curve"] == curve
    built = send(CUBE, SMILES, named=files, valuation_date="2024-03-19")
    assert forwards(built) == pytest.approx(swap_rates(client, curve), abs=1e-14)


def test_ores_swaps_beside_its_vols_are_read_if_the_index_asks(send):
    vols = "".join(
        f"20240319 SWAPTION/RATE_NVOL/EUR/1Y/2Y/Smile/{offset} 0.009\n"
        for offset in (-0.01, 0, 0.01)
    )
    assert "`index` is given" in said(send("/sheet", vols + ORE_SWAPS))
    assert send(CUBE, vols + ORE_SWAPS, index="EUR-EURIBOR-6M")["cube"]["version"] == 2


def test_a_swap_of_ores_that_has_no_number_is_warned_of(send):
    read = send("/sheet", ORE_SWAPS.replace("0.032", "#REF!").replace("\n", "\r"))
    assert read["curve"]["tenors"] == ["1Y", "10Y"]
    assert "'#REF!' in row 2" in said(read)


def test_ores_real_quotes_give_the_forwards_of_the_curve_that_was_built_from_them(send):
    quotes = market_file("usd_sofr_curve_quotes_2024-03-19.csv").read_text()
    read = send("/sheet", quotes)
    assert (len(read["curve"]["par_rates"]), read["curve"]["index"]) == (16, "USD-SOFR")
    assert "deposits, futures" in said(read)
    later = SMILES.replace("\n1Y", "\n5Y")
    factors = market_file("usd_sofr_curve_2024-03-19.csv").read_text()
    expected = forwards(send(CUBE, later, factors, **SOFR))
    assert forwards(send(CUBE, later, quotes)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("trades", BLOTTER + "B,2Y,5Y,3%,9%,60bp,2000\n"),
        ("trades", "expiry,tenor,strike,forward\n1Y,2Y,3%,9%\n"),
        ("trades", "Product,Expiry,Tenor,Strike,Nominal\nSwaption,1Y,2Y,3%,5\nSwap,,2Y,3%,Big\n"),
        ("history", HISTORY),
        ("history", "Date,1Yx2Y,2Yx5Y\n2024-03-18,99,98\n2024-03-19,97,96\n"),
        ("history", "Date,1Y,2Y\n2024-03-18,3.1,3.2\n2024-03-19,3.2,3.3\n"),
        ("history", "Date,Tenor,Par rate\n2024-03-18,1Y,3.1\n2024-03-19,1Y,3.2\n"),
    ],
)
def test_a_blotter_or_a_history_is_skipped(kind, text, send):
    assert table_kinds(text.encode()) == (kind,)
    expected = send("/sheet", SMILES, FORWARDS)["smiles"]
    for files in ([text, SMILES, FORWARDS], [f"{SMILES}\n{text}", FORWARDS]):
        read = send("/sheet", *files)
        assert read["smiles"] == expected
        assert [table["kind"] for table in read["reading"]["joined"]] == ["forwards", kind]
        assert "ignored_table" in said(read)
    assert kind in send("/sheet", text, status=422)["detail"]


def test_a_file_tells_its_kinds():
    periods = "start,end,accrual,forward,df\n0,0.25,0.25,3%,0.99\n"
    text = "\n".join([SMILES, FORWARDS, PAR, periods, PAR])
    assert table_kinds(text.encode()) == ("quotes", "forwards", "curve", "periods")
    matrix = b"expiry,2Y,5Y\n1Y,0.031,0.032\n"
    assert table_kinds(matrix, name="forwards.csv") == ("forwards",)
    assert table_kinds(b"Dear all,\nhello") == ()


def test_a_curve_may_stand_beside_the_quotes(send):
    curve = ["Tenor,Swap Rate,DF", "1Y,9%,0.97", "2Y,9%,0.94"]
    lines = zip(SMILES.splitlines()[1:], curve, strict=True)
    read = send("/sheet", "\n".join(map(",,".join, lines)), vol_type="normal")
    assert (read["curve"], read["smiles"][0]["forward"]) == (FACTORS, None)


def test_nothing_is_joined_on_a_partial_key(send):
    by_expiry = "expiry,forward\n1Y,3.1%\n2Y,3.3%\n"
    for text in (by_expiry, "tenor,shift\n2Y,1%\n5Y,2%\n"):
        assert "`tenor` column" in send("/sheet", SMILES, text, status=422)["detail"]
    one_tenor = send("/sheet", SMILES.replace(",5Y", ",2Y"), by_expiry)
    assert [smile["forward"] for smile in one_tenor["smiles"]] == [0.031, 0.033]
    stocks = "label,expiry,90,100,110\nA,1,21%,20%,19%\nB,1,21%,20%,19%\n"
    read = send("/sheet", stocks, "label,expiry,forward\nA,1,101\n", vol_type="black")
    assert [smile["forward"] for smile in read["smiles"]] == [101, None]


def test_following_each_refusal_of_a_curve_reads_it(send):
    expected = forwards(send(CUBE, SMILES, PAR, **SOFR))
    assert "USD-SOFR" in send(CUBE, SMILES, PAR, status=422)["detail"]
    assert "unusable_curve: index" in said(send("/sheet", PAR))
    assert "valuation_date" in send(CUBE, SMILES, PAR, status=422, index="USD-SOFR")["detail"]
    assert "`valuation_date`" in send(CUBE, SMILES, BY_DATE, status=422)["detail"]
    send(CUBE, SMILES, BY_DATE, valuation_date="2024-03-19")
    plain = PAR.replace("Par rate", "Rate")
    cure = cure_in(send(CUBE, SMILES, plain, status=422, **SOFR)["detail"])
    assert forwards(send(CUBE, SMILES, plain, columns=cure, **SOFR)) == expected
    assert "ignored_table" in said(send(CUBE, SMILES, FORWARDS, plain))
    two = "USD SOFR\n" + PAR, "SONIA\n" + ESTR_PAR
    assert "pick one" in send(CUBE, SMILES, *two, status=422)["detail"]
    assert forwards(send(CUBE, SMILES, *two, **SOFR)) == expected
    assert "second discount" in send(CUBE, SMILES, BY_DATE, BY_DATE, status=422, **SOFR)["detail"]
    titled = "EUR-EURIBOR-6M\n" + BY_DATE, "EUR-ESTR\n" + BY_DATE
    assert "discount" in send("/sheet", *titled, valuation_date="2024-03-19")["curve"]
    for route in (CUBE, "/calibrate/sheet"):
        assert "quotes" in send(route, PAR, status=422, **SOFR)["detail"]


def test_following_each_assumption_changes_it(send):
    zeros = "Tenor,Zero\n1Y,0.12\n"
    read = send("/sheet", zeros)
    assert "(%)" in said(read)
    annual = send("/sheet", zeros.replace("Zero", "Zero (%)"))
    annual = send("/sheet", zeros.replace("Zero", "Zero (%)"), columns=cure_in(said(annual)))
    assert annual["curve"]["discount_factors"] == pytest.approx([1 / 1.0012], rel=1e-14)
    assert not annual["warnings"]


LONG = "expiry,forward,strike,normal vol\n1Y,3%,2%,99bp\n1Y,3%,3%,95bp\n1Y,3%,4%,98bp\n"


@pytest.mark.parametrize("heading", ["expiry", "strike", "normal vol"])
def test_a_missing_column_is_refused_with_a_cure_that_works(heading, send):
    text = LONG.replace(heading, "X_17")
    detail = send("/sheet", text, status=422, vol_type="normal")["detail"]
    assert text.partition("\n")[0].replace(",", ", ") in detail
    read = send("/sheet", text, columns=cure_in(detail), vol_type="normal")
    assert read["smiles"] == send("/sheet", LONG)["smiles"]
    assert "X_17" in [column["heading"] for column in read["reading"]["columns"]]


def test_columns_overrule_the_reader(send):
    text = "Tenor;Expiry;Fwd;LVL (%);Shift;-50bp;ATM\n1Y;2Y;9%;3,1;7%;93bp;91bp\n"
    roles = {"tenor": "expiry", "EXPIRY": "tenor", "LVL (%)": "forward", "Shift": "ignore"}
    [smile] = send("/sheet", text, columns=json.dumps(roles), vol_type="black")["smiles"]
    assert [smile[name] for name in ("expiry", "tenor", "forward")] == [1, 2, 0.031]
    assert smile["quote_shift"] == 0.03
    house = {"PIL": "time", "V1": "discount_factor"}
    assert send("/sheet", "PIL,V1\n1,.97\n2,.94\n", columns=json.dumps(house))["curve"] == FACTORS
    assert "no role" in send("/sheet", text, status=422, columns='{"Fwd": "x"}')["detail"]
