"""This stage finds each table's titles, header and body, and whether it is transposed."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from service_core.errors import InvalidInputError
from service_core.market.sheets.files.rows import HEADER_WITHIN, Row, Sheet
from service_core.market.sheets.list_headings import heads_list
from service_core.market.sheets.values.cells import Cell, match_number
from service_core.market.sheets.values.codes import is_code
from service_core.market.sheets.values.headings import (
    COORDINATES,
    QUOTES,
    STRIKES,
    Role,
    read_heading,
    role_of,
    strike_in,
    words_of,
)
from service_core.market.sheets.values.times import date_readings, period_years
from service_core.numerics.slices import checkpoint

_WIDEST_HEADER, _MOST_TABLES = 1000, 1000
_TOO_MANY = f"It holds over {_MOST_TABLES} tables in one sheet."
_SAMPLE = 200  # This many lines are sampled to judge a column.
_FIRST_CELLS = 50  # This many cells are sampled to judge a line.
KEYS = (Role.EXPIRY, Role.TENOR, *STRIKES)  # These identify a line's smile or quote.
_NOTED = (Role.EXPIRY, Role.TENOR, Role.FORWARD, Role.SHIFT, Role.OFFSET)
# These are the roles of notes such as `Currency,EUR` and `Type,Black`.
_TEXT_NOTES = ((None, None), (Role.OPTION_TYPE, Role.VOL), (Role.VOL_TYPE, Role.VOL))
_NAME_AND_VALUE = re.compile(r"([^\d:=]{1,40}?)(?: ?[:=]\D{0,24}| [-+]?)\d")


class Table(NamedTuple):
    """A table is a header and its lines. A line is a row, or a column if it is transposed."""

    sheet: Sheet
    source: str
    titles: list[Row]  # These are the rows of text above the header.
    header: list[Row]  # The main line comes first.
    lines: list[Row]
    span: range  # The table takes up these indices of each line.
    row_numbers: Sequence[int] = ()  # Only a transposed table has these.

    def cell(self, line: Row, index: int, heading: str = "") -> Cell:
        text = text_at(line, index)
        if self.row_numbers:
            return Cell(self.row_numbers[index], line.number, heading, text, self.source)
        return Cell(line.number, index, heading, text, self.source)

    def sample(self, index: int | None) -> list[str]:
        if index is None:
            return []
        return [text for line in self.lines[:_SAMPLE] if (text := text_at(line, index))]


def text_at(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def is_time(text: str) -> bool:
    is_period = period_years(text) is not None
    return bool(is_period or match_number(text) or date_readings(text) or is_code(text))


def is_header(row: Row) -> bool:
    """A header names a key, such as expiry or strike, and at least one kind of value."""
    roles = [corner_role(text) for text in row.cells[:_WIDEST_HEADER] if text]
    named = {role for role in roles if role and role not in COORDINATES}
    if len(roles) > 1 and heads_list(row.cells):
        return True
    if len(roles) < 2 or _is_list_of_facts(roles):
        return False
    if len(roles) < _FIRST_CELLS and _is_note(row):
        return False
    if named & {Role.EXPIRY, Role.TENOR}:
        return len(set(roles) - {None, Role.LABEL}) > 1
    across = sum(role in COORDINATES for role in roles)
    return bool(named & {*STRIKES}) and (bool(named & {*QUOTES}) or across > 1)


def corner_role(text: str) -> Role | None:
    """A matrix's corner, such as `Expiry \\ Tenor`, names its rows first."""
    if (role := role_of(text)) is None and len(text) < 80:
        first, *second = re.split(r" ?[\\/] ?| [x|] ", text)
        is_corner = len(second) == 1 and all(role_of(name) in KEYS for name in (first, *second))
        role = role_of(first) if is_corner else None
    return role


def _is_list_of_facts(roles: list[Role | None]) -> bool:
    """Names alternate with values in a row such as `Expiry, 1Y, Forward, 3%`."""
    names, values = roles[::2], roles[1::2]
    pairs = zip(names, values, strict=False)
    are_values = all(value in COORDINATES or (name, value) in _TEXT_NOTES for name, value in pairs)
    return are_values and bool({*values} & {*COORDINATES}) and not {*names} & {*COORDINATES}


def _is_note(row: Row) -> bool:
    """A note such as `Tenor,5,Shift,2%` or `Expiry: 1Y` describes the lines below it."""
    if not next(filter(None, row.cells), "")[:1].isalpha():
        return False
    texts = [text for text in row.cells if text][:_FIRST_CELLS]
    cells = row.cells[row.cells.index(texts[0]) :][: len(texts) + 1]
    if len(texts) % 2 and cells[1::2].count("") == 1 and cells[-1] == texts[-1]:
        del texts[cells.index("") - 1]  # This name has no value, as in `Tenor,,Shift,2%`.
    roles = [role_of(text) for text in texts] if len(texts) > 1 else []
    if any(roles) and _is_list_of_facts(roles):
        noted = zip(roles, texts[1:], strict=False)
        return any(
            r is Role.OFFSET or (r in _NOTED and value.lower() != "atm") for r, value in noted
        )
    return all((m := _NAME_AND_VALUE.match(text)) and role_of(m[1]) in _NOTED for text in texts)


def _is_bare_header(row: Row, below: Row) -> bool:
    """A header may have only strikes or times, if more of them run down the table's side."""
    start = next(index for index, text in enumerate(below.cells) if text)
    across = [text for text in row.cells[start + 1 : _WIDEST_HEADER] if text]
    corner = text_at(row, start)
    if any(map(is_code, below.cells[:_FIRST_CELLS])) and not any(map(is_code, row.cells)):
        return any(role_of(text) in (*QUOTES, *COORDINATES) for text in across)
    return (
        len(across) > (corner_role(corner) not in KEYS)
        and sum(role_of(text) in COORDINATES for text in across) >= max(1, len(across) - 2)
        and not is_time(corner)
        and role_of(below.cells[start]) is not None
    )


def _is_split_title(row: Row, below: Row) -> bool:
    """A comma may split a title into headings, as in `Normal vols, strikes relative to ATM`."""
    own, under = ({*map(corner_role, r.cells[:_FIRST_CELLS])} for r in (row, below))
    times = {Role.EXPIRY, Role.TENOR}
    return own.isdisjoint({*times, *COORDINATES}) and bool(under & times) and is_header(below)


def _starts_table(rows: list[Row], index: int) -> bool:
    """A table starts at a header, or where periods run across and down from an empty corner."""
    row = rows[index]
    if is_header(row):
        return index + 1 == len(rows) or not _is_split_title(row, rows[index + 1])
    if row.cells[0] or index + 1 == len(rows):
        return False
    across = [text for text in row.cells[:_FIRST_CELLS] if text]
    if len(across) < 2 or not all(map(period_years, across)):
        return False
    corner, below = row.cells.index(across[0]) - 1, rows[index + 1]
    is_filled = any(map(match_number, below.cells[corner + 1 :][: len(across)]))
    return is_filled and period_years(text_at(below, corner)) is not None


def find_tables(sheet: Sheet, source: str) -> Iterator[Table]:
    """Yield tables from the top down and left to right. Each ends at the next one's titles."""
    rows = list(sheet.rows)
    top = rows[:HEADER_WITHIN]
    start = next((i for i in range(len(top)) if _starts_table(rows, i)), None)
    if start is None:
        pairs = enumerate(itertools.pairwise(top))
        start = next((i for i, pair in pairs if _is_bare_header(*pair)), None)
    elif start + 1 < len(rows) and _names_the_columns(rows[start], rows[start + 1]):
        start += 1
    titles_from = 0
    for _ in range(_MOST_TABLES):
        if start is None:
            return
        end, following = _extent(rows, start)
        if turned := _transposed(sheet, source, rows[titles_from:], start - titles_from):
            yield turned
            last = turned.row_numbers[-1]
            end = next((i for i in range(start, len(rows)) if rows[i].number > last), len(rows))
            following = next((i for i in range(end, len(rows)) if _starts_table(rows, i)), None)
        else:
            yield from _upright(sheet, source, rows[titles_from:start], rows[start:end])
        titles_from, start = end, following
    raise InvalidInputError.at("body", _TOO_MANY)


def _names_the_columns(row: Row, below: Row) -> bool:
    """pandas saves a pivot table's header as `offset,,-50,0,50` above `expiry,tenor,,,`."""
    across = [i for i, text in enumerate(row.cells) if role_of(text) in COORDINATES]
    return bool(across) and is_header(below) and not any(text_at(below, i) for i in across)


def _key_index(header: Row) -> int:
    """Return the index of the column that identifies a line's smile or quote."""
    roles = [corner_role(text) for text in header.cells[:_WIDEST_HEADER]]
    found = (roles.index(key) for key in KEYS if key in roles)
    first_across = next((i for i, role in enumerate(roles) if role in COORDINATES), 1)
    return next(found, max(first_across - 1, 0))


def _extent(rows: list[Row], start: int) -> tuple[int, int | None]:
    """Return the index at which this header's table ends, and that of the next header."""
    header, end = rows[start], start + 1
    key, is_key = _key_index(header), dict[str, bool]()
    for index in range(start + 1, len(rows)):
        row = rows[index]
        if (text := text_at(row, key)) not in is_key:
            is_key[text] = bool(text) and (is_time(text) or role_of(text) is Role.AT_STRIKE)
        if not is_key[text]:
            checkpoint()
            if end > start + 1 and (row.cells == header.cells or _starts_table(rows, index)):
                while end > start + 1 and _is_note(rows[end - 1]):
                    end -= 1
                return end, index
        is_title = row.cells.count("") == len(row.cells) - 1  # A title may be just `1Y`.
        numbers = filter(match_number, row.cells[:_FIRST_CELLS])
        if (is_key[text] and not is_title) or len(list(numbers)) > 1:
            end = index + 1
    return len(rows), None


def _upright(sheet: Sheet, source: str, titles: list[Row], rows: list[Row]) -> Iterator[Table]:
    main, key = rows[0], _key_index(rows[0])
    below = list(itertools.takewhile(lambda row: _is_subheader(row, main, key), rows[1:4]))
    above = [row for row in titles[-1:] if row.number == main.number - 1 and not _is_note(row)]
    if above and _names_the_columns(above[0], main):
        above += titles[-2:-1]
    header, lines = [main, *below, *above], rows[1 + len(below) :]
    for span in _side_by_side(main, max(len(row.cells) for row in [*titles, *header, *lines])):
        for notes, block in _blocks(titles, lines):
            yield Table(sheet, source, notes, header, block, span)


def _blocks(titles: list[Row], lines: list[Row]) -> list[tuple[list[Row], list[Row]]]:
    """Split a header's lines at the notes between them, which are the titles of each block."""
    blocks = [([*titles], list[Row]())]
    for row in lines:
        if not _is_note(row):
            blocks[-1][1].append(row)
        elif not blocks[-1][1]:
            blocks[-1][0].append(row)
        elif len(blocks) < _MOST_TABLES:
            blocks.append(([row], []))
        else:
            raise InvalidInputError.at("body", _TOO_MANY)
        checkpoint()
    if len(blocks) > 1 and not blocks[-1][1]:  # Notes under the last line are reported as unread.
        footer, _ = blocks.pop()
        blocks[-1][1].extend(footer)
    return blocks


def _is_subheader(row: Row, main: Row, key: int) -> bool:
    """A line of units or of strikes under the header has no expiry, unlike a line of quotes."""
    text = text_at(row, key)
    if _is_note(row):
        return False
    if role_of(text_at(main, key)) in STRIKES and not text:
        return not any(map(match_number, row.cells))
    if text and (is_time(text) or role_of(text) is Role.AT_STRIKE or None in words_of(text)):
        return False
    others = [(text_at(main, i), cell) for i, cell in enumerate(row.cells) if cell and i != key]
    return bool(others) and not any(
        role_of(cell) in COORDINATES and role_of(above) in (Role.FORWARD, Role.LABEL)
        for above, cell in others
    )


def _side_by_side(header: Row, width: int) -> Iterator[range]:
    """A header that starts again after an empty column belongs to another table."""
    cells, first = header.cells[:_WIDEST_HEADER], 0
    starts = [i for i in range(1, len(cells)) if cells[i] and not cells[i - 1]]
    for start, end in itertools.pairwise([*starts, len(cells)]):
        before, run = Row(0, cells[first:start]), Row(0, cells[start:end])
        is_keyed = Role.EXPIRY in map(corner_role, run.cells) or heads_list(run.cells)
        if is_header(before) and is_header(run) and is_keyed:
            yield range(first, start - 1)
            first = start
    yield range(first, width)


def _names_columns(row: Row, corner: int) -> bool:
    roles = map(role_of, row.cells[corner + 1 :][:_FIRST_CELLS])
    return any(role not in (None, *COORDINATES) for role in roles)


def _transposed(sheet: Sheet, source: str, rows: list[Row], start: int) -> Table | None:
    """Return the table transposed if its headings run down its first column, or else None."""
    main = rows[start]
    index = next(i for i, text in enumerate(main.cells) if text)
    is_of_expiries = corner_role(text_at(main, min(index, _key_index(main)))) is Role.EXPIRY
    is_over_offsets = any(strike_in(text)[:1] in ("+", "-") for text in main.cells[:_FIRST_CELLS])
    if _names_columns(main, index) or (is_of_expiries and is_over_offsets):
        return None
    index = min(index, _key_index(main))
    width = sum(map(bool, main.cells[index + 1 :]))

    def is_part(row: Row) -> bool:
        role = corner_role(text_at(row, index))
        is_new = row.cells == main.cells or (role in KEYS and _names_columns(row, index))
        return role is not None and any(row.cells[index + 1 :]) and not is_new

    def is_full(row: Row) -> bool:
        return is_part(row) and sum(map(bool, row.cells[index + 1 :])) >= min(width, 2)

    above = list(itertools.takewhile(is_full, reversed(rows[:start])))[::-1]
    below = list(itertools.takewhile(is_part, rows[start + 1 : start + _WIDEST_HEADER]))
    for count, (before, row) in enumerate(itertools.pairwise(below), 1):
        is_after_quotes = role_of(text_at(before, index)) in COORDINATES
        if is_after_quotes and _is_note(row) and (_names_columns(row, index) or not is_full(row)):
            below = below[:count]  # The note belongs to the next block.
            break
    down = [read_heading(text_at(row, index)) for row in below]
    has_names = any(h and h.role not in COORDINATES for h in down[:-1])
    has_names |= bool(down) and down[-1] is not None and down[-1].role is Role.FORWARD
    has_strikes = bool(down) and all(h and h.role is Role.AT_STRIKE for h in down)
    is_marked = any(h and h.strike.strip("0123456789.,") for h in down)  # It has a sign or a unit.
    if not (has_names or (is_of_expiries and has_strikes and is_marked)):
        return None
    block = [*above, main, *below]
    columns = enumerate(itertools.zip_longest(*(row.cells for row in block), fillvalue=""))
    header, *lines = (Row(i, list(cells)) for i, cells in columns if i >= index and any(cells))
    numbers, titles = [row.number for row in block], rows[: start - len(above)]
    return Table(sheet, source, titles, [header], lines, range(len(block)), numbers)
