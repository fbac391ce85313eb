"""Files of quotes, read in one call."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping

from service_core.checks import instance
from service_core.errors import InvalidInputError, PricingError, TooLargeError, attempt, excerpt
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import Limits, Row, Sheet
from service_core.market.sheets.given import Given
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
from service_core.market.sheets.quotes.smiles import SmileReader, vol_type_of
from service_core.market.sheets.remarks import Remarks
from service_core.market.sheets.results import QuoteSheet, SheetSmile, TableReading
from service_core.market.sheets.tables.finding import find_tables, is_header
from service_core.market.sheets.tables.lines import Line, TooManySmilesError, quote_lines
from service_core.market.sheets.tables.report import table_reading
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.cells import Cell, Number, Unit, match_number
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import has_forwards_in_percent, is_of_rates
from service_core.market.sheets.values.times import period_years

_USUAL_LIMITS = Limits()
_SAMPLED = 8  # one line in so many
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
) -> QuoteSheet:
    """The quotes in a file, or in several by name, which are joined on expiry and tenor.

    The keywords settle what the files leave open. `forward` and `quote_shift` are decimals.
    """
    asked = locals()
    given = Given(**{field.name: asked[field.name] for field in dataclasses.fields(Given)})
    files = content if isinstance(content, Mapping) else {"": content}
    for data in files.values():
        instance(data, bytes, "content")
        _count_first_smiles(data, encoding, given, limits)
    remarks = Remarks()
    sheets = list(_sheets(files, encoding, sheet, limits))
    found = list(_tables(sheets, given, remarks, limits))
    tables = _drafted(found, given, remarks)
    quoting = [table for table in tables if any(draft.entries for draft in table.drafts)]
    if not quoting:
        raise _no_quotes(tables, remarks)
    check_one_market(quoting)
    if any(_is_in_percent(table, given, remarks) for table in quoting):
        given = dataclasses.replace(given, rate_unit=Unit.PERCENT)
        tables = _drafted(found, given, remarks)
    read = _smiles(tables, given, remarks)
    if len(read.smiles) > limits.max_smiles:
        raise TooManySmilesError.over(limits.max_smiles)
    return read


def _count_first_smiles(data: bytes, encoding: str | None, given: Given, limits: Limits) -> None:
    """A very long text may show in its first lines that it is over the limit."""
    if data.count(b"\n") > _SAMPLED * limits.max_smiles:
        start = data[: len(data) // _SAMPLED].rpartition(b"\n")[0]
        sheets = attempt(read_file, start, encoding, is_header, limits)
        if isinstance(sheets, list):
            outcome = attempt(lambda: list(_tables(sheets, given, Remarks(), limits)))
            if isinstance(outcome, TooManySmilesError):
                raise outcome


def _sheets(
    files: Mapping[str, bytes], encoding: str | None, name: str | None, limits: Limits
) -> Iterator[Sheet]:
    """With several files, a sheet's name starts with its file's, and `name` picks in workbooks."""
    cells = 0
    for file, data in files.items():
        try:
            sheets = read_file(data, encoding, is_header, limits, name)
        except PricingError as error:
            if len(files) > 1:
                field, cause = error.faults[0]
                raise type(error).at(field, f"{excerpt(str(file), 80)}: {cause}") from None
            raise
        for sheet in sheets:
            if (cells := cells + sum(len(row.cells) for row in sheet.rows)) > limits.max_cells:
                message = f"They are over the limit of {limits.max_cells} cells (SABR_MAX_CELLS)."
                raise TooLargeError.at("body", message)
            if sheet.rows and (name or not sheet.is_hidden):
                yield sheet._replace(name="/".join(filter(None, (str(file), sheet.name))))


def _tables(
    sheets: list[Sheet], given: Given, remarks: Remarks, limits: Limits
) -> Iterator[tuple[Layout, list[Line]]]:
    for sheet in sheets:
        remarks.from_files += sheet.notices
        tables = list(find_tables(sheet, sheet.name if len(sheets) > 1 else ""))
        if not tables:
            remarks.sheets.append(sheet.name)
        layouts = [Layout(table, tables[0], given) for table in tables]
        # A sheet may give the same smiles in both types of vol.
        has_asked = given.vol_type and any(
            each.titled_vol_type is given.vol_type for each in layouts
        )
        for table, layout in zip(tables, layouts, strict=True):
            if Role.EXPIRY not in (*layout.named, layout.across):
                if layout.quotes:
                    raise layout.refusal("has no `expiry` column.")
                continue
            is_other_type = has_asked and layout.titled_vol_type not in (None, given.vol_type)
            if is_other_type or layout.titles.tell_of_changes:
                remarks.rows += table.row_numbers or [line.number for line in table.lines]
                continue
            remarks.rows += [row.number for row in table.titles if _is_like_quotes(row)]
            remarks.columns += layout.unused
            remarks.assumptions += layout.assumptions
            yield layout, quote_lines(layout, remarks, limits.max_smiles)


def _is_like_quotes(title: Row) -> bool:
    """Such as a line of a table above that was too small to be found."""
    first, *others = title.cells
    return bool(period_years(first)) and any(map(match_number, others))


def _drafted(
    found: list[tuple[Layout, list[Line]]], given: Given, remarks: Remarks
) -> list[Drafted]:
    tables = [draft_table(layout, lines, given, remarks) for layout, lines in found]
    gather_slices(tables)
    join(tables)
    if given.forward is not None:
        asked = Number(given.forward, Unit.DECIMAL), Cell(0, 0, "forward", "")
        for draft in (draft for table in tables for draft in table.drafts):
            draft.shared.setdefault(Role.FORWARD, asked)
    return tables


def _is_in_percent(table: Drafted, given: Given, remarks: Remarks) -> bool:
    first = next(draft for draft in table.drafts if draft.entries)
    return has_forwards_in_percent(table, vol_type_of(table, first, given), given, remarks)


def _no_quotes(tables: list[Drafted], remarks: Remarks) -> InvalidInputError:
    if remarks.faults:
        return InvalidInputError(*remarks.faults[0].faults)
    if not tables:
        return InvalidInputError.at("body", _NO_HEADER)
    layout = tables[0].layout
    if layout.quotes and not layout.matrix_of:
        return InvalidInputError.at("body", "There are no quotes under the header.")
    return layout.refusal("has no `vol` column, and no prices.")


def _smiles(tables: list[Drafted], given: Given, remarks: Remarks) -> QuoteSheet:
    """At-the-money tables are read first, since spreads need them, and are listed last."""
    at_the_money: dict[Node, float] = {}
    lone: list[tuple[Node, SheetSmile]] = []
    full: list[tuple[Node, SheetSmile]] = []
    readings: dict[tuple[bool, bool, int], TableReading] = {}
    for table in sorted(tables, key=has_smiles):
        reader = None
        if any(draft.entries for draft in table.drafts):
            _check_levels(table)
            if doubt := table.calendar.doubt_years(is_of_rates(table)):
                remarks.assumptions.append(doubt)
            reader = SmileReader(table, at_the_money, given, remarks)
            smiles = [(node_of(draft), smile) for draft, smile in reader.smiles()]
            (full if has_smiles(table) else lone).extend(smiles)
            if not has_smiles(table):
                _add_money_vols(at_the_money, smiles, remarks)
        order = not has_smiles(table), reader is None, len(readings)
        readings[order] = table_reading(table.layout, reader, given)
    taken = {node for node, _ in full}
    kept = [smile.with_money(at_the_money.get(node)) for node, smile in full]
    kept += [smile for node, smile in lone if node not in taken]
    if not any(any(smile.vols) for smile in kept) or (
        remarks.faults and all(smile.forward is None for smile in kept) and _has_forwards(tables)
    ):
        raise _no_quotes(tables, remarks)
    in_order = [readings[order] for order in sorted(readings)]
    return QuoteSheet(kept, remarks.notices(), in_order, curve_in(tables), periods_in(tables))


def _add_money_vols(
    known: dict[Node, float], smiles: list[tuple[Node, SheetSmile]], remarks: Remarks
) -> None:
    """Of two tables that differ the first stands, since the other may be of something else."""
    found = {node: (s.vols[0], s.cells[0]) for node, s in smiles if s.vols and s.vols[0]}
    differing = [cell for node, (vol, cell) in found.items() if known.setdefault(node, vol) != vol]
    if differing:
        remarks.assumptions.append(
            f"The table with {differing[0].place} was read as a second one of at-the-money vols. "
            "If it holds forwards or an offset, say so in its title."
        )


def _has_forwards(tables: list[Drafted]) -> bool:
    return any(Role.FORWARD in table.layout.named for table in tables)


def _check_levels(table: Drafted) -> None:
    """A list of vols with no strikes is of at-the-money vols, if no smile has two."""
    layout = table.layout
    if not (layout.level or layout.across) and any(len(d.entries) > 2 for d in table.drafts):
        raise layout.refusal("has no `strike` column.")
