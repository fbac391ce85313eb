"""This reads Excel's older xls workbooks with xlrd. Record names follow [MS-XLS]."""

import io
import struct
from collections.abc import Iterator
from functools import cache, partial
from itertools import repeat
from typing import Any

from service_core.market.sheets.files.number_formats import BUILT_IN, NumberFormat
from service_core.market.sheets.files.rows import UNCALCULATED, paced, tidy
from service_core.market.sheets.files.tabs import Grid, Tab

_FORMULA, _EOF, _UNCALCED, _RECALC_ID = 0x0006, 0x000A, 0x005E, 0x01C1
_ZERO, _EMPTY_TEXT = bytes(8), b"\x03\0\0\0\0\0\xff\xff"
_RECALCULATE = 0b11  # These flags of a formula ask for it to be calculated always, or on opening.


def xls_tabs(content: bytes) -> list[Tab]:
    import xlrd  # It is imported late so that it does not slow the service's start.

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    # Only a program that calculates names its engine.
    is_calculated = any(kind == _RECALC_ID for kind, _ in paced(_records(book, book.base)))
    # xlrd reads a whole sheet in one call, but it fetches each record through this method.
    fetches = paced(repeat(book.get_record_parts))
    book.get_record_parts = lambda: next(fetches)()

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
            if row in sheet.rowinfo_map and sheet.rowinfo_map[row].hidden:
                grid.hide(row + 1)
        for row, column in () if is_calculated else _uncalculated(book, index):
            grid.put(row + 1, column, UNCALCULATED)
        for top, bottom, left, right in sheet.merged_cells:
            grid.merge(range(top + 1, bottom + 1), range(left, right))

    return [
        Tab(name, bool(book._sheet_visibility[index]), partial(fill, index))
        for index, name in enumerate(book.sheet_names())
    ]


def _uncalculated(book: Any, index: int) -> Iterator[tuple[int, int]]:
    """Yield the places of the formulas whose results are only a writer's placeholders.

    xlwt stores empty text, and others store 0 and ask for a recalculation. Such a result is still
    believed if a formula with the same flags has a real one, since its writer then calculates.
    """
    is_pending, doubted, trusted_flags = False, [], set()
    for kind, data in paced(_records(book, book._sh_abs_posn[index])):
        is_pending |= kind == _UNCALCED
        if kind == _FORMULA:
            row, column, result, flags = struct.unpack_from("<HH2x8sH", data)
            flags &= _RECALCULATE
            if result not in (_ZERO, _EMPTY_TEXT):
                trusted_flags.add(flags)
            elif flags or is_pending or result == _EMPTY_TEXT:
                doubted.append((row, column, flags))
    return (
        (row, column) for row, column, flags in doubted if is_pending or flags not in trusted_flags
    )


def _records(book: Any, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the raw records that start at `position`, since xlrd does not expose formulas."""
    while True:
        kind, size = struct.unpack_from("<HH", book.mem, position)
        if kind == _EOF:
            return
        position += 4 + size
        yield kind, book.mem[position - size : position]
