"""Merged cells and hidden rows, in each kind of workbook."""

import io

import pytest
import xlsxwriter
import xlwt

from tests.service_core.market.sheets.files.support import (
    cells,
    ods,
    ods_cell,
    read,
    xlsx_of,
)


def as_xlsx(rows, merged, hidden):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet("Quotes")
        for (row, column), (height, width) in merged.items():
            sheet.merge_range(row, column, row + height - 1, column + width - 1, "")
        for row, texts in enumerate(rows):
            sheet.write_row(row, 0, texts)
            sheet.set_row(row, options={"hidden": row in hidden})
    return file.getvalue()


def as_xls(rows, merged, hidden):
    sheet = (book := xlwt.Workbook()).add_sheet("Quotes", cell_overwrite_ok=True)
    for (row, column), (height, width) in merged.items():
        sheet.merge(row, row + height - 1, column, column + width - 1)
    for row, texts in enumerate(rows):
        for column, text in enumerate(texts):
            sheet.write(row, column, text)
        sheet.row(row).hidden = row in hidden
    book.save(file := io.BytesIO())
    return file.getvalue()


def as_ods(rows, merged, hidden):
    xml, spans = "", 'table:number-rows-spanned="{}" table:number-columns-spanned="{}"'
    for row, texts in enumerate(rows):
        xml += f'<table:table-row table:visibility="{"filter" if row in hidden else "visible"}">'
        for column, text in enumerate(texts):
            cell = ods_cell(text, extra=spans.format(*merged.get((row, column), (1, 1))))
            xml += cell if text else "<table:covered-table-cell/>"
        xml += "</table:table-row>"
    return ods(xml)


WRITERS = pytest.mark.parametrize("write", [as_xlsx, as_xls, as_ods])


@WRITERS
def test_a_merged_cell_fills_its_rows_but_a_title_or_heading_does_not(write):
    rows = [
        ["19 March vols", "", "", ""],
        ["", "", "", "Desk"],
        ["expiry", "shift", "side", "-50"],
        ["", "", "", "bp"],
        ["1Y", "2%", "Sell", "90"],
        ["2Y", "", "", "91"],
        ["", "", "", ""],
        ["3Y", "", "", "92"],
        ["4Y", "", "Buy", "93"],
    ]
    merged = {(0, 0): (2, 3), (4, 1): (4, 1), (4, 2): (4, 1), (5, 0): (2, 1)}
    merged |= {(2, column): (2, 1) for column in range(3)}
    assert cells(write(rows, merged, ())) == [
        ["19 March vols"],
        *rows[1:5],
        ["2Y", "2%", "Sell", "91"],
        ["3Y", "2%", "Sell", "92"],
        rows[-1],
    ]


def test_a_vast_merged_range_costs_only_the_rows_that_exist():
    rows = "<row><c><v>1</v></c><c><v>2</v></c></row>" * 2 + "<row><c><v>3</v></c></row>"
    [sheet] = read(xlsx_of(f'{rows}<mergeCell ref="B2:XFD1048576"/>'), max_cells=30)
    assert [row.cells for row in sheet.rows] == [["1", "2"], ["1", "2"], ["3", "2"]]


@WRITERS
def test_hidden_rows_are_read_with_a_notice(write):
    rows = [["expiry"], ["1Y"], [""], ["2Y"], ["3Y"]]
    [sheet] = read(write(rows, {}, (1, 2, 3)))
    assert len(sheet.rows) == 4
    assert ["Rows 2, 4 of Quotes are hidden" in each.message for each in sheet.notices] == [True]
    assert read(write(rows, {}, ()))[0].notices == ()
