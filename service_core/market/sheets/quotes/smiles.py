"""This stage turns drafts into smiles. It adds spreads to ATM vols and inverts prices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.chains import implied_quotes
from service_core.market.sheets.quotes.drafts import PER_YEAR, Draft, Drafted, Entry
from service_core.market.sheets.quotes.joins import Node, node_of
from service_core.market.sheets.quotes.strikes import scale_of
from service_core.market.sheets.results import SheetSmile
from service_core.market.sheets.values.cells import RECALCULATE, BadCellError, Cell, Number, Unit
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import bare_vol_unit
from service_core.numerics.slices import checkpoint

# A quote next to the money that is below this share of the ATM vol must be a spread to it.
_SPREAD_SHARE = 0.4
_ATM_RATIO = 2.0  # An ATM vol lies within this factor of the other vols of its smile.


class Quote(NamedTuple):
    value: float | None
    cell: Cell
    weight: float


Sides = dict[str | None, Quote]


def vol_type_of(table: Drafted, draft: Draft, given: Given) -> VolType | None:
    """Prices are turned into Black vols unless the caller wants otherwise."""
    column = table.layout.quotes[0]
    headed, own = column.heading.vol_type, draft.get(Role.VOL_TYPE)
    if own and headed and own is not headed:
        raise draft.shared[Role.VOL_TYPE][1].refusal(f"must be {headed}.")
    said: VolType | None = own or headed
    if said and given.vol_type not in (None, said):
        raise _contradiction("vol_type", given.vol_type, said, draft)
    of_prices = VolType.BLACK if column.role is Role.PRICE else None
    return said or given.vol_type or of_prices or table.layout.titles.vol_type


def _contradiction(name: str, asked: object, said: object, draft: Draft) -> InvalidInputError:
    message = f"It is {asked}, but the sheet has {said} for {excerpt(draft.label, 200)}."
    return InvalidInputError.at(name, message)


def _title_assumptions(table: Drafted, given: Given) -> Iterator[str]:
    """A title does not overrule the headings or the caller, but it may show them to be wrong."""
    layout, titles = table.layout, table.layout.titles
    place = layout.quotes[0].top.place
    if titles.mention(r"bps? ?(?:/|per|a) ?day"):
        yield f"The title over {place} speaks of bp a day. {PER_YEAR}"
    if given.are_caps and titles.mention(r"(?:caplet|floorlet|optionlet)[\w -]*vol"):
        yield (
            f"The title over {place} speaks of caplets' vols, but they were read as the flat vols "
            "of whole caps. Caplets' vols need no stripping, so fit them with /calibrate/sheet."
        )
    if layout.across and titles.are_of_prices:
        yield (
            f"The title over {place} speaks of prices, but they were read as vols. Prices need "
            "a row for each strike, with `call` and `put` columns."
        )
    if given.vol_type and layout.titled_vol_type not in (None, given.vol_type):
        yield (
            f"The title over {place} says {layout.titled_vol_type} vols, but they were read as "
            f"{given.vol_type}. If that is wrong, give `vol_type={layout.titled_vol_type}`."
        )


def _forward_assumptions(table: Drafted) -> Iterator[str]:
    """A forward can be 0, but a 0 more often means that the cell's value is missing."""
    zeros = (d.shared[Role.FORWARD][1] for d in table.drafts if d.get(Role.FORWARD) == 0.0)
    if places := list(dict.fromkeys(cell.place for cell in zeros if cell.text)):
        others = f", as were {len(places) - 1} more" * (len(places) > 1)
        yield f"The forward in {places[0]} was read as 0{others}. Is it a formula? {RECALCULATE}"


def _without_atm(draft: Draft) -> tuple[Draft, Draft]:
    """Split a draft into its quotes at strikes and its quotes at the money."""
    parts: tuple[list[Entry], list[Entry]] = [], []
    for entry in draft.entries:
        parts[entry.is_at_the_money].append(entry)
    return replace(draft, entries=parts[0]), replace(draft, entries=parts[1])


class SmileReader:
    """Read one table's smiles. Vol spreads are added to `at_the_money`, from other tables."""

    def __init__(
        self, table: Drafted, at_the_money: dict[Node, float], given: Given, log: NoticeLog
    ) -> None:
        self._table, self._given, self._log = table, given, log
        self._at_the_money = at_the_money
        self._role = table.layout.quotes[0].role
        self.scale = scale_of(table, given, log)
        self._units: dict[VolType, Unit] = {}
        log.assumptions += _forward_assumptions(table)
        if self._role is not Role.PRICE:
            log.assumptions += _title_assumptions(table, given)

    def smiles(self) -> list[tuple[Draft, SheetSmile]]:
        quoted = [draft for draft in self._table.drafts if draft.entries]
        is_absolute = self.scale.kind is StrikesAre.ABSOLUTE and self._role is not Role.PRICE
        if not is_absolute or any(d.tenor or Role.FORWARD in d.shared for d in quoted):
            return self._smiles(quoted)
        # A cap's ATM strike comes from its curve, so until then its ATM vol is a smile of its own.
        at_strikes, at_the_money = zip(*map(_without_atm, quoted), strict=True)
        smiles = self._smiles([draft for draft in at_strikes if draft.entries])
        return [*smiles, *filter(None, map(self._atm_smile, at_the_money, at_strikes))]

    def _atm_smile(self, draft: Draft, wings: Draft) -> tuple[Draft, SheetSmile] | None:
        if not draft.entries or (vol := self._value(draft.entries[0].number, draft)) is None:
            return None
        first, *others = draft.entries
        if others:
            raise self._repeat(first, others[0])
        vols = [value for entry in wings.entries if (value := self._value(entry.number, draft))]
        if vols and not min(vols) / _ATM_RATIO < vol < _ATM_RATIO * max(vols) and vol > 0.0:
            raise first.cell.refusal(
                "is far from the vols beside it. If it is a strike, head it `ATM strike`. If they "
                "are spreads to it, add such a column."
            )
        smile = self._smile(draft, {0.0: Quote(vol, first.cell, first.weight)})
        return draft, smile._replace(strikes=None, strike_offsets=[0.0])

    def _smiles(self, quoted: list[Draft]) -> list[tuple[Draft, SheetSmile]]:
        drafts, placed = [], []
        for draft in quoted:
            try:
                placed.append(self._placed(draft))
                drafts.append(draft)
            except BadCellError as fault:
                self._log.leave_out(fault)
        if self._role is Role.PRICE:
            pairs = zip(drafts, placed, strict=True)
            return [(d, smile) for d, sides in pairs if (smile := self._from_prices(d, sides))]
        quotes = [self._out_of_the_money(d, sides) for d, sides in zip(drafts, placed, strict=True)]
        if self._are_spreads(drafts, quotes):
            quotes = [self._plus_atm_vol(d, some) for d, some in zip(drafts, quotes, strict=True)]
        return [(d, self._smile(d, some)) for d, some in zip(drafts, quotes, strict=True)]

    @property
    def unit(self) -> Unit:
        return next(iter(self._units.values()), Unit.DECIMAL)

    def _vol_type(self, draft: Draft) -> VolType:
        if kind := vol_type_of(self._table, draft, self._given):
            return kind
        message = "Give `vol_type=normal` or `vol_type=black`, or a `vol_type` column."
        raise InvalidInputError.at("vol_type", message)

    def _value(self, number: Number | None, draft: Draft) -> float | None:
        if number is None or number.unit or self._role is Role.PRICE:
            return number and number.value
        if (kind := self._vol_type(draft)) not in self._units:
            alike = [d for d in self._table.drafts if d.entries and self._vol_type(d) is kind]
            self._units[kind] = bare_vol_unit(self._table._replace(drafts=alike), kind, self._log)
        return self._units[kind].to_decimal(number.written)

    def _placed(self, draft: Draft) -> dict[float, Sides]:
        checkpoint()
        placed: dict[float, Sides] = {}
        firsts: dict[tuple[float, str | None], Entry] = {}
        for entry in draft.entries:
            place = self.scale.place(entry.strike, draft)
            first = firsts.setdefault((place, entry.side), entry)
            if first is not entry and not self._is_atm_duplicate(first, entry):
                raise self._repeat(first, entry)
            # The ATM strike is rounded or inferred, so its vol never replaces a strike's own.
            is_own = first.is_at_the_money and entry.number and entry.number.written
            if first is not entry and first.number and first.number.written and not is_own:
                continue
            quote = Quote(self._value(entry.number, draft), entry.cell, entry.weight)
            placed.setdefault(place, {})[entry.side] = quote
        return placed

    def _is_atm_duplicate(self, first: Entry, other: Entry) -> bool:
        """An ATM column may stand beside a spread of 0, or a strike that equals the forward."""
        if not (first.strike and other.strike) or first.strike.is_signed == other.strike.is_signed:
            return False
        is_zero = any(not (entry.number or (0,))[0] for entry in (first, other))
        is_atm = not (first.strike.number.written and other.strike.number.written)
        return is_atm and (is_zero or self.scale.kind is not StrikesAre.OFFSETS)

    def _repeat(self, first: Entry, second: Entry) -> InvalidInputError:
        was, cell = (entry.strike.cell if entry.strike else entry.cell for entry in (first, second))
        if self._table.layout.smile_per_line:
            is_atm = any(entry.strike and entry.strike.is_at_the_money for entry in (first, second))
            hint = " If one is the forward, head it `forward`." if is_atm else ""
            return cell.refusal(f"repeats {was.place}.{hint}")
        advice = "To tell smiles apart, fill in a `label` or `tenor` column."
        return cell.refusal(f"repeats row {was.row}. {advice}")

    def _atm_strike(self, draft: Draft) -> float:
        return 0.0 if self.scale.kind is StrikesAre.OFFSETS else draft.get(Role.FORWARD) or 0.0

    def _out_of_the_money(self, draft: Draft, placed: dict[float, Sides]) -> dict[float, Quote]:
        def better(place: float, sides: Sides) -> Quote:
            wanted = "call" if place >= self._atm_strike(draft) else "put"
            return max(sides.items(), key=lambda pair: (bool(pair[1].value), pair[0] == wanted))[1]

        return {place: better(place, sides) for place, sides in placed.items()}

    def _atm_vol(self, draft: Draft, quotes: dict[float, Quote]) -> float | None:
        own = quotes[self._atm_strike(draft)].value if self._atm_strike(draft) in quotes else None
        beside = self._value(draft.shared.get(Role.AT_STRIKE, (None,))[0], draft)
        return beside or own or self._at_the_money.get(node_of(draft))

    def _are_spreads(self, drafts: list[Draft], quotes: list[dict[float, Quote]]) -> bool:
        shares, signs = [], []
        for draft, some in zip(drafts, quotes, strict=True):
            atm = self._atm_strike(draft)
            wings = [(abs(at - atm), q.value) for at, q in some.items() if q.value and at != atm]
            signs += [value < 0.0 for _, value in wings]
            if wings and (vol := self._atm_vol(draft, some)):
                shares.append(abs(min(wings)[1] / vol))
        is_said = self._role is Role.VOL_SPREAD or self._table.layout.titles.tell_of_vol_spreads
        if not shares:
            zeros = [some[0.0].value == 0.0 for some in quotes if 0.0 in some]
            is_centred = bool(zeros) and all(zeros)
            return bool(signs) and (is_said or is_centred or 3 * sum(signs) > len(signs))
        are_spreads = self._role is Role.VOL_SPREAD or median(shares) < _SPREAD_SHARE
        if are_spreads and not is_said:
            self._log.assumptions.append(
                "The wings are far under the at-the-money vols, and were read as spreads to them. "
                "If that is wrong, give every vol the same unit."
            )
        return are_spreads

    def _plus_atm_vol(self, draft: Draft, quotes: dict[float, Quote]) -> dict[float, Quote]:
        atm, vol = self._atm_strike(draft), self._atm_vol(draft, quotes)
        first = next(iter(quotes.values()))
        if vol is None:
            cause = "is a spread, with no at-the-money vol. Add an ATM column, or their matrix."
            self._log.faults.append(first.cell.fault(cause))
            return {}
        return {
            at: q._replace(value=vol if at == atm else None if q.value is None else vol + q.value)
            for at, q in (quotes | {atm: quotes.get(atm, first)}).items()
        }

    def _quote_shift(self, draft: Draft) -> float | None:
        said, asked = draft.get(Role.SHIFT), self._given.quote_shift
        column = self._table.layout.named.get(Role.SHIFT)
        if column and column.place is None:  # A shift in a note may be the model's.
            return said if asked is None and self._vol_type(draft) is VolType.BLACK else asked
        if None not in (said, asked) and said != asked:
            raise _contradiction("quote_shift", asked, said, draft)
        return asked if said is None else float(said)

    def _from_prices(self, draft: Draft, placed: dict[float, Sides]) -> SheetSmile | None:
        checkpoint()
        forward, is_offset = draft.get(Role.FORWARD), self.scale.kind is StrikesAre.OFFSETS
        cell = draft.entries[0].cell
        if any(None in sides for sides in placed.values()):
            raise cell.refusal("is the price of a call or a put. Add an `option type` column.")
        strikes = np.add(list(placed), (forward or 0.0) if is_offset else 0.0)
        calls, puts = (
            np.array([(side in s and s[side].value) or math.nan for s in placed.values()])
            for side in ("call", "put")
        )
        market = forward, draft.get(Role.ANNUITY) or draft.get(Role.DISCOUNT_FACTOR)
        convention = self._vol_type(draft), self._quote_shift(draft) or 0.0
        try:
            chain = implied_quotes(draft.expiry, strikes, calls, puts, *market, *convention)
        except InvalidInputError as error:
            field, cause = error.faults[0]
            message = f"The prices from {cell.place} give no smile. {cause}"
            self._log.faults.append(InvalidInputError.at(field, message))
            return None
        self._log.from_files += chain.notices
        quotes = {}
        for (place, sides), vol, is_call in zip(
            placed.items(), chain.vols, chain.is_call, strict=True
        ):
            quote = sides.get("call" if is_call else "put")
            if quote and not math.isnan(vol):
                quotes[place] = quote._replace(value=float(vol))
            elif quote and quote.value is not None:
                self._log.faults.append(quote.cell.fault("is a price that no vol gives."))
        smile = self._smile(draft, quotes)
        return smile._replace(forward=chain.forward, discount_factor=chain.discount_factor)

    def _smile(self, draft: Draft, quotes: dict[float, Quote]) -> SheetSmile:
        vols: list[float | None] = []
        for value, cell, _ in quotes.values():
            if value is not None and value <= 0.0:
                self._log.faults.append(cell.fault("is no vol, which is above 0."))
            vols.append(value if value and value > 0.0 else None)
        is_offset = self.scale.kind is StrikesAre.OFFSETS
        has_weights = Role.WEIGHT in self._table.layout.named
        return SheetSmile(
            draft.label,
            draft.expiry,
            draft.get(Role.FORWARD),
            vols,
            self._vol_type(draft),
            strikes=None if is_offset else list(quotes),
            strike_offsets=list(quotes) if is_offset else None,
            weights=[quote.weight for quote in quotes.values()] if has_weights else None,
            quote_shift=self._quote_shift(draft),
            tenor=draft.tenor,
            annuity=draft.get(Role.ANNUITY),
            discount_factor=draft.get(Role.DISCOUNT_FACTOR),
            cells=[quote.cell for quote in quotes.values()],
        )
