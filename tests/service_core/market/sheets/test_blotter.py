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
    "bare percent": PLAIN.replace("0.04", "4").replace("0.035", "3.5"),
    "a date": PLAIN.replace("a,1,", "a,12-Mar-2026,"),
}


def read(text):
    return read_trades(text.encode(), valuation_date="2025-03-12")


@pytest.mark.parametrize("name", [*FORMS, "plain"])
def test_it_reads_as_the_plain_file_does(name):
    found = read(FORMS.get(name, PLAIN))
    assert found.ids == ["a", "b"]
    assert found.columns == dict(
        expiry=[1, 0.25],
        tenor=[5, 10],
        strike=[0.04, 0.035],
        notional=[1e7, -2.5e6],
        option_type=["payer", "receiver"],
    )
    assert ("assumed_reading" in [notice.code for notice in found.notices]) == (
        name == "bare percent"
    )


def test_a_bad_cell_keeps_its_text():
    assert read(PLAIN.replace("0.04", "ATM")).columns["strike"] == ["ATM", 0.035]
    both = read(FORMS["a blotter"].replace('"10,000,000"', "-5")).columns["notional"]
    assert both == ["-5, with the direction Buy", -2.5e6]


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
