"""Dates as numbers of days, and times in years as periods."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service_core.checks import real
from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.values.times import period_years
from service_core.numerics.jit import Floats

Days = NDArray[np.int64]

NO_DATE = np.iinfo(np.int64).min  # This is numpy's NaT.
# The holiday calendars cover these dates. The tables run on, to leave room for lags and rolls.
FIRST, LAST, END = (
    np.array(["2002-01-01", "2099-12-15", "2101-01-01"], "M8[D]").view(np.int64).tolist()
)
BEYOND_CALENDARS = "It is beyond the holiday calendars, which run from 2002 to 2099."

# For each day, its month since 1970 and its day of that month. Then each month's first day.
MONTH_OF = np.arange(END).view("M8[D]").astype("M8[M]").view(np.int64)
MONTH_STARTS = np.arange(MONTH_OF[-1] + 2).view("M8[M]").astype("M8[D]").view(np.int64)
DAY_OF_MONTH = np.arange(END) - MONTH_STARTS[MONTH_OF] + 1

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_WHOLE_MONTHS = 1e-3  # A time within this many months of a whole number of them is that period.


def day_of(value: Any, field: str) -> int:
    """The number of a date, which may be ISO text or a date of Python, numpy or pandas."""
    date = value.astype("M8[D]").item() if isinstance(value, np.datetime64) else value
    try:
        is_iso = isinstance(date, str) and _ISO.fullmatch(date)
        day: int = (datetime.date.fromisoformat(date) if is_iso else date).toordinal() - _EPOCH
    except (AttributeError, ValueError):
        message = f"{excerpt(repr(value))} must be a date, such as 2025-03-12."
        raise InvalidInputError.at(field, message) from None
    if not FIRST <= day <= LAST:
        raise InvalidInputError.at(field, f"{iso(day)}: {BEYOND_CALENDARS}")
    return day


def plain_days(cells: Sequence[Any]) -> Days | None:
    """A whole column of ISO dates and Nones at once, or None if any cell needs `day_of`."""
    with suppress(TypeError, ValueError):
        texts = [cell for cell in cells if cell is not None]
        shapes = ",".join([*texts, ""]).encode().translate(_DIGITS_AS_ZEROS)
        if shapes == b"0000-00-00," * len(texts):
            days = np.array(cells, "M8[D]").view(np.int64)
            return days if ((days == NO_DATE) | (days >= FIRST) & (days <= LAST)).all() else None
    return None


def iso(day: int) -> str:
    return datetime.date.fromordinal(_EPOCH + day).isoformat()


def years_of(value: Any, field: str) -> float:
    """The years in a number, or in a period such as "18M"."""
    if not isinstance(value, str):
        return real(value, field)
    if (years := period_years(value.strip())) is None:
        message = f'{excerpt(repr(value))} must be a number of years, or a period such as "18M".'
        raise InvalidInputError.at(field, message)
    return float(years)


def period_name(years: float) -> str:
    months, days = round(12.0 * years), round(365.0 * years)
    if months and abs(12.0 * years - months) < _WHOLE_MONTHS:
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    return f"{days}D" if days % 7 else f"{days // 7}W"


def day_in_month(months: Days, days_of_month: Days | int) -> Days:
    """That day of each month, or the month's last if it is shorter."""
    days: Days = np.minimum(MONTH_STARTS[months] + days_of_month, MONTH_STARTS[months + 1]) - 1
    return days


def add_years(days: Days, years: Floats, to_month_end: NDArray[np.bool_] | bool = False) -> Days:
    """Whole months are added as months, and any other time as years of 365 days.

    The result is not adjusted. One that would be past the calendars is only just past them.
    """
    years = np.clip(years, 0.0, 200.0)
    months = np.rint(12.0 * years).astype(np.int64)
    later = np.minimum(MONTH_OF[days] + months, MONTH_OF[LAST] + 1)
    by_months = day_in_month(later, np.where(to_month_end, 31, DAY_OF_MONTH[days]))
    by_days = np.minimum(days + np.rint(365.0 * years).astype(np.int64), LAST + 31)
    return np.where(
        (np.abs(12.0 * years - months) < _WHOLE_MONTHS) & (months > 0), by_months, by_days
    )
