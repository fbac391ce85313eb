"""A curve is a list of par rates, zero rates or discount factors, by tenor, time or date."""

import datetime
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from service_core.errors import InvalidInputError, Notice, excerpt, listing
from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import Found
from service_core.market.sheets.list_headings import CURVE, CURVE_VALUES, PILLARS
from service_core.market.sheets.lists import Column
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.market_lists import open_list, rates_in, stated_date
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.renaming import Renamed, as_written
from service_core.market.sheets.results import SheetCurve, TableReading
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import Cell, Unit, match_number
from service_core.market.sheets.values.times import (
    DAYS_IN_YEAR,
    date_readings,
    from_serial,
    period_years,
)

# Euribor comes first, since its curve's title may also name the curve that discounts it.
_INDICES = {
    "EUR-EURIBOR-6M": r"eur(?:ibor)? ?6 ?m\b|\b6 ?m(?:onths?)? euribor",
    "EUR-EURIBOR-3M": r"eur(?:ibor)? ?3 ?m\b|\b3 ?m(?:onths?)? euribor",
    "EUR-EURIBOR": "euribor",
    "EUR-ESTR": r"\b(?:eur)?(?:este?r|str)\b",
    "USD-SOFR": "sofr",
    "GBP-SONIA": "sonia",
    "JPY-TONA": r"\btonar?\b",
    "CHF-SARON": "saron",
    "CAD-CORRA": "corra",
}
_TITLED_VALUES = {
    "zero_rate": r"\bzero|\bspot (?:rate|curve)|compounded",
    "par_rate": r"\bpar\b|\bswaps?\b|\bois (?:rate|quote)",
    "discount_factor": r"discount factor",
}
# Each is the number of times that a zero rate compounds in a year.
_COMPOUNDING = {
    r"\bcont(?:inuous(?:ly)?)?\b|\bcc\b": math.inf,
    r"\bsemi": 2.0,
    r"\bquarterly": 4.0,
    r"\bannual(?:ly)?\b": 1.0,
    r"\bsimple": 0.0,
}
_CURRENCY = re.compile(r"\b(?:usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk)\b")
_SHORT_TENORS = {"o n": "1D", "on": "1D", "overnight": "1D", "t n": "2D", "tn": "2D"}
_NO_SWAP = re.compile(r"fut|fra\b|dep|cash|\bmm\b|money|basis|fixing|forward start")
_NOT_YEARLY = re.compile(r"\b(?:semi\w*(?: annual)?|quarterly|libor)\b")
_SLACK_IN_DAYS = 12  # A swap's end is this near its tenor, after the spot lag and holidays.


class _Pillar(NamedTuple):
    years: float
    value: float
    tenor: str | None
    date: datetime.date | None
    row: int


def read_curves(
    found: Found, given: Given, log: NoticeLog, today: datetime.date | None
) -> tuple[list[SheetCurve], TableReading]:
    """Return the table's curves, one for each index. `today` is the date that quotes state."""
    reader = _CurveReader(found, given, log, today)
    return list(reader.curves()), reader.listed.reading()


def index_in(text: str) -> str | None:
    words = words_in(text)
    return next((name for name, pattern in _INDICES.items() if re.search(pattern, words)), None)


def currency_in(text: str) -> str | None:
    """A currency is the start of an index's name, so it lets `index` pick a curve."""
    return found[0].upper() if (found := _CURRENCY.search(words_in(text))) else None


class _CurveReader:
    def __init__(
        self, found: Found, given: Given, log: NoticeLog, today: datetime.date | None
    ) -> None:
        self._table, self._log = found.table, log
        self.listed = listed = open_list(found, CURVE, given, log)
        span = found.table.span
        own = slice(span.start, None if found.table.row_numbers else span.stop)
        titles = [" ".join(filter(None, row.cells[own])) for row in found.table.titles]
        self._titles = titles[::-1]
        self._place_pillars()
        self._role, self._value_places = self._values()
        stated = stated_date(found, listed)
        if stated and given.valuation_date not in (None, stated):
            log.assumptions.append(
                f"The curve is of {stated}, but was read as of `valuation_date`, "
                f"{given.valuation_date}."
            )
        self._today = given.valuation_date or stated or today

    def _place_pillars(self) -> None:
        """A heading such as `Maturity` stands over tenors, times or dates, so its cells decide."""
        listed = self.listed
        places = [at for role in PILLARS for at in listed.candidates.get(role, ())]
        for role in PILLARS:
            listed.places.pop(role, None)
        for place in sorted(places, key=lambda at: not self._is_renamed(at)):
            if held := _pillar_role(column := listed.column_at(place)):
                # A vendor may write a tenor in two columns, as `6` and `MO`.
                is_split = held == "time" and "unit" in listed and "tenor" not in listed
                if is_split and period_years(f"1 {self._texts('unit')[0]}"):
                    held = "tenor"
                is_one_date = held == "date" and len(column.texts) == 1 < len(listed)
                listed.places.setdefault("valuation_date" if is_one_date else held, place)
        if listed.places.keys().isdisjoint(PILLARS):
            raise listed.column_at(places[0]).cell(0).refusal("is no tenor, time or date.")

    def _is_renamed(self, place: int) -> bool:
        return isinstance(self.listed.header.cells[place], Renamed)

    def _values(self) -> tuple[str, list[int]]:
        """Return what the curve is read from, and its column for each index that has one."""
        listed = self.listed
        roles = [role for role in CURVE_VALUES if listed.places.pop(role, None) is not None]
        role = min(roles, key=lambda r: not any(map(self._is_renamed, listed.candidates[r])))
        by_index: dict[str | None, int] = {}
        for place in sorted(listed.candidates[role], key=lambda at: not self._is_renamed(at)):
            heading = self._heading(place)
            first = by_index.setdefault(index_in(heading) or currency_in(heading), place)
            if first != place and self._heading(first) == heading:
                raise self._top(place).refusal("is a second curve's. Name each one's index.")
        places = list(by_index.values())
        return self._titled_role(places) if role == "rate" else role, places

    def _titled_role(self, places: list[int]) -> str:
        kinds = self.listed.column("instrument").texts if "instrument" in self.listed else []
        for text in (*self._titles, " ".join(kinds[:20]), self._table.sheet.name):
            roles = [r for r, words in _TITLED_VALUES.items() if re.search(words, words_in(text))]
            if roles:
                return roles[0]
        cure = {excerpt(self._heading(place), 80): "par_rate" for place in places}
        raise self._top(places[0]).refusal(
            "could be par rates or zero rates. Give "
            f"columns={json.dumps(cure, ensure_ascii=False)}, or `zero_rate`, or `ignore`."
        )

    def _heading(self, place: int) -> str:
        return as_written(self.listed.header.cells[place])

    def _top(self, place: int) -> Cell:
        return self._table.cell(self._table.header[0], place)._replace(text=self._heading(place))

    def _texts(self, role: str) -> list[str]:
        listed = self.listed
        return listed.column(role).cells if role in listed else [""] * len(listed)

    def _sections(self) -> list[str]:
        """A row of one text, such as `Futures` or `EUR ESTR`, speaks for the rows under it."""
        span, alone = self._table.span, {}
        for line in self._table.lines:
            texts = [*filter(None, line.cells[span.start : span.stop])]
            if (
                len(texts) == 1
                and texts[0][0].isalpha()
                and words_in(texts[0]) not in _SHORT_TENORS
            ):
                alone[line.number] = texts[0]
        return [alone.get(number, "") for number in self.listed.row_numbers]

    def curves(self) -> Iterator[SheetCurve]:
        titled = next(filter(None, map(index_in, self._titles)), None)
        if self._role == "par_rate":
            self._check_frequency()
        sections = [index_in(text) or currency_in(text) for text in self._sections()]
        markets = {*filter(None, sections)}
        has_several = any(not a.startswith(b) for b, a in itertools.pairwise(sorted(markets)))
        for place in self._value_places[::-1]:
            self.listed.places[self._role] = place
            by_name: dict[str, list[_Pillar]] = {}
            names = [""]  # A name that is written once serves the rows below it.
            for name, section in zip(self._texts("index"), sections, strict=True):
                names.append(name or (has_several and section) or names[-1])
            for at, pillar in self._pillars():
                by_name.setdefault(names[at + 1], []).append(pillar)
            if not by_name:
                raise self._top(place).refusal("has no value that a curve can be built from.")
            for name, pillars in by_name.items():
                said = f"{self._heading(place)} {name}"
                index = index_in(said) or titled or currency_in(said)
                yield self._curve(sorted(pillars, key=lambda pillar: pillar.years), index)

    def _check_frequency(self) -> None:
        said = (*self._titles, *map(self._heading, self._value_places))
        if found := _NOT_YEARLY.search(words_in(" ".join(said))):
            self._log.assumptions.append(
                f"The par rates are called {found[0]!r}, but were read as those of swaps that pay "
                "yearly. If that is wrong, send discount factors, or post the curve with its own "
                "`conventions`."
            )

    def _numbers(self) -> list[float | None]:
        listed, role = self.listed, self._role
        if role != "discount_factor":
            unit = Titles(self._table, self._table, ()).unit_of("forward")
            rates = rates_in(listed, role, unit)
            if "ask" not in listed or "bid" not in words_in(listed.column(role).heading):
                listed.places.pop("ask", None)
                return rates
            pairs = zip(rates, rates_in(listed, "ask", unit), strict=True)
            return [None if bid is None or ask is None else (bid + ask) / 2 for bid, ask in pairs]
        is_percent = (listed.typical_bare(role) or 0.0) > 10.0 and not listed.unit(role)
        if is_percent:
            self._log.assumptions.append("The discount factors were read as percent.")
        values = listed.numbers(role, Unit.PERCENT if is_percent else None)
        if values.fault:
            self._log.assumptions.append(f"A row was left out: {values.fault.faults[0].message}")
        return list(values.distinct[values.column.codes].tolist())

    def _pillars(self) -> Iterator[tuple[int, _Pillar]]:
        listed, values = self.listed, self._numbers()
        dates = listed.values("date").or_text() if "date" in listed else [None] * len(listed)
        dates = [date if isinstance(date, datetime.date) else None for date in dates]
        if self._today is None and self._role == "discount_factor" and values[0] == 1 and dates[0]:
            self._today = dates[0]
            self._log.assumptions.append(
                f"The curve starts at {dates[0]}, which was taken as its `valuation_date`."
            )
        tenors, units, kinds = map(self._texts, ("tenor", "unit", "instrument"))
        sections = self._sections()
        for at in range(1, len(sections)):
            sections[at] = sections[at] or sections[at - 1]
        left_out: dict[str, list[int]] = {}
        for at, (value, time, row) in enumerate(
            zip(values, self._times(), listed.row_numbers, strict=True)
        ):
            text, kind = tenors[at], kinds[at] or sections[at]
            text = f"{text} {units[at]}" if match_number(text) else text
            tenor = _SHORT_TENORS.get(words_in(text), text if period_years(text) else None)
            years = self._years(time, tenor, dates[at], at)
            is_swap = not _NO_SWAP.search(words_in(kind)) and (years or 0.0) * DAYS_IN_YEAR > 4
            if self._role == "par_rate" and value is not None and not is_swap:
                left_out.setdefault(excerpt(kind or text or "no tenor"), []).append(row)
            elif value is None or years is None or years < 0.0:
                self._log.rows.append(row)
            else:
                yield at, _Pillar(years, value, tenor and _period(tenor), dates[at], row)
        if left_out:
            names = excerpt(", ".join(left_out), 200)
            rows = listing(sorted(row for rows in left_out.values() for row in rows))
            message = f"A curve is built from swaps alone, so rows {rows} were left out: {names}."
            self._log.from_files.append(Notice("ignored_row", message))

    def _times(self) -> list[float | None]:
        listed = self.listed
        if "time" not in listed:
            return [None] * len(listed)
        unit = listed.time_unit("time")
        times = listed.column("time").parsed(lambda cell: listed.times.expiry(cell, unit, None))
        # One pillar shows no pattern of months.
        if (assumption := listed.times.check_years(is_rate=True)) and len(listed) > 1:
            self._log.assumptions.append(assumption)
        return list(times.distinct[times.column.codes].tolist())

    def _years(
        self, time: float | None, tenor: str | None, date: datetime.date | None, at: int
    ) -> float | None:
        """A swap is known by its tenor. Any other pillar is best known by its time or its date."""
        if self._role == "par_rate" and "tenor" in self.listed:
            return period_years(tenor or "")
        if time is None and date and self._today:
            time = (date - self._today).days / DAYS_IN_YEAR
        elif time is None and date and self.listed.places.keys().isdisjoint(("tenor", "time")):
            column = self.listed.column("date")
            place = column.cell(column.codes[at]).place
            message = f"The pillar in {place} is a date. Give `valuation_date`, as 2025-03-12."
            raise InvalidInputError.at("valuation_date", message)
        return period_years(tenor or "") if time is None else time

    def _curve(self, pillars: list[_Pillar], index: str | None) -> SheetCurve:
        kept: dict[float, _Pillar] = {}
        for pillar in pillars:
            if (first := kept.setdefault(pillar.years, pillar)).value != pillar.value:
                cell = Cell(pillar.row, self.listed.places[self._role], "", "", self._table.source)
                raise InvalidInputError.at(
                    cell.place,
                    f"The value in {cell.place} differs from row {first.row}, for the same pillar. "
                    "To tell two curves apart, add an `index` column.",
                )
        times, values, tenors, dates, _ = zip(*kept.values(), strict=True)
        fields: dict[str, Any] = {f"{self._role}s": values}
        if self._role == "par_rate":
            fields["tenors"] = tuple(map(self._swap_tenor, kept.values()))
        elif all(dates):
            fields["dates"] = tuple(map(str, dates))
        elif all(tenors) and "time" not in self.listed:
            fields["tenors"] = tenors
        if "date" in self.listed and not self._today and "time" not in self.listed:
            self._log.assumptions.append(
                "The curve was read by its tenors. To read it by its dates, give `valuation_date`."
            )
        if self._role == "zero_rate":
            fields["zero_rates"] = tuple(map(self._continuous(), values))
        today = str(self._today) if self._today else None
        return SheetCurve(self._table.sheet.name, index, today, times, **fields)

    def _swap_tenor(self, pillar: _Pillar) -> str:
        """A swap's end date, or its time, is a few days past its tenor."""
        months, days = round(12 * pillar.years), round(DAYS_IN_YEAR * pillar.years)
        if "tenor" in self.listed and pillar.tenor:
            return pillar.tenor
        gap = min(abs(days - months * length) for length in (30.4375, DAYS_IN_YEAR / 12))
        if months and gap <= _SLACK_IN_DAYS and (days > 25 or not gap):
            return _period(f"{months}M")
        if days <= 25:
            return f"{max(days // 7, 1)}W"
        message = (
            f"The swap in row {pillar.row} is no whole number of months. Add a `tenor` column."
        )
        raise InvalidInputError.at("body", message)

    def _continuous(self) -> Callable[[float], float]:
        """Return the function that turns the zero rates into continuous ones, on Act/365."""
        place = self.listed.places[self._role]
        heading = self.listed.column_at(place).units, self._heading(place)
        columns = (self._texts(role)[0] for role in ("compounding", "day_count"))
        said = [words_in(text) for text in (*heading, *columns, *self._titles)]
        found = (n for text in said for words, n in _COMPOUNDING.items() if re.search(words, text))
        if (count := next(found, None)) is None:
            self._log.assumptions.append(
                "The zero rates were read as continuously compounded. If that is wrong, give "
                f'columns={{"{excerpt(heading[1], 80)}": "annual_zero_rate"}}.'
            )
        elif not count:
            raise self._top(place).refusal("holds simple rates. Send discount factors instead.")
        scale = 365 / 360 if any(re.search(r"\bact(?:ual)? 360", text) for text in said) else 1.0
        if count is None or count == math.inf:
            return lambda rate: scale * rate
        return lambda rate: scale * count * math.log1p(max(rate / count, -0.99))


def _pillar_role(column: Column) -> str | None:
    """Return what most of the column's cells are. A spreadsheet's serial number is a date."""

    def role(text: str) -> str | None:
        if date_readings(text) or (text.isdigit() and from_serial(int(text[:9]))):
            return "date"
        return "tenor" if period_years(text) is not None else "time" if match_number(text) else None

    roles = [found for text in column.texts[:200] if (found := role(text))]
    return max(PILLARS, key=roles.count) if roles else None


def _period(text: str) -> str:
    """Write `10 YR` as 10Y, and 24M as 2Y."""
    years = period_years(text) or 0.0
    months, days = round(12 * years), round(DAYS_IN_YEAR * years)
    if months and math.isclose(12 * years, months) and not re.search("[dw]", text.lower()):
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    return f"{days}D" if days % 7 or not days else f"{days // 7}W"
