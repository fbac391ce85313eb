"""The report as an Excel workbook. It holds values and no formulas, so text is never run."""

import datetime
import io
from functools import cache
from typing import Any

import xlsxwriter

from app.report.contents import Contents
from app.report.table import Column, Shading, Style, Table
from service_core import InvalidInputError
from service_core.numerics.slices import checkpoint

_HEADER, _FIRST = 2, 3  # A title and a note come above the header. Rows count from 0.
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
_MOST_ROWS_IN_MEMORY = 10_000  # A longer table goes row by row through a temporary file.
_WIDEST = 110  # characters
_LINE = 16  # points
_DARK, _BLUE, _RED, _AMBER, _GREY = "#1F3864", "#7FAFDD", "#F08F86", "#F6B96B", "#666666"
_RULED = {"valign": "top", "right": 1, "right_color": "white"}
_HEADING = {"bold": True, "font_color": "white", "bg_color": _DARK}


def workbook_bytes(contents: Contents) -> bytes:
    for table in contents.tables:
        if _FIRST + len(table) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
            message = f"{table.name} is too large for a sheet. Give a folder, for CSV files."
            raise InvalidInputError.at("output", message)
    stream = io.BytesIO()
    is_long = max(map(len, contents.tables)) > _MOST_ROWS_IN_MEMORY
    with xlsxwriter.Workbook(stream, {"constant_memory" if is_long else "in_memory": True}) as book:
        writer = _Writer(book)
        writer.add_summary(contents)
        for table in contents.tables:
            writer.add_table(table)
    return stream.getvalue()


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._format = cache(lambda **properties: book.add_format(properties))

    def add_summary(self, contents: Contents) -> None:
        warnings = len(contents.tables[-1])
        note = f"The last sheet has {warnings} warning{'s' * (warnings != 1)}."
        sheet, row = self._sheet("Summary", note if warnings else "There are no warnings."), _HEADER
        sheet.set_portrait()
        figures = [figure for some in contents.summary.values() for figure in some]
        sheet.set_column(0, 0, _width([figure.name for figure in figures]))
        sheet.set_column(1, 1, _width([one.style.show(one.value) for one in figures]))
        for heading, some in contents.summary.items():
            sheet.write_row(row, 0, (heading, None), self._format(**_HEADING))
            for name, value, style in some:
                row += 1
                _write(sheet, row, 0, name, self._format())
                _write(sheet, row, 1, value, self._format(num_format=style.value, align="right"))
            row += 2

    def add_table(self, table: Table) -> None:
        sheet = self._sheet(table.name, table.note)
        sheet.freeze_panes(_FIRST, 1)
        sheet.repeat_rows(_HEADER)
        sheet.set_row(_HEADER, 3 * _LINE)
        styles = [self._add_column(sheet, *pair) for pair in enumerate(table.columns)]
        wrapped = [place for place, style in enumerate(styles) if style.text_wrap]
        for row, cells in enumerate(table.rows(), _FIRST):
            checkpoint()
            # Not every spreadsheet fits a row to its text.
            if longest := max((len(str(cells[place] or "")) for place in wrapped), default=0):
                sheet.set_row(row, _LINE * (1 + longest // (_WIDEST - 10)))
            for place, cell in enumerate(cells):
                _write(sheet, row, place, cell, styles[place])
        if not len(table):
            return
        last = _FIRST + len(table) - 1
        shaded = [place for place, column in enumerate(table.columns) if column.shading]
        for places in [shaded] if table.is_matrix else [[place] for place in shaded]:
            scale = _colour_scale([table.columns[place] for place in places])
            sheet.conditional_format(_FIRST, places[0], last, places[-1], scale)
        if table.charted:
            sheet.insert_chart(_FIRST, len(table.columns) + 1, self._chart(table, last))
        elif not table.is_matrix:
            sheet.autofilter(_HEADER, 0, last, len(table.columns) - 1)

    def _sheet(self, name: str, note: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_row(0, 1.5 * _LINE)
        sheet.set_row(1, 1.5 * _LINE)
        sheet.write_string(0, 0, name, self._format(bold=True, font_size=14, font_color=_DARK))
        sheet.write_string(1, 0, note, self._format(font_color=_GREY, valign="top"))
        return sheet

    def _add_column(self, sheet: Any, place: int, column: Column) -> Any:
        """Set its width and write its heading. Return the format of its cells."""
        is_text = column.style is Style.TEXT
        side = {"align": "left", "indent": 1} if is_text else {"align": "right"}
        longest_word = max(column.heading.split(), key=len)
        samples = [longest_word, column.heading[: len(column.heading) // 3 + 3], *_samples(column)]
        sheet.set_column(place, place, width := _width(samples))
        header = self._format(**_HEADING, **side, text_wrap=True, **_RULED)
        _write(sheet, _HEADER, place, column.heading, header)
        wraps = width == _WIDEST
        return self._format(num_format=column.style.value, text_wrap=wraps, valign="top", **side)

    def _chart(self, table: Table, last: int) -> Any:
        chart = self._book.add_chart({"type": "column"})
        for place, colour in zip(table.charted, (_DARK, _BLUE), strict=False):
            series = {
                "name": [table.name, _HEADER, place],
                "categories": [table.name, _FIRST, 0, last, 0],
                "values": [table.name, _FIRST, place, last, place],
            }
            chart.add_series(series | {"fill": {"color": colour}, "gap": 50})
        chart.set_title({"none": True})
        chart.set_legend({"position": "top"})
        chart.set_x_axis({"label_position": "low", "name": table.columns[0].heading})
        lines, style = {"visible": True, "line": {"color": "#DDDDDD"}}, table.columns[place].style
        chart.set_y_axis({"major_gridlines": lines, "num_format": style.value})
        chart.set_size({"width": 760, "height": 400})
        return chart


def _write(sheet: Any, row: int, place: int, cell: object, style: Any) -> None:
    """Each type has its own call, since XlsxWriter's `write` makes formulas and links of text."""
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would copy such a text into the file as markup, so it goes in pieces.
        sheet.write_rich_string(row, place, cell[0], cell[1], cell[2:], style)
    elif isinstance(cell, str):
        sheet.write_string(row, place, cell, style)
    elif isinstance(cell, datetime.date):
        sheet.write_datetime(row, place, cell, style)
    elif cell is not None:
        sheet.write_number(row, place, cell, style)


def _colour_scale(columns: list[Column]) -> dict[str, Any]:
    """White is 0, and a gain is as dark as a loss of the same size."""
    most = max((abs(cell) for column in columns for cell in column.cells if cell), default=1.0)
    points = {"min": (-most, _RED), "mid": (0, "#FFFFFF"), "max": (most, _BLUE)}
    if columns[0].shading is Shading.SIZE:
        points = {"min": (0, "#FFFFFF"), "max": (most, _AMBER)}
    scale: dict[str, Any] = {"type": f"{len(points)}_color_scale"}
    for end, (value, colour) in points.items():
        scale |= {f"{end}_type": "num", f"{end}_value": value, f"{end}_color": colour}
    return scale


def _samples(column: Column) -> list[str]:
    """Texts as long as the column's longest, so that no number is shown as ###."""
    sizes = [abs(cell) for cell in column.cells if isinstance(cell, float)]
    words = [cell for cell in column.cells if isinstance(cell, str)]
    widest = column.style.show(-max(sizes, default=0.0))
    return ["yyyy-mm-dd"] if column.style is Style.DATE else [widest, *words]


def _width(shown: list[str]) -> int:
    return min(max(7, *map(len, shown)) + 4, _WIDEST)
