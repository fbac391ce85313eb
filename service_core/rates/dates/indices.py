"""The conventions of each index's swaps and caps. docs/curves.md gives their sources."""

import datetime
import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from service_core.checks import instance, whole
from service_core.choices import Choice, canonical
from service_core.errors import InvalidInputError, excerpt
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.dates.calendars import Calendar, calendar_of
from service_core.rates.dates.days import (
    DAY_OF_MONTH,
    MONTH_OF,
    Days,
    day_of,
    iso,
    period_name,
    years_of,
)

_MOST_LAG, _MOST_HOLIDAYS = 10, 1000
_PERIODS = ("1M", "2M", "3M", "4M", "6M", "1Y")


class DayCount(Choice):
    ACT_360 = "act/360"
    ACT_365F = "act/365f"
    THIRTY_360 = "30/360"

    def accruals(self, starts: Days, ends: Days) -> Floats:
        """30/360 is the bond basis: a 31st counts as a 30th, unless it ends a broken month."""
        if self is not DayCount.THIRTY_360:
            return (ends - starts) / (360.0 if self is DayCount.ACT_360 else 365.0)
        first, last = np.minimum(DAY_OF_MONTH[starts], 30), DAY_OF_MONTH[ends]
        last = np.where(first == 30, np.minimum(last, 30), last)
        return np.asarray((30 * (MONTH_OF[ends] - MONTH_OF[starts]) + last - first) / 360.0)


@brief
@dataclass(frozen=True)
class Index:
    """A rate's swap conventions. Lags are business days, and all dates are Modified Following.

    An overnight rate has no `floating_period`, since its leg shares the fixed leg's dates.
    `discount_index` names the curve that discounts a term rate's swaps.
    """

    name: str
    currency: str
    calendar: str
    spot_lag: int
    payment_lag: int
    fixed_day_count: DayCount
    floating_day_count: DayCount
    floating_period: str | None = None
    discount_index: str | None = None
    fixed_period: str = "1Y"
    extra_holidays: tuple[str, ...] = ()


_A360, _A365, _BOND = DayCount
_INDICES = (
    Index("USD-SOFR", "USD", "SOFR", 2, 2, _A360, _A360),
    Index("EUR-ESTR", "EUR", "TARGET", 2, 1, _A360, _A360),
    Index("EUR-EURIBOR-6M", "EUR", "TARGET", 2, 0, _BOND, _A360, "6M", "EUR-ESTR"),
    Index("EUR-EURIBOR-3M", "EUR", "TARGET", 2, 0, _BOND, _A360, "3M", "EUR-ESTR"),
    Index("GBP-SONIA", "GBP", "London", 0, 0, _A365, _A365),
    Index("JPY-TONA", "JPY", "Tokyo", 2, 2, _A365, _A365),
    Index("CHF-SARON", "CHF", "Zurich", 2, 2, _A360, _A360),
    Index("CAD-CORRA", "CAD", "Toronto", 1, 2, _A365, _A365),
)


def indices() -> tuple[Index, ...]:
    """Every index that a dated curve may have."""
    return _INDICES


def calendar(index: Index) -> Calendar:
    return calendar_of(index.calendar, index.extra_holidays)


def index_named(name: Any) -> Index:
    known = {canonical(index.name): index for index in _INDICES}
    if (given := canonical(excerpt(str(name)))) in known:
        return known[given]
    holders = [key for key in known if given and given in key]
    nearest = holders or difflib.get_close_matches(given, known, n=1, cutoff=0.0)
    message = (
        f"{excerpt(str(name))!r} is not a known index. The nearest is {known[nearest[0]].name}. "
        f"They are {', '.join(index.name for index in _INDICES)}."
    )
    raise InvalidInputError.at("index", message)


def holidays_of(name: str) -> list[datetime.date]:
    """The weekdays on which an index's market is closed."""
    closed = np.flatnonzero(~calendar(index_named(name)).is_business).view("M8[D]")
    return list(closed[np.is_busday(closed)].tolist())


def checked_overrides(conventions: Any) -> dict[str, Any]:
    """The conventions that a caller overrides, in the forms that `Index` has."""
    instance(conventions, Mapping, "")
    found: dict[str, Any] = {}
    for name, value in ((name, value) for name, value in conventions.items() if value is not None):
        if name in ("spot_lag", "payment_lag"):
            if (lag := whole(value, name, 0)) > _MOST_LAG:
                raise InvalidInputError.at(
                    name, f"{lag} must be at most {_MOST_LAG} business days."
                )
            found[name] = lag
        elif name == "fixed_period":
            if (period := period_name(years_of(value, name))) not in _PERIODS:
                raise InvalidInputError.at(name, f"It must be one of {', '.join(_PERIODS)}.")
            found[name] = period
        elif name == "fixed_day_count":
            found[name] = DayCount.parse(value, name)
        elif name == "extra_holidays":
            is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
            if not is_list or len(value) > _MOST_HOLIDAYS:
                raise InvalidInputError.at(name, f"Give a list of up to {_MOST_HOLIDAYS} dates.")
            found[name] = tuple(iso(day_of(day, f"{name}.{i}")) for i, day in enumerate(value))
        else:
            raise InvalidInputError.at(excerpt(str(name)), "There is no such convention.")
    return found
