"""These convert a table's expiries and tenors to years. Dates use Act/365."""

import datetime
import re
from collections.abc import Iterable

from service_core.errors import InvalidInputError
from service_core.market.sheets.given import Given
from service_core.market.sheets.values.cells import Cell, CellParser, match_number
from service_core.market.sheets.values.times import (
    DAYS_IN_YEAR,
    DateOrder,
    ExpiryUnit,
    date_readings,
    from_serial,
    period_years,
)

_LABEL_OF_NODE = re.compile(r"\d[dwmy] ?[x\u00d7/_-]? ?(\d{1,3} ?[my])(?![a-z\d])", re.IGNORECASE)
_LONGEST_YEARS = 100


class ExpiryParser:
    """Parse one table's times. All its `dates` together decide if the day or month comes first."""

    def __init__(self, numbers: CellParser, given: Given, dates: Iterable[Cell]) -> None:
        self._numbers, self._given = numbers, given
        readings = [found for cell in dates if (found := date_readings(cell.text))]
        possible = [order for order in DateOrder if all(order in found for found in readings)]
        self._order = given.date_order or (possible[0] if len(possible) == 1 else None)
        self.bare: dict[float, Cell] = {}  # These had no unit, and were read as years.

    def expiry(
        self, cell: Cell, unit: ExpiryUnit | None, today: Cell | None, may_be_past: bool = False
    ) -> float:
        if (years := period_years(cell.text)) is not None:
            return years
        if date := self.date(cell):
            if (days := (date - self._valuation_date(today, cell)).days) < 0 and not may_be_past:
                raise cell.fault("is before the valuation date.")
            return days / DAYS_IN_YEAR
        if not match_number(cell.text):
            raise cell.fault("is no expiry. Write years, such as 0.25, or 3M, or 2025-06-20.")
        count, unit = self._numbers.plain(cell), unit or self._given.expiry_unit
        if unit is None:
            self.bare.setdefault(count, cell)
        return unit.in_years(count) if unit else count

    def tenor(self, cell: Cell, unit: ExpiryUnit | None) -> float | None:
        """Return None for text that is not a period, which then only labels the smile."""
        if match_number(cell.text):
            return (unit or ExpiryUnit.YEARS).in_years(self._numbers.plain(cell))
        return period_years(cell.text)

    def date(self, cell: Cell) -> datetime.date | None:
        if not (readings := date_readings(cell.text)):
            return from_serial(self._numbers.plain(cell)) if match_number(cell.text) else None
        if len(dates := set(readings.values())) == 1 and len(readings) == 2:
            return dates.pop()
        if self._order is None:
            raise cell.refusal(
                "could start with its day or its month. Give `date_order`: day_first, month_first."
            )
        if self._order not in readings:
            raise cell.refusal(f"is no date with `date_order={self._order}`.")
        return readings[self._order]

    def _valuation_date(self, today: Cell | None, expiry: Cell) -> datetime.date:
        if date := self._given.valuation_date or (today and self.date(today)):
            return date
        if today:
            raise today.fault("is no date.")
        message = f"The expiry in {expiry.place} is a date. Give `valuation_date`, as 2025-03-12."
        raise InvalidInputError.at("valuation_date", message)

    def check_years(self, is_rate: bool) -> str | None:
        """Warn or refuse if bare expiries look like days or months. Rate options run longest."""
        if not self.bare:
            return None
        least, most = min(self.bare), max(self.bare)
        is_whole = all(count.is_integer() for count in self.bare)
        advice = "Give `expiry_unit`: days, weeks, months or years."
        is_beyond = most > 60 or (not is_rate and least >= 7 and most > 30)
        if most > _LONGEST_YEARS or (is_whole and is_beyond):
            raise self.bare[most].refusal(f"is too long for years. {advice}")
        is_usual = most <= 50 and (5 in self.bare or most < (12 if is_rate else 6))
        is_monthly = all(count < 3 or count % 3 == 0 for count in self.bare)
        if is_whole and not is_usual and (is_monthly or not is_rate):
            place = self.bare[most].place
            return f"Expiries such as {most:g} in {place} were read as years. {advice}"
        return None


def tenor_in_label(label: str) -> float | None:
    """Return the tenor in a label, such as 10 years for `USD_1Mx10Y`."""
    found = _LABEL_OF_NODE.search(label)
    return period_years(found[1]) if found else None
