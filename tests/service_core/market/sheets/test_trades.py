"""The same two trades, as people save them."""

import pytest

from service_core import InvalidInputError
from service_core.market.sheets import read_trades

PLAIN = """id,expiry,tenor,strike,notional,option_type
a,1,5,0.04,10000000,payer
b,0.25,10,0.035,-2500000,receiver
"""
FORMS = {
    "a blotter": """Book as of today
Trade ID,Option Expiry,Swap Tenor,Fixed Rate,Notional,Pay/Rec,Buy/Sell
a,1Y,5Y,4%,"10,000,000",Pay,Buy
b,3M,10Y,3.50%,"2,500,000",Rec,Sell
Total,,,,"12,500,000",,""",
    "short forms": """Ref|Expiry|Tail|Strike|Size|P/R
a|1y|5y|400bp|10mm|P
b|3m|10y|350bp|(2.5m)|R""",
    "European": """Deal;Expiry;Maturity;Strike (%);Nominal (m);Right;Way
a;1;5;4,00;10;Call;Long
b;0,25;10;3,50;2,5;Put;Short""",
    "letters that mean something else": """Ref,Expiry,Tenor,Strike,Notional,B/S,Type,Freq,Settle
a,1Y,5Y,4%,10mm,B,Pay,S,P
b,3M,10Y,3.5%,2.5mln,S,Rcv,S,C""",
    "thousands, and a premium": """Ref,Expiry,Tenor,Strike,Amount,USD Notional ('000),Side,Freq
a,1Y,5Y,4%,91000,10000,Pay,S
b,3M,10Y,3.5%,12000,-2500,Rec,S""",
    "bare percent": PLAIN.replace("0.04", "4").replace("0.035", "3.5"),
    "a date": PLAIN.replace("a,1,", "a,12-Mar-2026,"),
}
BESIDES = {
    "letters that mean something else": {"settlement": ["physical", "cash"]},
    "thousands, and a premium": {"currency": ["USD", "USD"]},
    "a date": {"expiry_date": ["2026-03-12", None]},
}


def read(text):
    return read_trades(text.encode(), valuation_date="2025-03-12")


@pytest.mark.parametrize("name", [*FORMS, "plain"])
def test_it_reads_as_the_plain_file_does(name):
    found = read(FORMS.get(name, PLAIN))
    assert found.ids == ["a", "b"]
    assert found.columns == BESIDES.get(name, {}) | dict(
        expiry=[1, 0.25],
        tenor=[5, 10],
        strike=[0.04, 0.035],
        notional=[1e7, -2.5e6],
        option_type=["payer", "receiver"],
    )
    assert ("assumed_reading" in [notice.code for notice in found.notices]) == (
        name == "bare percent" or "Freq" in FORMS.get(name, "")
    )


def test_a_bad_cell_keeps_its_text():
    assert read(PLAIN.replace("0.04", "tbd")).columns["strike"] == ["tbd", 0.035]
    both = read(FORMS["a blotter"].replace('"10,000,000"', "-5")).columns["notional"]
    assert both == ["-5, with the direction Buy", -2.5e6]


def test_a_typo_leaves_the_other_signs():
    found = read("expiry,tenor,strike,size,we\n1,5,4%,1,Buy\n1,5,4%,2,Sell\n1,5,4%,3,Sel")
    assert found.columns["notional"] == [1, -2, "3, with the direction Sel"]


@pytest.mark.parametrize("strike", ["+50bp", "-25bp"])
def test_an_offset_is_not_taken_for_a_strike(strike):
    assert "offset" in read(PLAIN.replace("0.04", strike)).columns["strike"][0]


def test_two_currencies_and_no_notional_are_said():
    notices = read("ccy,expiry,tenor,strike\nUSD,1,5,4%\nEUR,1,5,3%").notices
    said = " ".join(notice.message for notice in notices)
    assert "EUR, USD" in said
    assert "each is 1" in said


def test_a_lone_p_is_not_guessed():
    assert read("expiry,tenor,strike,type\n1,5,4%,P").columns["option_type"] == ["p"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "No header"),
        (PLAIN.split()[0], "no trades"),
        (PLAIN.replace("10000000", "10,000,000"), "quotes"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(text, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(text)
