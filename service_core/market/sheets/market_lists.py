"""Curves and periods are opened, dated and given their units in the same way."""

import datetime

from service_core.market.sheets.files.rows import Row, Stored
from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import Found, headings_of
from service_core.market.sheets.lists import Kind, ListKind, ListTable
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.renaming import as_written
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import Cell, DecimalMark, Unit, match_number
from service_core.market.sheets.values.headings import Role

_LOWEST_PERCENT = 0.25  # No currency of ours has such a rate, so a larger number is in percent.
_LOWEST_RATE = -0.02  # No curve has been this low, so a yen rate of -0.04 is in percent too.
_DOUBTFUL_PERCENT, _LOWEST_BP = 0.1, 25.0


def open_list(found: Found, kind: ListKind, given: Given, log: NoticeLog) -> ListTable:
    """Hand the shared reader one table, without the cells of any that stands beside it."""
    table, span = found.table, found.table.span
    header = Row(table.header[0].number, headings_of(table))
    lines = [*(line for line in table.header[1:] if line.number > header.number), *table.lines]
    stop = span.stop if span.stop < len(header.cells) else None
    rows = [Row(line.number, [""] * span.start + line.cells[span.start : stop]) for line in lines]
    sheet = table.sheet._replace(rows=[header, *(row for row in rows if any(row.cells))])
    listed = ListTable(sheet, header, kind, given, log)
    listed.source = table.source
    if missing := kind.missing(listed.places):
        raise kind.lacking(header, missing, listed.candidates)
    if given.decimal_mark is None:
        # No rate or discount factor is in the thousands, so a mark in one is a decimal mark.
        roles = (role for role in listed.places if kind.by_role[role].kind is Kind.NUMBER)
        texts = (text for role in roles for text in listed.column(role).texts[:200])
        written = "".join(t for t in texts if match_number(t) and not isinstance(t, Stored))
        if ("," in written) != ("." in written):
            listed.mark = DecimalMark.COMMA if "," in written else DecimalMark.POINT
    return listed


def stated_date(found: Found, listed: ListTable) -> datetime.date | None:
    """Return the valuation date in a column of the list, or else in a title."""
    if "valuation_date" in listed:
        dates = set(listed.values("valuation_date").strict().distinct.tolist()) - {None}
        if len(dates) > 1:
            raise listed.column("valuation_date").cell(1).refusal("is a second valuation date.")
        return next(iter(dates), None)
    fact = Titles(found.table, found.first, ()).facts.get(Role.VALUATION_DATE)
    return fact and listed.times.date(fact.cell)


def rates_in(listed: ListTable, role: str, titled: Unit | None) -> list[float | None]:
    """Read rates as decimals. Bare ones take the caller's unit, a title's, or the one that fits."""
    unit, size = listed.given.rate_unit or titled, listed.typical_bare(role)
    if size is not None and not listed.unit(role):
        bare = [rate or 0.0 for rate in _bare(listed, role)]
        largest = max(map(abs, bare))
        is_large = largest >= _LOWEST_PERCENT or min(bare) < _LOWEST_RATE
        fits = Unit.BP if size > _LOWEST_BP else Unit.PERCENT if is_large else Unit.DECIMAL
        # The caller's unit may be meant for the quotes. No whole curve is under 10 bp, or at 100%.
        if listed.given.rate_unit and unit and not 0.001 <= unit.to_decimal(largest) < 1.0:
            unit, is_doubtful = titled, unit is not (titled or fits)
        else:
            is_doubtful = unit is None and (is_large or largest > _DOUBTFUL_PERCENT)
        if is_doubtful or unit not in (None, fits, titled):
            heading = as_written(listed.header.cells[listed.places[role]])
            listed.log.assumptions.append(
                f"Rates such as {size:g} under {heading!r} show no unit, and "
                f"were read as {unit or fits}. If that is wrong, end that heading with "
                "(decimal), (%) or (bp)."
            )
        unit = unit or fits
    values = listed.numbers(role, unit)
    if values.fault:
        listed.log.assumptions.append(f"A row was left out: {values.fault.faults[0].message}")
    return list(values.distinct[values.column.codes].tolist())


def _bare(listed: ListTable, role: str) -> list[float | None]:
    def bare(cell: Cell) -> float | None:
        written, unit = listed.parser.read(cell)
        return None if unit else written

    return list(listed.column(role).parsed(bare).distinct.tolist())
