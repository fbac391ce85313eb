"""Some headings leave a column's role open, and then its cells or its neighbours settle it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from service_core.market.sheets.lists import Column, ListTable
from service_core.market.sheets.lists.declared import WIDEST, words_in
from service_core.market.sheets.trades.doubts import Doubts, filled
from service_core.market.sheets.trades.headings import leg_of
from service_core.market.sheets.trades.words import NODE, truth_of
from service_core.market.sheets.values.cells import match_number
from service_core.market.sheets.values.codes import is_code
from service_core.market.sheets.values.times import date_readings, period_years

_SAMPLE = 200
_EXPIRIES, _ENDS = ("expiry", "expiry_date"), ("tenor", "end_date")


def place_columns(table: ListTable) -> None:
    """Settle `table.places`, and refuse a blotter that does not say when its trades run."""
    places = table.places

    def move(role: str, to: str, test: Callable[[str], object]) -> None:
        if role in places and to not in places and _may_be(table, places[role], test):
            places[to] = places.pop(role)

    def lacks(roles: tuple[str, ...]) -> bool:
        return places.keys().isdisjoint(roles)

    if lacks(_EXPIRIES):
        move("exercise", "expiry", _is_time)
    move("direction", "notional", _is_amount)
    for role in ("expiry", "tenor", "maturity"):
        if role in places and _may_be(table, places[role], _is_structure):
            places["structure"] = places.pop(role)
    if "structure" not in places and (lacks(_EXPIRIES) or lacks((*_ENDS, "maturity"))):
        every = range(min(len(table.header.cells), WIDEST))
        for place in (at for at in every if _may_be(table, at, _is_structure)):
            places.setdefault("structure", place)
    if "structure" in places and not _may_be(table, places["structure"], NODE.search, True):
        del places["structure"]
    if lacks((*_EXPIRIES, "structure")) and not lacks(_ENDS) and "maturity" in places:
        places["expiry"] = places.pop("maturity")
    if lacks((*_ENDS, "structure")):
        taken = set(places.values())
        for place in (at for at in range(len(table.header.cells)) if at not in taken):
            is_named = words_in(table.header.cells[place]) in ("underlying", "underlier")
            if is_named and _may_be(table, place, _is_time):
                places["tenor"] = place
    is_of_swaps = "product" in places and not lacks((*_ENDS, "maturity"))
    missing: list[tuple[str, ...]] = []
    missing += [_EXPIRIES] * (lacks((*_EXPIRIES, "structure")) and not is_of_swaps)
    missing += [_ENDS] * lacks((*_ENDS, "structure", "maturity"))
    if "notional" not in places and any(  # `Long notional` must not leave each notional at 1.
        "notional" in text.lower() and not table.given.role_of(text) for text in table.header.cells
    ):
        missing.append(("notional",))
    if missing:
        raise table.kind.lacking(table.header, missing, {r: [at] for r, at in places.items()})


def _may_be(
    table: ListTable, place: int, test: Callable[[str], object], if_asked: bool = False
) -> bool:
    """Test most of a column's first cells, unless the caller has named its role."""
    if table.given.role_of(table.header.cells[place]):
        return if_asked
    texts = [text for text in table.first_cells(place, _SAMPLE) if text]
    return 2 * sum(bool(test(text[:200])) for text in texts) > len(texts)


def _is_amount(text: str) -> bool:
    return any(map(str.isdigit, text)) and truth_of(text) is None


def _is_time(text: str) -> bool:
    return bool(period_years(text) or date_readings(text) or match_number(text))


def _is_structure(text: str) -> bool:
    return is_code(text) or (period_years(text) is None and bool(NODE.search(text)))


def join_legs(table: ListTable, doubts: Doubts) -> None:
    """A term may be given for the trade or for either leg. Legs that differ are no plain swap."""
    for role in ("strike", "notional", "start_date", "end_date"):
        if role not in table or table.places[role] not in table.candidates.get(role, ()):
            continue
        first, *others = map(table.column_at, table.candidates[role])
        legs = [column for column in others if leg_of(column.heading)]
        for leg in legs:
            first = _joined(first, leg, doubts, is_signed=role == "notional")
            table.also_read[leg.place] = role
        if legs:
            table.replace(first)
        elif rivals := [c for c in others if role in c.heading.lower() and c.cells != first.cells]:
            table.log.assumptions.append(
                f"The {role} was read from {first.heading!r}, and not from {rivals[0].heading!r}. "
                "If that is wrong, give the other that role in `columns`."
            )


def _joined(first: Column, leg: Column, doubts: Doubts, is_signed: bool) -> Column:
    ours, theirs = np.array(first.cells, object), np.array(leg.cells, object)
    has_own = filled(first)
    differs = has_own & filled(leg) & (ours != theirs)
    if is_signed:
        for row in np.flatnonzero(differs).tolist():
            differs[row] = ours[row].lstrip("-") != theirs[row].lstrip("-")
    doubts.add(differs, leg, f"differs from {first.heading!r}")
    return replace(first, cells=np.where(has_own, ours, theirs).tolist())
