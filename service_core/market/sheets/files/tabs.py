"""The workbook formats share this code, which chooses sheets and fills them with cells."""

import re
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from service_core.errors import InvalidInputError, Notice, TooLargeError, excerpt, listing
from service_core.market.sheets.files.rows import Budget, Limits, Row, Sheet, paced

_VALUE = re.compile(r"[-+(]?[.,]?\d")  # A number, a period or a date starts like this.
_FIRST_CELLS = 200  # This many cells are sampled to judge a row.


class Grid:
    """A grid collects one sheet's cells. Rows count from 1, and columns from 0."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._rows: dict[int, list[str]] = {}
        self._merged: list[tuple[range, range]] = []
        self._hidden: list[int] = []

    def put(self, number: int, column: int, text: str) -> None:
        if not text:
            self.budget.spend(1)
            return
        cells = self._rows.setdefault(number, [])
        if (gap := column - len(cells)) < 0:
            self.budget.spend(1)
            cells[column] = text
        else:
            self.budget.spend(gap + 1)
            cells += [""] * gap + [text]

    def merge(self, numbers: range, columns: range) -> None:
        self.budget.spend(1)
        self._merged.append((numbers, columns))

    def hide(self, number: int) -> None:
        if number in self._rows:
            self._hidden.append(number)

    def rows(self, is_header: Callable[[Row], bool]) -> list[Row]:
        rows = [Row(number, self._rows[number]) for number in paced(sorted(self._rows))]
        for numbers, columns in paced(self._merged):  # What lies under a merged cell is dropped.
            for number, cells in self._within(rows, numbers):
                covered = slice(columns.start + (number == numbers.start), columns.stop)
                self.budget.spend(1 + (width := len(cells[covered])))
                cells[covered] = [""] * width
        rows = [row for row in paced(rows) if any(row.cells)]
        if self._merged:
            self._fill_down(rows, is_header)
        return rows

    def _fill_down(self, rows: list[Row], is_header: Callable[[Row], bool]) -> None:
        """Repeat a cell that is merged down a table's body in each row that has cells of its own.

        A title or a heading is not repeated. It starts in or above the first row of several cells,
        or in a row that is a header or has no values.
        """
        wide = (row.number for row in paced(rows) if len(row.cells) - row.cells.count("") > 1)
        first = next(wide, rows[-1].number if rows else 0)
        for numbers, columns in paced(self._merged):
            top = self._rows.get(numbers.start, [])
            text = top[columns.start] if columns.start < len(top) else ""
            if not text or numbers.start <= first or numbers.stop == numbers.start + 1:
                continue
            self.budget.spend(len(sample := top[:_FIRST_CELLS]))
            if any(map(_VALUE.match, [text, *sample])) and not is_header(
                Row(numbers.start, sample)
            ):
                for row in self._within(rows, numbers)[1:]:
                    self.put(row.number, columns.start, text)

    @staticmethod
    def _within(rows: list[Row], numbers: range) -> list[Row]:
        """Only rows that exist are visited, so a range of a million empty rows costs nothing."""
        start, stop = (
            bisect_left(rows, end, key=lambda row: row.number)
            for end in (numbers.start, numbers.stop)
        )
        return rows[start:stop]

    def notices(self, name: str) -> tuple[Notice, ...]:
        if not self._hidden:
            return ()
        message = (
            f"Rows {listing(self._hidden)} of {excerpt(name)} are hidden or filtered out, and were "
            "read with the others. To leave them out, copy the visible rows to a new workbook."
        )
        return (Notice("assumed_reading", message),)


class Tab(NamedTuple):
    """A tab is a sheet that has not been read yet."""

    name: str
    is_hidden: bool
    fill: Callable[[Grid], None]
    notices: tuple[Notice, ...] = ()


def read_tabs(
    kind: str, tabs: list[Tab], name: str | None, is_header: Callable[[Row], bool], limits: Limits
) -> list[Sheet]:
    """Read all the tabs, or the one named. A hidden tab that exceeds the limit is skipped."""
    names = excerpt(", ".join(tab.name for tab in tabs), 200)
    if name is not None:
        tabs = [tab for tab in tabs if tab.name.casefold() == name.casefold()][:1]
        if not tabs:
            raise InvalidInputError.at("sheet", f"Name the one that holds the quotes: {names}.")
    budget, sheets = Budget(limits), {}
    for index, tab in sorted(enumerate(tabs), key=lambda pair: pair[1].is_hidden):
        try:
            budget.spend(1)
            tab.fill(grid := Grid(budget))
            rows = grid.rows(is_header)
        except TooLargeError as error:
            if len(tabs) == 1:
                raise
            if tab.is_hidden:
                continue
            advice = f"To read only one of its sheets, give `sheet`: {names}."
            raise TooLargeError.at("body", f"{error.faults[0].message} {advice}") from None
        notices = tab.notices + grid.notices(tab.name)
        sheets[index] = Sheet(tab.name, kind, rows, "", tab.is_hidden, notices)
    return [sheets[index] for index in sorted(sheets)]
