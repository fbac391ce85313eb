"""Reading a book's columns into arrays, so that a bad cell fails only its own trade."""

import math
from collections.abc import Callable, Mapping, Sized
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.checks import LARGEST, real
from service_core.choices import Choice, canonical
from service_core.errors import InvalidInputError, PricingError, attempt
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint
from service_core.rates.dates.days import (
    BEYOND_CALENDARS,
    FIRST,
    LAST,
    NO_DATE,
    Days,
    day_of,
    plain_days,
)

_Parser = Callable[[Any, str], float]
_NO_NUMBERS = (str, bool, list, dict)
_MOST_ADVISED = 20  # Advice on spelling is slow, so only so many unknown names in a column get it.


class Failure(NamedTuple):
    """Why the trade in a row, counted from 0, has no price."""

    index: int  # type: ignore[assignment]
    field: str
    message: str


def causes(failures: list[Failure], count: int) -> list[str | None]:
    """A column that says why each row failed, with None for the others."""
    found = {index: f"{field}: {message}" for index, field, message in failures}
    return list(map(found.get, range(count)))


class Failures:
    """The first fault of each trade in a book of `size`."""

    def __init__(self, size: int) -> None:
        self.size, self.is_good, self._found = size, np.ones(size, bool), dict[int, Failure]()

    def add(self, index: int, field: str, message: str) -> None:
        if self.is_good[index]:
            self.is_good[index], self._found[index] = False, Failure(index, field, message)

    def add_where(self, is_bad: Flags, field: str, message: str, *columns: NDArray[Any]) -> None:
        """Each bad trade's values in `columns` fill the braces of the message."""
        for index in np.flatnonzero(is_bad & self.is_good).tolist():
            checkpoint()
            self.add(index, field, message.format(*(column[index] for column in columns)))

    def add_cell(self, column_size: int, row: int, error: Any) -> None:
        """A bad value that serves every trade is the request's fault, and not one trade's."""
        if column_size < self.size:
            raise error
        self.add(row, *error.faults[0])

    def in_order(self) -> list[Failure]:
        return [self._found[index] for index in sorted(self._found)]


def is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def is_absent(cell: Any) -> bool:
    """Whether it is None, or like NaN and pandas' NA is not plainly equal to itself."""
    is_same = cell is not None and (isinstance(cell, Sized) or cell == cell)
    return is_same is not True and is_same is not np.True_


def common_length(columns: Mapping[str, Any]) -> int:
    """The number of rows. One value, or a column of one, serves them all."""
    sizes = [(name, len(c)) for name, c in columns.items() if is_column(c) and len(c) != 1]
    for name, size in sizes:
        if size != sizes[0][1]:
            message = f"It has {size} rows, and `{sizes[0][0]}` has {sizes[0][1]}."
            raise InvalidInputError.at(name, message)
    return sizes[0][1] if sizes else 1


def numbers(column: Any, field: str, failures: Failures, parse: _Parser = real) -> Floats:
    """A number for each trade, with NaN where there is none."""
    if type(column) is np.ndarray and column.dtype == np.float64 and column.ndim == 1:
        found = column.copy()
    else:
        found = np.array([math.inf])
        if {float, int, type(None)}.issuperset(map(type, cells := cells_of(column))):
            with suppress(OverflowError):
                found = np.array(cells, np.float64)
    if (np.abs(found) > LARGEST).any():
        found = np.array(_parsed(cells_of(column), parse, math.nan, field, failures), np.float64)
    return found if found.size == failures.size else np.full(failures.size, found[0])


def dates(column: Any, field: str, failures: Failures) -> Days:
    """A day for each trade, with NO_DATE where there is none."""
    # A column with a time zone becomes objects here, each of which knows its own day.
    if hasattr(column, "__array__") and (array := np.asanyarray(column)).dtype.kind == "M":
        if array.ndim > 1:
            raise InvalidInputError.at(field, "Give one column of dates, and not a table.")
        found = np.ma.filled(np.atleast_1d(array).astype("M8[D]").view(np.int64), NO_DATE)
        is_beyond = (found != NO_DATE) & ((found < FIRST) | (found > LAST))
        failures.add_where(np.broadcast_to(is_beyond, failures.size), field, BEYOND_CALENDARS)
        found[is_beyond] = NO_DATE
    elif (plain := plain_days(cells := cells_of(column))) is not None:
        found = plain
    else:
        found = np.array(_parsed(cells, day_of, NO_DATE, field, failures), np.int64)
    return np.broadcast_to(found, failures.size)


def choices(
    column: Any, kind: type[Choice], field: str, failures: Failures, default: int | None = None
) -> NDArray[np.intp]:
    """Each trade's place among the members of `kind`. An empty cell has the `default`, if any."""
    names, places = labels(column, 1)
    members = {member.value: place for place, member in enumerate(kind)}
    members |= {} if default is None else {"": default}
    found = np.array([members.get(canonical(name), -1) for name in names], np.intp)
    unknown = np.flatnonzero(found < 0)[:_MOST_ADVISED].tolist()
    advised = {place: attempt(kind.parse, names[place], field) for place in unknown}
    plain = InvalidInputError.at(field, f"It is not one of {', '.join(kind)}.")
    if default is not None:  # What cannot be priced is no slip, so it always fails trade by trade.
        places = np.broadcast_to(places, failures.size)
    for row in np.flatnonzero(found[places] < 0).tolist():
        failures.add_cell(places.size, row, advised.get(places[row], plain))
    return np.broadcast_to(found[places], failures.size)


def labels(column: Any, size: int) -> tuple[list[str], NDArray[np.intp]]:
    """A column's distinct texts, with "" for an empty cell, and each row's place among them."""
    cells = cells_of(column)
    if not {str}.issuperset(map(type, cells)):
        cells = ["" if is_absent(cell) else _label(cell) for cell in cells]
    known = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    places = np.fromiter(map(known.__getitem__, cells), np.intp, len(cells))
    return list(known), np.repeat(places, size) if len(cells) == 1 else places


def _label(cell: Any) -> str:
    """pandas turns whole numbers into floats, in a column that has gaps."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def cells_of(column: Any) -> Any:
    """What numpy has masked becomes None."""
    cells = np.asanyarray(column).tolist() if hasattr(column, "__array__") else column
    return cells if is_column(cells) else [cells]


def _parsed(cells: Any, parse: _Parser, absent: float, field: str, failures: Failures) -> list[Any]:
    """Each cell's value, or `absent`. A text is parsed once, however often it comes."""
    known, found = dict[str, float](), []
    for row, cell in enumerate(cells):
        if type(cell) is not str or (value := known.get(cell)) is None:
            checkpoint()
            # A trade reports only its first fault, and wording one is slow.
            has_failed = len(cells) == failures.size and not failures.is_good[row]
            is_skipped = is_absent(cell) or (has_failed and isinstance(cell, _NO_NUMBERS))
            outcome = absent if is_skipped else attempt(parse, cell, field)
            if isinstance(outcome, PricingError):
                failures.add_cell(len(cells), row, outcome)
            elif type(cell) is str and not is_skipped:
                known[cell] = outcome
            value = absent if isinstance(outcome, PricingError) else outcome
        found.append(value)
    return found
