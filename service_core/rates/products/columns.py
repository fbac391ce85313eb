"""Reading a book's columns into arrays, so that a bad cell fails only its own trade."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.checks import LARGEST, real
from service_core.choices import Choice, canonical
from service_core.errors import InvalidInputError, PricingError, attempt
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint

_NO_NUMBERS = (str, bool, list, dict)
_MOST_ADVISED = 20  # Advice on spelling is slow, so only so many unknown names in a column get it.


class Failure(NamedTuple):
    """Why the trade in a row, counted from 0, has no price."""

    index: int  # type: ignore[assignment]
    field: str
    message: str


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


def numbers(column: Any, field: str, failures: Failures) -> Floats:
    """A number for each trade, with NaN where there is none."""
    if type(column) is np.ndarray and column.dtype == np.float64 and column.ndim == 1:
        values: Any = column
        found = column.copy()
    else:
        values = np.asanyarray(column).tolist() if hasattr(column, "__array__") else column
        values = values if is_column(values) else [values]
        found = np.full(len(values), math.inf)
        if {float, int, type(None)}.issuperset(map(type, values)):
            with suppress(OverflowError):
                found = np.array(values, np.float64)
    # What is not plainly a usable number is looked at cell by cell.
    for row in np.flatnonzero(np.abs(found) > LARGEST).tolist():
        checkpoint()
        value, found[row] = values[row], math.nan
        has_failed = found.size == failures.size and not failures.is_good[row]
        if value is None or (has_failed and isinstance(value, _NO_NUMBERS)) or value != value:
            continue
        if isinstance(number := attempt(real, value, field), PricingError):
            failures.add_cell(found.size, row, number)
        else:
            found[row] = number
    return found if found.size == failures.size else np.full(failures.size, found[0])


def choices(column: Any, kind: type[Choice], field: str, failures: Failures) -> NDArray[np.intp]:
    """Each trade's place among the members of `kind`."""
    names = list(map(str, column if is_column(column) else [column]))
    members = {member.value: place for place, member in enumerate(kind)}
    places = {name: members.get(canonical(name), -1) for name in dict.fromkeys(names)}
    unknown = [name for name, place in places.items() if place < 0][:_MOST_ADVISED]
    advised = {name: attempt(kind.parse, name, field) for name in unknown}
    plain = InvalidInputError.at(field, f"It is not one of {', '.join(kind)}.")
    found = np.fromiter(map(places.__getitem__, names), np.intp, len(names))
    for row in np.flatnonzero(found < 0).tolist():
        failures.add_cell(len(names), row, advised.get(names[row], plain))
    return np.broadcast_to(found, failures.size)
