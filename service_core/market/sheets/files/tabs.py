"""The workbook formats share this code, which chooses sheets and fills them with cells."""

from collections.abc import Callable
from typing import NamedTuple

from service_core.errors import InvalidInputError, TooLargeError, excerpt
from service_core.market.sheets.files.rows import Budget, Limits, Row, Sheet


class Grid:
    """A grid collects one sheet's cells. Rows count from 1, and columns from 0."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._rows: dict[int, list[str]] = {}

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
        """What lies hidden under a merged cell is dropped."""
        self.budget.spend(min(len(numbers), len(self._rows)))
        for number in numbers if len(numbers) < len(self._rows) else self._rows:
            if number in numbers and (cells := self._rows.get(number)):
                covered = slice(columns.start + (number == numbers.start), columns.stop)
                self.budget.spend(width := len(cells[covered]))
                cells[covered] = [""] * width

    def rows(self) -> list[Row]:
        return [Row(number, cells) for number, cells in sorted(self._rows.items()) if any(cells)]


class Tab(NamedTuple):
    """A tab is a sheet that has not been read yet."""

    name: str
    is_hidden: bool
    fill: Callable[[Grid], None]


def read_tabs(kind: str, tabs: list[Tab], name: str | None, limits: Limits) -> list[Sheet]:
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
        except TooLargeError as error:
            if len(tabs) == 1:
                raise
            if tab.is_hidden:
                continue
            advice = f"To read only one of its sheets, give `sheet`: {names}."
            raise TooLargeError.at("body", f"{error.faults[0].message} {advice}") from None
        sheets[index] = Sheet(tab.name, kind, grid.rows(), "", tab.is_hidden)
    return [sheets[index] for index in sorted(sheets)]
