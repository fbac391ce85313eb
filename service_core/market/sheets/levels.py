"""Whether a table's levels are strikes, offsets or moneyness, and in what unit."""

from statistics import median
from typing import NamedTuple, TypeVar

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets.cells import Unit
from service_core.market.sheets.drafts import Draft, Drafted, Level
from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.headings import Role
from service_core.market.sheets.remarks import Remarks

_Choice = TypeVar("_Choice")

ABSOLUTE, OFFSETS, MONEYNESS = StrikesAre.ABSOLUTE, StrikesAre.OFFSETS, StrikesAre.MONEYNESS
_PRICE = 5.0  # From here up, a level of -10% is a share of the forward, and no offset of 0.1.
_ASK = "`strikes_are`: absolute, offsets or moneyness"
_AS = {ABSOLUTE: "absolute strikes", OFFSETS: "offsets from the forward", MONEYNESS: "moneyness"}


class Scale(NamedTuple):
    """`unit` is for levels that show none. Moneyness is `origin` plus the level, times `base`."""

    kind: StrikesAre
    unit: Unit = Unit.DECIMAL
    origin: float = 0.0
    base: Role = Role.FORWARD

    def place(self, level: Level | None, draft: Draft) -> float:
        """The offset, or for the other kinds the strike."""
        if level is None or _is_at_the_money(level):
            return 0.0 if self.kind is OFFSETS else _required(draft, Role.FORWARD)
        value = (level.number.unit or self.unit).to_decimal(level.number.written)
        return (
            (self.origin + value) * _required(draft, self.base) if self.kind is MONEYNESS else value
        )


def _is_at_the_money(level: Level) -> bool:
    return level.is_signed and not level.number.written


def _required(draft: Draft, role: Role) -> float:
    value: float | None = draft.get(role)
    if value is None:
        message = f"The strikes of {draft.label} need a {role}. Add a `{role}` column"
        advice = ", or give `forward`." if role is Role.FORWARD else ", or give `strikes_are`."
        raise InvalidInputError.at("forward", message + advice)
    return value


class Levels:
    """The evidence: the levels' own signs and sizes, where the forwards lie, and the titles."""

    def __init__(self, table: Drafted, given: Given, remarks: Remarks) -> None:
        self._layout, self._given, self._remarks = table.layout, given, remarks
        found = (e.level for draft in table.drafts for e in draft.entries if e.level)
        every = list({(level.number, level.is_signed): level for level in found}.values())
        self._levels = [level for level in every if not _is_at_the_money(level)]
        self._has_money = len(every) > len(self._levels)
        self._shown = next((lv.number.unit for lv in self._levels if lv.number.unit), None)
        self._bare = [lv for lv in self._levels if lv.number.written and not lv.number.unit]
        forwards = [f for d in table.drafts if (f := d.get(Role.FORWARD)) is not None]
        self._forward = median(forwards) if forwards else None
        self._is_rate = abs(self._forward or 0.0) < HIGH_RATE
        self._has_spot = any(Role.SPOT in draft.shared for draft in table.drafts)
        self._role = table.layout.level.role if table.layout.level else None

    def scale(self) -> Scale:
        if not self._levels or (self._role is None and not any(self._values(Unit.DECIMAL))):
            return Scale(OFFSETS)
        kind = self._given.strikes_are or self._kind()
        is_delta = self._role is None and self._layout.titles.mention(r"\bdeltas?\b")
        if is_delta and self._given.strikes_are is None and self._values(None)[-1] >= 0.05:
            raise self._levels[0].cell.refusal(f"is a delta. Give strikes, or {_ASK}.")
        if kind is MONEYNESS:
            return self._moneyness()
        if kind is ABSOLUTE:
            return Scale(kind, self._checked(self._strike_unit(), "rate_unit"))
        return Scale(kind, self._checked(self._offset_unit(), "offset_unit"))

    def _values(self, unit: Unit | None) -> list[float]:
        bare = unit or Unit.DECIMAL
        return sorted((lv.number.unit or bare).to_decimal(lv.number.written) for lv in self._levels)

    def _surround_forward(self, unit: Unit | None) -> bool:
        values, forward = self._values(unit), self._forward
        margin = 0.1 * (values[-1] - values[0])
        return forward is not None and values[0] - margin <= forward <= values[-1] + margin

    def _strike_unit(self) -> Unit | None:
        if self._given.rate_unit or not self._bare or self._surround_forward(None):
            return self._given.rate_unit
        is_large = self._is_rate and self._values(None)[-1] >= HIGH_RATE
        if not is_large or self._layout.quotes[0].role is Role.PRICE:
            return None
        titled = self._layout.titles.unit_of("level")
        if self._forward is None or (titled and self._surround_forward(titled)):
            return titled
        unit = next((u for u in (Unit.PERCENT, Unit.BP) if self._surround_forward(u)), None)
        return unit and self._assume(unit, f"strikes in {unit}", "`rate_unit`")

    def _offset_unit(self) -> Unit | None:
        unit = self._given.offset_unit or self._layout.titles.unit_of("level")
        if self._role is Role.STRIKE:
            unit = unit or self._given.rate_unit
        widest = max((abs(level.number.written) for level in self._bare), default=0.0)
        if self._given.offset_unit or not self._bare or self._shown:
            return self._given.offset_unit
        if self._is_rate and widest <= 0.1:
            return Unit.DECIMAL
        if unit or (self._role and not self._is_rate):
            return unit
        if self._is_rate and widest >= 20.0:
            return self._assume(Unit.BP, "offsets in bp", "`offset_unit`")
        raise self._bare[0].cell.refusal(
            f"has no unit. Write it like -50bp, or give `offset_unit`. Or give {_ASK}."
        )

    def _checked(self, unit: Unit | None, parameter: str) -> Unit:
        if self._bare and self._shown and unit is None:
            other = next(level for level in self._levels if level.number.unit).cell.place
            raise self._bare[0].cell.refusal(
                f"has no unit, but {other} has one. Add it, or give `{parameter}`."
            )
        return unit or Unit.DECIMAL

    def _moneyness(self) -> Scale:
        unit = Unit.PERCENT if self._bare and self._values(None)[-1] > 5.0 else Unit.DECIMAL
        origin = float(self._values(unit)[0] <= 0.0)
        column, titles = self._layout.level, self._layout.titles
        words = column.heading.words if column else ()
        is_of_spot = "spot" in words or titles.mention(r"(?:of|to|/) ?(?:the )?spot|spot moneyness")
        if is_of_spot and (self._has_spot or self._given.strikes_are is None):
            return Scale(MONEYNESS, unit, origin, Role.SPOT)
        if self._has_spot and "forward" not in words and self._given.strikes_are is None:
            self._assume(unit, "shares of the forward, not of the spot", "the strikes themselves")
        return Scale(MONEYNESS, unit, origin)

    def _kind(self) -> StrikesAre:
        values, role = self._values(None), self._role
        is_signed = any(level.is_signed for level in self._levels)
        is_mirrored = values[0] < 0.0 and -values[0] in values
        if self._shown is Unit.PERCENT and values[0] < 0.0 and (self._forward or 0.0) >= _PRICE:
            return self._assume(MONEYNESS, "shares of the forward, above or below it", _ASK)
        if role is Role.MONEYNESS:
            if self._is_rate and (values[0] <= 0.0 or self._shown is Unit.BP):
                return OFFSETS
            if values[0] <= 0.0:
                raise self._levels[0].cell.refusal(f"is no strike over its forward. Give {_ASK}.")
            return MONEYNESS
        if is_signed or role is Role.OFFSET:
            return OFFSETS
        if self._surround_one(None) and self._shown is Unit.PERCENT:
            return ABSOLUTE if role and self._surround_forward(None) else MONEYNESS
        if self._bare and (self._surround_one(None) or self._surround_one(Unit.PERCENT)):
            if role is None and self._layout.titles.mention("moneyness"):
                return MONEYNESS
            is_near = values[0] / 2.0 < (self._forward or 0.0) < 2.0 * values[-1]
            if not (self._is_rate or is_near or self._given.rate_unit):
                return self._assume(MONEYNESS, _AS[MONEYNESS], _ASK)
        return self._of_column(is_mirrored) if role else self._of_headings(is_mirrored)

    def _surround_one(self, unit: Unit | None) -> bool:
        values = self._values(unit)
        return 0.05 <= values[0] <= 1.0 <= values[-1] <= 5.0 and values[0] < values[-1]

    def _of_column(self, is_mirrored: bool) -> StrikesAre:
        """A column headed `strike` holds strikes, unless they straddle 0 and not the forward."""
        values = self._values(self._given.rate_unit)
        if not is_mirrored or (0.0 not in values and not self._has_money):
            return ABSOLUTE
        is_bp = self._shown is Unit.BP or (self._is_rate and values[-1] >= 20.0)
        is_inside = self._surround_forward(self._given.rate_unit) and not self._has_money
        if is_inside and not is_bp and values[-1] > -2.0 * values[0]:
            return ABSOLUTE
        kind = ABSOLUTE if is_inside and not is_bp and values[-1] < HIGH_RATE else OFFSETS
        return self._assume(kind, _AS[kind], _ASK)

    def _of_headings(self, is_mirrored: bool) -> StrikesAre:
        """Headings are offsets, unless they lie around the forwards and not around 0."""
        titles, values = self._layout.titles, self._values(self._given.offset_unit)
        if titles.mention(r"\babsolute"):
            return ABSOLUTE
        if is_mirrored or titles.mention(r"offset|relative|strike spread"):
            return OFFSETS
        units = [self._given.rate_unit] if self._shown or self._given.rate_unit else [None]
        units += [Unit.PERCENT, Unit.BP] if self._bare and self._is_rate else []
        is_around = any(map(self._surround_forward, units))
        is_strike = titles.first_of("strike") is not None
        if values[0] <= 0.0 or self._has_money:
            is_lopsided = values[-1] > -3.0 * values[0]
            if not is_lopsided or (self._forward is not None and not is_around):
                return OFFSETS
            is_wide = self._shown is Unit.PERCENT and values[-1] > 0.035
            kind = ABSOLUTE if is_wide or (is_strike and self._shown is not Unit.BP) else OFFSETS
            return self._assume(kind, _AS[kind], _ASK)
        if is_around and self._shown is not Unit.BP and not self._given.offset_unit:
            return ABSOLUTE
        is_offset = not is_around and self._is_rate and self._forward is not None
        kind = OFFSETS if is_offset and not is_strike else ABSOLUTE
        return self._assume(kind, _AS[kind], _ASK)

    def _assume(self, choice: _Choice, reading: str, cure: str) -> _Choice:
        cell = self._levels[0].cell
        self._remarks.assumptions.append(
            f"{excerpt(cell.text)!r} in {cell.place} and its like were read as {reading}. "
            f"If that is wrong, give {cure}."
        )
        return choice
