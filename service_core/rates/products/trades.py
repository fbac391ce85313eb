"""A book of swaptions in columns, in which a bad trade fails alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import LARGEST, real
from service_core.choices import canonical
from service_core.errors import InvalidInputError, Notice, PricingError, attempt
from service_core.market.options import OptionType
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint
from service_core.rates.curves.discount import NO_SWAP, Curve

_NUMBERS = ("expiry", "tenor", "strike", "forward", "annuity", "notional")
_NO_NUMBERS = (str, bool, list, dict)
KINDS = tuple(OptionType)
_PLACES = {kind.value: place for place, kind in enumerate(KINDS)}
_MOST_ADVISED = 20  # unknown types in one book, since advice on spelling is slow
_UNKNOWN_TYPE = InvalidInputError.at("option_type", "It is not a type of option.")


@dataclass(frozen=True, eq=False)
class Trades:
    """Each is a column, or one value for all. Rates are decimals, and times are years.

    A forward or an annuity that is left out, or is None or NaN, comes from the cube's curve. The
    annuity includes discounting. A sold option has a negative notional.
    """

    expiry: ArrayLike
    tenor: ArrayLike
    strike: ArrayLike
    forward: ArrayLike | None = None
    annuity: ArrayLike | None = None
    notional: ArrayLike = 1.0
    option_type: str | Sequence[str] = OptionType.PAYER

    def __len__(self) -> int:
        columns = ((name, getattr(self, name)) for name in (*_NUMBERS, "option_type"))
        sizes = [(name, len(c)) for name, c in columns if _is_column(c) and len(c) != 1]
        for name, size in sizes:
            if size != sizes[0][1]:
                message = f"It has {size} rows, and `{sizes[0][0]}` has {sizes[0][1]}."
                raise InvalidInputError.at(name, message)
        return sizes[0][1] if sizes else 1


class Failure(NamedTuple):
    """Why the trade in a row, counted from 0, has no price."""

    index: int  # type: ignore[assignment]
    field: str
    message: str


class Book:
    """Trades as arrays, checked and with their forwards and annuities filled in."""

    def __init__(self, trades: Trades, curve: Curve | None) -> None:
        self.size, self.failures = len(trades), dict[int, Failure]()
        self.notices: list[Notice] = []
        self.expiry, self.tenor, self.strike, self.forward, self.annuity, self.notional = (
            self._numbers(getattr(trades, name), name) for name in _NUMBERS
        )
        self.kinds = self._kinds(trades.option_type)
        for name in ("expiry", "tenor", "strike", "notional"):
            self.refuse(np.isnan(getattr(self, name)), name, "It is missing.")
        self.refuse(self.expiry < 0.0, "expiry", "{:g} must be 0 or more, in years from today.")
        self.refuse(self.tenor <= 0.0, "tenor", "{:g} must be above 0, in years.")
        if curve is not None:
            self._fill_in(curve)
        for name in ("forward", "annuity"):
            if curve is None and getattr(trades, name) is None:
                raise InvalidInputError.at(name, "It is required, since the cube has no curve.")
            self.refuse(
                np.isnan(getattr(self, name)), name, "It is missing, and there is no curve."
            )
        self.refuse(self.annuity <= 0.0, "annuity", "{:g} must be above 0.")

    @property
    def is_good(self) -> Flags:
        flags = np.ones(self.size, bool)
        flags[list(self.failures)] = False
        return flags

    def fail(self, index: int, field: str, message: str) -> None:
        self.failures.setdefault(index, Failure(index, field, message))

    def refuse(self, is_bad: Flags, field: str, message: str) -> None:
        for index in np.flatnonzero(is_bad).tolist():
            self.fail(index, field, message.format(getattr(self, field)[index]))

    def _numbers(self, column: Any, field: str) -> Floats:
        values = _as_python(column, field) if hasattr(column, "__array__") else column
        values = values if _is_column(values) else [values]
        numbers, doubtful = np.full(len(values), math.nan), list(range(len(values)))
        if {float, int, type(None)}.issuperset(map(type, values)):
            with suppress(OverflowError):
                numbers = np.array(values, np.float64)
                doubtful = np.flatnonzero(np.abs(numbers) > LARGEST).tolist()
        failed = self.failures if len(values) == self.size else {}
        for row in doubtful:
            checkpoint()
            if row in failed and isinstance(values[row], _NO_NUMBERS):
                continue  # a trade reports only its first fault, and wording one is slow
            is_absent = values[row] is None or values[row] != values[row]
            found = math.nan if is_absent else attempt(real, values[row], field)
            if isinstance(found, PricingError):
                self._fail_all_or_one(len(values), row, found)
            numbers[row] = math.nan if isinstance(found, PricingError) else found
        return np.broadcast_to(numbers, self.size).copy()

    def _kinds(self, column: Any) -> Any:
        """Each trade's place in KINDS."""
        names = [str(name) for name in (column if _is_column(column) else [column])]
        places = {name: _PLACES.get(canonical(name), -1) for name in dict.fromkeys(names)}
        unknown = [name for name, place in places.items() if place < 0][:_MOST_ADVISED]
        advised = {name: attempt(OptionType.parse, name, "option_type") for name in unknown}
        kinds = np.array([places[name] for name in names], np.intp)
        for row in np.flatnonzero(kinds < 0).tolist():
            self._fail_all_or_one(len(names), row, advised.get(names[row], _UNKNOWN_TYPE))
        return np.broadcast_to(kinds, self.size)

    def _fail_all_or_one(self, length: int, row: int, error: Any) -> None:
        """A bad value that serves every trade is the request's fault, and not one trade's."""
        if length < self.size:
            raise error
        self.fail(row, *error.faults[0])

    def _fill_in(self, curve: Curve) -> None:
        rows = np.flatnonzero((np.isnan(self.forward) | np.isnan(self.annuity)) & self.is_good)
        found = curve.swaps(self.expiry[rows], self.tenor[rows])
        for column, from_curve in zip((self.forward, self.annuity), found, strict=True):
            column[rows] = np.where(np.isnan(column[rows]), from_curve, column[rows])
        self.refuse(
            ~((np.abs(self.forward) <= LARGEST) & (self.annuity <= LARGEST)), "tenor", NO_SWAP
        )
        rows = rows[self.is_good[rows]]
        self.notices += curve.notices(float((self.expiry + self.tenor)[rows].max(initial=0.0)))


def _as_python(column: Any, field: str) -> Any:
    """What is masked becomes None. Dates are refused, since numpy would give their nanoseconds."""
    array = np.asanyarray(column)
    if array.dtype.kind in "mM":
        raise InvalidInputError.at(
            field, "It holds dates or durations. Times are numbers of years."
        )
    return array.tolist()


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))
