"""This reads Excel's older xls workbooks with xlrd. Record names follow [MS-XLS]."""

import io
import struct
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from service_core.market.sheets.files.number_formats import BUILT_IN, NumberFormat
from service_core.market.sheets.files.rows import UNCALCULATED, tidy
from service_core.market.sheets.files.tabs import Grid, Tab

_FORMULA, _EOF, _RECALC_ID = 0x0006, 0x000A, 0x01C1
_PLACEHOLDERS = (bytes(8), b"\x03\0\0\0\0\0\xff\xff")  # These are 0 and empty text.


def xls_tabs(content: bytes) -> list[Tab]:
    import xlrd  # It is imported late so that it does not slow the service's start.

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    # A program that calculates names its engine. Others store a placeholder for each result.
    is_calculated = any(kind == _RECALC_ID for kind, _ in _records(book, book.base))

    @cache
    def number_format(style: int) -> NumberFormat:
        known = book.format_map.get(key := book.xf_list[style].format_key)
        code = (known and known.format_str) or BUILT_IN.get(key, "")
        return NumberFormat(code, is_1904=bool(book.datemode))

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return number_format(cell.xf_index).text(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else tidy(cell.value)

    def fill(index: int, grid: Grid) -> None:
        sheet = book.sheet_by_index(index)  # The format limits it to 65,536 rows of 256 cells.
        book.unload_sheet(index)
        grid.budget.spend(sheet.nrows)
        grid.budget.require(sum(map(sheet.row_len, range(sheet.nrows))))
        for row in range(sheet.nrows):
            for column in range(sheet.row_len(row)):
                if sheet.cell_type(row, column) != xlrd.XL_CELL_EMPTY:
                    grid.put(row + 1, column, text(sheet.cell(row, column)))
        for kind, data in () if is_calculated else _records(book, book._sh_abs_posn[index]):
            if kind == _FORMULA and data[6:14] in _PLACEHOLDERS:
                row, column = struct.unpack_from("<HH", data)
                grid.put(row + 1, column, UNCALCULATED)
        for top, bottom, left, right in sheet.merged_cells:
            grid.merge(range(top + 1, bottom + 1), range(left, right))

    return [
        Tab(name, bool(book._sheet_visibility[index]), partial(fill, index))
        for index, name in enumerate(book.sheet_names())
    ]


def _records(book: Any, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the raw records that start at `position`, since xlrd does not expose formulas."""
    while True:
        kind, size = struct.unpack_from("<HH", book.mem, position)
        if kind == _EOF:
            return
        position += 4 + size
        yield kind, book.mem[position - size : position]
