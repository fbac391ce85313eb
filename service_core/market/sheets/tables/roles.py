"""This stage decides what each column holds: an expiry, a strike, a vol and so on."""

import re

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Row
from service_core.market.sheets.given import Given
from service_core.market.sheets.quotes.quote_columns import best_of, vols_or_prices, with_sides
from service_core.market.sheets.tables.columns import CORNER, NO_OFFSET, Column, Header
from service_core.market.sheets.tables.finding import Table, text_at
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import Cell
from service_core.market.sheets.values.codes import is_code, parts_of, root_of
from service_core.market.sheets.values.headings import (
    AT_THE_MONEY,
    COORDINATES,
    QUOTES,
    STRIKES,
    Heading,
    Role,
    role_of,
    words_of,
)
from service_core.market.sheets.values.times import date_readings, period_years
from service_core.numerics.slices import checkpoint

_DELTA = re.compile(r"[-+]?\d+ ?(?:d|delta|\u03b4) ?(?:c|p|call|put|rr|bf)?", re.IGNORECASE)
_SIDED_DELTA = re.compile(r"atmf?|(?:5|[1-4][05]|50) ?(?:c|p|call|put)", re.IGNORECASE)
_TENORS_ACROSS = r"[\\/x|] ?(?:swap )?tenor|^(?:swap )?tenors?\b[^:\d]*$"
_EXPIRIES_ACROSS = re.compile(r"(?:swap )?tenors? ?[\\/x|] ?(?:option )?expir(?:y|ies)", re.I)
_ROOT = re.compile(r"(?:option[ _]?)?root(?:[ _]?symbol)?|(?:trading[ _]?)?class|symbol", re.I)
_OFTEN_REPEATED = (Role.VALUATION_DATE, Role.SPOT)
_FIRST_FEW = 3  # This many lines are sampled to see how times are written.


class Layout:
    """`named` has the columns that describe a line, and `quotes` those that hold its quotes.

    If the quotes are headed by strikes or times, `across` is the role that the headings play.
    """

    def __init__(self, table: Table, first_in_sheet: Table, given: Given) -> None:
        self.table, self._given = table, given
        header = Header(table)
        columns, self.headed = header.columns, header.headed
        self.titles = Titles(table, first_in_sheet, header.groups)
        self.unused = [top.text for top, _ in header.unknown]
        self.assumptions: list[str] = []
        tops = table.header[0].cells
        self._has_expiries_across = any(map(_EXPIRIES_ACROSS.fullmatch, tops))
        self._has_times_across = self._has_expiries_across or Role.AT_TIME in map(role_of, tops)
        self.named: dict[Role, Column] = {}
        self.across: Role | None = None
        describing = [self._by_content(c) for c in columns if c.role not in (*QUOTES, *COORDINATES)]
        self._name(self._with_expiry_and_tenor(describing, header.unknown))
        self._name_parts_of_codes(header.unknown)
        self._split_strikes()
        self.quotes = self._quotes(columns)
        self._add_facts()
        self.roots = self._roots([*((c.top, c.place) for c in columns), *header.unknown])
        self.matrix_of = self._matrix_of()

    def cell(self, line: Row, column: Column) -> Cell:
        if column.place is None:
            return column.top
        cell = self.table.cell(line, column.place, column.top.heading)
        return cell._replace(text=self.text(line, column)) if column.is_coded else cell

    def text(self, line: Row, column: Column) -> str:
        if column.place is None:
            return column.top.text
        text = text_at(line, column.place)
        return parts_of(text).get(column.role, text) if column.is_coded else text

    @property
    def strike_column(self) -> Column | None:
        return next((self.named[role] for role in STRIKES if role in self.named), None)

    @property
    def smile_per_line(self) -> bool:
        return self.across is Role.AT_STRIKE

    @property
    def is_matrix(self) -> bool:
        """A matrix has one number for each expiry and tenor."""
        return self.across in (Role.EXPIRY, Role.TENOR) and not self.strike_column

    @property
    def titled_vol_type(self) -> VolType | None:
        """Return the type of vol that a title states, if no heading or column states one."""
        is_said = Role.VOL_TYPE in self.named or any(c.heading.vol_type for c in self.quotes)
        has_vols = any(c.role is not Role.PRICE for c in self.quotes) and not self.matrix_of
        is_titled = self.titles.mention(r"(?:normal|black|bachelier)[\w -]*vol")
        return self.titles.vol_type if has_vols and is_titled and not is_said else None

    def refusal(self, cause: str) -> InvalidInputError:
        top = self.table.cell(self.table.header[0], self.table.span.start)
        where = f"column {top.letters}" if self.table.row_numbers else f"row {top.row}"
        where += f" of {excerpt(top.source, 80)}" if top.source else ""
        return InvalidInputError.at(where, f"The header in {where} {cause}")

    def _with_expiry_and_tenor(
        self, columns: list[Column], unknown: list[tuple[Cell, int]]
    ) -> list[Column]:
        """Other columns decide if `Maturity`, `Term` or `Tenor` is the option's or the swap's."""

        def recast(column: Column, role: Role) -> list[Column]:
            return [other.as_role(role) if other is column else other for other in columns]

        expiries = [c for c in columns if c.role is Role.EXPIRY]
        tenors = [c for c in columns if c.role is Role.TENOR]
        if not tenors and len(expiries) == 2:
            swaps = [c for c in expiries if c.heading.words == ("maturity",)]
            if len(swaps) == 1 and all(self._holds_periods(c.place) for c in expiries):
                return recast(swaps[0], Role.TENOR)
        if expiries or not tenors or self._has_times_across or self._is_of_one_expiry(tenors[0]):
            return columns
        periods = [(top, place) for top, place in unknown if self._holds_periods(place)]
        if len(tenors) == len(periods) == 1:
            top, place = periods[0]
            self.unused.remove(top.text)
            if words_of(top.text) != ["option"]:
                self.assumptions.append(
                    f"The periods under {top.place} were read as expiries. If that is wrong, "
                    "head the right column `expiry`."
                )
            return [*columns, Column(Heading(Role.EXPIRY), top, place)]
        option = max(tenors, key=lambda column: column.heading.rank)
        is_of_swaps = len(tenors) == 1 and "swap" in option.heading.words
        return columns if is_of_swaps else recast(option, Role.EXPIRY)

    def _is_of_one_expiry(self, tenor: Column) -> bool:
        """A title such as `1Y` is the expiry, if whole years stand down the side of offsets."""
        if Role.EXPIRY in self.titles.facts or self._given.expiry is not None:
            return True
        title = self.titles.facts.get(Role.AT_TIME)
        return bool(
            title
            and period_years(title.cell.text)
            and all((period_years(t) or 1.0) >= 1.0 for t in self.table.sample(tenor.place))
            and any(re.match(r"(?i)-.*bp|\+|atm ?[-+]", t) for t in self.table.header[0].cells)
        )

    def _name(self, columns: list[Column]) -> None:
        """Choose one column for each role. A time is preferred to a date."""
        for column in sorted(columns, key=lambda c: (self._holds_dates(c), c.heading.rank)):
            if (first := self.named.setdefault(column.role, column)) is not column:
                if first.heading == column.heading and column.role not in _OFTEN_REPEATED:
                    raise column.top.refusal(f"repeats {first.top.place}.")
                self.unused.append(column.top.text)
        for role in [role for role in STRIKES if role in self.named][1:]:
            self.unused.append(self.named.pop(role).top.text)

    def _name_parts_of_codes(self, unknown: list[tuple[Cell, int]]) -> None:
        """Codes such as 1Yx5Y supply the expiry if no column does, and any other missing role."""
        if expiry := self.named.get(Role.EXPIRY):
            candidates = [(expiry.top, expiry.place)]
        else:
            candidates = [*((c.top, c.place) for c in self.named.values()), *unknown]
        for top, place in candidates:
            if code := next(filter(is_code, self.table.sample(place)), None):
                self.named = {role: c for role, c in self.named.items() if c.place != place}
                self.unused = [text for text in self.unused if text != top.text]
                for role in parts_of(code):
                    self.named.setdefault(role, Column(Heading(role), top, place, is_coded=True))
                return

    def _split_strikes(self) -> None:
        """A strike such as 108.00C gives its side too. But 10P and 25C alone are deltas."""
        if (column := self.named.get(Role.STRIKE)) and not column.is_coded:
            texts = self.table.sample(column.place)
            is_sided = 2 * sum(Role.STRIKE in parts_of(text) for text in texts) > len(texts)
            if is_sided and not all(map(_SIDED_DELTA.fullmatch, texts)):
                self.named[Role.STRIKE] = column = column._replace(is_coded=True)
                self.named.setdefault(Role.OPTION_TYPE, column.as_role(Role.OPTION_TYPE))

    def _roots(self, columns: list[tuple[Cell, int | None]]) -> dict[int, str]:
        """Map each line's number to its root, such as SPX or SPXW, if two share an expiry."""
        if not (self.strike_column and (expiry := self.named.get(Role.EXPIRY))):
            return {}
        for top, place in columns:
            has_symbols = any(map(root_of, self.table.sample(place)[:_FIRST_FEW]))
            if place is None or not (has_symbols or _ROOT.fullmatch(top.text)):
                continue
            roots, series = {}, dict[str, set[str]]()
            for line in self.table.lines:
                checkpoint()
                text = text_at(line, place)
                if root := root_of(text) if has_symbols else text:
                    roots[line.number] = root
                    series.setdefault(self.text(line, expiry), set()).add(root)
            # A column with a name for each option holds no roots.
            if len(series) < sum(map(len, series.values())) <= len(roots) / 2:
                self.unused = [text for text in self.unused if text != top.text]
                return roots
        return {}

    def _by_content(self, column: Column) -> Column:
        texts = self.table.sample(column.place)
        if column.role in STRIKES and texts and all(role_of(t) is Role.AT_TIME for t in texts):
            self.titles.add(column.top.text)  # The corner names what runs across.
            return column.as_role(Role.EXPIRY)
        if column.role is Role.OPTION_TYPE and texts and words_of(texts[0])[-1:] != []:
            is_vol_type = words_of(texts[0])[-1] in ("normal", "black")
            return column.as_role(Role.VOL_TYPE) if is_vol_type else column
        is_strike = texts and all(role_of(text) is Role.AT_STRIKE for text in texts)
        if CORNER in column.heading.words and is_strike and self._has_times_across:
            is_marked = any(text.strip("0123456789.,") for text in texts)
            if column.role is Role.EXPIRY and (is_marked or column.heading.words == (CORNER,)):
                return column.as_role(Role.STRIKE)
        return column

    def _holds_periods(self, place: int | None) -> bool:
        texts = self.table.sample(place)[:_FIRST_FEW]
        return bool(texts) and all(map(period_years, texts))

    def _holds_dates(self, column: Column) -> bool:
        return any(map(date_readings, self.table.sample(column.place)[:_FIRST_FEW]))

    def _quotes(self, columns: list[Column]) -> list[Column]:
        across = [c for c in columns if c.role in COORDINATES]
        listed = [c for c in columns if c.role in QUOTES]
        if across and not (self.strike_column and listed):
            self.unused += [column.top.text for column in listed]
            self._name_across(across)
            return across
        for column in across:
            if column.heading.strike == AT_THE_MONEY:
                self.named.setdefault(Role.AT_STRIKE, column)
            elif self.strike_column and column.top.text[0].isdigit():
                raise column.top.refusal(
                    f"is for a row per smile, {self.strike_column.top.place} per quote."
                )
            else:
                self.unused.append(column.top.text)
        return self._listed(listed)

    def _name_across(self, across: list[Column]) -> None:
        """Decide whether the quotes' headings are strikes, expiries or tenors."""
        times = [column for column in across if column.role is Role.AT_TIME]
        if times and _DELTA.fullmatch(times[0].top.text) and len(times) < len(across):
            raise times[0].top.refusal("is no strike offset. Quotes by delta need their strikes.")
        are_bare = all(re.fullmatch(r"[\d.]+", column.top.text) for column in across)
        if not (times or are_bare) and Role.STRIKE in self.named and Role.EXPIRY in self.named:
            # If the headings are already strikes, a `strike` column is the ATM strike.
            self.named.setdefault(Role.FORWARD, self.named.pop(Role.STRIKE).as_role(Role.FORWARD))
        are_times = are_bare and (self._has_expiries_across or self.titles.mention(_TENORS_ACROSS))
        if self.strike_column or are_times or 2 * len(times) > len(across):
            self.across = Role.TENOR if Role.EXPIRY in self.named else Role.EXPIRY
            self._turn_matrix(across)
        elif times:
            raise times[0].top.refusal(NO_OFFSET)
        else:
            self.across = Role.AT_STRIKE

    def _turn_matrix(self, across: list[Column]) -> None:
        """If the corner does not say, the axis with periods under a year holds the expiries."""
        side = self.named.get(Role.EXPIRY) or self.named.get(Role.TENOR)
        if side is None or self.strike_column or side.heading.words not in ((CORNER,), ("tenor",)):
            return
        down, top = (
            any((period_years(text) or 1.0) < 1.0 for text in texts)
            for texts in (self.table.sample(side.place), [column.top.text for column in across])
        )
        if down != top and top != (self.across is Role.EXPIRY):
            role, self.across = self.across or Role.EXPIRY, side.role
            self.named[role] = self.named.pop(side.role).as_role(role)

    def _listed(self, columns: list[Column]) -> list[Column]:
        columns = list(with_sides(self.table, columns, self.strike_column))
        is_titled_vols = self.titles.first_of("vol", "price") == "vol"
        known = {*self.named}
        if Role.OPTION_TYPE in self.titles.facts and not is_titled_vols:
            known.add(Role.OPTION_TYPE)
        if Role.FORWARD in self.titles.facts or self._given.forward is not None:
            known.add(Role.FORWARD)
        chosen = vols_or_prices(self.table, columns, known, is_titled_vols)
        used = best_of(chosen, self._given.vol_type)
        places = {column.place for column in used}
        self.unused += [column.top.text for column in columns if column.place not in places]
        return used

    def _matrix_of(self) -> Role | None:
        """Return what a matrix holds according to its title, or None for vols."""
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
            is_of_matrix = role is not Role.OFFSET or self.is_matrix
            if role not in given and is_of_matrix:
                top = cell._replace(source=self.table.source)
                self.named[role] = Column(heading._replace(role=role), top, None)
        if self._given.expiry is not None and self.quotes and Role.EXPIRY not in given:
            top = Cell(0, 0, "the parameter `expiry`", self._given.expiry)
            self.named[Role.EXPIRY] = Column(Heading(Role.EXPIRY), top, None)
