"""A table of the report, which becomes one sheet of a workbook or one CSV file."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np


class Style(Enum):
    """Each value is the number format that a spreadsheet shows it in."""

    TEXT = "@"
    COUNT = "0"
    MONEY = "#,##0"
    SMALL_MONEY = "#,##0.00"
    TWO_PLACES = "0.00"
    FOUR_PLACES = "0.0000"
    TINY = "0.000E+00"
    DATE = "yyyy-mm-dd"

    def show(self, value: object) -> str:
        """The value as a spreadsheet would show it."""
        if not isinstance(value, int | float):
            return str(value)
        places = {"SMALL_MONEY": "2f", "TWO_PLACES": "2f", "FOUR_PLACES": "4f", "TINY": "3E"}
        return format(value, f"z,.{places.get(self.name, '0f')}")


class Shading(Enum):
    SIGNED = auto()  # Losses are red, and gains are blue.
    SIZE = auto()  # The larger an error, the darker it is.


@dataclass(frozen=True)
class Column:
    """A cell is a number, a text, a date, or None. The heading gives the unit."""

    heading: str
    cells: list[Any]
    style: Style
    shading: Shading | None = None


@dataclass(frozen=True)
class Table:
    """`charted` columns are drawn against the first. In a matrix, all the cells share one scale."""

    name: str
    note: str
    columns: list[Column]
    charted: tuple[int, ...] = ()
    is_matrix: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)


def texts(heading: str, cells: Iterable[object]) -> Column:
    return Column(heading, [None if cell is None else str(cell) for cell in cells], Style.TEXT)


def numbers(
    heading: str, values: Any, style: Style, scale: Any = 1.0, shading: Shading | None = None
) -> Column:
    """`scale` turns the library's decimals into the heading's unit. NaN becomes an empty cell."""
    scaled = (np.asarray(values, np.float64) * scale + 0.0).tolist()
    return Column(heading, [one if math.isfinite(one) else None for one in scaled], style, shading)


def money(heading: str, values: Any, scale: Any = 1.0, is_shaded: bool = True) -> Column:
    amounts = np.asarray(values, np.float64) * scale
    return numbers(
        heading, amounts, money_style(amounts), 1.0, Shading.SIGNED if is_shaded else None
    )


def money_style(amounts: Any) -> Style:
    """Whole units, unless the amounts are so small that they would all show as 0 or 1."""
    largest = np.nan_to_num(np.abs(amounts)).max(initial=0.0)
    if largest >= 1000.0 or largest == 0.0:
        return Style.MONEY
    return Style.SMALL_MONEY if largest >= 1.0 else Style.TINY
