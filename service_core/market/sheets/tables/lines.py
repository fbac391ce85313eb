"""This stage picks the lines that hold quotes, and fills in their blank expiries and tenors."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

from service_core.errors import InvalidInputError
from service_core.market.sheets.files.rows import Row
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.tables.finding import is_time, text_at
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.cells import Cell, match_number
from service_core.market.sheets.values.headings import TOTAL, Role
from service_core.numerics.slices import checkpoint

_KEYS = (Role.LABEL, Role.EXPIRY, Role.TENOR)


class Line(NamedTuple):
    """`keys` maps a blank label, expiry or tenor to the row above that supplies it."""

    row: Row
    keys: dict[Role, Row]

    def cell(self, layout: Layout, role: Role) -> Cell | None:
        column = layout.named.get(role)
        return column and layout.cell(self.keys.get(role, self.row), column)


class TooManySmilesError(InvalidInputError):
    @classmethod
    def over(cls, limit: int) -> Self:
        return cls.at("body", f"It holds more smiles than the limit of {limit} (SABR_MAX_ITEMS).")


def quote_lines(layout: Layout, log: NoticeLog, most_smiles: int) -> list[Line]:
    places = {r: c.place for r, c in layout.named.items() if r in _KEYS and c.place is not None}
    columns, smiles = [layout.named[role] for role in places], set[object]()
    for row in layout.table.lines if layout.quotes else ():
        checkpoint()
        key = row.number if layout.smile_per_line else tuple(layout.text(row, c) for c in columns)
        if key not in smiles and _holds_quotes(layout, row, places.get(Role.EXPIRY)):
            smiles.add(key)
        if len(smiles) > most_smiles + 1:  # One key may be a blank that is filled from above.
            raise TooManySmilesError.over(most_smiles)
    return list(_filled_down(layout, layout.table.lines, places, log))


def _holds_quotes(layout: Layout, row: Row, expiry: int | None) -> bool:
    span = layout.table.span
    filled = [text_at(row, place) for place in span if place in layout.headed]
    filled = [text for text in filled if text]
    if not any(map(match_number, filled)):
        return len(filled) > 1 and expiry is not None and is_time(text_at(row, expiry))
    first = next(text for text in row.cells[span.start :] if text)
    return not TOTAL.match(first) or (expiry is not None and is_time(text_at(row, expiry)))


def _filled_down(
    layout: Layout, rows: list[Row], places: dict[Role, int], log: NoticeLog
) -> Iterator[Line]:
    """An expiry that is written once applies to the lines below it, as do its label and tenor.

    If the table repeats its expiries on each line, a blank one is treated as missing.
    """
    expiry, above = places.get(Role.EXPIRY), dict[Role, Row]()
    written = [] if expiry is None else [text_at(row, expiry) for row in rows]
    is_once = not any(text and text == below for text, below in itertools.pairwise(written))
    # A line that is a whole smile inherits a tenor only if tenors stand left of expiries.
    is_whole = layout.smile_per_line and Role.FORWARD in layout.named
    fills_tenor = not is_whole or expiry is None or places.get(Role.TENOR, expiry) < expiry
    for row in rows:
        checkpoint()
        _check_unheaded(layout, row, log)
        is_continued = expiry is not None and is_once and not text_at(row, expiry)
        keys = {
            role: above.get(role, row)
            for role, place in places.items()
            if not text_at(row, place) and (is_continued or (role is Role.TENOR and fills_tenor))
        }
        if _holds_quotes(layout, row, expiry):
            yield Line(row, keys)
        elif any(row.cells[layout.table.span.start : layout.table.span.stop]):
            log.rows.append(row.number)
            if not any(is_time(text_at(row, place)) for place in places.values()):
                continue
        above = {role: keys.get(role, row) for role in places}


def _check_unheaded(layout: Layout, row: Row, log: NoticeLog) -> None:
    table, last = layout.table, max(layout.headed)
    for place in range(table.span.start, min(table.span.stop, len(row.cells))):
        if row.cells[place] and place not in layout.headed:
            cell = table.cell(row, place)
            # In a CSV file, one cell too many means that the earlier cells may be misaligned.
            is_next = place == last + 1 and bool(table.sheet.delimiter)
            if is_next and (match_number(cell.text) or _is_split_number(row.cells[:place])):
                raise cell.refusal(
                    "has no heading. A decimal comma needs quotes, or semicolons between cells."
                )
            if (name := f"{cell.letters}, which has no heading") not in log.columns[-20:]:
                log.columns.append(name)


def _is_split_number(cells: list[str]) -> bool:
    return any(a.lstrip("-") == "0" and b.isdigit() for a, b in itertools.pairwise(cells))
