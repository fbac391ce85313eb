"""These parse periods such as 3M, and dates in the forms that people write."""

import datetime
import itertools
import re
from functools import lru_cache

from service_core.choices import Choice

DAYS_IN_YEAR = 365
_LONGEST = 60  # characters
_PERIOD = re.compile(
    # J is for the German Jahr.
    r"(\d{1,6}(?:[.,]\d{1,6})?)[ -]?(d|w|m|y|j)(?:ays?|eeks?|ks?|onths?|ths?|os?|ears?|rs?)? ?"
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TIME_OF_DAY = re.compile(r"(?:t| at |,? )\d{1,2}:\d\d.*$")
_DATE_IN_TEXT = re.compile(
    r"(?<![\w.])(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}"
    r"|\d{1,2}(?:st|nd|rd|th)?[ -]?[a-z]{3,9}[ ,-]*\d{2,4}"
    r"|[a-z]{3,9}\.? \d{1,2}(?:st|nd|rd|th)?,? \d{4})(?!\w)"
)


class ExpiryUnit(Choice):
    YEARS = "years"
    MONTHS = "months"
    WEEKS = "weeks"
    DAYS = "days"

    def in_years(self, count: float) -> float:
        return _in_years(count, self[0])


class DateOrder(Choice):
    DAY_FIRST = "day_first"
    MONTH_FIRST = "month_first"


Readings = dict[DateOrder, datetime.date]


def _in_years(count: float, initial: str) -> float:
    days = {"d": 1, "w": 7}.get(initial)
    return count * days / DAYS_IN_YEAR if days else count / 12 if initial == "m" else count


def period_years(text: str) -> float | None:
    """Return the years in a period such as `3M`, `1Y6M` or `10 years`."""
    return _period_years(text.lower()) if 0 < len(text) <= _LONGEST else None


@lru_cache(4096)
def _period_years(text: str) -> float | None:
    if _PERIOD.sub("", text):
        return None
    parts = _PERIOD.findall(text)
    sizes = [_in_years(1, unit) for _, unit in parts]
    if any(first <= second for first, second in itertools.pairwise(sizes)):
        return None  # 1Y5Y and 3M10Y are an expiry and a tenor.
    return sum(_in_years(float(count.replace(",", ".")), unit) for count, unit in parts)


def date_readings(text: str) -> Readings:
    """Return the date under each order of day and month that is valid. 01/02/2025 has two."""
    return _date_readings(text.lower()) if 5 < len(text) <= _LONGEST else {}


@lru_cache(4096)
def _date_readings(text: str) -> Readings:
    text = _TIME_OF_DAY.sub("", _WEEKDAY.sub("", text))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text)
    if compact := re.fullmatch(r"(19\d\d|20\d\d|21\d\d)(\d\d)(\d\d)(?:\.0)?", text):
        return _valid(dict.fromkeys(DateOrder, compact.groups()))
    parts = re.findall(r"[0-9]+|[^\d\s,./'-]+", text)
    if len(parts) != 3:
        return {}
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return _valid(dict.fromkeys(DateOrder, (first, second, third)))
    day_first, month_first = (third, second, first), (third, first, second)
    if not first.isdigit():
        return _valid(dict.fromkeys(DateOrder, month_first))
    if not second.isdigit() or text.count(".") == 2:  # Dates with dots are European.
        return _valid(dict.fromkeys(DateOrder, day_first))
    return _valid({DateOrder.DAY_FIRST: day_first, DateOrder.MONTH_FIRST: month_first})


def _valid(candidates: dict[DateOrder, tuple[str, ...]]) -> Readings:
    dates = {}
    for order, (year, month, day) in candidates.items():
        named = (str(i) for i, name in enumerate(_MONTHS, 1) if name.startswith(month))
        number = next(named, month) if len(month) >= 3 else month
        if len(year) in (2, 4) and len(number + day) <= 4:
            try:
                dates[order] = datetime.date(int(f"20{year}"[-4:]), int(number), int(day))
            except ValueError:
                continue
    return dates


def dates_in(text: str) -> list[str]:
    return [found for found in _DATE_IN_TEXT.findall(text.lower()) if date_readings(found)]


def from_serial(days: float) -> datetime.date | None:
    """Convert a spreadsheet's serial number to a date, if it falls between 1982 and 2119."""
    if not 30_000 <= days <= 80_000:
        return None
    return datetime.date(1899, 12, 30) + datetime.timedelta(int(days))
