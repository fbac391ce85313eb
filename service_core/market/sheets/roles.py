"""The role of each column of a table."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.cells import Cell, match_number
from service_core.market.sheets.files.rows import Row
from service_core.market.sheets.headings import (
    COORDINATES,
    LEVELS,
    QUOTES,
    Heading,
    Role,
    read_heading,
    role_of,
    words_of,
)
from service_core.market.sheets.tables import Table, corner_role, text_at
from service_core.market.sheets.times import date_readings, period_years
from service_core.market.sheets.titles import Titles

_SAMPLE = 200  # lines that show what a column holds
_DELTA = re.compile(r"[-+]?\d+ ?(?:d|delta|\u03b4) ?(?:c|p|call|put|rr|bf)?", re.IGNORECASE)


class Column(NamedTuple):
    """`top` is the heading's cell. A note that serves every line is a column with no `place`."""

    heading: Heading
    top: Cell
    place: int | None

    @property
    def role(self) -> Role:
        return self.heading.role

    def as_role(self, role: Role) -> "Column":
        return self._replace(heading=self.heading._replace(role=role))


class Layout:
    """`named` has the columns that describe a line, and `quotes` those that hold its quotes.

    If the quotes are headed by strikes or times, `across` is the role that the headings play.
    """

    def __init__(self, table: Table, first_in_sheet: Table, vol_type: str | None) -> None:
        self.table, self._vol_type = table, vol_type
        self.unused: list[str] = []
        self.headed: set[int] = set()
        self._groups: list[str] = []
        columns = list(self._columns())
        self.titles = Titles(table, first_in_sheet, self._groups)
        self.named: dict[Role, Column] = {}
        self.across: Role | None = None
        self._name([c for c in columns if c.role not in (*QUOTES, *COORDINATES)])
        self.quotes = self._quotes(columns)
        self._add_facts()
        self.matrix_of = self._matrix_of()

    def cell(self, line: Row, column: Column) -> Cell:
        if column.place is None:
            return column.top
        return self.table.cell(line, column.place, column.top.heading)

    @property
    def level(self) -> Column | None:
        return next((self.named[role] for role in LEVELS if role in self.named), None)

    @property
    def is_wide(self) -> bool:
        """Whether each line is a smile."""
        return self.across is Role.AT_LEVEL

    @property
    def is_matrix(self) -> bool:
        """Whether it has one number for each expiry and tenor."""
        return self.across in (Role.EXPIRY, Role.TENOR) and not self.level

    def refusal(self, cause: str) -> InvalidInputError:
        top = self.table.cell(self.table.header[0], self.table.span.start)
        where = f"column {top.letters}" if self.table.row_numbers else f"row {top.row}"
        where += f" of {excerpt(top.source, 80)}" if top.source else ""
        return InvalidInputError.at(where, f"The header in {where} {cause}")

    def texts(self, place: int | None) -> list[str]:
        lines = [] if place is None else self.table.lines[:_SAMPLE]
        return [text for line in lines if (text := text_at(line, place or 0))]

    def _columns(self) -> Iterator[Column]:
        table, is_beyond_gap = self.table, False
        over = [""] * len(table.header)  # a heading over several columns is written in the first
        for place in table.span:
            cells = [table.cell(line, place) for line in table.header]
            over = [cell.text or text for cell, text in zip(cells, over, strict=True)]
            heading, top = self._heading(cells, over)
            if not top.text and not self.headed and self._is_corner(place):
                heading, top = Heading(Role.EXPIRY, ("corner",)), top._replace(text="-")
            if not top.text:
                is_beyond_gap |= bool(self.headed)
                continue
            self.headed.add(place)
            top = top._replace(heading=top.text)
            is_note = is_beyond_gap and not any(map(match_number, self.texts(place)))
            if heading and not (is_note and heading.role not in (Role.LABEL, Role.VOL_TYPE)):
                yield Column(heading, top, place)
            elif len(self.headed) == 1 and self._is_corner(place):
                self._groups.append(top.text)
                yield Column(Heading(Role.EXPIRY, ("corner",)), top, place)
            elif not is_note and (top.text[0] in "+-0123456789" or _is_atm_plus(top.text)):
                raise top.refusal("is no strike offset. Write it like -50bp, ATM or +0.5%.")
            else:
                self.unused.append(top.text)

    def _heading(self, cells: list[Cell], over: list[str]) -> tuple[Heading | None, Cell]:
        """From the lines of the header, of which the last may be just a title."""
        main = cells[0]
        own = [cell for cell in cells if cell.text and (cell.row >= main.row or not main.text)]
        if own and own[0].row < main.row and role_of(own[0].text) is None:
            own = []
        if placed := [cell for cell in own if role_of(cell.text) in COORDINATES]:
            self._groups += [t for t in over if t not in self._groups and not match_number(t)]
            # Moneyness over or under the strikes themselves is only a guide to them.
            strikes = [c for c in cells if (m := match_number(c.text)) and not m["unit"]]
            top = strikes[0] if strikes and _is_moneyness(placed[0].text) else placed[0]
            return read_heading(top.text), top
        if not own:
            return None, main
        said = [cell.text for cell in own]
        shared = [text for text in over if text and text not in said]
        sides = [text for text in shared if words_of(text) in (["call"], ["put"])]
        for parts in (sides + said, said, said[-1:], said[:1], shared + said):
            if heading := read_heading(" ".join(parts)):
                return heading, own[0]._replace(text=" ".join(parts))
        if role := corner_role(said[0]):
            self._groups.append(said[0])
            return Heading(role, ("corner", *filter(None, words_of(said[0])))), own[0]
        return None, own[0]

    def _is_corner(self, place: int) -> bool:
        """Of a matrix whose header does not say what runs down its side."""
        main, texts = self.table.header[0], self.texts(place)
        return not any(
            corner_role(text) in (Role.EXPIRY, Role.TENOR, *LEVELS) for text in main.cells
        ) and 2 * sum(role_of(text) in COORDINATES for text in texts) > len(texts)

    def _name(self, columns: list[Column]) -> None:
        columns = [self._by_content(column) for column in columns]
        expiries = [c for c in columns if c.role is Role.EXPIRY]
        tenors = [c for c in columns if c.role is Role.TENOR]
        if not tenors and len(expiries) == 2:
            # `Expiry` beside `Maturity`: the swap's.
            swaps = [c for c in expiries if c.heading.words == ("maturity",)]
            if len(swaps) == 1 and all(self._holds_periods(c) for c in expiries):
                columns[columns.index(swaps[0])] = swaps[0].as_role(Role.TENOR)
        elif tenors and not expiries and not self._has_times_across():
            # Alone, or as `Term` beside `Tenor`: the option's.
            option = max(tenors, key=lambda column: column.heading.rank)
            if len(tenors) > 1 or "swap" not in option.heading.words:
                columns[columns.index(option)] = option.as_role(Role.EXPIRY)
        for column in sorted(columns, key=lambda c: (self._holds_dates(c), c.heading.rank)):
            self._keep(self.named, column.role, column)
        levels = [self.named[role] for role in LEVELS if role in self.named]
        for other in levels[1:]:
            self.unused.append(self.named.pop(other.role).top.text)

    def _by_content(self, column: Column) -> Column:
        texts = self.texts(column.place)
        if column.role in LEVELS and texts and all(role_of(t) is Role.AT_TIME for t in texts):
            self._groups.append(column.top.text)  # the corner names what runs across
            return column.as_role(Role.EXPIRY)
        if column.role is Role.OPTION_TYPE and texts and words_of(texts[0])[-1:] != []:
            is_vol_type = words_of(texts[0])[-1] in ("normal", "black")
            return column.as_role(Role.VOL_TYPE) if is_vol_type else column
        is_level = texts and all(role_of(text) is Role.AT_LEVEL for text in texts)
        if "corner" in column.heading.words and is_level and self._has_times_across():
            is_marked = any(text.strip("0123456789.,") for text in texts)
            if column.role is Role.EXPIRY and (is_marked or column.heading.words == ("corner",)):
                return column.as_role(Role.STRIKE)
        return column

    def _keep(self, kept: dict[Role, Column], role: Role, column: Column) -> None:
        if (first := kept.setdefault(role, column)) is not column:
            if first.heading == column.heading:
                raise column.top.refusal(f"repeats {first.top.place}.")
            self.unused.append(column.top.text)

    def _holds_periods(self, column: Column) -> bool:
        return all(period_years(text) for text in self.texts(column.place)[:3])

    def _holds_dates(self, column: Column) -> bool:
        return any(map(date_readings, self.texts(column.place)[:3]))

    def _has_times_across(self) -> bool:
        return any(role_of(text) is Role.AT_TIME for text in self.table.header[0].cells)

    def _quotes(self, columns: list[Column]) -> list[Column]:
        across = [c for c in columns if c.role in COORDINATES]
        listed = [c for c in columns if c.role in QUOTES]
        if self.level and listed:
            at_the_money = [
                c for c in across if "atm" in c.heading.words or not c.top.text[0].isdigit()
            ]
            if others := [c for c in across if c not in at_the_money]:
                raise others[0].top.refusal(
                    f"is for a row per smile, {self.level.top.place} per quote."
                )
            if at_the_money:
                self.named[Role.AT_LEVEL] = at_the_money[0]
            return self._listed(listed)
        if not across:
            return self._listed(listed)
        self.unused += [column.top.text for column in listed]
        times = [column for column in across if column.role is Role.AT_TIME]
        if times and _DELTA.fullmatch(times[0].top.text) and len(times) < len(across):
            raise times[0].top.refusal("is no strike offset. Quotes by delta need their strikes.")
        is_of_tenors = self.titles.mention(r"[\\/x|] ?(?:swap )?tenor|^(?:swap )?tenors?\b[^:\d]*$")
        is_of_tenors &= all(re.fullmatch(r"[\d.]+", column.top.text) for column in across)
        if self.level or 2 * len(times) > len(across) or is_of_tenors:
            self.across = Role.TENOR if Role.EXPIRY in self.named else Role.EXPIRY
            self._turn_matrix(across)
        elif times:
            raise times[0].top.refusal("is no strike offset. Write it like -50bp, ATM or +0.5%.")
        else:
            self.across = Role.AT_LEVEL
        return across

    def _turn_matrix(self, across: list[Column]) -> None:
        """Where the corner leaves it open, expiries are the side that starts under a year."""
        side = self.named.get(Role.EXPIRY) or self.named.get(Role.TENOR)
        if side is None or self.level or side.heading.words not in (("corner",), ("tenor",)):
            return
        down, top = (
            any((period_years(text) or 1.0) < 1.0 for text in texts)
            for texts in (self.texts(side.place), [column.top.text for column in across])
        )
        if down != top and top != (self.across is Role.EXPIRY):
            role, self.across = self.across or Role.EXPIRY, side.role
            self.named[role] = self.named.pop(side.role).as_role(role)

    def _listed(self, columns: list[Column]) -> list[Column]:
        """Vols if there are any, unless only the prices can give the forward."""
        columns = list(self._with_sides(columns))
        prices = [c for c in columns if c.role is Role.PRICE]
        vols = [c for c in columns if c.role is not Role.PRICE and not self._is_volume(c, prices)]
        has_sides = Role.OPTION_TYPE in self.named or any(c.heading.side for c in prices)
        if prices and not has_sides and not vols:
            if self.titles.first_of("vol", "price") != "vol" and "%" not in str(
                self.texts(prices[0].place)
            ):
                raise prices[0].top.refusal(
                    "could be vols, or prices of calls or of puts. Head it so, as in `mid vol` or "
                    "`call bid`, or add an `option type` column."
                )
            prices, vols = [], [column.as_role(Role.VOL) for column in prices]
        has_forward = Role.FORWARD in self.named or Role.FORWARD in self.titles.facts
        is_chain = Role.OPTION_TYPE in self.named or len({c.heading.side for c in prices}) > 1
        chosen = prices if prices and (not vols or (is_chain and not has_forward)) else vols
        if asked := [c for c in chosen if c.heading.vol_type == self._vol_type]:
            chosen = [c for c in chosen if c in asked or c.heading.vol_type is None]
        kept: dict[object, Column] = {}
        for column in sorted(chosen, key=lambda c: (c.role is Role.VOL_SPREAD, c.heading.rank)):
            first = kept.setdefault((column.heading.side, column.heading.part), column)
            if first.heading.vol_type and column.heading.vol_type not in (
                None,
                first.heading.vol_type,
            ):
                raise column.top.refusal(f"stands beside {first.top.place}. Give `vol_type`.")
            if first is not column and first.heading == column.heading:
                raise column.top.refusal(f"repeats {first.top.place}.")
        best = next(iter(kept.values()), None)
        used = [c for c in columns if c in kept.values() and best and c.role is best.role]
        self.unused += [column.top.text for column in columns if column not in used]
        return used

    def _with_sides(self, columns: list[Column]) -> Iterator[Column]:
        """In a chain, `Calls` and `Puts` head their symbols, or calls lie left of the strike."""
        side, strike = None, self.level.place if self.level else None
        is_mirrored = len({column.heading for column in columns}) < len(columns)
        for column in columns:
            heading = column.heading
            if heading.words in (("call",), ("put",)):
                side = heading.side
                if not any(map(match_number, self.texts(column.place))):
                    continue
            by_place = "call" if (column.place or 0) < (strike or 0) else "put"
            said = heading.side or side or (by_place if is_mirrored and strike else None)
            yield column._replace(heading=heading._replace(side=said))

    def _is_volume(self, column: Column, prices: list[Column]) -> bool:
        is_whole = all(text.replace(",", "").isdigit() for text in self.texts(column.place))
        return bool(prices) and column.top.text.lower().endswith("vol") and is_whole

    def _matrix_of(self) -> Role | None:
        """What a matrix of expiries by tenors holds, if by its title that is not vols."""
        if not self.is_matrix:
            return None
        word = self.titles.first_of("vol", "forward", "annuity", "shift") or self.titles.first_of(
            "vol", "rate", "strike"
        )
        return {"vol": None, "annuity": Role.ANNUITY, "shift": Role.SHIFT}.get(
            word or "vol", Role.FORWARD
        )

    def _add_facts(self) -> None:
        given = {*self.named, self.across}
        for role, (heading, cell) in self.titles.facts.items():
            if role is Role.AT_TIME:
                role = Role.TENOR if Role.EXPIRY in given | {*self.titles.facts} else Role.EXPIRY
            if role not in given:
                top = cell._replace(source=self.table.source)
                self.named[role] = Column(heading._replace(role=role), top, None)


def _is_atm_plus(text: str) -> bool:
    return re.match(r"(?i)atmf? ?[-+\u2212]", text) is not None


def _is_moneyness(text: str) -> bool:
    match = match_number(text)
    return bool(match and match["unit"] == "%" and re.match(r"\d{2,3}(?:[.,]|$)", match["digits"]))
