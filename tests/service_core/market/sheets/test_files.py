"""From bytes to rows. The workbooks are written by XlsxWriter, openpyxl and xlwt, or by hand."""

import csv
import datetime
import gzip
import io
import random
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from service_core.errors import InvalidInputError, TooLargeError, UnreadableError
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import UNCALCULATED, Limits, Row, Stored

SHEET = "xl/worksheets/sheet1.xml"


def read(content, sheet=None, **limits):
    content = content.encode() if isinstance(content, str) else content
    return read_file(content, None, lambda row: "expiry" in row.cells, Limits(**limits), sheet)


def cells(content):
    [sheet] = read(content)
    return [row.cells for row in sheet.rows]


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(rows=(), code="General", hidden=None, **options):
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        style = book.add_format({"num_format": code})
        for name, content in {"Quotes": rows, "Data": hidden}.items():
            if content is not None:
                sheet = book.add_worksheet(name)
                for index, row in enumerate(content):
                    sheet.write_row(index, 0, row, style)
        if hidden:
            sheet.hide()
    return file.getvalue()


def xls(rows=(), code="General", hidden=None, date_1904=False):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=code)
    book.dates_1904 = date_1904
    for name, content in {"Quotes": rows, "Data": hidden}.items():
        if content is not None:
            sheet = book.add_sheet(name)
            sheet.visibility = int(name == "Data")
            for index, row in enumerate(content):
                for column, value in enumerate(row):
                    is_formula = isinstance(value, str) and value.startswith("=")
                    sheet.write(
                        index, column, xlwt.Formula(value[1:]) if is_formula else value, style
                    )
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx_of(xml):
    return zipped(members_of(xlsx()) | {SHEET: f"<worksheet>{xml}</worksheet>"})


def ods(rows, styles="", table="", **others):
    prefixes = ("office", "table", "text", "style", "number")
    names = " ".join(f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{p}:1.0"' for p in prefixes)
    content = (
        f"<office:document-content {names}><office:automatic-styles>{styles}"
        "</office:automatic-styles><office:body><office:spreadsheet>"
        f'<table:table table:name="Quotes" {table}>{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content} | others)


def ods_row(content, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{content}</table:table-row>'


def ods_cell(shown=None, kind=None, value=None, extra="", repeats=1):
    typed = f'office:value-type="{kind}" office:value="{value}"' if kind else ""
    text = "" if shown is None else f"<text:p>{shown}</text:p>"
    repeated = f'table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {typed} {extra} {repeated}>{text}</table:table-cell>"


@pytest.mark.parametrize(
    ("text", "delimiter", "last"),
    [
        ("Vols, as of today\nexpiry;vol\n1Y;0,5", ";", Row(3, ["1Y", "0,5"])),
        ("a;b;c\n1,5;2,5;3\n1;2,5;3", ";", Row(3, ["1", "2,5", "3"])),
        ("sep=:\r\nexpiry:vol\r\n1Y:0,5", ":", Row(3, ["1Y", "0,5"])),
        ('expiry,vol\n\n" 1Y  x\u00a02Y",5 ', ",", Row(3, ["1Y x 2Y", "5"])),
        ("expiry  ATM vol  +50 bp\n1Y      96,5     97", " ", Row(2, ["1Y", "96,5", "97"])),
        (" expiry strike vol\n 1Y   0.03 0.2 \nEnd of file\n2Y 1 2", " ", Row(4, ["2Y", "1", "2"])),
        ("Vols by expiry and strike\n,1Y,2Y\n1Y,90,91", ",", Row(3, ["1Y", "90", "91"])),
        ("[Export]\nexpiry\tvol\n1\t2", "\t", Row(3, ["1", "2"])),
    ],
)
def test_text_is_split_by_its_own_delimiter(text, delimiter, last):
    [sheet] = read(text)
    assert (sheet.format, sheet.delimiter, sheet.rows[-1]) == ("csv", delimiter, last)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_text_is_split_as_the_csv_module_splits_it(delimiter):
    rng, pieces = random.Random(0), ["1.5", "é", "|", " ", "\t", "\n", "\r\n", "\r", *delimiter * 4]
    for _ in range(500):
        text = f"expiry{delimiter}vol\n" + "".join(rng.choices(pieces, k=8))
        records = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        tidied = ([" ".join(cell.split()) for cell in record] for record in records)
        assert read(text)[0].rows == [row for row in enumerate(tidied, 1) if any(row[1])]


def test_a_hole_in_columns_of_spaces_is_refused_until_it_is_marked():
    text = "expiry -50 0 50\n1Y 97 96 98\n2Y 97 {} 98"
    with pytest.raises(UnreadableError, match=r"Line 3 has 3 cells.*Write -"):
        read(text.format(" "))
    assert cells(text.format("-"))[-1] == ["2Y", "97", "-", "98"]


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
        (3e6, '0,,"M"', "3000000"),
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


ODS_STYLES = (
    '<number:number-style style:name="N1"><number:number/><number:text>M</number:text>'
    '</number:number-style><style:style style:name="months" style:data-style-name="N1"/>'
    '<style:style style:name="unseen"><style:table-properties table:display="false"/></style:style>'
)
FORMULA = 'table:formula="of:=1-1"'


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (ods_cell("2,5%", "percentage", 0.0253), "2.53%"),
        (ods_cell("96 bp", "float", 96.4), "96.4bp"),
        (ods_cell("3M", "float", 3), "3M"),
        (ods_cell("3", "float", 3, 'table:style-name="months"'), "3M"),
        (ods_cell("2.53%", "float", 0.0253), "2.53%"),
        (ods_cell("GBP 103", "currency", 102.5), "102.5"),
        (ods_cell("19.3.24", "date", "", 'office:date-value="2024-03-19"'), "2024-03-19"),
        (ods_cell("Mid<text:s/><text:span>vol</text:span>s"), "Mid vols"),
        (ods_cell("#N/A", "float", 0, FORMULA), "#N/A"),
        (ods_cell("0", "float", 0, FORMULA), "0"),
        (ods_cell(None, "float", 0, FORMULA), UNCALCULATED),
        (ods_cell(extra=FORMULA), UNCALCULATED),
        (
            "<table:table-cell><office:annotation><text:p>Stale</text:p></office:annotation>"
            "<text:p>ATM</text:p></table:table-cell>",
            "ATM",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_ods_cells_of_every_kind(cell, text):
    assert cells(ods(ods_row(cell), ODS_STYLES)) == [[text]]


def test_an_ods_formula_from_a_library_was_never_calculated():
    meta = {"meta.xml": "<generator>ODFPY/1.4.1</generator>"}
    assert cells(ods(ods_row(ods_cell("0", "float", 0, FORMULA)), **meta)) == [[UNCALCULATED]]


def test_ods_repeats_are_unfolded_and_its_padding_is_free():
    padding = ods_cell(repeats=16_000)
    covered = "<table:covered-table-cell><text:p>old</text:p></table:covered-table-cell>"
    row = ods_cell("a") + covered + ods_cell("b", repeats=2) + padding
    rows = ods_row(padding, 3) + ods_row(row, 2) + ods_row(padding, 1_048_000)
    [sheet] = read(ods(rows, ODS_STYLES, 'table:style-name="unseen"'), max_cells=20)
    assert (sheet.name, sheet.format, sheet.is_hidden) == ("Quotes", "ods", True)
    assert sheet.rows == [Row(number, ["a", "", "b", "b"]) for number in (4, 5)]


OVERSIZED = {
    "a line of commas": lambda: "expiry,vol\n" + "," * 3000,
    "empty lines": lambda: "expiry,vol" + "\n" * 3000,
    "xlsx of empty cells": lambda: xlsx_of(f"<row>{'<c/>' * 3000}</row>"),
    "the same, with a prefix": lambda: xlsx_of(f"<x:row>{'<x:c/>' * 3000}</x:row>"),
    "xlsx with a far cell": lambda: xlsx_of('<row><c r="XFD1"><v>1</v></c></row>'),
    "xls with far cells": lambda: xls([[None] * 255 + [1]] * 10),
    "ods of repeated rows": lambda: ods(ods_row(ods_cell("a"), 10**30)),
    "ods of repeated cells": lambda: ods(ods_row(ods_cell("a", repeats=10**30))),
    "ods with a far cell": lambda: ods(ods_row(ods_cell(repeats=10**12) + ods_cell("a"))),
    "ORE": lambda: "20240319 SWAPTION/RATE_NVOL/EUR/1Y/1Y/ATM 0.01\n" * 500,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_too_many_cells_are_refused(name):
    with pytest.raises(TooLargeError, match="SABR_MAX_CELLS"):
        read(OVERSIZED[name](), max_cells=2000)


COMPOUND = b"\xd0\xcf\x11\xe0" + bytes(600)
NOT_READ = {
    "JSON": '\ufeff [\n {"expiry": 1, "vol": 0.2}]',
    "PDF": b"%PDF-1.7\n\xe2\xe3",
    "HTML": '<?xml version="1.0"?>\n<html><table><tr><td>expiry'.encode("utf-16"),
    "XML Spreadsheet": '<?xml?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
    "is XML,": "<quotes>\n<vol>1</vol></quotes>",
    "Parquet": b"PAR1\x15\x04",
    "PNG": b"\x89PNG\r\n",
    "gzip": gzip.compress(b"expiry,vol"),
    "zip archive": zipped({"quotes.csv": "expiry,vol"}),
    "xlsb": zipped({"xl/workbook.bin": ""}),
    "docx": zipped({"word/document.xml": ""}),
    "Numbers": zipped({"Index/Document.iwa": ""}),
    "no spreadsheet": zipped({"mimetype": "application/vnd.oasis.opendocument.text"}),
    "encrypted": COMPOUND + "EncryptedPackage".encode("utf-16-le"),
    "no password": ods("", **{"META-INF/manifest.xml": "<manifest:encryption-data/>"}),
    "Word": COMPOUND + "WordDocument".encode("utf-16-le"),
    "no xls workbook": COMPOUND,
    "no xlsx or ods": xlsx()[:900],
    "nested too deeply": xlsx_of("<a>" * 200),
    "entities": zipped(members_of(xlsx()) | {SHEET: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
    "no swaption vols": "20240319 FX/RATE/EUR/USD 1.09",
}


@pytest.mark.parametrize("name", NOT_READ)
def test_another_format_is_named_with_what_to_save_it_as(name):
    with pytest.raises(UnreadableError, match=f"{name}.*CSV"):
        read(NOT_READ[name])


ORE = """\
# Market data
{date} FX/RATE/EUR/USD 1.09
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM 0.0096
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/-0.005 0.0098
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/0.0000 0
#{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/0.01 0.5
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/2Y/ATM 0.21
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/2Y/Smile/0 0.22
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/5Y/ATM 0.23
{date} SWAPTION/SHIFT/USD/SOFR/2Y 0.03
{date} SWAPTION/RATE_LNVOL/GBP/1M/2Y/ATM 3e-1
{date} SWAPTION/PRICE/GBP/1M/2Y/ATM/P 0.004
"""


@pytest.mark.parametrize("gap", [" ", ",", ";", "\t", ",  "])
@pytest.mark.parametrize("date", ["20240319", "2024-03-19"])
def test_an_ore_file_has_a_table_for_each_surface(date, gap):
    sheets = read(ORE.format(date=date).replace(" ", gap).replace("\n", "\r\n"))
    normal, black = (["expiry", "tenor", "offset", f"{kind} vol"] for kind in ("normal", "black"))
    assert {sheet.name: dict(sheet.rows) for sheet in sheets} == {
        "EUR normal": {
            0: normal,
            3: ["1Y", "10Y", "0", "0.0096"],
            4: ["1Y", "10Y", "-0.005", "0.0098"],
        },
        "USD SOFR shifted lognormal": {
            0: [*black, "shift"],
            8: ["1Y6M", "2Y", "0", "0.22", "0.03"],
            9: ["1Y6M", "5Y", "0", "0.23", "no SWAPTION/SHIFT line"],
        },
        "GBP lognormal": {0: [*black, "shift"], 11: ["1M", "2Y", "0", "3e-1", "0"]},
    }
    assert all(isinstance(cell, Stored) for cell in sheets[0].rows[1].cells[2:])


def test_ore_dates_are_kept_apart():
    content = ORE.format(date="20240318") + ORE.format(date="20240319")
    [sheet] = read(content, "eur normal 20240319")
    assert (sheet.format, [row.number for row in sheet.rows]) == ("ore", [0, 15, 16])


def test_a_broken_ore_line_is_refused():
    with pytest.raises(UnreadableError, match="Line 4 is no"):
        read(ORE.format(date="20240319").replace("Smile/-0.005", "Smile"))


def test_a_table_with_ore_keys_for_labels_is_still_a_table():
    [sheet] = read("label,expiry,vol\nSWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM,1Y,0.01")
    assert sheet.format == "csv"
