"""This stage groups a table's numbers by smile, as written. Units are inferred later."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Stored
from service_core.market.sheets.given import Given
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.tables.columns import Column
from service_core.market.sheets.tables.lines import Line
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.cells import (
    BadCellError,
    Cell,
    CellParser,
    Number,
    Unit,
    find_decimal_mark,
    match_number,
)
from service_core.market.sheets.values.expiries import ExpiryParser, tenor_in_label
from service_core.market.sheets.values.headings import STRIKES, Role, strike_in, words_of
from service_core.market.sheets.values.times import ExpiryUnit
from service_core.numerics.slices import checkpoint

RATES = (Role.FORWARD, Role.SPOT, Role.SHIFT)
_TEXTS = (Role.LABEL, Role.TENOR, Role.VOL_TYPE, Role.OPTION_TYPE, Role.VALUATION_DATE)
_KEYS = (Role.LABEL, Role.EXPIRY, Role.TENOR, Role.VALUATION_DATE)
_SHARED = (*RATES, Role.DISCOUNT_FACTOR, Role.ANNUITY, Role.VOL_TYPE, Role.AT_STRIKE)
_LONGEST_LABEL = 200
PER_YEAR = "Give vols for a year: multiply by the root of its days, such as 252."


class QuotedStrike(NamedTuple):
    """This is a strike, an offset or a moneyness. `is_signed` marks a written plus, or `ATM`."""

    number: Number
    is_signed: bool
    cell: Cell

    @property
    def is_at_the_money(self) -> bool:
        return self.is_signed and not self.number.written


class Entry(NamedTuple):
    """This is one vol or price. `number` is None if it is missing, and `strike` if it is ATM."""

    strike: QuotedStrike | None
    number: Number | None
    cell: Cell
    side: str | None
    weight: float

    @property
    def is_at_the_money(self) -> bool:
        return self.strike is None or self.strike.is_at_the_money


@dataclass
class Draft:
    """A draft is one smile as written. `shared` has its forward and the like, with their cells."""

    label: str
    expiry: float
    tenor: float | None
    entries: list[Entry] = field(default_factory=list)
    shared: dict[Role, tuple[Any, Cell]] = field(default_factory=dict)

    def get(self, role: Role) -> Any:
        value = self.shared.get(role, (None,))[0]
        return value.value if isinstance(value, Number) else value


class Drafted(NamedTuple):
    layout: Layout
    drafts: list[Draft]
    expiries: ExpiryParser


def draft_table(layout: Layout, lines: list[Line], given: Given, log: NoticeLog) -> Drafted:
    drafter = _Drafter(layout, lines, given, log)
    for line in lines:
        checkpoint()
        drafter.add(line)
    return Drafted(layout, list(drafter.drafts.values()), drafter.expiries)


class _Drafter:
    def __init__(self, layout: Layout, lines: list[Line], given: Given, log: NoticeLog) -> None:
        self._layout, self._given, self._log = layout, given, log
        delimiter = layout.table.sheet.delimiter
        self._numbers = CellParser(
            given.decimal_mark or find_decimal_mark(self._numeric(lines), delimiter)
        )
        dates = (line.cell(layout, r) for line in lines for r in (Role.EXPIRY, Role.VALUATION_DATE))
        tops = [column.top for column in layout.quotes]
        self.expiries = ExpiryParser(self._numbers, given, [*filter(None, dates), *tops])
        # The unit in a heading such as `ATM vol (bp)` applies to the other strikes too.
        units = (column.heading.unit for column in layout.quotes if layout.smile_per_line)
        self._vol_unit = given.vol_unit or next(filter(None, units), None)
        self.drafts: dict[object, Draft] = {}
        self._by_keys: dict[tuple[str, ...], Draft] = {}
        self._keys = [layout.named[role] for role in _KEYS if role in layout.named]
        self._shared = [layout.named[role] for role in _SHARED if role in layout.named]
        self._strike_column = layout.strike_column
        # A bundle is the columns that together give one quote, such as a bid and an ask.
        self._bundles: dict[object, list[Column]] = {}
        for column in layout.quotes:
            if column.role is Role.VOL and column.heading.time_unit is ExpiryUnit.DAYS:
                raise column.top.refusal(f"is a vol for a day. {PER_YEAR}")
            key = column.place if layout.across else column.heading.side
            self._bundles.setdefault(key, []).append(column)
        self._strikes = {
            column.place: self._strike(column.top, column)
            for column in layout.quotes
            if layout.smile_per_line
        }

    def _numeric(self, lines: list[Line]) -> Iterator[Cell]:
        layout = self._layout
        columns = [c for role, c in layout.named.items() if role not in _TEXTS] + layout.quotes
        yield from (c.top._replace(text=strike_in(c.top.text)) for c in layout.quotes)
        for line in lines:
            checkpoint()
            yield from (layout.cell(line.row, c) for c in columns if c.place is not None)

    def add(self, line: Line) -> None:
        """A line belongs to one smile, unless the headings are times: then each cell does."""
        if self._layout.across not in (Role.EXPIRY, Role.TENOR):
            self._add_to_smile(line, list(self._bundles.values()), None)
            return
        for column in self._layout.quotes:
            if not self._layout.cell(line.row, column).is_blank:
                self._add_to_smile(line, [[column]], column.top)

    def _add_to_smile(self, line: Line, bundles: list[list[Column]], top: Cell | None) -> None:
        try:
            draft = self._draft(line, top)
            self._share(draft, line)
            if role := self._layout.matrix_of:
                column = bundles[0][0]
                self._share_one(draft, self._layout.cell(line.row, column), column.as_role(role))
            else:
                draft.entries += [self._entry(line, bundle) for bundle in bundles]
        except BadCellError as fault:
            self._log.leave_out(fault)

    def _draft(self, line: Line, top: Cell | None) -> Draft:
        """Lines with the same label, expiry and tenor share a smile, so these are parsed once."""
        if top or self._layout.smile_per_line:
            return self._found_draft(line, top)
        keys = (self._layout.text(line.keys.get(c.role, line.row), c) for c in self._keys)
        written = (*keys, self._layout.roots.get(line.row.number, ""))
        if written not in self._by_keys:
            self._by_keys[written] = self._found_draft(line, None)
        return self._by_keys[written]

    def _found_draft(self, line: Line, top: Cell | None) -> Draft:
        layout = self._layout
        label, expiry, tenor = (
            top if role is layout.across else line.cell(layout, role)
            for role in (Role.LABEL, Role.EXPIRY, Role.TENOR)
        )
        assert expiry is not None
        expiry_unit, tenor_unit = (
            layout.named[role].heading.time_unit if role in layout.named else None
            for role in (Role.EXPIRY, Role.TENOR)
        )
        years = self.expiries.expiry(expiry, expiry_unit, line.cell(layout, Role.VALUATION_DATE))
        own, swap = _short_text(label), _short_text(tenor).upper()
        root = layout.roots.get(line.row.number, "")[:_LONGEST_LABEL]
        key = line.row.number if layout.smile_per_line else (root, own, swap, years)
        if key not in self.drafts:
            name = f"{years:g}" if match_number(expiry.text) else expiry.text.upper()
            length = self.expiries.tenor(tenor, tenor_unit) if tenor else tenor_in_label(own)
            name = own or (f"{name}x{swap}" if swap else name)
            self.drafts[key] = Draft(f"{root} {name}" if root else name, years, length)
        return self.drafts[key]

    def _share(self, draft: Draft, line: Line) -> None:
        for column in self._shared:
            known = draft.shared.get(column.role)
            if known and known[1].text == self._layout.text(line.row, column):
                continue
            if not (cell := self._layout.cell(line.row, column)).is_blank:
                try:
                    self._share_one(draft, cell, column)
                except BadCellError as fault:
                    self._log.leave_out(fault)

    def _share_one(self, draft: Draft, cell: Cell, column: Column) -> None:
        value = self._shared_value(cell, column)
        _, first = draft.shared.setdefault(column.role, (value, cell))
        is_same = draft.get(column.role) == (value.value if isinstance(value, Number) else value)
        if not is_same and column.role is not Role.SPOT:  # The spot moves while a chain is saved.
            raise cell.refusal(
                f"differs from row {first.row} of the same smile. "
                "To tell smiles apart, fill in a `label` or `tenor` column."
            )

    def _shared_value(self, cell: Cell, column: Column) -> Number | VolType:
        role, unit = column.role, column.heading.unit
        if role is Role.VOL_TYPE:
            kinds = [kind for kind in VolType if kind in words_of(cell.text[:80])]
            if len(kinds) != 1:
                raise cell.refusal("must be normal or black.")
            return kinds[0]
        if role is Role.AT_STRIKE:
            return self._numbers.scaled(cell, "vol", "vol_unit", unit or self._vol_unit)
        if role in RATES:
            return self._numbers.scaled(cell, role, "rate_unit", unit or self._given.rate_unit)
        return self._numbers.read(cell)

    def _strike(self, cell: Cell, column: Column) -> QuotedStrike:
        text = column.heading.strike or strike_in(cell.text) or cell.text
        number = self._numbers.read(cell if text == cell.text else cell._replace(text=text))
        is_signed = not isinstance(text, Stored) and text.startswith("+")
        is_signed |= cell.text.lower().startswith(("atm", "f"))
        unit = number.unit or (column.heading.unit if column.role in STRIKES else None)
        return QuotedStrike(Number(number.written, unit), is_signed, cell)

    def _entry(self, line: Line, bundle: list[Column]) -> Entry:
        layout, first = self._layout, bundle[0]
        strike, cell = self._strikes.get(first.place), layout.cell(line.row, first)
        if column := self._strike_column:
            strike = self._strike(layout.cell(line.row, column), column)
        side, number, weight = first.heading.side or self._side(line), None, 0.0
        try:
            if (found := self._quote(line, bundle)) is not None:
                weighed = line.cell(layout, Role.WEIGHT)
                weight, number = self._numbers.plain(weighed) if weighed else 1.0, found
        except BadCellError as fault:
            self._log.leave_out(fault)
        return Entry(strike, number, cell, side, weight)

    def _side(self, line: Line) -> str | None:
        if (cell := line.cell(self._layout, Role.OPTION_TYPE)) is None:
            return None
        sides = [side for side in ("call", "put") if side in words_of(cell.text[:80])]
        if len(sides) != 1 and self._layout.quotes[0].role is Role.PRICE:
            raise cell.fault("must be call or put.")
        return sides[0] if len(sides) == 1 else None

    def _quote(self, line: Line, bundle: list[Column]) -> Number | None:
        """Return the mid if it is given, or else the mean of bid and ask, or else the last."""
        if len(bundle) == 1:
            return self._number(line, bundle[0])
        parts = {column.heading.part: column for column in bundle}
        if "bid" in parts and "ask" in parts:
            bid, ask = self._number(line, parts["bid"]), self._number(line, parts["ask"])
            if bid and ask and not 0.0 < bid.value <= ask.value:
                cause = "is no bid." if bid.value <= 0.0 else "is above its ask."
                raise self._layout.cell(line.row, parts["bid"]).fault(cause)
            if "mid" not in parts and (None not in parts or bundle[0].role is Role.PRICE):
                if not bid or not ask:
                    return None
                if bid.unit == ask.unit:
                    return Number(0.5 * (bid.written + ask.written), bid.unit)
                return Number(0.5 * (bid.value + ask.value), Unit.DECIMAL)
        best = next(part for part in (None, "mid", "last", "bid", "ask") if part in parts)
        return self._number(line, parts[best])

    def _number(self, line: Line, column: Column) -> Number | None:
        if (cell := self._layout.cell(line.row, column)).is_blank:
            return None
        if column.role is Role.PRICE:
            return self._numbers.scaled(cell, "price", "rate_unit", column.heading.unit)
        return self._numbers.scaled(cell, "vol", "vol_unit", column.heading.unit or self._vol_unit)


def _short_text(cell: Cell | None) -> str:
    if cell and len(cell.text) > _LONGEST_LABEL:
        raise cell.refusal(f"is longer than {_LONGEST_LABEL} characters.")
    return str(cell.text) if cell else ""
