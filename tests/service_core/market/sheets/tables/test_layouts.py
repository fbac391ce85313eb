"""The same two smiles in many shapes, and what is said of files that leave something open."""

import pytest

from service_core import InvalidInputError
from service_core.market.sheets import Limits, read_sheet

FORWARDS = "expiry,tenor,forward\n1Y,5Y,3%\n2Y,5Y,3.5%\n"
WIDE = "expiry,tenor,forward,-50bp,ATM,+50bp\n1Y,5Y,3%,98bp,96bp,99bp\n2Y,5Y,3.5%,88bp,86bp,89bp\n"
NO_FORWARDS = WIDE.replace("forward,", "").replace("3%,", "").replace("3.5%,", "")
SPREADS = "expiry,tenor,forward,-50bp,ATM,+50bp\n1Y,5Y,3%,2bp,0,3bp\n2Y,5Y,3.5%,2bp,0,3bp\n"
SHAPES = {
    "a row of units": "Expiry,Tenor,Forward,-50bp,ATM,+50bp\nyears,years,%,bp,bp,bp\n"
    "1,5,3,98,96,99\n2,5,3.5,88,86,89",
    "units under a long header": "Expiry,Tenor,Fwd,Offset,Vol\n(months),,(%),(bp),(bp)\n"
    "12,5,3,-50,98\n,,,0,96\n,,,50,99\n24,5,3.5,-50,88\n,,,0,86\n,,,50,89",
    "a total": WIDE + "Average,,3.25%,93bp,91bp,94bp\n",
    "a total with no name in its place": WIDE + ",Mean,3.25%,93bp,91bp,94bp\n",
    "strikes over the header": ",,,-50bp,ATM,+50bp\nexpiry,tenor,forward,,,\n"
    + WIDE.split("\n", 1)[1],
    "maturity for the tenor": WIDE.replace("tenor", "Maturity"),
    "term for the expiry": WIDE.replace("expiry", "Term"),
    "the tenor in a title": "Tenor: 5Y\n" + WIDE.replace("tenor,", "").replace("5Y,", ""),
    "the tenor in a label": WIDE.replace("tenor", "id").replace("Y,5Y", "Y,EUR_1Yx5Y"),
    "the tenor written once": "tenor,expiry,forward,-50bp,ATM,+50bp\n5Y,1Y,3%,98bp,96bp,99bp\n"
    ",2Y,3.5%,88bp,86bp,89bp",
    "a block for each smile": "Expiry,1Y,Tenor,5Y\nForward,3%\nstrike,vol (bp)\n2.5%,98\n3%,96\n"
    "3.5%,99\n\nExpiry,2Y,Tenor,5Y\nForward,3.5%\nstrike,vol (bp)\n3%,88\n3.5%,86\n4%,89",
    "a header on each page": WIDE.replace("\n2Y", "\n" + WIDE.split("\n")[0] + "\n2Y"),
    "a curve below a bare matrix": "Tenor: 5Y\nExpiry,-50bp,ATM,+50bp\n1,98bp,96bp,99bp\n"
    "2,88bp,86bp,89bp\n\ntime,df\n4,0.85\n\n" + FORWARDS,
    "forwards below": NO_FORWARDS + "\nForwards\n" + FORWARDS,
    "forwards beside": "\n".join(
        f"{left},,{right}"
        for left, right in zip(NO_FORWARDS.split(), FORWARDS.split(), strict=True)
    ),
    "forwards in another file": {"vols": NO_FORWARDS, "more": FORWARDS},
    "a matrix of forwards": {"vols": NO_FORWARDS, "fwd.csv": ",2Y,5Y\n1Y,2%,3%\n2Y,2%,3.5%\n"},
    "spreads and a matrix": {"skew": SPREADS, "atm": "Expiry\\Tenor,5\n1Y,96bp\n2Y,86bp\n"},
    "spreads in a column": "expiry,tenor,forward,ATM vol,offset,vol spread\n"
    + "".join(
        f"{node},{offset}bp,{spread}bp\n"
        for node in ("1Y,5Y,3%,96bp", "2Y,5Y,3.5%,86bp")
        for offset, spread in ((-50, 2), (0, 0), (50, 3))
    ),
    "offsets down, expiries across": "Tenor 5Y\nOffset,1Y,2Y\nForward,3%,3.5%\n-50bp,98bp,88bp\n"
    "ATM,96bp,86bp\n+50bp,99bp,89bp",
    "bids and asks": "expiry,tenor,forward,offset,bid vol,ask vol\n"
    + "".join(
        f"{node},{offset}bp,{vol - 1}bp,{vol + 1}bp\n"
        for node, vols in (("1Y,5Y,3%", (98, 96, 99)), ("2Y,5Y,3.5%", (88, 86, 89)))
        for offset, vol in zip((-50, 0, 50), vols, strict=True)
    ),
    "dates": "As of 12 March 2025\n"
    + WIDE.replace("1Y,", "12/03/2026,").replace("2Y,", "12/03/2027,"),
    "units in the title": "Normal vols in bp\n"
    + WIDE.replace("8bp", "8").replace("6bp", "6").replace("9bp", "9"),
    "a node in one cell": WIDE.replace("expiry,tenor", "Term x Tenor").replace("Y,5Y", "Yr X 5Yr"),
    "nodes under a title": "Normal vols\n" + WIDE.replace("expiry,tenor", "").replace("Y,5", "Y5"),
    "nodes as expiries": WIDE.replace("tenor,", "").replace("Y,5", "Y5"),
    "option and swap": WIDE.replace("expiry,tenor,forward", "Opt,Swap,Par rate"),
    "an unknown word for the expiry": WIDE.replace("expiry", "Laufzeit").replace("Y,", "J,"),
    "offsets as names": WIDE.replace("-50bp,ATM,+50bp", "m50,atm,p50"),
    "offsets after vol": WIDE.replace("-50bp,ATM,+50bp", "vol_-50bp,vol_atm,vol_+50bp"),
    "a unit at the money": WIDE.replace("ATM", "ATM Vol (bp)").replace("8bp", "8"),
    "a pivot": "offset_bp,,,-50,0,50\nexpiry,tenor,forward,,,\n" + WIDE.split("\n", 1)[1],
    "a pivot of several values": ",,forward,vol,vol,vol\noffset,,,-50,0,50\nexpiry,tenor,,,,\n"
    + WIDE.split("\n", 1)[1],
    "forwards in the last row": "Tenor 5Y\nOffset,1Y,2Y\n-50bp,98bp,88bp\nATM,96bp,86bp\n"
    "+50bp,99bp,89bp\nFwd,3%,3.5%",
    "changes below": WIDE + "\nChange on day\n" + SPREADS,
    "a date and a timestamp": WIDE.replace("expiry", "date,timestamp,expiry")
    .replace("\n1Y", "\n2025-03-12,1741737600,1Y")
    .replace("\n2Y", "\n2025-03-12,1741737600,2Y"),
    "full-width digits": WIDE.replace("96", "\uff19\uff16"),
    "both types of vol": "Lognormal vols\n" + WIDE.replace("bp,9", "bp,3") + "Normal vols\n" + WIDE,
    "a volume beside the vol": "expiry,tenor,forward,K-F,Vol.,Implied Volatility\n"
    + "".join(
        f"{node},{offset}bp,12,{vol}bp\n"
        for node, vols in (("1Y,5Y,3%", (98, 96, 99)), ("2Y,5Y,3.5%", (88, 86, 89)))
        for offset, vol in zip((-50, 0, 50), vols, strict=True)
    ),
    "a bare matrix below": NO_FORWARDS + "Forwards\n,2Y,5Y\n1Y,2%,3%\n2Y,2%,3.5%\n",
    "a bare matrix above": "Forwards\n,2Y,5Y\n1Y,2%,3%\n2Y,2%,3.5%\nVols\n" + NO_FORWARDS,
    "an index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(WIDE.split())),
}


def read(content, **given):
    files = content if isinstance(content, dict) else {"": content}
    given = {"vol_type": "normal"} | given
    return read_sheet({name: text.encode() for name, text in files.items()}, **given)


def numbers(sheet):
    return [
        number
        for s in sheet.smiles
        for number in (s.expiry, s.tenor, s.forward, *s.absolute_strikes(), *s.vols)
    ]


@pytest.mark.parametrize("name", SHAPES)
def test_it_reads_as_the_plain_table_does(name):
    expected = [1, 5, 0.03, 0.025, 0.03, 0.035, 0.0098, 0.0096, 0.0099]
    expected += [2, 5, 0.035, 0.03, 0.035, 0.04, 0.0088, 0.0086, 0.0089]
    assert numbers(read(SHAPES[name], date_order="day_first")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "forward", "strikes", "is_warned"),
    [
        ("2%,3%,4%", "3.1%", [0.02, 0.03, 0.04], False),
        ("2,3,4", "3.1%", [0.02, 0.03, 0.04], True),
        ("ATM,2%,4%", "3.1%", [0.031, 0.02, 0.04], True),
        ("-1%,0%,1%", "0.2%", [-0.008, 0.002, 0.012], False),
        ("-0.5%,2%,6%", "3%", [-0.005, 0.02, 0.06], True),
        ("ATM,25bp,50bp", "3%", [0.03, 0.0325, 0.035], False),
        ("25bp,50bp,100bp", "0.5%", [0.0075, 0.01, 0.015], True),
        ("90%,100%,110%", "3%", [0.027, 0.03, 0.033], False),
        ("90%,ATM,110%", "200", [180, 200, 220], False),
        ("0.9,1,1.1", "200", [180, 200, 220], True),
        ("90,100,110", "5000", [4500, 5000, 5500], True),
        ("90,100,110", "101", [90, 100, 110], False),
        ("-10%,ATM,+10%", "200", [180, 200, 220], True),
        ("K=1.05,K=1.1,K=1.15", "1.09", [1.05, 1.1, 1.15], False),
    ],
)
def test_headings_are_placed_by_the_forward(header, forward, strikes, is_warned):
    sheet = read(f"expiry,forward,{header}\n1Y,{forward},21%,20%,22%", vol_type="black")
    assert sheet.smiles[0].absolute_strikes() == pytest.approx(strikes)
    assert bool(sheet.notices) == is_warned


@pytest.mark.parametrize(
    ("content", "parameter", "value"),
    [
        (WIDE.replace("1Y,", "90,").replace("2Y,", "365,"), "expiry_unit", "days"),
        (WIDE.replace("1Y,", "6,").replace("2Y,", "12,"), "expiry_unit", "months"),
        (WIDE.replace("1Y,", "2026-03-12,"), "valuation_date", "2025-03-12"),
        ("Date: 2025-03-12\n" + WIDE.replace("1Y,", "01/02/2026,"), "date_order", "day_first"),
        (WIDE.replace("-50bp,ATM,+50bp", "0%,2%,4%"), "strikes_are", "absolute"),
        (WIDE.replace("-50bp,ATM,+50bp", "-0.5,0,0.5"), "offset_unit", "percent"),
        (WIDE.replace("%", ""), "rate_unit", "percent"),
        (WIDE.replace("3%", "0.12").replace("3.5%", "0.21"), "rate_unit", "percent"),
        ("Lognormal vols\n" + WIDE, "vol_type", "black"),
        (WIDE.replace("8bp", "8").replace("6bp", "6").replace("9bp", "9"), "vol_unit", "bp"),
        (NO_FORWARDS.replace("-50bp,ATM,+50bp", "90%,100%,110%"), "forward", 0.03),
    ],
)
def test_what_is_open_names_the_parameter_that_settles_it(content, parameter, value):
    try:
        said = str(read(content).notices)
    except InvalidInputError as error:
        said = str(error)
    assert f"`{parameter}" in said
    assert read(content, **{parameter: value}).notices == ()


@pytest.mark.parametrize("bad", ["abc", "0", "-5bp", "#REF!", "1e99"])
def test_a_bad_quote_is_left_out_by_row_and_column(bad):
    sheet = read(WIDE.replace("96bp", bad))
    assert sheet.smiles[0].vols == [0.0098, None, 0.0099]
    assert "row 2, column E (ATM)" in sheet.notices[0].message


def test_a_bad_expiry_costs_only_its_row():
    sheet = read(WIDE.replace("1Y,", "soon,"))
    assert [smile.label for smile in sheet.smiles] == ["2Yx5Y"]
    assert "row 2, column A" in sheet.notices[0].message


def test_a_missing_forward_costs_only_its_row_of_moneyness():
    sheet = read(WIDE.replace("-50bp,ATM,+50bp", "90%,100%,110%").replace("3.5%", "#N/A"))
    assert [smile.label for smile in sheet.smiles] == ["1Yx5Y"]
    assert "2Yx5Y need a forward" in sheet.notices[0].message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Swaption premiums\n" + WIDE, "speaks of prices"),
        (WIDE + "Expiry,2Y,5Y\n1Y,95bp,96bp\nExpiry,2Y,5Y\n1Y,2%,3%\n", "a second one"),
    ],
)
def test_numbers_that_may_be_no_vols_are_warned_of(content, cause):
    assert cause in str(read(content).notices)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (WIDE.replace("3.5%", "0"), "row 3, column C"),
        ({"vols": NO_FORWARDS, "more": FORWARDS.replace("3%", "0")}, "row 2, column C"),
    ],
)
def test_a_forward_of_0_is_warned_of_unless_the_caller_gave_it(content, place):
    [notice] = read(content).notices
    assert notice.code == "assumed_reading"
    assert place in notice.message
    assert not read(NO_FORWARDS, forward=0.0).notices


def test_many_forwards_of_0_leave_room_for_other_warnings():
    rows = "".join(f"\n{years}Y,0,97bp,96bp,98bp" for years in range(1, 31))
    [notice] = read(f"expiry,forward,-50bp,ATM,+50bp{rows}").notices
    assert "row 2, column B (forward) was read as 0, as were 29 more" in notice.message


def test_forward_over_strike_is_not_taken_for_moneyness():
    with pytest.raises(InvalidInputError, match="no `strike` column"):
        read("expiry,forward,F/K,vol\n1Y,100,0.9,20\n1Y,100,1,19\n1Y,100,1.1,21")


def test_forwards_that_disagree_are_refused():
    with pytest.raises(InvalidInputError, match="differs from"):
        read({"vols": NO_FORWARDS, "a": FORWARDS, "b": FORWARDS.replace("3.5", "3.6")})


def test_spreads_with_nothing_to_add_them_to_are_not_vols():
    with pytest.raises(InvalidInputError, match="no at-the-money vol"):
        read(SPREADS)


@pytest.mark.parametrize("count", [11, 200])
def test_too_many_smiles_are_refused(count):
    content = "expiry,forward,-50bp,ATM\n" + "1Y,3%,98bp,96bp\n" * count
    assert len(read(content, limits=Limits(max_smiles=count)).smiles) == count
    with pytest.raises(InvalidInputError, match="limit of 10 "):
        read(content, limits=Limits(max_smiles=10))


def test_a_table_too_small_to_find_is_not_dropped_in_silence():
    assert read("Expiry,5Y\n1Y,96bp\n\n" + WIDE).notices[0].code == "ignored_row"


def test_a_caps_strikes_may_pass_through_zero():
    rows = "".join(f"1,{strike}%,90bp\n" for strike in (-0.5, 0, 0.5, 2, 5))
    assert read("maturity,strike,vol\n" + rows).smiles[0].strikes == [-0.005, 0, 0.005, 0.02, 0.05]
