"""A table's kind is decided first, so that only the columns of that kind are read."""

import re
from collections.abc import Iterator
from enum import StrEnum, auto
from typing import NamedTuple

from service_core.market.sheets.files.rows import Row, Sheet
from service_core.market.sheets.history.headings import HISTORY
from service_core.market.sheets.list_headings import (
    CURVE,
    CURVE_VALUES,
    PERIODS,
    PILLARS,
    heads_list,
    heads_wide_history,
    places_in,
    trade_places,
)
from service_core.market.sheets.renaming import without_ignored
from service_core.market.sheets.tables.finding import Table, find_tables, text_at
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import match_number
from service_core.market.sheets.values.codes import is_code
from service_core.market.sheets.values.headings import (
    COORDINATES,
    QUOTES,
    STRIKES,
    Heading,
    Role,
    read_heading,
)
from service_core.market.sheets.values.times import date_readings, period_years
from service_core.numerics.slices import checkpoint

_KEYS = (Role.EXPIRY, Role.TENOR, *STRIKES)
_MOST_ACROSS = 10  # A transposed curve has no more rows than this.
_OF_SHORT_END = re.compile(r"\b(?:depo(?:sit)?|fra)s?\b", re.IGNORECASE)
_START = re.compile(r"(?:forward |fwd )?start", re.IGNORECASE)
_LATEST_SPOT = 0.02  # A week, in years.
_TITLED_CURVE = r"curve|zero|discount|swaps|(?:par|swap|ois)[ _-]?(?:rate|quote)"


class TableKind(StrEnum):
    """What a table holds. `forwards` also stands for annuities and shifts by expiry and tenor."""

    QUOTES = auto()
    FORWARDS = auto()
    CURVE = auto()
    PERIODS = auto()
    TRADES = auto()
    HISTORY = auto()


class Found(NamedTuple):
    """`first` is the top table of the sheet, whose titles apply to all of it."""

    kind: TableKind
    table: Table
    first: Table


def tables_in(sheet: Sheet, source: str) -> Iterator[Found]:
    """Forwards are yielded as quotes, since only their layout tells the two apart."""
    first, kind = None, None
    for table in map(without_ignored, find_tables(sheet, source)):
        table = _curve_upright(table)
        first = first or table
        # A blotter's row such as `Swap, 5Y, 3.1%` looks like a header, but starts no table.
        is_row = not table.titles and any(map(match_number, table.header[0].cells[1:]))
        if kind is TableKind.TRADES and is_row and _has_text(table.header[0]):
            continue
        yield Found(kind := _kind_of(table), table, first)


def headings_of(table: Table) -> list[str]:
    """Return the main line of the header, with the cells of any table beside it left blank."""
    return [text if at in table.span else "" for at, text in enumerate(table.header[0].cells)]


def _curve_upright(table: Table) -> Table:
    """Transpose a curve whose pillars run across, as in `Tenor, 1Y, 2Y` above `DF, .97, .94`."""
    if table.row_numbers or len(table.lines) > _MOST_ACROSS:
        return table
    block = [*(row for row in table.header if row.number >= table.header[0].number), *table.lines]
    start = next((at for at in table.span if text_at(block[0], at)), 0)
    names = [text_at(row, start) for row in block]
    places = places_in(CURVE, names)
    if places.keys().isdisjoint(CURVE_VALUES[:3]) or not heads_list(names):
        return table
    lines = [Row(at, [text_at(row, at) for row in block]) for at in table.span if at > start]
    return table._replace(
        header=[Row(start, names)],
        lines=lines,
        span=range(len(block)),
        row_numbers=[row.number for row in block],
    )


def _has_text(row: Row) -> bool:
    return any(text and read_heading(text) is None for text in row.cells)


def _kind_of(table: Table) -> TableKind:
    texts = headings_of(table)
    named = {at: heading for at, text in enumerate(texts) if (heading := read_heading(text))}
    if _is_of_trades(table, texts, {heading.role for heading in named.values()}):
        return TableKind.TRADES
    if _is_wide_history(table, texts) or _repeats_by_date(table, named):
        return TableKind.HISTORY
    if any(map(_is_of_options, named.values())):
        return TableKind.QUOTES
    schedule = places_in(PERIODS, texts)
    if {"accrual_start", "accrual_end", "accrual"} <= schedule.keys() and len(schedule) > 3:
        return TableKind.PERIODS
    return TableKind.CURVE if _is_curve(table, texts, named) else TableKind.QUOTES


def _is_of_trades(table: Table, texts: list[str], roles: set[Role]) -> bool:
    """Quotes may state one notional for all. Swaptions' terms with no quote are trades."""
    marks = trade_places(texts)
    if len(marks) < 2 and "par_rate" in places_in(CURVE, texts) and len(roles & {*_KEYS}) < 2:
        return False  # A curve's swaps may have a notional.
    if Role.AT_STRIKE in roles or (Role.AT_TIME in roles and not marks):
        return False
    if Role.VOL in roles:
        return len(marks) > 1 or any(len(set(table.sample(at))) > 1 for at in marks)
    is_bare = len(table.header) == 1 and roles.isdisjoint(QUOTES)
    return bool(marks) or (is_bare and {Role.EXPIRY, Role.TENOR, Role.STRIKE} <= roles)


def _is_wide_history(table: Table, texts: list[str]) -> bool:
    """One date's row is a history too, unless a title says that it holds vols."""
    if not heads_wide_history(texts):
        return False
    return len(table.lines) > 1 or not Titles(table, table, ()).first_of("vol")


def _repeats_by_date(table: Table, named: dict[int, Heading]) -> bool:
    """In a long history the same quote comes again on another date."""
    keys = [at for at, heading in named.items() if heading.role in _KEYS]
    dated = (at for at, heading in named.items() if heading.role is Role.VALUATION_DATE)
    for place in {*dated, *places_in(HISTORY, headings_of(table)).get("date", ())}:
        keys = keys or [at for at in table.span if any(map(is_code, table.sample(at)[:1]))]
        others = (at for at, h in named.items() if h.role in (Role.LABEL, Role.OPTION_TYPE))
        key_places = [*keys, *others, *places_in(CURVE, headings_of(table)).get("index", ())]
        texts = {text_at(line, place) for line in table.lines}
        days = {text: frozenset(date_readings(text).values()) or text for text in texts if text}
        seen: dict[tuple[str, ...], object] = {}
        for line in table.lines if keys and len(set(days.values())) > 1 else ():
            checkpoint()
            key, day = tuple(text_at(line, at) for at in key_places), days.get(text_at(line, place))
            if day and key[0] and seen.setdefault(key, day) != day:
                return True
    return False


def _is_of_options(heading: Heading) -> bool:
    """A curve may have a `Quote`, a `Spread` or a `Price`, but no vol, strike or side."""
    is_named = not {"vol", "strike", "offset", "moneyness", "option"}.isdisjoint(heading.words)
    return is_named or heading.role in COORDINATES or bool(heading.side or heading.vol_type)


def _is_curve(table: Table, texts: list[str], named: dict[int, Heading]) -> bool:
    places = places_in(CURVE, texts)
    pillars = [at for role in PILLARS for at in places.get(role, ())]
    keys = {at for at, heading in named.items() if heading.role in _KEYS[:2]}
    kinds = " ".join(text for at in places.get("instrument", ()) for text in table.sample(at))
    if pillars and _OF_SHORT_END.search(kinds) and not CURVE.missing(places):
        return True
    if not pillars or not has_one_axis(table, keys):
        return False
    others = [h for at, h in named.items() if h.role in (Role.FORWARD, Role.SPOT, Role.SHIFT)]
    is_by_expiry = any(re.match("exp", texts[at], re.IGNORECASE) for at in pillars)
    if "discount_factor" in places or "zero_rate" in places:
        # A stock's forwards by expiry often come with their discount factors.
        has_prices = any(
            {"forward", "price"} & {*h.words} and "rate" not in h.words for h in others
        )
        has_rates = "zero_rate" in places or "par_rate" in places
        return not (others and is_by_expiry) and (has_rates or not has_prices)
    starts = (table.sample(at) for at, text in enumerate(texts) if _START.fullmatch(text))
    if any((period_years(text) or 0.0) > _LATEST_SPOT for column in starts for text in column):
        return False  # Swaps that start later are forwards.
    titles = Titles(table, table, ())
    is_of_swaptions = {Role.EXPIRY, Role.AT_TIME} & titles.facts.keys()
    if is_by_expiry or is_of_swaptions or titles.first_of("vol", "forward"):
        return not is_by_expiry and "par_rate" in places and titles.mention("curve")
    if any("forward" in heading.words for heading in others) and "par_rate" not in places:
        return False
    is_plain = any(at not in named for at in places.get("rate", ()))
    return "par_rate" in places or is_plain or titles.mention(_TITLED_CURVE)


def has_one_axis(table: Table, keys: set[int]) -> bool:
    """A curve may give each pillar as a tenor and as a time, but those agree."""
    for line in table.lines[:20]:
        texts = [text_at(line, at) for at in keys]
        years = [found for text in texts if (found := period_years(text))]
        if any(map(is_code, texts)) or (years and max(years) > 1.1 * min(years) + 0.1):
            return False
    # In a grid of expiries and tenors, one expiry comes with several tenors.
    lines = {tuple(text_at(line, at) for at in keys) for line in table.lines[:200]}
    full = [line for line in lines if all(line)]
    return all(len(set(column)) == len(full) for column in zip(*full, strict=True))
