"""This reads OpenDocument spreadsheets (ODF 1.3, part 3, section 9)."""

import math
import re
from bisect import bisect_right
from functools import partial
from typing import NamedTuple

from service_core.market.sheets.files.archives import Archive, Element, elements
from service_core.market.sheets.files.number_formats import (
    iso_date,
    number,
    percentage,
    scaled,
    shown_unit,
)
from service_core.market.sheets.files.rows import UNCALCULATED, paced, tidy
from service_core.market.sheets.files.tabs import Grid, Tab

_WITHIN_TEXT = {"span", "a", "s", "tab", "line-break"}
_CELLS = ("table-cell", "covered-table-cell")
_CANNOT_CALCULATE = (b">ODFPY", b">odfdo", b">ezodf")  # These writers do not evaluate formulas.
_CELLS_PER_REPEAT = 4  # A repeated row is free to send, but takes the memory of several cells.
_AROUND_DIGITS = re.compile(r"(\D*)(?:.*\d)?(\D*)", re.DOTALL)


class _Run(NamedTuple):
    """The file stores a run of equal cells only once."""

    columns: range
    text: str
    height: int  # A merged cell spans this many rows.


class _Rows(NamedTuple):
    """The file stores a run of equal rows once too."""

    numbers: range
    runs: list[_Run]
    is_hidden: bool


class _Styles:
    """Styles say which tables are hidden, and which unit a cell shows."""

    def __init__(self) -> None:
        self.hidden: set[str] = set()
        self._data_styles: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._thousands: dict[str, int] = {}

    def note(self, element: Element) -> None:
        if element.tag == "style":
            style = element.local_attributes()
            self._data_styles[style.get("name", "")] = style.get("data-style-name", "")
        elif element.tag == "table-properties":
            if element.local_attributes().get("display") == "false":
                self.hidden.add(element.parent.local_attributes()["name"])
        elif element.tag == "text" and element.parent.tag == "number-style":
            if unit := shown_unit("", element.text):
                self._units[element.parent.local_attributes()["name"]] = unit
        elif element.tag == "number":
            if (factor := float(element.local_attributes().get("display-factor") or 1)) >= 1000:
                name = element.parent.local_attributes()["name"]
                self._thousands[name] = round(math.log10(factor) / 3)
        elif element.tag == "percentage-style":
            self._units[element.local_attributes()["name"]] = "percentage"

    def unit(self, cell: dict[str, str]) -> str:
        return self._units.get(self._data_style(cell), "")

    def thousands(self, cell: dict[str, str]) -> int:
        return self._thousands.get(self._data_style(cell), 0)

    def _data_style(self, cell: dict[str, str]) -> str:
        return self._data_styles.get(cell.get("style-name", ""), "")


def ods_tabs(archive: Archive) -> list[Tab]:
    is_calculated = not any(archive.holds("meta.xml", name) for name in _CANNOT_CALCULATE)
    styles = _Styles()
    for element in elements(archive.read("styles.xml") if "styles.xml" in archive else b""):
        styles.note(element)
    tabs: list[Tab] = []
    rows: list[_Rows] = []
    runs: list[_Run] = []
    paragraphs: list[str] = []
    column_styles: list[tuple[int, str]] = []  # Each style holds up to that column.
    row, column = 1, 0
    for element in elements(archive.read("content.xml"), _WITHIN_TEXT):
        if element.tag == "p" and element.parent.tag == "table-cell":  # This skips comments.
            paragraphs.append(element.text)
        elif element.tag in _CELLS:
            cell = element.local_attributes()
            columns = range(column, column := column + _count(cell, "number-columns-repeated"))
            if "style-name" not in cell and "value" in cell:
                cell["style-name"] = _default_style(element.parent, columns.start, column_styles)
            if element.tag == "table-cell" and (
                text := _text(cell, paragraphs, styles, is_calculated)
            ):
                runs.append(_Run(columns, text, _count(cell, "number-rows-spanned")))
            paragraphs = []
        elif element.tag == "table-column":
            attributes = element.local_attributes()
            end = column_styles[-1][0] if column_styles else 0
            end += _count(attributes, "number-columns-repeated")
            column_styles.append((end, attributes.get("default-cell-style-name", "")))
        elif element.tag == "table-row":
            attributes = element.local_attributes()
            repeats = _count(attributes, "number-rows-repeated")
            is_hidden = attributes.get("visibility", "visible") != "visible"
            if runs:  # Programs pad a sheet with a million empty rows, which are skipped.
                rows.append(_Rows(range(row, row + repeats), runs, is_hidden))
            row, column, runs = row + repeats, 0, []
        elif element.tag == "table":
            table = element.local_attributes()
            is_hidden = table.get("style-name") in styles.hidden
            if element.parent.tag == "spreadsheet":  # This skips the cached tables of links.
                tabs.append(Tab(table.get("name", ""), is_hidden, partial(_fill, rows)))
            row, rows, column_styles = 1, [], []
        else:
            styles.note(element)
    if not tabs:
        raise ValueError("A spreadsheet has at least one table.")
    return tabs


def _default_style(row: Element, column: int, column_styles: list[tuple[int, str]]) -> str:
    """A cell with no style of its own takes its row's, or else its column's."""
    if style := row.local_attributes().get("default-cell-style-name"):
        return style
    index = bisect_right(column_styles, column, key=lambda pair: pair[0])
    return column_styles[index][1] if index < len(column_styles) else ""


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)


def _fill(rows: list[_Rows], grid: Grid) -> None:
    grid.budget.require(
        sum((each.stop - each.start) * runs[-1].columns.stop for each, runs, _ in paced(rows))
    )
    for numbers, runs, is_hidden in rows:
        grid.budget.spend(_CELLS_PER_REPEAT * (numbers.stop - numbers.start - 1) + 1)
        for row in numbers:
            for columns, text, height in runs:
                for column in columns:
                    grid.put(row, column, text)
                    if height > 1:
                        grid.merge(range(row, row + height), range(column, column + 1))
            if is_hidden:
                grid.hide(row)


def _text(cell: dict[str, str], paragraphs: list[str], styles: _Styles, is_calculated: bool) -> str:
    """The paragraphs are the cell as displayed, so they have its unit but not all its digits."""
    kind, shown = cell.get("value-type"), tidy(" ".join(paragraphs))
    is_number = kind in ("float", "percentage", "currency") and bool(cell.get("value"))
    value = float(cell["value"]) if is_number else 0.0
    if kind == "date" and "date-value" in cell:
        return iso_date(cell["date-value"])
    if "formula" in cell and not (value or "string-value" in cell):
        is_placeholder = not is_calculated and (is_number or not shown)
        if is_placeholder or not paragraphs:
            return UNCALCULATED
    if kind == "string" and (stored := tidy(cell.get("string-value", ""))):
        return stored  # It overrules the paragraphs, which a format may have changed.
    if not is_number or shown.startswith(("#", "Err:")):
        return shown or tidy(cell.get("string-value", ""))
    if "percentage" in (kind, styled := styles.unit(cell)):
        return percentage(value)
    if (thousands := styles.thousands(cell)) and not styled.startswith(("%", "bp")):
        return scaled(value, thousands)
    around = _AROUND_DIGITS.fullmatch(shown[:100])
    unit = shown_unit(*around.groups()) if around and shown != around[1] else styled
    if unit == "%" != styled:
        return shown  # The file does not say whether the value was scaled for display.
    return number(value, unit or (styled if shown == number(value) else ""))
