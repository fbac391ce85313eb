"""Stacked blocks, shifts, cap matrices and chains, as desks and vendors save them."""

import datetime
import io

import openpyxl
import pytest

from service_core.errors import InvalidInputError
from service_core.market.sheets import read_sheet
from tests.support import REFERENCE

FIELD = REFERENCE / "field"
HEAD, SMILE = "Expiry,-50bp,ATM,+50bp\n", "1Y,22%,20%,19%\n2Y,23%,21%,20%\n"


def read(content, **given):
    if isinstance(content, dict):
        return read_sheet({name: text.encode() for name, text in content.items()}, **given)
    return read_sheet(content.encode(), **given)


def said(sheet):
    return " ".join(notice.message for notice in sheet.notices)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        tab = book.create_sheet(name)
        for line in text.splitlines():
            tab.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


def saved_otherwise(text):
    yield from (text.replace(",", ";").replace(".", ","), text.replace(",", "\t"))
    yield from (
        text.upper(),
        text.lower(),
        text.replace("\n", "\n\n"),
        text.replace("\n", ",,\r\n"),
    )
    yield "Rates desk, end of day\n\n" + text
    yield "".join(f",{line}\n" for line in text.splitlines())


@pytest.mark.parametrize(
    ("name", "vol_type"),
    [
        ("stacked_blocks", "black"),
        *((name, "normal") for name in ("caps_with_atm", "caps_negative_strikes", "broker_caps")),
        ("bare_headings", None),
        ("two_roots", None),
        ("strikes_with_side", None),
    ],
)
def test_a_file_reads_the_same_however_it_is_saved(name, vol_type):
    def numbers(text):
        return [s._replace(label="", cells=()) for s in read(text, vol_type=vol_type).smiles]

    text = (FIELD / f"{name}.csv").read_text()
    for other in saved_otherwise(text):
        assert numbers(other) == numbers(text), other


@pytest.mark.parametrize(
    "note",
    [
        "Tenor,{0},Shift,{1}%",
        "Tenor,{0},Type,Black,Shift (%),{1}",
        "Tenor:,{0}Y,,Shift:,{1}%",
        "Currency,EUR,Tenor,{0}Y,Shift,{1}%",
        "Swap tenor: {0} years,Shift = {1}%",
        "Tenor,{0}\nShift,{1}%",
        "Shift,{1}%\nTenor {0}Y",
    ],
)
@pytest.mark.parametrize("has_one_header", [False, True])
def test_each_block_has_its_own_tenor_and_shift(note, has_one_header):
    header = "" if has_one_header else HEAD
    blocks = (f"{note.format(*pair)}\n{header}{SMILE}" for pair in ((2, 3), (10, 1), (30, 0)))
    smiles = read(HEAD * has_one_header + "".join(blocks), vol_type="black").smiles
    assert [(s.tenor, s.quote_shift) for s in smiles[::2]] == [(2, 0.03), (10, 0.01), (30, 0)]
    assert [s.vols for s in smiles] == [[0.22, 0.2, 0.19], [0.23, 0.21, 0.2]] * 3


@pytest.mark.parametrize("note", ["Expiry,{0}M", "Expiry: {0} months", "{0}M expiry"])
def test_blocks_of_one_expiry_have_their_tenors_down(note):
    text = "".join(f"{note.format(n)}\nTenor,-50bp,ATM,+50bp\n{SMILE}" for n in (3, 6))
    nodes = [(s.expiry, s.tenor) for s in read(text, vol_type="black").smiles]
    assert nodes == [(0.25, 1), (0.25, 2), (0.5, 1), (0.5, 2)]


def test_a_block_may_be_titled_by_its_tenor_alone():
    smiles = read(f"2Y\n{HEAD}{SMILE}\n10Y\n{HEAD}{SMILE}", vol_type="black").smiles
    assert [smile.tenor for smile in smiles] == [2, 2, 10, 10]


def test_a_block_does_not_take_the_forward_of_another_expiry():
    body = "Strike,Vol\n90,22%\n100,20%\n110,19%\n"
    text = f"Expiry,1Y,Forward,101\n{body}Expiry,2Y\n{body}"
    assert [s.forward for s in read(text, vol_type="black").smiles] == [101, None]
    text = f"Forward,101\nExpiry,1Y\n{body}Expiry,2Y\n{body}"
    assert [s.forward for s in read(text, vol_type="black").smiles] == [101, 101]


def shifted(*shifts):
    nodes = ("1Y,2Y", "1Y,10Y", "5Y,2Y", "5Y,10Y")
    lines = (f"{node},{shift},22%,20%,19%\n" for node, shift in zip(nodes, shifts, strict=True))
    return "expiry,tenor,shift,-50bp,ATM,+50bp\n" + "".join(lines)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (("2%", "", "", ""), [0.02] * 4),
        (("3%", "", "1%", ""), [0.03, 0.03, 0.01, 0.01]),
        (("3%", "1%", "", ""), [0.03, 0.01, 0.03, 0.01]),
    ],
)
def test_a_shift_written_once_serves_its_group(written, meant):
    sheet = read(shifted(*written), vol_type="black")
    assert [smile.quote_shift for smile in sheet.smiles] == meant
    assert "has no shift" in said(sheet)


@pytest.mark.parametrize("blank", ["", "n/a", "#REF!"])
def test_a_blank_among_different_shifts_is_refused_until_it_is_written(blank):
    with pytest.raises(InvalidInputError, match=r"5Yx10Y, at row 5.*Write it, even if 0"):
        read(shifted("3%", "2%", "1%", blank), vol_type="black")
    assert read(shifted("3%", "2%", "1%", "0"), vol_type="black").smiles[3].quote_shift == 0


def test_an_empty_shift_column_is_warned_of():
    assert "has no shift" in said(read(shifted("", "", "", ""), vol_type="black"))
    sheet = read(shifted("", "", "", ""), vol_type="black", quote_shift=0.02)
    assert (sheet.smiles[0].quote_shift, sheet.notices) == (0.02, ())


@pytest.mark.parametrize(
    "header",
    [
        "Maturity,ATM strike,ATM vol,1%,2%,4%",
        "Term,STK,ATM,1.00,2.00,4.00",
        "Cap tenor,ATM Strike (%),ATM Vol (bp),1,2,4",
        ",STK,ATM,1.0,2.0,4.0",
        "Maturity,ATM,ATM,1%,2%,4%\n,Strike,Vol,,,",
        "Maturity,ATM,,Strikes,,\n,Strike,Vol,1%,2%,4%",
        ",ATM,,,,\nMaturity,Strike,Vol,1%,2%,4%",
    ],
)
@pytest.mark.parametrize("title", ["", "EUR caps and floors\n"])
def test_a_brokers_atm_vol_is_at_its_own_strike(header, title):
    text = f"{title}{header}\n1Y,2.61,70.4,109.2,81.3,94.6\n2Y,2.74,82.9,101.5,86.7,97.3\n"
    first, second = read(text, vol_type="normal").smiles
    quotes = {0.0261: 0.00704, 0.01: 0.01092, 0.02: 0.00813, 0.04: 0.00946}
    assert dict(zip(first.strikes, first.vols, strict=True)) == quotes
    assert (second.expiry, second.forward) == (2, 0.0274)


def test_the_atm_vol_does_not_replace_a_strikes_own():
    text = "Maturity,ATM strike,ATM,1%,2%,4%\n1Y,2%,70bp,109bp,71bp,94bp\n2Y,2%,70bp,109bp,,94bp"
    smiles = read(text, vol_type="normal").smiles
    assert [smile.vols[smile.strikes.index(0.02)] for smile in smiles] == [0.0071, 0.007]


@pytest.mark.parametrize(
    ("strikes", "meant"),
    [
        ("-0.5%,0%,0.5%,1%,2%", [-0.005, 0, 0.005, 0.01, 0.02]),
        ("-1.00,-0.50,0.00,1.00,3.00", [-0.01, -0.005, 0, 0.01, 0.03]),
        ("0%,0.5%,1%,2%,3%", [0, 0.005, 0.01, 0.02, 0.03]),
        ("1,2,3,5,10", [0.01, 0.02, 0.03, 0.05, 0.1]),
    ],
)
@pytest.mark.parametrize("title", ["Normal vols in bp", "EUR normal, in bp"])
def test_an_atm_vol_with_no_strike_is_a_smile_of_its_own(strikes, meant, title):
    wings, atm = read(f"{title}\nMaturity,ATM,{strikes}\n2Y,70,96,90,85,79,77").smiles
    assert (wings.strikes, wings.vols) == (meant, [0.0096, 0.009, 0.0085, 0.0079, 0.0077])
    assert (atm.expiry, atm.strike_offsets, atm.vols) == (2, [0], [0.007])


def test_lopsided_offsets_stay_offsets():
    text = "Normal vols in bp\nExpiry,-0.5%,{},0.5%,1%,2%\n2Y,96,90,85,79,77"
    offsets = [-0.005, 0, 0.005, 0.01, 0.02]
    assert read(text.format("ATM")).smiles[0].strike_offsets == offsets
    assert "`strikes_are`" in said(read(text.format("0%")))
    assert read(text.format("0%"), strikes_are="offsets").smiles[0].strike_offsets == offsets


def test_an_atm_column_of_strikes_is_refused_until_it_is_headed_so():
    text = "Cap normal vols in bp\nMaturity,{},1%,2%,4%\n1Y,2.61,109,81,94"
    with pytest.raises(InvalidInputError, match="head it `ATM strike`"):
        read(text.format("ATM"))
    assert read(text.format("ATM strike")).smiles[0].forward == 0.0261


def test_bare_strikes_beside_black_vols_are_rates_only_if_something_says_so():
    text = "expiry,1.5,2.5,3.5\n1Y,42%,35%,33%"
    assert "`rate_unit=percent`" in said(read(text, vol_type="black"))
    rates = [0.015, 0.025, 0.035]
    assert read(text, vol_type="black", rate_unit="percent").smiles[0].strikes == rates
    assert read(f"Cap Black vols\n{text}").smiles[0].strikes == rates


GRIDS = [f"expiry,2Y,10Y\n1Y,{vol},80\n2Y,81,82\n" for vol in (97, 94, 95)]


@pytest.mark.parametrize(
    "names",
    [
        ("minus25", "atm", "plus25"),
        ("EUR_vols_m25", "EUR_vols_atm", "EUR_vols_p25"),
        ("Minus 25 bp", "ATM", "Plus 25 bp"),
        ("vols_ATM-25", "vols_ATM", "vols_ATM+25"),
        ("2025-03-12 -25bp", "2025-03-12 ATM", "2025-03-12 +25bp"),
        ("Offset -25", "Offset 0", "Offset +25"),
        ("Normal vols (ATM - 25bp)", "Normal vols (ATM)", "Normal vols (ATM + 25bp)"),
    ],
)
def test_a_matrix_for_each_offset(names):
    grids = dict(zip(names, GRIDS, strict=True))
    files = {f"{name}.csv": grid.encode() for name, grid in grids.items()}
    books = {f"{name}.xlsx": workbook(Sheet1=grid) for name, grid in grids.items()}
    stacked = "\n".join(f"{name}\n{grid}" for name, grid in grids.items()).encode()
    for content in (files, books, workbook(**grids), stacked):
        smile = read_sheet(content, vol_type="normal").smiles[0]
        quotes = dict(zip(smile.strike_offsets, smile.vols, strict=True))
        assert quotes == {-0.0025: 0.0097, 0: 0.0094, 0.0025: 0.0095}


@pytest.mark.parametrize("name", ["vols-25", "vols_2025-03-12", "vols_6m", "eur_m12_2025", "p10y"])
def test_other_numbers_in_a_name_are_no_offset(name):
    assert read({f"{name}.csv": GRIDS[0]}, vol_type="normal").smiles[0].strike_offsets == [0]


@pytest.mark.parametrize("root", ["root", "Symbol", "Trading Class"])
def test_a_column_of_roots_tells_smiles_apart(root):
    vols = [("SPX", 90, 22), ("SPXW", 90, 23), ("SPX", 100, 20), ("SPXW", 100, 21)]
    text = f"{root},expiry,strike,iv\n" + "".join("{},3M,{},{}%\n".format(*row) for row in vols)
    smiles = read(text, vol_type="black").smiles
    assert {s.label: s.vols for s in smiles} == {"SPX 3M": [0.22, 0.2], "SPXW 3M": [0.23, 0.21]}


def chain(strike):
    rows = [line.split(",") for line in (FIELD / "strikes_with_side.csv").read_text().split()[3:]]
    lines = (f"{strike.format(k[:-1], k[-1], side)},{bid},{ask}\n" for k, bid, ask, side in rows)
    return "Strike,Bid,Ask\n" + "".join(lines)


@pytest.mark.parametrize("strike", ["{0}{1}", "{0} {2}", "{1}{0}", "{0}-{1}"])
@pytest.mark.parametrize("expiry", [0.2, "0.2", "73D", "2025-05-26", datetime.date(2025, 5, 26)])
def test_a_chain_with_no_expiry_takes_the_parameter(strike, expiry):
    with pytest.raises(InvalidInputError, match="give `expiry`"):
        read(chain(strike))
    [smile] = read(chain(strike), expiry=expiry, valuation_date="2025-03-14").smiles
    assert (smile.expiry, smile.strikes) == (0.2, [108, 109, 110, 111, 112])
    assert smile.forward == pytest.approx(110.2, rel=1e-4)


@pytest.mark.parametrize("expiry", ["soon", 0, -1, "", "01/02/2025", float("nan"), True])
def test_a_bad_expiry_is_refused_by_name(expiry):
    with pytest.raises(InvalidInputError) as error:
        read(chain("{0}{1}"), expiry=expiry)
    assert error.value.faults[0].field == "expiry"


def test_deltas_are_not_taken_for_strikes_with_a_side():
    with pytest.raises(InvalidInputError):
        read("expiry,strike,vol\n1Y,25P,11%\n1Y,25C,12%\n1Y,10C,13%", vol_type="black")


def test_an_unrelated_sheet_is_passed_over_and_a_doubtful_one_can_be():
    vols = HEAD + SMILE
    sheet = read_sheet(workbook(Depos="Tenor,Bid,Ask\n1M,2.4,2.5", Vols=vols), vol_type="black")
    assert (len(sheet.smiles), "Depos" in said(sheet)) == (2, True)
    book = workbook(Scratch="Strike,Vol\n1,2", Vols=vols)
    with pytest.raises(InvalidInputError, match="with `sheet`"):
        read_sheet(book, vol_type="black")
    assert len(read_sheet(book, vol_type="black", sheet="Vols").smiles) == 2


@pytest.mark.parametrize(
    ("text", "strikes"),
    [
        ("Expiry,ATM,ATM Strike,1.00%,2.00%\n1Yr,70,4.21%,96,90", [0.0421, 0.01, 0.02]),
        (",STK,ATM,-0.50,0.50,2.00\n1Y,-0.31,70,96,90,95", [-0.0031, -0.005, 0.005, 0.02]),
        (",STK,ATM,-0.50,0.50,2.00\n1Y,0.12,70,96,90,95", [0.0012, -0.005, 0.005, 0.02]),
        (",STK,ATM,-0.50,0.50,2.00\n1Y,-0.03,70,96,90,95", [-0.0003, -0.005, 0.005, 0.02]),
        ("Strike,1Y,2Y\nATM,70,72\n-0.5%,96,95\n0.5%,85,86\n2%,75,76", [-0.005, 0.005, 0.02]),
        (
            "Maturity,Strike,Vol\n1Y,-1,96\n1Y,0,90\n1Y,1,80\n1Y,3,80\n1Y,ATM,70",
            [-0.01, 0, 0.01, 0.03],
        ),
        ("Maturity,-1%,0%,1%,1.5%\n1Y,96,90,80,85", [-0.01, 0, 0.01, 0.015]),
    ],
)
def test_a_caps_strikes_are_absolute_wherever_its_forward_lies(text, strikes):
    assert read(f"EUR cap normal vols in bp\n{text}").smiles[0].strikes == strikes


def test_a_period_over_tenors_is_their_expiry():
    body = f"Tenor,-50bp,ATM,+50bp\n{SMILE}"
    for content in (workbook(**{"6M": body, "5Y": body}), f"6M\n{body}5Y\n{body}".encode()):
        nodes = [(s.expiry, s.tenor) for s in read_sheet(content, vol_type="black").smiles]
        assert nodes == [(0.5, 1), (0.5, 2), (5, 1), (5, 2)]


def test_a_chain_may_name_each_expiry_between_its_lines():
    text = "Expiration: June 20 2025\nStrike,IV\n90,22%\nExpiration: September 19 2025\n95,23%"
    smiles = read(text, vol_type="black", valuation_date="2025-03-14").smiles
    assert [(s.expiry, s.strikes) for s in smiles] == [(98 / 365, [90]), (189 / 365, [95])]


def test_a_price_with_a_large_normal_vol_is_no_rate():
    text = "expiry,forward,-1,ATM,+1\n3M,20.5,6.2,6.1,6.3"
    [smile] = read(text, vol_type="normal", offset_unit="decimal").smiles
    assert (smile.forward, smile.vols) == (20.5, [6.2, 6.1, 6.3])


def test_small_bare_offsets_in_names_ask_for_their_unit():
    files = {"minus10.csv": GRIDS[0], "plus10.csv": GRIDS[2]}
    with pytest.raises(InvalidInputError, match="`offset_unit`"):
        read(files, vol_type="normal")
    smile = read(files, vol_type="normal", offset_unit="bp").smiles[0]
    assert smile.strike_offsets == [-0.001, 0.001]
