"""Business days, from the `holidays` package."""

import datetime
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from service_core.numerics.jit import Flags
from service_core.rates.dates.days import END, MONTH_OF, Days, day_in_month

_YEARS = range(2002, 2100)
_EXCHANGES = {
    "SOFR": "USGS",
    "TARGET": "XECB",
    "London": "XLON",
    "Tokyo": "XJPX",
    "Zurich": "XSWX",
    "Toronto": "XTSE",
}


def _holidays(name: str) -> Iterable[datetime.date]:
    """An exchange's closures, corrected to those of the banks that settle swaps."""
    import holidays  # It is imported here, since a start need not wait for it.
    from dateutil.easter import easter

    days = set(holidays.financial_holidays(_EXCHANGES[name], years=_YEARS))
    if name == "SOFR":  # The bond market opens on some Good Fridays, but SOFR does not fix.
        days |= {easter(year) - datetime.timedelta(2) for year in _YEARS}
    elif name == "Zurich":  # The banks are open on these two days.
        days -= {datetime.date(year, 12, day) for year in _YEARS for day in (24, 31)}
    elif name == "Toronto":
        days |= set(holidays.country_holidays("CA", years=_YEARS, categories="government"))
    return days


class Calendar:
    """Its tables are indexed by day."""

    def __init__(self, holidays: Days) -> None:
        every = np.arange(END)
        self.is_business: Flags = np.is_busday(every.view("M8[D]"), holidays=holidays.view("M8[D]"))
        self._business = np.flatnonzero(self.is_business)
        self._counts: Days = (
            np.cumsum(self.is_business) - self.is_business
        )  # of business days before
        following = self.advance(every, 0)
        preceding = self._business[self._counts - 1 + self.is_business]
        self.modified_following: Days = np.where(
            MONTH_OF[following] == MONTH_OF, following, preceding
        )
        # A day is a month end if no business day of its month comes after it.
        self.is_month_end: Flags = MONTH_OF[np.append(following[1:], following[-1])] != MONTH_OF
        # By day of the month and by month: that day, adjusted. A schedule is a stride along a row.
        unadjusted = day_in_month(np.arange(MONTH_OF[-1] + 1), np.arange(1, 32)[:, np.newaxis])
        self.rolls: Days = self.modified_following[unadjusted]

    def advance(self, days: Days, count: int) -> Days:
        """So many business days after the first business day on or after each."""
        return np.asarray(self._business.take(self._counts[days] + count, mode="clip"))


@lru_cache(16)
def calendar_of(name: str, extra_holidays: tuple[str, ...] = ()) -> Calendar:
    if extra_holidays:
        closed = np.flatnonzero(~calendar_of(name, ()).is_business)
        return Calendar(np.append(closed, np.array(extra_holidays, "M8[D]").view(np.int64)))
    return Calendar(np.array(sorted(_holidays(name)), "M8[D]").view(np.int64))
