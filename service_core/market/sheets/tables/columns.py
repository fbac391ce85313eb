"""This stage combines the lines of a table's header into one heading for each column."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from service_core.market.sheets.tables.finding import KEYS, Table, corner_role, text_at
from service_core.market.sheets.values.cells import Cell, match_number
from service_core.market.sheets.values.codes import is_code
from service_core.market.sheets.values.headings import (
    AT_THE_MONEY,
    COORDINATES,
    QUOTES,
    TOTAL,
    Heading,
    Role,
    read_heading,
    role_of,
    strike_in,
    words_of,
)

CORNER = "corner"  # This word marks a heading whose role was inferred from its position.
NO_OFFSET = "is no strike offset. Write it like -50bp, ATM or +0.5%."
_LIKE_AN_OFFSET = re.compile(r"[-+0-9]|atmf? ?[-+\u2212]", re.IGNORECASE)


class Column(NamedTuple):
    """`top` is the heading's cell. A note such as `Spot: 98` is a column with no `place`.

    `is_coded` means that the cells are codes such as 1Yx5Y, and the role is one part of them.
    """

    heading: Heading
    top: Cell
    place: int | None
    is_coded: bool = False

    @property
    def role(self) -> Role:
        return self.heading.role

    def as_role(self, role: Role) -> "Column":
        return self._replace(heading=self.heading._replace(role=role))


class Header:
    """`columns` have recognised headings, and `unknown` has the heading cells of the rest.

    `groups` are the texts that stand over several columns, or in a matrix's corner.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.unknown: list[tuple[Cell, int]] = []
        self.headed: set[int] = set()
        self.groups: dict[str, None] = {}
        self.columns = list(self._columns())

    def _columns(self) -> Iterator[Column]:
        table, is_beyond_gap = self._table, False
        over = [""] * len(table.header)  # A merged heading is stored in its first column.
        for place in table.span:
            cells = [table.cell(line, place) for line in table.header]
            over = [cell.text or text for cell, text in zip(cells, over, strict=True)]
            heading, top = self._heading(cells, over)
            if top.text and not self.headed and self._is_margin(place, heading):
                self.groups[top.text] = None
                continue
            # Over an empty corner, `Forwards` is a title.
            is_title = top.row < cells[0].row and role_of(top.text) not in KEYS
            if (heading is None or is_title) and not self.headed and self._is_corner(place):
                self.groups[top.text] = None
                heading, top = Heading(Role.EXPIRY, (CORNER,)), top._replace(text=top.text or "-")
            if not top.text:
                is_beyond_gap |= bool(self.headed)
                continue
            self.headed.add(place)
            top = top._replace(heading=top.text)
            is_note = is_beyond_gap and not any(map(match_number, table.sample(place)))
            if heading and (not is_note or heading.role in (Role.LABEL, Role.VOL_TYPE)):
                yield Column(heading, top, place)
            elif not is_note and _LIKE_AN_OFFSET.match(top.text):
                raise top.refusal(NO_OFFSET)
            else:
                self.unknown.append((top, place))

    def _heading(self, cells: list[Cell], over: list[str]) -> tuple[Heading | None, Cell]:
        """`cells` start with the main header line's. A cell above that may be only a title."""
        main = cells[0]
        own = [cell for cell in cells if cell.text and (cell.row >= main.row or not main.text)]
        if not own or (own[0].row < main.row and role_of(own[0].text) is None):
            return None, main
        # `Strike` and `Vol` under `ATM` are the ATM strike and the ATM vol.
        lowest = max(own, key=lambda cell: cell.row)
        above = [text for cell, text in zip(cells, over, strict=True) if cell.row < lowest.row]
        is_under_atm = any(text.lower() == "atm" for text in above)
        if is_under_atm and role_of(lowest.text) in (Role.STRIKE, Role.VOL):
            top = lowest._replace(text=f"ATM {lowest.text}")
            return read_heading(top.text), top
        if placed := [cell for cell in own if role_of(cell.text) in COORDINATES]:
            self.groups |= {text: None for text in over if role_of(text) not in COORDINATES}
            # If a header gives both moneyness and strikes, the strikes are used.
            strikes = [c for c in cells if (m := match_number(c.text)) and not m["unit"]]
            top = strikes[0] if strikes and _is_moneyness(placed[0].text) else placed[0]
            return read_heading(top.text), top
        said = [cell.text for cell in own]
        shared = [text for text in over if text and text not in said]
        sides = [text for text in shared if words_of(text) in (["call"], ["put"])]
        for parts in (sides + said, said, said[-1:], said[:1], shared + said):
            if heading := read_heading(" ".join(parts)):
                return heading, own[0]._replace(text=" ".join(parts))
        if role := corner_role(said[0]):
            self.groups[said[0]] = None
            return Heading(role, (CORNER, *filter(None, words_of(said[0])))), own[0]
        return None, own[0]

    def _is_corner(self, place: int) -> bool:
        """Test whether this column labels a matrix's rows, though no heading says so."""
        texts = self._table.sample(place)
        keys = sum(role_of(text) in COORDINATES or is_code(text) for text in texts)
        tops = self._table.header[0].cells
        named = {corner_role(text) for text in tops} & {*KEYS}
        if any(strike_in(text) == AT_THE_MONEY or strike_in(text).endswith("%") for text in tops):
            named.discard(Role.STRIKE)  # Beside headings that are strikes, it is the ATM strike.
        return 2 * keys > len(texts) and not named

    def _is_margin(self, place: int, heading: Heading | None) -> bool:
        """Text over an empty first column is a title that shares the header's row."""
        is_title = heading is None or heading.role in QUOTES
        lines = (line for line in self._table.lines if any(line.cells[place + 1 :]))
        texts = (text_at(line, place) for line in lines)
        return is_title and bool(self._table.lines) and all(not t or TOTAL.match(t) for t in texts)


def _is_moneyness(text: str) -> bool:
    match = match_number(text)
    return bool(match and match["unit"] == "%" and re.match(r"\d{2,3}(?:[.,]|$)", match["digits"]))
