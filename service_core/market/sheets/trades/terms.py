"""These read when each option expires and its swap runs, from periods, dates or `1Yx5Y`."""

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from service_core.errors import excerpt
from service_core.market.sheets.lists import ListTable
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.trades.doubts import Doubts, Objects, filled, is_given, numbers_in
from service_core.market.sheets.trades.words import NODE
from service_core.market.sheets.values.cells import Cell, match_number
from service_core.market.sheets.values.times import DAYS_IN_YEAR, period_years
from service_core.numerics.jit import Flags, Floats

_SPOT_DAYS = 14  # A swap that starts later than this after the expiry makes a midcurve option.
_ROLLED_YEARS = 0.1  # A tenor and an end date that agree are closer than this.
_NO_TIME: tuple[Any, ...] = (None, None, np.nan, False, False)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ISO_PERIOD = re.compile(r"^P(?=\d)")


class _Times(NamedTuple):
    """A cell gives `years` or an ISO date. One that cannot be read keeps its text."""

    years: Objects
    dates: Objects
    days: Floats  # These are the dates' ordinals, or NaN.
    has_years: Flags
    has_date: Flags

    @property
    def is_given(self) -> Flags:
        return self.has_years | self.has_date

    def only(self, rows: Flags) -> "_Times":
        if not (self.is_given & ~rows).any():
            return self
        return _Times(*(np.where(rows, a, b) for a, b in zip(self, _NO_TIME, strict=True)))

    def filled_from(self, other: "_Times") -> "_Times":
        if not (self.is_given.any() and other.is_given.any()):
            return self if self.is_given.any() else other
        return _Times(
            np.where(self.has_years, self.years, other.years),
            np.where(self.has_date, self.dates, other.dates),
            np.where(self.has_date, self.days, other.days),
            self.has_years | other.has_years,
            self.has_date | other.has_date,
        )


def _no_times(size: int) -> _Times:
    return _Times(*(np.broadcast_to(np.array(nothing), size) for nothing in _NO_TIME))


def read_terms(table: ListTable, is_swap: Flags, doubts: Doubts) -> dict[str, Objects]:
    """Return `expiry` and `tenor`, and each column of dates that any trade uses."""
    none = _no_times(len(table))
    of_expiry = sorted(("expiry", "expiry_date"), key=lambda role: table.places.get(role, 0))
    expiry = _times(table, of_expiry[0], True).filled_from(_times(table, of_expiry[1], True))
    end = _times(table, "tenor").filled_from(_times(table, "end_date"))
    if "structure" in table:
        first, second = _structure(table)
        expiry = expiry.filled_from(first.only(~expiry.is_given))
        end = end.filled_from(second.only(~end.is_given))
    start = _start(table, expiry, is_swap)
    # Beside a tenor, a maturity may be the option's, so only a later date is the swap's end.
    maturity = _times(table, "maturity")
    is_later = maturity.days > expiry.days + _SPOT_DAYS
    end = end.filled_from(maturity.only(~end.is_given | (is_later & ~maturity.has_years)))
    # A trade repository gives a swap's last day as its expiration date.
    is_last_day = is_swap & ~end.is_given & expiry.has_date
    last_days = expiry._replace(years=none.years, has_years=none.has_years)
    end = end.filled_from(last_days.only(is_last_day))
    expiry = expiry.only(~is_last_day)
    if "expiry" in table and table.places["expiry"] in table.candidates.get("maturity", ()):
        cause = "may be the start of this swap or its end"
        doubts.add(is_swap & expiry.is_given, table.column("expiry"), cause)
    _check_agreement(table, expiry, start, end, is_swap, doubts)
    if assumption := table.times.check_years(is_rate=True):
        table.log.assumptions.append(assumption)
    dated = {"expiry_date": expiry, "start_date": start, "end_date": end}
    used = {name: times.dates for name, times in dated.items() if times.has_date.any()}
    return {"expiry": expiry.years, "tenor": end.years} | used


def _times(table: ListTable, role: str, is_expiry: bool = False) -> _Times:
    if role not in table:
        return _no_times(len(table))
    column, times, today = table.column(role), table.times, table.given.valuation_date
    unit = table.time_unit(role)

    def read(cell: Cell) -> float | datetime.date | None:
        if _ISO_DATE.fullmatch(cell.text):
            with suppress(ValueError):
                return datetime.date.fromisoformat(cell.text)
        if (years := period_years(_ISO_PERIOD.sub("", cell.text))) is not None:
            return years
        if cell.text.lower() == "spot" and (is_expiry or role == "start_date"):
            return None
        if date := times.date(cell):
            return date
        if role == "start_date" or not match_number(cell.text):
            raise cell.fault("is no period or date.")
        return times.expiry(cell, unit, None) if is_expiry else times.tenor(cell, unit)

    known = None
    if role != "start_date" and not (unit or table.given.expiry_unit) and "." in column.texts[0]:
        # Short fractions are years. The parser sees the first, and all that may be days or dates.
        plain, symbol = column.plain_numbers(table.mark, None)
        known = np.where((plain % 1.0 > 0.0) & (plain < 50.0) & (symbol is None), plain, np.nan)
        known[np.flatnonzero(~np.isnan(known))[:1]] = np.nan
    values = column.parsed(read, known)
    size = len(column.texts)
    years, dates, days = np.full(size, None), np.full(size, None), np.full(size, np.nan)
    for code, value in enumerate(values.distinct):
        if isinstance(value, datetime.date):
            dates[code], days[code] = value.isoformat(), value.toordinal()
            if is_expiry and today:
                left = (value - today).days / DAYS_IN_YEAR
                years[code] = left if left >= 0.0 else excerpt(str(column.texts[code]), 200)
        elif values.is_bad[code] or (role == "start_date" and value):
            kept = dates if role == "start_date" else years
            kept[code] = excerpt(str(column.texts[code]), 200)
        else:
            years[code] = value
    of_texts: tuple[Any, ...] = years, dates, days, is_given(years), is_given(dates)
    return _Times(*(part[column.codes] for part in of_texts))


def _structure(table: ListTable) -> list[_Times]:
    def part(cell: Cell, which: int) -> float:
        if len(nodes := NODE.findall(cell.text[:200])) == 1:
            text = nodes[0][which] or nodes[0][which + 2]
            if (years := period_years(text if text[-1].isalpha() else f"{text}Y")) is not None:
                return years
        raise cell.fault("is no expiry and tenor.")

    column, none = table.column("structure"), _no_times(len(table))
    parts = column.parsed(lambda cell: part(cell, 0)), column.parsed(lambda cell: part(cell, 1))
    return [none._replace(years=values.objects(), has_years=filled(column)) for values in parts]


def _start(table: ListTable, expiry: _Times, is_swap: Flags) -> _Times:
    """An option's own effective date is the day that it was traded, and not its swap's start."""
    start = _times(table, "start_date")
    if "start_date" not in table or table.given.role_of(
        heading := table.column("start_date").heading
    ):
        return start
    is_own = words_in(heading).startswith("eff") and "leg" not in words_in(heading)
    return start.only(is_swap | (start.days >= expiry.days)) if is_own else start


def _check_agreement(
    table: ListTable, expiry: _Times, start: _Times, end: _Times, is_swap: Flags, doubts: Doubts
) -> None:
    """A cube with no dated curve prices by the years alone, so they must mean the same trade."""
    if not (start.has_date | end.has_date).any():
        return
    tenors, expires = numbers_in(end.years), expiry.days
    if today := table.given.valuation_date:
        counted = today.toordinal() + 365.25 * numbers_in(expiry.years)
        expires = np.where(np.isnan(expires), counted, expires)
    if "start_date" in table:
        is_late = ~is_swap & (start.days > expires + _SPOT_DAYS) & ~np.isnan(tenors)
        doubts.add(
            is_late, table.column("start_date"), "is well after the expiry, as in a midcurve"
        )
    begins = np.where(np.isnan(start.days), expiry.days, start.days)
    differs = np.abs((end.days - begins) / 365.25 - tenors) > _ROLLED_YEARS
    for role in [role for role in ("end_date", "maturity") if role in table][:1]:
        doubts.add(differs, table.column(role), "does not agree with the tenor")
