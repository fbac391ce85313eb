"""`read_sheet` runs the reader's stages in order, from files to smiles."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence

from service_core.errors import InvalidInputError, attempt
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import HEADER_WITHIN, Limits, Row, Sheet, in_full
from service_core.market.sheets.files.several import read_files
from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import Found, TableKind, headings_of, tables_in
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.others import OtherTables
from service_core.market.sheets.quotes.drafts import Drafted, draft_table
from service_core.market.sheets.quotes.joins import (
    Node,
    add_discounts,
    check_one_market,
    gather_slices,
    has_smiles,
    join,
    node_of,
)
from service_core.market.sheets.quotes.shifts import fill_shifts
from service_core.market.sheets.quotes.smiles import SmileReader, vol_type_of
from service_core.market.sheets.renaming import check_roles, cure, renamed, with_written_headings
from service_core.market.sheets.results import QuoteSheet, SheetSmile, TableReading
from service_core.market.sheets.sources import Content, Source, content_of, contents_of, file_names
from service_core.market.sheets.tables.finding import is_header
from service_core.market.sheets.tables.lines import Line, TooManySmilesError, quote_lines
from service_core.market.sheets.tables.report import table_reading
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.tables.unrelated import layouts_of
from service_core.market.sheets.values.cells import Cell, Number, Unit, match_number
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import has_forwards_in_percent, is_of_rates
from service_core.market.sheets.values.times import date_readings, period_years

_USUAL_LIMITS = Limits()
_SAMPLED = 8  # An early check of the size limit reads one part in this many.
_NO_HEADER = (
    "No header row was found. It needs `expiry`, and then either `strike` and `vol`, or a column "
    "for each strike or offset, such as -50bp, ATM, +50bp."
)
_NO_QUOTES = {
    TableKind.TRADES: "It holds trades, which /trades reads, and has no `vol` column of quotes.",
    TableKind.HISTORY: "It holds a history, which /history reads. Send the quotes of one date.",
    TableKind.PERIODS: "It holds a cap's periods, but has no `vol` column. Send the quotes too.",
}


def read_sheet(
    content: Source,
    *,
    vol_type: str | None = None,
    quote_shift: float | None = None,
    forward: float | None = None,
    valuation_date: str | datetime.date | None = None,
    strikes_are: str | None = None,
    vol_unit: str | None = None,
    rate_unit: str | None = None,
    offset_unit: str | None = None,
    expiry_unit: str | None = None,
    date_order: str | None = None,
    decimal_mark: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = _USUAL_LIMITS,
    expiry: float | str | datetime.date | None = None,
    index: str | None = None,
    columns: Mapping[str, str] | None = None,
    are_caps: bool = False,
) -> QuoteSheet:
    """Read the smiles and the curve in a file, a list of files, or a mapping from names to files.

    A file is a path, its bytes, an open file or a DataFrame. Several are joined on expiry and
    tenor, and blotters and histories among them are skipped.

    The keywords settle what the files leave open. `forward` and `quote_shift` are decimals, `index`
    is the curve's, and `columns` maps a heading to its role. With `are_caps`, strikes are absolute
    unless the file shows that they are offsets.
    """
    asked = locals()
    given = Given(**{field.name: asked[field.name] for field in dataclasses.fields(Given)})
    files = contents_of(content)
    check_roles(given)
    for data in files.values():
        if isinstance(data, bytes):
            _count_first_smiles(data, encoding, given, limits)
    log = NoticeLog()
    sheets = list(_sheets(files, encoding, sheet, limits, given))
    given = dataclasses.replace(given, columns=None)  # The headings now state their roles.
    by_sheet = [_found_in(each, len(sheets) > 1, log) for each in sheets]
    found = [pair for some in by_sheet for pair in _layouts(some, given, log, limits)]
    everything = [one for some in by_sheet for one in some]
    if not any(layout.quotes for layout, _ in found):
        found += _days_of_smiles(everything, given, log, limits)
    others = OtherTables(everything, [layout for layout, _ in found], given, index, log)
    tables = _drafted(found, others, given, log)
    quoting = [table for table in tables if any(draft.entries for draft in table.drafts)]
    if not quoting and (not others.curves or tables):
        raise (not tables and others.refusal) or _no_quotes(tables, log, everything, sheets)
    check_one_market(quoting)
    if any(_is_in_percent(table, given, log) for table in quoting):
        given = dataclasses.replace(given, rate_unit=Unit.PERCENT)
        tables = _drafted(found, others, given, log)
    smiles, readings = _smiles(tables, given, log) if quoting else ([], [])
    if len(smiles) > limits.max_smiles:
        raise TooManySmilesError.over(limits.max_smiles)
    lists = [*readings, *others.readings], others.points, others.periods
    extras = {"curves": tuple(others.curves), "curve_index": index}
    faults = others.refusal and others.refusal.faults
    return QuoteSheet(smiles, log.notices(), *lists)._replace(**extras, curve_faults=faults)


def table_kinds(
    content: Source,
    *,
    name: str = "",
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> tuple[TableKind, ...]:
    """Return the kinds of table in a file, each once, from the top down. No number is read.

    `name` is the file's, which may say that a matrix holds forwards. The other keywords are those
    of `read_sheet`. A file in which no table is found has no kinds.
    """
    check_roles(given := Given(columns=columns))
    kinds = []
    for each in _sheets(
        {name or file_names([content])[0]: content_of(content)}, encoding, sheet, limits, given
    ):
        for kind, table, first in tables_in(each, ""):
            layout = attempt(Layout, table, first, Given()) if kind is TableKind.QUOTES else None
            kinds.append(_kind_of(layout) if isinstance(layout, Layout) else kind)
    return tuple(dict.fromkeys(kinds))


def _kind_of(layout: Layout) -> TableKind:
    return TableKind.QUOTES if layout.quotes and not layout.matrix_of else TableKind.FORWARDS


def _count_first_smiles(data: bytes, encoding: str | None, given: Given, limits: Limits) -> None:
    """Refuse a very long text early, if its first lines already hold too many smiles."""
    if data.count(b"\n") > _SAMPLED * limits.max_smiles:
        start = data[: len(data) // _SAMPLED].rpartition(b"\n")[0]
        sheets = attempt(read_file, start, encoding, is_header, limits)
        if isinstance(sheets, list) and sheets and not given.columns:
            log = NoticeLog()
            outcome = attempt(
                lambda: [*_layouts(_found_in(sheets[0], False, log), given, log, limits)]
            )
            if isinstance(outcome, TooManySmilesError):
                raise outcome


def _sheets(
    files: Mapping[str, Content],
    encoding: str | None,
    name: str | None,
    limits: Limits,
    given: Given,
) -> Iterator[Sheet]:
    """Yield each file's sheets, named `file/sheet`. `name` picks one sheet of a workbook."""

    def heads_table(row: Row) -> bool:
        return is_header(renamed(row, given) if given.columns else row)

    for sheet in map(in_full, read_files(files, encoding, heads_table, limits, name)):
        rows = [renamed(row, given) for row in sheet.rows] if given.columns else sheet.rows
        yield sheet._replace(rows=rows)


def _found_in(sheet: Sheet, is_one_of_several: bool, log: NoticeLog) -> list[Found]:
    log.from_files += sheet.notices
    if not (found := list(tables_in(sheet, sheet.name if is_one_of_several else ""))):
        log.sheets.append(sheet.name)
    return found


def _layouts(
    found: list[Found], given: Given, log: NoticeLog, limits: Limits
) -> Iterator[tuple[Layout, list[Line]]]:
    """Yield the layout and the lines of each of a sheet's tables of quotes or forwards."""
    tables = [one.table for one in found if one.kind is TableKind.QUOTES]
    layouts = layouts_of(tables, found[0].first, given, log) if tables else []
    # A sheet may give the same smiles in both types of vol.
    has_asked = given.vol_type and any(each.titled_vol_type is given.vol_type for each in layouts)
    for layout in layouts:
        table = layout.table
        if Role.EXPIRY not in (*layout.named, layout.across):
            continue
        is_other_type = has_asked and layout.titled_vol_type not in (None, given.vol_type)
        if is_other_type or layout.titles.tell_of_changes:
            log.rows += table.row_numbers or [line.number for line in table.lines]
            continue
        log.rows += [row.number for row in table.titles if _is_like_quotes(row)]
        log.columns += layout.unused
        log.assumptions += layout.assumptions
        yield layout, quote_lines(layout, log, limits.max_smiles)


def _days_of_smiles(
    found: list[Found], given: Given, log: NoticeLog, limits: Limits
) -> Iterator[tuple[Layout, list[Line]]]:
    """With no other quotes, a history is read if each of its days has smiles of its own."""
    for one in (one for one in found if one.kind is TableKind.HISTORY):
        if isinstance(layout := attempt(Layout, one.table, one.first, given), Layout):
            expiry = layout.named.get(Role.EXPIRY)
            is_dated = expiry and any(map(date_readings, one.table.sample(expiry.place)))
            if layout.smile_per_line or (layout.quotes and is_dated):
                yield from _layouts([one._replace(kind=TableKind.QUOTES)], given, log, limits)


def _is_like_quotes(title: Row) -> bool:
    """A title row that looks like quotes may belong to a table that was too small to find."""
    first, *others = title.cells
    return bool(period_years(first)) and any(map(match_number, others))


def _drafted(
    found: list[tuple[Layout, list[Line]]], others: OtherTables, given: Given, log: NoticeLog
) -> list[Drafted]:
    tables = [draft_table(layout, lines, given, log) for layout, lines in found]
    gather_slices(tables)
    join(tables)
    if others.points:
        add_discounts(tables, *others.points)
    fill_shifts(tables, given, log)
    if given.forward is not None:
        asked = Number(given.forward, Unit.DECIMAL), Cell(0, 0, "forward", "")
        for draft in (draft for table in tables for draft in table.drafts):
            draft.shared.setdefault(Role.FORWARD, asked)
    return tables


def _is_in_percent(table: Drafted, given: Given, log: NoticeLog) -> bool:
    first = next(draft for draft in table.drafts if draft.entries)
    return has_forwards_in_percent(table, vol_type_of(table, first, given), given, log)


def _no_quotes(
    tables: list[Drafted], log: NoticeLog, found: Sequence[Found] = (), sheets: Sequence[Sheet] = ()
) -> InvalidInputError:
    if log.faults:
        return InvalidInputError(*log.faults[0].faults)
    if tables:
        layout = tables[0].layout
        if layout.quotes and not layout.matrix_of:
            return InvalidInputError.at("body", "There are no quotes under the header.")
        advice = cure(headings_of(layout.table), "vol")
        return layout.refusal(f"has no `vol` column, and no prices. {advice}")
    for kind, table, _ in (one for one in found if one.kind in _NO_QUOTES):
        advice = f" {cure(headings_of(table), 'vol')}" if kind is TableKind.TRADES else ""
        return InvalidInputError.at("body", _NO_QUOTES[kind] + advice)
    rows = (row.cells for sheet in sheets for row in sheet.rows[:HEADER_WITHIN])
    likeliest = max(rows, key=lambda row: sum(text[:1].isalpha() for text in row[:200]), default=[])
    advice = f" {cure(likeliest, 'expiry')}" if len(likeliest) > 1 else ""
    return InvalidInputError.at("body", _NO_HEADER + advice)


def _smiles(
    tables: list[Drafted], given: Given, log: NoticeLog
) -> tuple[list[SheetSmile], list[TableReading]]:
    """ATM tables are read first, since vol spreads need them, but they are listed last."""
    at_the_money: dict[Node, float] = {}
    atm_only: list[tuple[Node, SheetSmile]] = []
    with_wings: list[tuple[Node, SheetSmile]] = []
    readings: dict[tuple[bool, bool, int], TableReading] = {}
    for table in sorted(tables, key=has_smiles):
        reader = None
        if any(draft.entries for draft in table.drafts):
            _check_strikes(table)
            if assumption := table.expiries.check_years(is_of_rates(table)):
                log.assumptions.append(assumption)
            reader = SmileReader(table, at_the_money, given, log)
            smiles = [(node_of(draft), smile) for draft, smile in reader.smiles()]
            (with_wings if has_smiles(table) else atm_only).extend(smiles)
            if not has_smiles(table):
                _add_atm_vols(at_the_money, smiles, log)
        order = not has_smiles(table), reader is None, len(readings)
        reading = with_written_headings(
            table_reading(table.layout, reader, given), table.layout.table
        )
        readings[order] = reading._replace(kind=_kind_of(table.layout))
    # A cap with no ATM strike cannot take its ATM vol, which stays a smile of its own.
    taken = {node for node, s in with_wings if s.tenor or s.forward is not None or not s.strikes}
    kept = [smile.with_money(at_the_money.get(node)) for node, smile in with_wings]
    kept += [smile for node, smile in atm_only if node not in taken]
    if not any(any(smile.vols) for smile in kept) or (
        log.faults and all(smile.forward is None for smile in kept) and _has_forwards(tables)
    ):
        raise _no_quotes(tables, log)
    return kept, [readings[order] for order in sorted(readings)]


def _add_atm_vols(
    known: dict[Node, float], smiles: list[tuple[Node, SheetSmile]], log: NoticeLog
) -> None:
    """If two ATM tables differ, the first is kept, since the second may hold something else."""
    found = {node: (s.vols[0], s.cells[0]) for node, s in smiles if s.vols and s.vols[0]}
    differing = [cell for node, (vol, cell) in found.items() if known.setdefault(node, vol) != vol]
    if differing:
        log.assumptions.append(
            f"The table with {differing[0].place} was read as a second one of at-the-money vols. "
            "If it holds forwards or an offset, say so in its title."
        )


def _has_forwards(tables: list[Drafted]) -> bool:
    return any(Role.FORWARD in table.layout.named for table in tables)


def _check_strikes(table: Drafted) -> None:
    """Vols with no strikes are read as ATM vols, so a smile with many of them is refused."""
    layout = table.layout
    if not (layout.strike_column or layout.across) and any(
        len(d.entries) > 2 for d in table.drafts
    ):
        raise layout.refusal(f"has no `strike` column. {cure(headings_of(layout.table), 'strike')}")
