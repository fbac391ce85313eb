"""A table becomes dated quotes. Its rows and its headings each give a part of a quote's point."""

import datetime
import json
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Row, Sheet, paced
from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.history import numbers as units
from service_core.market.sheets.history.headings import (
    ACROSS,
    HISTORY,
    VALUES,
    Point,
    as_node,
    offset_at,
    offset_of,
    point_in,
)
from service_core.market.sheets.history.numbers import (
    Numbers,
    leave_out,
    numbers_in,
    sample_of,
    usual_size,
)
from service_core.market.sheets.lists import Column, ListTable, Values
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import ColumnReading, TableReading
from service_core.market.sheets.tables.finding import Table
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import (
    BadCellError,
    Cell,
    Unit,
    find_decimal_mark,
    match_number,
)
from service_core.market.sheets.values.headings import Role, words_of
from service_core.market.sheets.values.times import dates_in, period_years
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint

_SAMPLED_COLUMNS = 50  # This many decide a wide table's decimal mark.
_LONGEST_YEARS = 100.0
_WRITTEN_ONCE = 0.3  # If this share of a key's cells is empty, each stands for the one above it.
_OFFSET_DIGITS = 6  # A strike less its forward is rounded to 0.01 bp.


class DatedQuotes(NamedTuple):
    """Parallel columns, in decimals and years. A curve's quote has an expiry of 0.

    `days` count from 1970, and an empty cell has a value of NaN.
    """

    days: Floats
    expiries: Floats
    tenors: Floats
    offsets: Floats
    values: Floats


class HistoryTable:
    """One sheet's history. `source` names the sheet if there are several."""

    def __init__(self, sheet: Sheet, header: Row, given: Given, log: NoticeLog, source: str):
        self._listed = listed = ListTable(sheet, header, HISTORY, given, log)
        self._given, self._log, listed.source = given, log, source
        self._of = f" of {excerpt(source, 80)}" if source else ""
        table = Table(sheet, source, listed.titles, [header], [], range(len(header.cells)))
        self._titles = Titles(table, table, ())
        self._role, self._places = self._quote_columns()
        self._place_keys()
        marked = [*self._places[:_SAMPLED_COLUMNS], *self._places_of("expiry", "tenor", "offset")]
        marked += self._places_of("strike", "forward")
        shapes = (cell for place in marked for cell in sample_of(listed.column_at(place)).shapes())
        listed.mark = given.decimal_mark or find_decimal_mark(shapes, sheet.delimiter)
        self.vol_type = self._vol_type()
        self._units: dict[int, Unit] = {}

    def _places_of(self, *roles: str) -> list[int]:
        return [self._listed.places[role] for role in roles if role in self._listed]

    def _quote_columns(self) -> tuple[str, list[int]]:
        """Return the role of the quotes, and their columns."""
        listed, asked = self._listed, set((self._given.columns or {}).values())
        roles = [
            role
            for role in (*VALUES[:-1], ACROSS, VALUES[-1])
            if listed.places.pop(role, None) is not None
        ]
        role = min(roles, key=lambda role: role not in asked)
        places = listed.candidates[role]
        if role != ACROSS:
            wanted = self._given.vol_type
            places = [min(places, key=lambda at: wanted not in words_of(listed.header.cells[at]))]
        return role, places

    def _place_keys(self) -> None:
        listed, places = self._listed, self._listed.places
        for role in ("expiry", "tenor"):
            if role in places:  # A period is the same on every day, and a year fraction is not.
                places[role] = min(
                    listed.candidates[role],
                    key=lambda at: not period_years(listed.column_at(at).cells[0]),
                )
        for role in ("expiry", "tenor"):
            if role in places and _is_node(point_in(listed.column(role).cells[0])):
                places["label"] = places.pop(role)
        if "label" in places and (
            {"expiry", "tenor"} <= places.keys()
            or not any(map(point_in, listed.column("label").texts[:20]))
            or ("tenor" in places and not _is_node(point_in(listed.column("label").cells[0])))
        ):
            del places["label"]
        if "label" in places:
            places.pop("expiry", None)
            places.pop("tenor", None)
        # A curve's pillars may be headed `Maturity`.
        is_of_rates = self._role in VALUES[1:] and "tenor" not in places
        if is_of_rates and "expiry" in places and "offset" not in places:
            places["tenor"] = places.pop("expiry")
        if "offset" in places:
            places.pop("strike", None)
        if "strike" not in places:
            places.pop("forward", None)

    def _vol_type(self) -> VolType | None:
        texts = [self._listed.column_at(self._places[0]).units]
        texts += self._listed.column("vol_type").texts[:1] if "vol_type" in self._listed else []
        stated = (kind for text in texts for kind in VolType if kind in words_of(text))
        return self._given.vol_type or next(stated, self._titles.vol_type)

    def quotes(self) -> DatedQuotes:
        days, *by_row = self._days(), *self._points_by_row()
        is_kept = self._is_wanted() & ~np.isnan(days)
        for part in by_row:
            is_kept &= part is None or ~np.isnan(part)
        if not is_kept.all():
            self._log.rows += np.compress(~is_kept, self._listed.row_numbers).tolist()
        if not is_kept.any():
            raise self._no_rows()
        expiries, tenors, offsets = (
            np.broadcast_to(part, (len(self._places), days.size))[:, is_kept].ravel()
            for part in self._points(*by_row)
        )
        values = self._values(is_kept, expiries > 0.0, offsets == 0.0)
        if self._role == "discount_factor":
            values = -np.log(np.where(values > 0.0, values, math.nan)) / tenors
            self._log.assumptions.append(
                f"The discount factors{self._of} were turned into continuous zero rates."
            )
        days = np.tile(days[is_kept], len(self._places))
        return DatedQuotes(days, expiries, tenors, offsets, values)

    def _no_rows(self) -> InvalidInputError:
        if self._log.faults:
            return InvalidInputError(*self._log.faults[0].faults)
        return InvalidInputError.at("body", f"No row{self._of} has both a date and a point.")

    def _lacking(self, role: str) -> InvalidInputError:
        listed = self._listed
        used = {name: [at] for name, at in listed.places.items()} | {
            str(at): [at] for at in self._places
        }
        return HISTORY.lacking(
            listed.header, [(role,)], used, listed.source and f"{listed.source}: "
        )

    def _by_row(self, role: str, read: Callable[[Cell], object]) -> Floats:
        """Read a key. A row whose key cannot be read has NaN, and is left out."""
        found = self._listed.column(role).parsed(read)
        return np.asarray(found.distinct.astype(float)[self._codes(found)])

    def _codes(self, found: Values) -> NDArray[np.intp]:
        column = found.column
        if isinstance(found.fault, BadCellError):
            leave_out(self._log, found.fault)
        is_empty = column.codes == (column.texts.index("") if "" in column.texts else -1)
        if is_empty.mean() < _WRITTEN_ONCE:
            return column.codes
        self._log.assumptions.append(
            f"Empty cells under {excerpt(column.heading)!r}{self._of} were read as the one above."
        )
        return column.codes[np.maximum.accumulate(np.where(is_empty, 0, np.arange(is_empty.size)))]

    def _days(self) -> Floats:
        listed = self._listed

        def day(cell: Cell) -> int:
            if (date := listed.times.date(cell)) is None:
                raise cell.fault("is no date, like 2025-06-20.")
            return (date - datetime.date(1970, 1, 1)).days

        if "date" in listed:
            return self._by_row("date", day)
        return np.full(len(listed), float(day(self._stated_date())))

    def check_dated(self) -> None:
        if "date" not in self._listed:
            self._stated_date()

    def _stated_date(self) -> Cell:
        """A file or a sheet for each day may have its date in a title, or in its name."""
        if titled := self._titles.facts.get(Role.VALUATION_DATE):
            return titled.cell
        listed = self._listed
        for text in dates_in(listed.sheet.name.replace("_", " ").replace("/", " "))[-1:]:
            return Cell(0, 0, "the sheet's name", text, listed.source)
        raise self._lacking("date")

    def _is_wanted(self) -> Flags:
        """Refuse several markets in one table. `vol_type` picks one type of vol."""
        listed, is_wanted = self._listed, np.ones(len(self._listed), bool)
        for role in (role for role in ("vol_type", "index") if role in listed):
            column, wanted = listed.column(role), self._given.vol_type
            names = {words_in(text): code for code, text in paced(enumerate(column.texts)) if text}
            if role == "vol_type" and wanted:
                is_other = [set(VolType) - {wanted} <= {*words_of(t)} for t in paced(column.texts)]
                is_wanted = ~np.array(is_other)[column.codes]
            elif len(names) > 1:
                cure = "Give `vol_type`." if role == "vol_type" else "Send one market's history."
                ignore = json.dumps({excerpt(column.heading): "ignore"}, ensure_ascii=False)
                raise column.cell([*names.values()][1]).refusal(
                    f"differs from the rows above. {cure} If it is a note, give columns={ignore}."
                )
        return is_wanted

    def _points_by_row(self) -> list[Floats | None]:
        """Return each row's expiry, tenor and offset, with None for what the rows do not give."""
        listed = self._listed
        parts = [self._years(role) if role in listed else None for role in ("expiry", "tenor")]
        if assumption := listed.times.check_years(is_rate=True):
            self._log.assumptions.append(assumption)
        offsets = self._row_offsets()
        if "label" not in listed:
            return [*parts, offsets]
        column = listed.column("label")
        read = _point_reader(column.texts)

        def point(cell: Cell) -> list[Point]:
            if (found := read(cell.text)) is None:
                raise cell.fault("is no point, like 1Yx5Y or 10Y.")
            return [found]

        labels = column.parsed(point)
        points = [one[0] if one else Point(math.nan, math.nan) for one in labels.distinct]
        codes, (expiries, tenors, texts) = self._codes(labels), zip(*points, strict=True)
        if offsets is None and any(texts):
            cells = (column.cell(code)._replace(text=t or "+0") for code, t in enumerate(texts))
            offsets = self._offsets(cells, None)[codes]
        return [np.nan_to_num(expiries)[codes], np.array(tenors)[codes], offsets]

    def _years(self, role: str) -> Floats:
        listed = self._listed
        unit = listed.time_unit(role)

        def years(cell: Cell) -> float:
            if not match_number(cell.text):
                point = point_in(cell.text)
                found = point.tenor if point and not _is_node(point) else None
            elif role == "tenor" or listed.times.date(cell):
                found = listed.times.tenor(cell, unit)
            else:
                found = listed.times.expiry(cell, unit, None)
            if not found or not 0.0 < found <= _LONGEST_YEARS:
                raise cell.fault("is no period, like 5Y. A point must be the same on every day.")
            return found

        return self._by_row(role, years)

    def _row_offsets(self) -> Floats | None:
        listed = self._listed
        if (role := "offset" if "offset" in listed else "strike") not in listed:
            return None
        column = listed.column(role)
        if "forward" in listed and self._given.strikes_are is not StrikesAre.OFFSETS:
            strikes, forwards = (numbers_in(listed, listed.column(r)) for r in (role, "forward"))
            # Offsets that are headed `strike` lie around 0, and true strikes around the forward.
            middle, forward = (np.nanmedian(np.append(n.values, 0.0)) for n in (strikes, forwards))
            if abs(middle - forward) < 0.5 * abs(forward) or not _has_both_signs(strikes.values):
                strike, level = (
                    self._in_decimals(found, [listed.places[name]], "rate")
                    for name, found in ((role, strikes), ("forward", forwards))
                )
                return np.round(strike - level, _OFFSET_DIGITS)
        cells = (
            cell._replace(text=offset_of(cell.text) or cell.text)
            for cell in map(column.cell, range(len(column.texts)))
        )
        offsets = self._offsets(cells, listed.unit(role))
        if role == "strike":
            self._check_relative(offsets, column.cell(0))
        return offsets[column.codes]

    def _check_relative(self, offsets: Floats, first: Cell) -> None:
        are = self._given.strikes_are
        is_centred = (offsets == 0.0).any() or _has_both_signs(offsets)
        is_even = np.nanmax(offsets) <= 2.0 * -np.nanmin(offsets) if is_centred else False
        if are is not StrikesAre.OFFSETS and (are or not is_even):
            raise first.refusal(
                "seems to be an absolute strike, but a history needs offsets from each day's "
                "forward. Send those, or a `forward` column, or give `strikes_are=offsets`."
            )

    def _offsets(self, cells: Iterable[Cell], stated: Unit | None) -> Floats:
        numbers, first = [], None
        for cell in paced(cells):
            try:
                number = self._listed.parser.read(cell)
                numbers.append((number.value, number.unit is None))
                first = first or cell
            except BadCellError as fault:
                numbers.append((math.nan, False))
                leave_out(self._log, fault)
        values, is_bare = map(np.array, zip(*numbers, strict=True))
        unit = stated or self._given.offset_unit
        if unit is None and first and (widest := np.abs(values[is_bare]).max(initial=0.0)):
            unit, is_doubtful = units.offset_unit(widest)
            if is_doubtful and unit is not self._titles.unit_of("strike"):
                self._assume("Offsets", widest, unit, "offset_unit")
        return np.round(values * np.where(is_bare, _scale(unit), 1.0), 12) + 0.0

    def _points(
        self, expiries: Floats | None, tenors: Floats | None, offsets: Floats | None
    ) -> tuple[Any, Any, Any]:
        """Complete the rows' points from the headings. Each part has a row for each column."""
        if self._role == ACROSS:
            tops = [self._top(place) for place in self._places]
            if expiries is not None and tenors is not None:
                return expiries, tenors, self._heading_offsets(tops, offsets)
            points = self._heading_points(tops)
            first, second = np.array([point[:2] for point in points]).T[:, :, np.newaxis]
            if any(point.offset for point in points):
                pairs = zip(tops, points, strict=True)
                cells = (top._replace(text=point.offset or "+0") for top, point in pairs)
                offsets = self._offsets(cells, None)[:, np.newaxis]
            if tenors is not None:
                expiries = second
            else:
                expiries, tenors = np.nan_to_num(first) if expiries is None else expiries, second
        if tenors is None:
            raise self._lacking("tenor")
        has_expiries = expiries is not None and bool((expiries > 0.0).any())
        self._check_quantity(has_expiries)
        if offsets is None and has_expiries:
            offsets = self._titled_offset()
        return 0.0 if expiries is None else expiries, tenors, 0.0 if offsets is None else offsets

    def _top(self, place: int) -> Cell:
        header = self._listed.header
        return Cell(header.number, place, "", header.cells[place], self._listed.source)

    def _heading_offsets(self, tops: list[Cell], by_row: Floats | None) -> Floats:
        for top in (top for top in tops if not offset_at(top.text)):
            raise top.refusal("is no offset, like -50bp or ATM.")
        if by_row is not None:
            raise self._lacking("vol")
        offsets = self._offsets((top._replace(text=offset_at(top.text)) for top in tops), None)
        if not any(offset_at(top.text).startswith("+") for top in tops):
            self._check_relative(offsets, tops[0])
        return offsets[:, np.newaxis]

    def _heading_points(self, tops: list[Cell]) -> list[Point]:
        read, points = _point_reader([top.text for top in tops]), []
        for top in paced(tops):
            point = read(top.text)
            if point is None and match_number(top.text) and top.text[0].isdigit():
                point = Point(math.nan, self._listed.parser.plain(top))
            if point is None or not 0.0 < point.tenor <= _LONGEST_YEARS:
                raise self._lacking("tenor" if "expiry" in self._listed else "expiry")
            points.append(point)
        return points

    def _check_quantity(self, has_expiries: bool) -> None:
        """Vols have an expiry and a tenor, and a curve's quotes have only a tenor."""
        titled = self._titles.first_of("vol", "forward", "rate")
        says_vols = titled == "vol" and not self._titles.mention("curve")
        if not has_expiries and (self._role == "vol" or (says_vols and self._role == ACROSS)):
            raise self._lacking("expiry")
        is_unnamed = self._role in (ACROSS, "quote")
        if has_expiries and self._role != "vol" and (not is_unnamed or titled == "forward"):
            raise self._top(self._places[0]).refusal(
                "seems to head forwards, by expiry and tenor. A history holds vols, or a curve's "
                "rates by tenor. If these are vols, say so in a title or in `columns`."
            )

    def _titled_offset(self) -> Floats | None:
        """A title or a name such as `-50bp` gives the offset of the whole table."""
        if fact := self._titles.facts.get(Role.OFFSET):
            return self._offsets([fact.cell], None)
        return None

    def _values(self, is_kept: Flags, is_vol: Flags, is_atm: Flags) -> Floats:
        listed, parts = self._listed, []
        for place in self._places:
            checkpoint()
            values, is_bare = numbers_in(listed, column := listed.column_at(place))
            if unit := _unit_in(column, self._role == ACROSS):
                self._units[place] = unit
                values, is_bare = values * np.where(is_bare, _scale(unit), 1.0), is_bare & False
            parts.append(Numbers(values[is_kept], is_bare[is_kept]))
        values, is_bare = Numbers.joined(parts)
        if self._role == "discount_factor":
            return values
        for subject, rows in (("vol", is_vol), ("rate", ~is_vol)):
            # The wings may be spreads to the at-the-money vol, and so tell nothing of the unit.
            telling = is_atm[rows] if is_atm[rows].any() else None
            places = np.compress(rows.reshape(len(parts), -1).any(axis=1), self._places).tolist()
            values[rows] = self._in_decimals(
                Numbers(values[rows], is_bare[rows]), places, subject, telling
            )
        return values

    def _in_decimals(
        self, numbers: Numbers, places: list[int], subject: str, telling: Flags | None = None
    ) -> Floats:
        values, is_bare = numbers
        size = usual_size(values[is_bare if telling is None else is_bare & telling])
        if (size := size or usual_size(values[is_bare])) is None:
            return values
        unit = getattr(self._given, parameter := f"{subject}_unit")
        if places[0] not in self._places:
            unit = _unit_in(self._listed.column_at(places[0]), False) or unit
        if unit is None:
            if subject == "vol":
                unit, is_doubtful = units.vol_unit(size, self.vol_type, self._titles.unit_of("vol"))
            else:
                unit, is_doubtful = units.rate_unit(size, self._titles.unit_of("forward"))
            if is_doubtful or (np.abs(values[~is_bare]) > 0.0).any():
                self._assume(f"{subject.capitalize()}s", size, unit, parameter)
        self._units = dict.fromkeys(places, unit) | self._units
        return values * np.where(is_bare, _scale(unit), 1.0)

    def _assume(self, what: str, size: float, unit: Unit, parameter: str) -> None:
        self._log.assumptions.append(
            f"{what}{self._of} such as {size:g} show no unit, and were read as {unit}. "
            f"If that is wrong, give `{parameter}`."
        )

    def reading(self) -> TableReading:
        """Report the columns that were used, and log the others."""
        listed, columns = self._listed, []
        roles = dict.fromkeys(self._places, self._role)
        roles |= {place: role for role, place in listed.places.items()}
        for place, text in paced(enumerate(map(str, listed.header.cells))):
            if place in roles:
                letters = self._top(place).letters
                columns.append(ColumnReading(letters, text, roles[place], self._units.get(place)))
            elif text and not self._given.role_of(text):
                self._log.columns.append(text)
        sheet = listed.sheet
        return TableReading(sheet.format, sheet.name, listed.header.number, False, columns)


def _is_node(point: Point | None) -> bool:
    return point is not None and not math.isnan(point.expiry)


def _point_reader(texts: list[str]) -> Callable[[str], Point | None]:
    return as_node if any(_is_node(point_in(text)) for text in texts[:1000]) else point_in


def _has_both_signs(values: Floats) -> bool:
    return bool((values < 0.0).any() and (values > 0.0).any())


def _scale(unit: Unit | None) -> float:
    return unit.to_decimal(1.0) if unit else 1.0


def _unit_in(column: Column, is_point: bool) -> Unit | None:
    """Return the unit in a heading or under it, but not that of an offset such as `-50bp`."""
    point = point_in(column.heading) if is_point else None
    is_offset = is_point and (offset_at(column.heading) or (point and point.offset))
    words = words_of(column.units[len(column.heading) :] if is_offset else column.units)
    return next((unit for unit in Unit if unit in words), None)
