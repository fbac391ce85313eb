"""`read_sheet` runs the reader's stages in order, from files to smiles."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping

from service_core.checks import instance
from service_core.errors import InvalidInputError, PricingError, TooLargeError, attempt, excerpt
from service_core.market.sheets.files.archives import check_unpacked
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import Limits, Row, Sheet, in_full
from service_core.market.sheets.given import Given
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.drafts import Drafted, draft_table
from service_core.market.sheets.quotes.joins import (
    Node,
    check_one_market,
    curve_in,
    gather_slices,
    has_smiles,
    join,
    node_of,
    periods_in,
)
from service_core.market.sheets.quotes.shifts import fill_shifts
from service_core.market.sheets.quotes.smiles import SmileReader, vol_type_of
from service_core.market.sheets.results import QuoteSheet, SheetSmile, TableReading
from service_core.market.sheets.tables.finding import find_tables, is_header
from service_core.market.sheets.tables.lines import Line, TooManySmilesError, quote_lines
from service_core.market.sheets.tables.report import table_reading
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.tables.unrelated import layouts_of
from service_core.market.sheets.values.cells import Cell, Number, Unit, match_number
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import has_forwards_in_percent, is_of_rates
from service_core.market.sheets.values.times import period_years

_USUAL_LIMITS = Limits()
_SAMPLED = 8  # An early check of the size limit reads one part in this many.
_NO_HEADER = (
    "No header row was found. It needs `expiry`, and then either `strike` and `vol`, or a column "
    "for each strike or offset, such as -50bp, ATM, +50bp."
)


def read_sheet(
    content: bytes | Mapping[str, bytes],
    *,
    vol_type: str | None = None,
    quote_shift: float | None = None,
    forward: float | None = None,
    expiry: float | str | datetime.date | None = None,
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
    columns: Mapping[str, str] | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> QuoteSheet:
    """Read the smiles in a file, or in a mapping from file names to their contents.

    Several files are joined on expiry and tenor. The keywords settle what the files leave open.
    `forward` and `quote_shift` are decimals.
    """
    asked = locals()
    given = Given(**{field.name: asked[field.name] for field in dataclasses.fields(Given)})
    files = content if isinstance(content, Mapping) else {"": content}
    for data in files.values():
        instance(data, bytes, "content")
        _count_first_smiles(data, encoding, given, limits)
    log = NoticeLog()
    sheets = list(_sheets(files, encoding, sheet, limits))
    found = list(_tables(sheets, given, log, limits))
    tables = _drafted(found, given, log)
    quoting = [table for table in tables if any(draft.entries for draft in table.drafts)]
    if not quoting:
        raise _no_quotes(tables, log)
    check_one_market(quoting)
    if any(_is_in_percent(table, given, log) for table in quoting):
        given = dataclasses.replace(given, rate_unit=Unit.PERCENT)
        tables = _drafted(found, given, log)
    read = _smiles(tables, given, log)
    if len(read.smiles) > limits.max_smiles:
        raise TooManySmilesError.over(limits.max_smiles)
    return read


def _count_first_smiles(data: bytes, encoding: str | None, given: Given, limits: Limits) -> None:
    """Refuse a very long text early, if its first lines already hold too many smiles."""
    if data.count(b"\n") > _SAMPLED * limits.max_smiles:
        start = data[: len(data) // _SAMPLED].rpartition(b"\n")[0]
        sheets = attempt(read_file, start, encoding, is_header, limits)
        if isinstance(sheets, list):
            outcome = attempt(lambda: list(_tables(sheets, given, NoticeLog(), limits)))
            if isinstance(outcome, TooManySmilesError):
                raise outcome


def _sheets(
    files: Mapping[str, bytes], encoding: str | None, name: str | None, limits: Limits
) -> Iterator[Sheet]:
    """Yield each file's sheets, named `file/sheet`. `name` picks one sheet of a workbook."""
    cells = 0
    check_unpacked(files.values(), limits)
    for file, data in files.items():
        try:
            sheets = read_file(data, encoding, is_header, limits, name)
        except PricingError as error:
            if len(files) > 1:
                field, cause = error.faults[0]
                raise type(error).at(field, f"{excerpt(str(file), 80)}: {cause}") from None
            raise
        for sheet in map(in_full, sheets):
            if (cells := cells + sum(len(row.cells) for row in sheet.rows)) > limits.max_cells:
                message = f"They are over the limit of {limits.max_cells} cells (SABR_MAX_CELLS)."
                raise TooLargeError.at("body", message)
            if sheet.rows and (name or not sheet.is_hidden):
                yield sheet._replace(name="/".join(filter(None, (str(file), sheet.name))))


def _tables(
    sheets: list[Sheet], given: Given, log: NoticeLog, limits: Limits
) -> Iterator[tuple[Layout, list[Line]]]:
    for sheet in sheets:
        log.from_files += sheet.notices
        tables = list(find_tables(sheet, sheet.name if len(sheets) > 1 else ""))
        if not tables:
            log.sheets.append(sheet.name)
        layouts = layouts_of(tables, given, log)
        # A sheet may give the same smiles in both types of vol.
        has_asked = given.vol_type and any(
            each.titled_vol_type is given.vol_type for each in layouts
        )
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


def _is_like_quotes(title: Row) -> bool:
    """A title row that looks like quotes may belong to a table that was too small to find."""
    first, *others = title.cells
    return bool(period_years(first)) and any(map(match_number, others))


def _drafted(found: list[tuple[Layout, list[Line]]], given: Given, log: NoticeLog) -> list[Drafted]:
    tables = [draft_table(layout, lines, given, log) for layout, lines in found]
    gather_slices(tables)
    join(tables)
    fill_shifts(tables, given, log)
    if given.forward is not None:
        asked = Number(given.forward, Unit.DECIMAL), Cell(0, 0, "forward", "")
        for draft in (draft for table in tables for draft in table.drafts):
            draft.shared.setdefault(Role.FORWARD, asked)
    return tables


def _is_in_percent(table: Drafted, given: Given, log: NoticeLog) -> bool:
    first = next(draft for draft in table.drafts if draft.entries)
    return has_forwards_in_percent(table, vol_type_of(table, first, given), given, log)


def _no_quotes(tables: list[Drafted], log: NoticeLog) -> InvalidInputError:
    if log.faults:
        return InvalidInputError(*log.faults[0].faults)
    if not tables:
        return InvalidInputError.at("body", _NO_HEADER)
    layout = tables[0].layout
    if layout.quotes and not layout.matrix_of:
        return InvalidInputError.at("body", "There are no quotes under the header.")
    return layout.refusal("has no `vol` column, and no prices.")


def _smiles(tables: list[Drafted], given: Given, log: NoticeLog) -> QuoteSheet:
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
        readings[order] = table_reading(table.layout, reader, given)
    # A cap with no ATM strike cannot take its ATM vol, which stays a smile of its own.
    taken = {node for node, s in with_wings if s.tenor or s.forward is not None or not s.strikes}
    kept = [smile.with_money(at_the_money.get(node)) for node, smile in with_wings]
    kept += [smile for node, smile in atm_only if node not in taken]
    if not any(any(smile.vols) for smile in kept) or (
        log.faults and all(smile.forward is None for smile in kept) and _has_forwards(tables)
    ):
        raise _no_quotes(tables, log)
    in_order = [readings[order] for order in sorted(readings)]
    return QuoteSheet(kept, log.notices(), in_order, curve_in(tables), periods_in(tables))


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
        raise layout.refusal("has no `strike` column.")
