"""`read_trades` turns a file with a row for each trade into the columns of a book."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import HEADER_WITHIN, Limits, Row, Sheet
from service_core.market.sheets.given import IGNORE, Given
from service_core.market.sheets.kinds import TableKind
from service_core.market.sheets.lists import ListTable
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import TableReading
from service_core.market.sheets.sources import Source, content_of
from service_core.market.sheets.trades.amounts import read_notionals, read_rates
from service_core.market.sheets.trades.doubts import Doubts, Objects, is_given, numbers_in
from service_core.market.sheets.trades.features import Features
from service_core.market.sheets.trades.headings import TRADES
from service_core.market.sheets.trades.placing import join_legs, place_columns
from service_core.market.sheets.trades.terms import read_terms
from service_core.numerics.jit import Flags
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

_USUAL_LIMITS = Limits()


@brief
class TradeSheet(NamedTuple):
    """`columns` are the arguments of `Trades`, in decimals, years and ISO dates. `ids` name rows.

    A cell that cannot be read keeps its text, so that pricing fails that trade alone.
    """

    columns: dict[str, list[Any]]
    ids: list[str] | None
    table: TableReading
    notices: tuple[Notice, ...]


def read_trades(
    content: Source,
    *,
    valuation_date: str | datetime.date | None = None,
    rate_unit: str | None = None,
    expiry_unit: str | None = None,
    date_order: str | None = None,
    decimal_mark: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = _USUAL_LIMITS,
    columns: Mapping[str, str] | None = None,
) -> TradeSheet:
    """Read the trades in a path, bytes or a DataFrame. The keywords are those of `read_sheet`."""
    asked = locals()
    given = Given(**{field.name: asked.get(field.name) for field in dataclasses.fields(Given)})
    for role in (given.columns or {}).values():
        if role not in (roles := [*TRADES.by_role, IGNORE]):
            message = f"{excerpt(role)!r} is not one of {', '.join(roles)}."
            raise InvalidInputError.at("columns", message)
    sheets = read_file(content_of(content), encoding, TRADES.header_test(given), limits, sheet)
    found, header = _blotter([one for one in sheets if sheet or not one.is_hidden], given)
    log = NoticeLog()
    log.from_files += found.notices
    named = {given.role_of(text) for text in header.cells}
    for heading, role in (given.columns or {}).items():
        if role not in named and role != IGNORE:
            log.assumptions.append(f"`columns` names {excerpt(heading)!r}, which is no heading.")
    return _read(ListTable(found, header, TRADES, given, log))


def _blotter(sheets: list[Sheet], given: Given) -> tuple[Sheet, Row]:
    """Find the one sheet of trades. A sheet that names all their terms wins over any other."""
    found: dict[bool, list[tuple[Sheet, Row]]] = {}
    for sheet in sheets:
        if headers := list(filter(TRADES.header_test(given), sheet.rows[:HEADER_WITHIN])):
            # A title may name two columns too, such as `Strike in %` and `Notional in mm`.
            header = next((row for row in headers if _is_whole(row, given)), None)
            best = header or max(headers, key=lambda row: len(TRADES.places(row.cells, given)))
            found.setdefault(header is not None, []).append((sheet, best))
    if not found:
        raise TRADES.no_header(sheets, given)
    if len(best_sheets := found[max(found)]) > 1:
        names = excerpt(", ".join(sheet.name for sheet, _ in best_sheets), 200)
        raise InvalidInputError.at("sheet", f"Name the one that holds the trades: {names}.")
    return best_sheets[0]


def _is_whole(header: Row, given: Given) -> bool:
    roles = TRADES.places(header.cells, given).keys()
    times = roles & {"expiry", "expiry_date", "tenor", "end_date", "maturity"}
    return len(times) > 1 or "structure" in roles


def _read(table: ListTable) -> TradeSheet:
    doubts = Doubts(len(table))
    place_columns(table)
    join_legs(table, doubts)
    features = Features(table, doubts)
    is_swap = features.of("product") == "swap"
    columns = read_terms(table, is_swap, doubts) | read_rates(table)
    notionals = read_notionals(table)
    if "notional" in table or "direction" in features.values | features.lacking:
        columns["notional"] = _signed(notionals, features, is_swap)
    columns["option_type"] = _option_types(table, features, is_swap)
    named = {name: features.of(name) for name in ("product", "exercise", "settlement", "currency")}
    if doubts.notices():
        is_other = is_given(named["product"]) & ~is_swap & (named["product"] != "swaption")
        is_kept = is_other | ~is_given(doubts.products)
        columns["product"] = np.where(is_kept, named["product"], doubts.products)
    columns |= {name: named[name] for name in named if name in features.values.keys() - columns}
    if len(currencies := set(named["currency"].tolist()) - {None}) > 1:
        table.log.assumptions.append(
            f"The trades are in {excerpt(', '.join(sorted(currencies)))}, but a cube prices only "
            "one currency, and the others fail. Send each currency's trades to its own cube."
        )
    checkpoint()
    lists = {name: column.tolist() for name, column in columns.items()}
    if "group" in table:
        lists["group"] = [label or None for label in table.column("group").labels()]
    ids = table.column("id").labels() if "id" in table else None
    reading = table.reading()._replace(kind=TableKind.TRADES)
    return TradeSheet(lists, ids, reading, (*doubts.notices(), *table.log.notices("trades")))


def _signed(notionals: Objects, features: Features, is_swap: Flags) -> Objects:
    """Make sold trades negative. One whose sign is in doubt gets a text, which fails it."""
    directions, texts = features.of("direction"), features.lacking.get("direction")
    if texts is None and "direction" not in features.values:
        return notionals
    sizes = numbers_in(notionals)
    is_number = ~np.isnan(sizes)
    is_sold, is_bought = directions == "sell", directions == "buy"
    has_type = is_given(features.of("option_type"))
    is_doubtful = (is_bought & (sizes < 0.0)) | (is_given(directions) & ~is_sold & ~is_bought)
    is_doubtful |= is_sold & is_swap & has_type  # To sell a swap already means to receive fixed.
    if texts is not None:
        is_doubtful |= ~is_given(directions) & ~(is_swap & has_type & (texts == ""))
    signed = np.where(is_sold & is_number, -np.abs(sizes), notionals)
    for row in np.flatnonzero(is_doubtful & is_number).tolist():
        said = directions[row] if texts is None else texts[row] or directions[row]
        signed[row] = f"{sizes[row]:,.12g}, with the direction {said or 'left out'}"
    return signed


def _option_types(table: ListTable, features: Features, is_swap: Flags) -> Objects:
    types, texts = features.of("option_type"), features.lacking.get("option_type")
    is_left = ~is_given(types) & ~(is_swap & is_given(features.of("direction")))
    if texts is None and is_left.any():
        table.log.assumptions.append(
            "No column says payer or receiver, so all are payers."
            if is_left.all()
            else "Trades that do not say payer or receiver were read as payers."
        )
    types = np.where(is_given(types), types, "payer")
    if texts is not None:
        types[is_left] = [text.lower() for text in texts[is_left]]
    return types
