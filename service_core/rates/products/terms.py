"""When each trade's option expires and its swap runs, from its periods or its dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from service_core.numerics.jit import Flags, Floats
from service_core.rates.curves.dated import DatedCurve, index_of, today_of
from service_core.rates.curves.swaps import AnyCurve, DatedSwaps, YearSwaps
from service_core.rates.dates.days import BEYOND_CALENDARS, LAST, NO_DATE, Days, iso, years_of
from service_core.rates.dates.indices import Index
from service_core.rates.dates.schedules import (
    SwapDates,
    adjusted_expiries,
    expiry_dates,
    spot_dates,
    swap_dates,
)
from service_core.rates.products.columns import Failures, dates, numbers

TIMES, DATES = ("expiry", "tenor"), ("expiry_date", "start_date", "end_date")
_MONTH = 365.25 / 12
_ROLLED_DAYS = 7  # Calendars may move a date this far, without making it another trade.
_UNDATED = (
    "It is missing. Dates need a dated curve: give the curve an `index` and a `valuation_date`."
)


@dataclass(frozen=True, eq=False)
class Terms:
    """Times are years. A trade with no option has the expiry that its swap's start stands for.

    `tenor` is the nominal length at which a cube is read. The rest are None with no dated curve.
    """

    expiry: Floats
    tenor: Floats
    index: Index | None = None
    expiry_days: Days | None = None
    schedule: SwapDates | None = None

    def take(self, rows: Days) -> "Terms":
        days = None if self.expiry_days is None else self.expiry_days[rows]
        schedule = None if self.schedule is None else self.schedule.take(rows)
        return Terms(self.expiry[rows], self.tenor[rows], self.index, days, schedule)

    def swaps(self, rows: Days) -> Any:
        """The swaps of these rows, for the kind of curve that the terms were read on."""
        if self.index is None or self.schedule is None:
            return YearSwaps(self.expiry[rows], self.tenor[rows])
        return DatedSwaps(self.index, self.schedule.take(rows))


def read_terms(given: Any, curve: AnyCurve | None, is_option: Flags, failures: Failures) -> Terms:
    """`given` has the columns in TIMES and DATES. On a dated curve, a date wins over a number."""
    expiry, tenor = (numbers(getattr(given, name), name, failures, years_of) for name in TIMES)
    days = [dates(getattr(given, name), name, failures) for name in DATES]
    has_expiry, has_start, has_end = (column != NO_DATE for column in days)
    is_dated = isinstance(curve, DatedCurve)
    if is_dated:
        expiry[has_expiry], tenor[has_end] = 0.0, 1.0
    else:
        failures.add_where(np.isnan(expiry) & (has_expiry | has_start), "expiry", _UNDATED)
        failures.add_where(np.isnan(tenor) & has_end, "tenor", _UNDATED)
    failures.add_where(np.isnan(expiry) & is_option, "expiry", "It is missing.")
    failures.add_where(np.isnan(tenor), "tenor", "It is missing.")
    failures.add_where(
        expiry < 0.0, "expiry", "{:g} must be 0 or more, in years from today.", expiry
    )
    failures.add_where(tenor <= 0.0, "tenor", "{:g} must be above 0, in years.", tenor)
    expiry[np.isnan(expiry)] = 0.0
    if not isinstance(curve, DatedCurve):
        return Terms(expiry, tenor)
    return _dated_terms(curve, expiry, tenor, days, is_option, failures)


def _dated_terms(
    curve: DatedCurve,
    expiry: Floats,
    tenor: Floats,
    days: list[Days],
    is_option: Flags,
    failures: Failures,
) -> Terms:
    index, today, (expiries, starts, ends) = index_of(curve), today_of(curve), days
    has_expiry, has_start, has_end = (column != NO_DATE for column in days)
    since = f"It is before the valuation date, {iso(today)}"
    failures.add_where(
        has_expiry & (expiries < today), "expiry_date", f"{since}: the option has expired."
    )
    failures.add_where(has_start & (starts < today), "start_date", f"{since}: the swap has begun.")
    adjusted = adjusted_expiries(index, today, expiries)
    expiries = np.where(has_expiry, adjusted, expiry_dates(index, today, expiry))
    failures.add_where(expiries > LAST, "expiry", BEYOND_CALENDARS)
    spots = spot_dates(index, expiries)
    schedule = swap_dates(index, np.where(has_start, starts, spots), tenor, ends)
    for field, is_own in (("end_date", has_end), ("tenor", ~has_end)):
        failures.add_where(is_own & (schedule.ends > LAST), field, BEYOND_CALENDARS)
        is_empty = is_own & (schedule.ends <= schedule.starts)
        failures.add_where(is_empty, field, "The swap must end after it starts.")
    message = f"It is no business day, and rolls back to before {iso(today)}: the swap has begun."
    failures.add_where(schedule.starts < today, "start_date", message)
    message = "The swap would start before the option expires."
    failures.add_where(is_option & (schedule.starts < expiries), "start_date", message)
    message = (
        "It is well after the expiry's spot date. A cube has no vols for such a midcurve option."
    )
    failures.add_where(is_option & (schedule.starts > spots + _ROLLED_DAYS), "start_date", message)
    months = (schedule.ends - schedule.starts) / _MONTH
    is_whole = (np.abs(months - np.rint(months)) * _MONTH <= _ROLLED_DAYS) & (months > 0.5)
    tenor = np.where(has_end, np.where(is_whole, np.rint(months), months) / 12.0, tenor)
    return Terms((expiries - today) / 365.0, tenor, index, expiries, schedule)


def term_dates(terms: Terms, has_option: Flags, is_good: Flags) -> dict[str, Any]:
    """The three dates of each trade, as read-only `datetime64`, with NaT where it has none."""
    if terms.schedule is None or terms.expiry_days is None:
        return {}
    columns = np.where(has_option, terms.expiry_days, NO_DATE), *terms.schedule[:2]
    found = np.where(is_good, columns, NO_DATE).view("M8[D]")
    found.setflags(write=False)
    return {f"{name}s": column for name, column in zip(DATES, found, strict=True)}


def premium_times(terms: Terms, curve: AnyCurve) -> Floats:
    """When a forward premium is paid: at the expiry's spot date."""
    if not isinstance(curve, DatedCurve) or terms.expiry_days is None:
        return terms.expiry
    return (spot_dates(index_of(curve), terms.expiry_days) - today_of(curve)) / 365.0
