"""Beside the quotes, curves and periods are read, and blotters and histories are skipped."""

import dataclasses
import datetime

from service_core.errors import InvalidInputError, Notice, attempt, excerpt
from service_core.market.sheets.curves import currency_in, index_in, read_curves
from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import Found, TableKind, headings_of
from service_core.market.sheets.list_headings import CURVE, CURVE_VALUES, places_in
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.periods import read_periods
from service_core.market.sheets.renaming import with_written_headings
from service_core.market.sheets.results import SheetCurve, TableReading
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.times import date_readings

_WHY_SKIPPED = {
    TableKind.TRADES: "It holds trades.",
    TableKind.HISTORY: "It holds a history of several dates.",
    TableKind.CURVE: "It holds a curve, which is read only if `index` is given.",
}


class OtherTables:
    """`layouts` are the tables of quotes and forwards. `points` is `QuoteSheet.curve`."""

    def __init__(
        self,
        found: list[Found],
        layouts: list[Layout],
        given: Given,
        index: str | None,
        log: NoticeLog,
    ) -> None:
        self.curves: list[SheetCurve] = []
        self.periods: list[tuple[float, ...]] = []
        self.readings: list[TableReading] = []
        self.refusal: InvalidInputError | None = None
        today, skipped = _date_of_quotes(layouts), []
        # ORE's file has every market's curves beside the vols, so `index` must ask for one.
        is_unasked = index is None and any(each.table.sheet.format == "ore" for each in layouts)
        for one in found:
            kind, table, _ = one
            if kind is TableKind.QUOTES or any(each.table is table for each in layouts):
                continue
            if kind is TableKind.PERIODS:
                periods, reading = read_periods(one, given, log, today)
                self.periods += periods
            elif kind is TableKind.CURVE and not (is_unasked and table.sheet.format == "ore"):
                try:
                    curves, reading = read_curves(one, given, log, today)
                except InvalidInputError as error:
                    # A table of plain rates may be anything, so it must not stop the quotes.
                    if not places_in(CURVE, headings_of(table)).keys().isdisjoint(CURVE_VALUES[:3]):
                        raise
                    self.refusal = error.with_traceback(None)
                    skipped.append(_skipped(one, error.faults[0].message, log))
                    continue
                self.curves += curves
            else:
                skipped.append(_skipped(one, _WHY_SKIPPED[kind], log))
                continue
            self.readings.append(with_written_headings(reading, table)._replace(kind=kind))
        self.readings += skipped
        self.curves = self.curves or _beside_forwards(layouts, given, today)
        if len(self.curves) > 1 or any(curve.par_rates for curve in self.curves):
            self.curves = list(map(_named_by_file, self.curves))
        if len(self.curves) == 1 and self.curves[0].index is None:
            # A title's currency is enough to show that the caller's `index` is another market's.
            titles = (
                row for one in found if one.kind is TableKind.CURVE for row in one.table.titles
            )
            currency = currency_in(" ".join(text for row in titles for text in row.cells))
            self.curves = [dataclasses.replace(self.curves[0], index=currency)]
        self.points = _points(self.curves)


def _skipped(found: Found, cause: str, log: NoticeLog) -> TableReading:
    kind, table, _ = found
    row = table.cell(table.header[0], table.span.start).row
    where = f"row {row}" + (f" of {excerpt(table.source, 80)}" if table.source else "")
    log.from_files.append(Notice("ignored_table", f"The table at {where} was skipped. {cause}"))
    reading = TableReading(table.sheet.format, table.sheet.name, row, bool(table.row_numbers), [])
    return reading._replace(kind=kind)


def _date_of_quotes(layouts: list[Layout]) -> datetime.date | None:
    """Return the valuation date that the quotes state, if they state just one."""
    dates = {
        date
        for layout in layouts
        if (column := layout.named.get(Role.VALUATION_DATE))
        for text in layout.table.sample(column.place) or [column.top.text]
        for date in date_readings(text).values()
    }
    return dates.pop() if len(dates) == 1 else None


def _beside_forwards(
    layouts: list[Layout], given: Given, today: datetime.date | None
) -> list[SheetCurve]:
    """Forwards by expiry alone may come with discount factors, which are then the curve."""
    for layout in layouts:
        named = layout.named
        if Role.DISCOUNT_FACTOR in named and not (layout.quotes or Role.TENOR in named):
            one = Found(TableKind.CURVE, layout.table, layout.table)
            read = attempt(read_curves, one, given, NoticeLog(), today)
            return [] if isinstance(read, Exception) else read[0]
    return []


def _named_by_file(curve: SheetCurve) -> SheetCurve:
    """A file's name gives the index only to a curve that could not be used without one."""
    is_known = "-" in (curve.index or "")
    return (
        curve
        if is_known
        else dataclasses.replace(curve, index=index_in(curve.sheet) or curve.index)
    )


def _points(curves: list[SheetCurve]) -> tuple[list[float], list[float]] | None:
    """Return the times and discount factors of the only curve that has them."""
    built = [c for c in curves if c.discount_factors] or [c for c in curves if c.zero_rates]
    if len({curve.index for curve in built}) < len(built):
        names = excerpt(", ".join(dict.fromkeys(curve.sheet for curve in built)), 200)
        raise InvalidInputError.at(
            "body",
            f"There is a second discount curve{names and ' in '}{names}. Send only one, or name "
            "each one's index in a title, such as EUR-EURIBOR-6M and EUR-ESTR.",
        )
    return built[0].points() if len(built) == 1 else None
