"""This stage finds the unit of the quoted strikes, and converts them to strikes or offsets."""

from statistics import median
from typing import NamedTuple

from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.drafts import Draft, Drafted, QuotedStrike
from service_core.market.sheets.quotes.strike_conventions import (
    ASK_KIND,
    MONEYNESS,
    OFFSETS,
    Evidence,
    kind_of,
)
from service_core.market.sheets.values.cells import BadCellError, Unit
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import LEAST_REACH_IN_BP

_WIDEST_DECIMAL_OFFSET = 0.1  # This applies to rates.
_HIGHEST_MONEYNESS = 5.0  # A larger moneyness is in percent.
_HIGHEST_PERCENT = 25.0  # A rate's bare strikes that go higher are in bp.
_LEAST_DELTA = 0.05
_THOUSAND = 1000.0  # OptionMetrics and the OCC count strikes in thousandths.


class Scale(NamedTuple):
    """`unit` is for strikes that show none. A moneyness m is the strike (origin + m) * base."""

    kind: StrikesAre
    unit: Unit = Unit.DECIMAL
    origin: float = 0.0
    base: Role = Role.FORWARD
    divisor: float = 1.0

    def place(self, strike: QuotedStrike | None, draft: Draft) -> float:
        """Return the offset if the table quotes offsets, and otherwise the absolute strike."""
        if strike is None or strike.is_at_the_money:
            return 0.0 if self.kind is OFFSETS else _required(draft, Role.FORWARD)
        value = (strike.number.unit or self.unit).to_decimal(strike.number.written)
        if self.kind is MONEYNESS:
            return (self.origin + value) * _required(draft, self.base)
        return value / self.divisor


def _required(draft: Draft, role: Role) -> float:
    value: float | None = draft.get(role)
    if value is None:
        message = f"The strikes of {draft.label} need a {role}. Add a `{role}` column"
        advice = ", or give `forward`." if role is Role.FORWARD else ", or give `strikes_are`."
        raise BadCellError.at("forward", message + advice)
    return value


def scale_of(table: Drafted, given: Given, log: NoticeLog) -> Scale:
    seen = Evidence(table, given, log)
    if not seen.strikes or (seen.role is None and not any(seen.values())):
        return Scale(OFFSETS)
    kind = given.strikes_are or kind_of(seen)
    is_delta = seen.role is None and seen.titles.mention(r"\bdeltas?\b")
    if is_delta and given.strikes_are is None and seen.values()[-1] >= _LEAST_DELTA:
        raise seen.strikes[0].cell.refusal(f"is a delta. Give strikes, or {ASK_KIND}.")
    if kind is MONEYNESS:
        return _moneyness(seen)
    if kind is OFFSETS:
        return Scale(kind, _or_decimal(seen, _offset_unit(seen), "offset_unit"))
    if _are_thousandths(seen):
        seen.assume("thousandths, to lie near the forward", "`rate_unit=decimal`")
        return Scale(kind, divisor=_THOUSAND)
    return Scale(kind, _or_decimal(seen, _strike_unit(seen), "rate_unit"))


def _are_thousandths(seen: Evidence) -> bool:
    if seen.is_rate or seen.shown or seen.given.rate_unit or seen.forward is None:
        return False
    return 0.5 < median(seen.values()) / _THOUSAND / seen.forward < 2.0


def _strike_unit(seen: Evidence) -> Unit | None:
    if seen.given.rate_unit or not seen.bare or seen.surround_forward():
        return seen.given.rate_unit
    if not seen.is_rate or seen.values()[-1] < HIGH_RATE or seen.has_prices:
        return None
    titled = seen.titles.unit_of("strike")
    if seen.forward is None:
        return _unit_by_size(seen, titled)
    if titled and seen.surround_forward(titled):
        return titled
    if unit := next((u for u in (Unit.PERCENT, Unit.BP) if seen.surround_forward(u)), None):
        seen.assume(f"strikes in {unit}", "`rate_unit`")
    return unit


def _unit_by_size(seen: Evidence, titled: Unit | None) -> Unit | None:
    """With no forward to compare, a rate's strike of 1.5 is in percent, and one of 150 in bp."""
    unit = Unit.PERCENT if seen.values()[-1] <= _HIGHEST_PERCENT else Unit.BP
    if titled is unit or (titled and titled is not Unit.BP):
        return titled
    if seen.shown:
        return None
    if titled or seen.has_rate_vols:
        seen.assume(f"strikes in {unit}", "`rate_unit`")
        return unit
    if unit is Unit.PERCENT and seen.role is None:
        seen.assume("prices, not as rates in percent", "`rate_unit=percent`")
    return None


def _offset_unit(seen: Evidence) -> Unit | None:
    if seen.given.offset_unit or not seen.bare or seen.shown:
        return seen.given.offset_unit
    widest = max(abs(strike.number.written) for strike in seen.bare)
    if seen.is_rate and widest <= _WIDEST_DECIMAL_OFFSET:
        return Unit.DECIMAL
    unit = seen.titles.unit_of("strike")
    if seen.role is Role.STRIKE:
        unit = unit or seen.given.rate_unit
    if unit or (seen.role and not seen.is_rate):
        return unit
    if seen.is_rate and widest >= LEAST_REACH_IN_BP:
        seen.assume("offsets in bp", "`offset_unit`")
        return Unit.BP
    raise seen.bare[0].cell.refusal(
        f"has no unit. Write it like -50bp, or give `offset_unit`. Or give {ASK_KIND}."
    )


def _or_decimal(seen: Evidence, unit: Unit | None, parameter: str) -> Unit:
    if seen.bare and seen.shown and unit is None:
        other = next(strike for strike in seen.strikes if strike.number.unit).cell.place
        raise seen.bare[0].cell.refusal(
            f"has no unit, but {other} has one. Add it, or give `{parameter}`."
        )
    return unit or Unit.DECIMAL


def _moneyness(seen: Evidence) -> Scale:
    unit = Unit.PERCENT if seen.bare and seen.values()[-1] > _HIGHEST_MONEYNESS else Unit.DECIMAL
    origin, is_open = float(seen.values(unit)[0] <= 0.0), seen.given.strikes_are is None
    is_titled_spot = seen.titles.mention(r"(?:of|to|/) ?(?:the )?spot|spot moneyness")
    if ("spot" in seen.words or is_titled_spot) and (seen.has_spot or is_open):
        return Scale(MONEYNESS, unit, origin, Role.SPOT)
    if seen.has_spot and "forward" not in seen.words and is_open:
        seen.assume("shares of the forward, not of the spot", "the strikes themselves")
    return Scale(MONEYNESS, unit, origin)
