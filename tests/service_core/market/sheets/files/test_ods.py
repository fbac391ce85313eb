"""From ods workbooks to rows."""

import pytest

from service_core.market.sheets.files.rows import UNCALCULATED, Row
from tests.service_core.market.sheets.files.support import cells, ods, ods_cell, ods_row, read

ODS_STYLES = (
    '<number:number-style style:name="N1"><number:number/><number:text>M</number:text>'
    '</number:number-style><style:style style:name="months" style:data-style-name="N1"/>'
    '<number:number-style style:name="N2"><number:number number:display-factor="1000000"/>'
    "<number:text>M</number:text></number:number-style>"
    '<style:style style:name="millions" style:data-style-name="N2"/>'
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
        (ods_cell("Sell side", "string", "", 'office:string-value="Sell"'), "Sell"),
        (ods_cell("#N/A", "string", "", f'office:string-value="" {FORMULA}'), "#N/A"),
        (ods_cell("25.5M", "float", 25_500_000, 'table:style-name="millions"'), "25.5mm"),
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


def test_an_ods_cell_takes_the_style_of_its_column():
    columns = (
        '<table:table-column table:number-columns-repeated="2"/>'
        '<table:table-column table:default-cell-style-name="millions"/>'
    )
    row = ods_row(ods_cell("2", "float", 2e6) * 4)
    assert cells(ods(columns + row, ODS_STYLES)) == [["2000000", "2000000", "2mm", "2000000"]]
