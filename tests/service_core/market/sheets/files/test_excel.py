"""From xlsx and xls workbooks to rows."""

import datetime
import io
import random
import struct

import openpyxl
import pytest
import xlsxwriter

from service_core.errors import InvalidInputError, TooLargeError
from service_core.market.sheets import read_sheet
from service_core.market.sheets.files.rows import UNCALCULATED, Row, Stored
from tests.service_core.market.sheets.files.support import (
    cells,
    members_of,
    read,
    xls,
    xlsx,
    xlsx_of,
    zipped,
)


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (102.5, '"GBP "#,##0.00', "102.5"),
        (102.5, "[$GBP-809] 0.00", "102.5"),
        (102.5, r"0.00\ \G\B\P", "102.5"),
        (96.4, "0.0_%", "96.4"),
        (96.4, "0.0*%", "96.4"),
        (0.0253, "0.00%", "2.53%"),
        (-0.0253, "0.0%;[Red](0.0%)", "-2.53%"),
        (2.53, '0.00"%"', "2.53%"),
        (2.53, r"0.00\%", "2.53%"),
        (96.4, '0" bps"', "96.4bp"),
        (96.4, r"0\ \b\p", "96.4bp"),
        (6.1, '0.0" bp/day"', "6.1bp a day"),
        (3, '0"M"', "3M"),
        (3, r"0\M", "3M"),
        (3, 'General"y"', "3Y"),
        (1.5, '0.0" yrs"', "1.5Y"),
        (2, '0" weeks"', "2W"),
        (30, '0"D"', "30D"),
        (3e6, '0,,"M"', "3mm"),
        (-25_500_000, "#,##0.0,,;(#,##0.0,,)", "-25.5mm"),
        (1_234_567, "#,##0,", "1234.567k"),
        (20_000, "0,.0", "20k"),
        (2.5e9, '0.00,,," bn"', "2.5bn"),
        (20_000, '#,##0","', "20000"),
        (3, '"$"0"M"', "3"),
        (-50, '+0"bp";-0"bp";"ATM"', "-50bp"),
        (0, '+0"bp";-0"bp";"ATM"', "0"),
        (-5, "0%;0.0", "-5"),
        (0, '0"bp";0;0"%";@', "0%"),
        (0.5, '[<1]0.0%;0"bp"', "50%"),
        (96, '[<1]0.0%;0"bp"', "96bp"),
        (1e-7, "0.00E+00", "1e-07"),
    ],
)
def test_a_number_has_the_unit_that_its_format_shows(write, value, code, text):
    [[cell]] = cells(write([[value]], code))
    assert cell == text
    assert isinstance(cell, Stored)


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("code", ["d-mmm-yy", "[$-409]mmmm d, yyyy;@", "yyyy-mm-dd hh:mm:ss.00"])
def test_dates_become_iso_text(write, date_1904, code):
    row = [datetime.date(2024, 3, 19), datetime.datetime(2024, 3, 19, 16, 30)]
    assert cells(write([row], code, date_1904=date_1904)) == [["2024-03-19", "2024-03-19T16:30:00"]]


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_formula_that_was_never_calculated_is_no_number(write):
    assert cells(write([[0, "=0.03+0.001"]])) == [["0", UNCALCULATED]]


def test_a_formula_that_gave_0_stays_0():
    members = members_of(xlsx([["=1-1"]]))
    members["xl/workbook.xml"] = members["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    assert cells(zipped(members)) == [["0"]]


def test_an_uncalculated_array_formula_covers_its_whole_range():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_array_formula("A1:A2", "{=B1:B2}")
        sheet.write("A3", 0)
    assert cells(file.getvalue()) == [[UNCALCULATED], [UNCALCULATED], ["0"]]


def test_xlsx_cells_of_every_kind():
    content = xlsx_of(
        '<sheetData><row r="2"><c r="B2" t="e"><f>NA()</f><v>#N/A</v></c><c t="b"><v>1</v></c>'
        '<c t="inlineStr"><is><r><t>Mid_x000D_</t></r><r><t>vol</t></r><rPh><t>x</t></rPh></is></c>'
        '<c t="str"><f>""</f><v/></c><c><f>1</f><v/></c><c t="d"><v>2024-03-19T00:00:00</v></c>'
        "</row><row><c><v>1</v></c><c><v>2</v></c></row><row><c><v>3</v></c></row></sheetData>"
        '<mergeCells><mergeCell ref="A3:B4"/></mergeCells>'
    )
    assert read(content)[0].rows == [
        Row(2, ["", "#N/A", "True", "Mid vol", "", UNCALCULATED, "2024-03-19"]),
        Row(3, ["1", ""]),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_scattered_cells_are_where_openpyxl_put_them(seed):
    rng, book = random.Random(seed), openpyxl.Workbook()
    written = {
        (rng.randint(1, 60), rng.randint(1, 800)): rng.choice([rng.randint(1, 999) / 8, "é<&>"])
        for _ in range(200)
    }
    for (row, column), value in written.items():
        book.active.cell(row, column, value)
    book.save(file := io.BytesIO())
    found = {
        (row.number, column): float(text) if isinstance(text, Stored) else text
        for row in read(file.getvalue())[0].rows
        for column, text in enumerate(row.cells, 1)
        if text
    }
    assert found == written


@pytest.mark.parametrize("write", [xlsx, xls])
def test_sheets_are_chosen_by_name_and_a_large_hidden_one_is_passed_over(write):
    content = write([["expiry"]], hidden=[[1] * 10] * 10)
    assert [(s.name, s.is_hidden) for s in read(content)] == [("Quotes", False), ("Data", True)]
    assert [sheet.name for sheet in read(content, "DATA")] == ["Data"]
    assert [sheet.name for sheet in read(content, max_cells=50)] == ["Quotes"]
    with pytest.raises(InvalidInputError, match=r"sheet: .*Quotes, Data"):
        read(content, "Vols")


def test_a_large_sheet_beside_the_quotes_is_avoided_by_naming_theirs():
    book = openpyxl.Workbook()
    book.active.append([1] * 100)
    book.create_sheet("Quotes").append(["expiry"])
    book.save(file := io.BytesIO())
    with pytest.raises(TooLargeError, match="give `sheet`: Sheet, Quotes"):
        read(file.getvalue(), max_cells=50)
    assert read(file.getvalue(), "quotes", max_cells=50)[0].rows == [Row(1, ["expiry"])]


def test_quotes_shown_in_thousands_are_read_in_full():
    rows = [["expiry", "forward", "strike", "vol"], ["1Y", 60_000, 65_500, "50%"]]
    [smile] = read_sheet(xlsx(rows, '0,"k"'), vol_type="black").smiles
    assert (smile.forward, smile.strikes) == (60_000, [65_500])


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('<c t="inlineStr"><v>0</v><is><t>5</t></is></c>', "5"),
        ('<c t="inlineStr"><is><r><t>1</t></r><r><t>0</t></r></is><v>10</v></c>', "10"),
        ('<c t="inlineStr"><v>5</v></c>', "5"),
        ("<c><v>5.25</v><is><t>5.3</t></is></c>", "5.25"),
        ('<c r="" s="" t=""><v>5</v></c>', "5"),
    ],
)
def test_a_cell_is_read_once_however_it_is_stored(cell, text):
    assert cells(xlsx_of(f"<row>{cell}<c><v>1</v></c></row>")) == [[text, "1"]]


def alternatives(*choices, fallback=None):
    branches = "".join(f'<mc:Choice Requires="x">{choice}</mc:Choice>' for choice in choices)
    branches += "" if fallback is None else f"<mc:Fallback>{fallback}</mc:Fallback>"
    return f"<mc:AlternateContent>{branches}</mc:AlternateContent>"


PLAIN, PERCENT = '<xf numFmtId="0"/>', '<xf numFmtId="10"/>'


@pytest.mark.parametrize(
    "style",
    [
        '<xf numFmtId="67"/>',
        '<xf numFmtId="68"/>',
        alternatives(PERCENT, fallback=PERCENT),
        alternatives(PLAIN, PLAIN, fallback=PERCENT),
        alternatives(PERCENT, PLAIN),
        alternatives(alternatives(PLAIN), fallback=alternatives(PLAIN, fallback=PERCENT)),
    ],
)
def test_percent_is_kept_in_every_kind_of_style(style):
    row = "".join(f'<c s="{index}"><v>0.025</v></c>' for index in range(4))
    styles = f"<styleSheet><cellXfs>{PLAIN}{style}{PLAIN}{PERCENT}</cellXfs></styleSheet>"
    content = zipped(members_of(xlsx_of(f"<row>{row}</row>")) | {"xl/styles.xml": styles})
    assert cells(content) == [["0.025", "2.5%", "0.025", "2.5%"]]


def test_backslashes_in_the_names_of_parts():
    members = members_of(xlsx([["a", 0.5]], "0%"))
    relations = "xl/_rels/workbook.xml.rels"
    members[relations] = members[relations].replace(b'"worksheets/', b'"worksheets\\')
    content = zipped({name.replace("/", "\\"): part for name, part in members.items()})
    assert cells(content) == [["a", "50%"]]


@pytest.mark.parametrize(
    ("results", "texts"),
    [
        ([(0, 0), (0, 0)], ["0", "0"]),
        ([(0, 2), (0, 2)], [UNCALCULATED, UNCALCULATED]),
        ([(0, 2), (7, 2)], ["0", "7"]),
        ([(0, 2), (7, 0)], [UNCALCULATED, "7"]),
    ],
)
def test_an_xls_zero_is_a_result_unless_its_writer_asks_for_a_calculation(results, texts):
    content = xls([["=1-1", "=7"]])  # xlwt writes no RecalcId record.
    for result, flags in results:
        placeholder = struct.pack("<QH", 0xFFFF000000000003, 0)
        content = content.replace(placeholder, struct.pack("<dH", result, flags), 1)
    assert cells(content) == [texts]
