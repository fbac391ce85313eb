"""This stage infers whether strikes are quoted as absolute, as offsets or as moneyness."""

from statistics import median

from service_core.errors import excerpt
from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.drafts import Drafted
from service_core.market.sheets.values.cells import Unit
from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.sizes import LEAST_REACH_IN_BP, has_rate_vols

ABSOLUTE, OFFSETS, MONEYNESS = StrikesAre.ABSOLUTE, StrikesAre.OFFSETS, StrikesAre.MONEYNESS
ASK_KIND = "`strikes_are`: absolute, offsets or moneyness"
_AS = {ABSOLUTE: "absolute strikes", OFFSETS: "offsets from the forward", MONEYNESS: "moneyness"}

# With a forward above this, -10% is relative to it, and is not an offset of 0.1.
_LEAST_PRICE = 5.0
_LEAST_MONEYNESS, _MOST_MONEYNESS = 0.05, 5.0
_WIDEST_OFFSET = 0.035  # This applies to rates.
_MARGIN = 0.1  # A forward may lie outside the strikes by this share of their range.
# Numbers that reach this many times further above 0 than below it look like absolute strikes.
_LOPSIDED_COLUMN, _LOPSIDED_HEADINGS = 2.0, 3.0


class Evidence:
    """The convention is inferred from the strikes' signs and sizes, the forwards and the titles.

    `strikes` leaves out ATM. `shown` is the unit that some of them show, and `bare` lists those
    that show none. `role` and `words` come from the strike column's heading, if there is one.
    """

    def __init__(self, table: Drafted, given: Given, log: NoticeLog) -> None:
        self.titles, self.given, self._log = table.layout.titles, given, log
        column = table.layout.strike_column
        self.role = column.role if column else None
        self.words = column.heading.words if column else ()
        found = (e.strike for draft in table.drafts for e in draft.entries if e.strike)
        distinct = {(strike.number, strike.is_signed): strike for strike in found}.values()
        self.strikes = [strike for strike in distinct if not strike.is_at_the_money]
        self.has_atm = len(distinct) > len(self.strikes)
        self.shown = next((k.number.unit for k in self.strikes if k.number.unit), None)
        self.bare = [k for k in self.strikes if k.number.written and not k.number.unit]
        forwards = [f for d in table.drafts if (f := d.get(Role.FORWARD)) is not None]
        self.forward: float | None = median(forwards) if forwards else None
        self.is_rate = abs(self.forward or 0.0) < HIGH_RATE
        self.has_spot = any(Role.SPOT in draft.shared for draft in table.drafts)
        self.has_tenors = any(draft.tenor and draft.tenor >= 1.0 for draft in table.drafts)
        # Among offsets, `ATM` stands in the place of 0. Beside absolute strikes it stands apart.
        order = [strike.is_at_the_money for strike in distinct]
        self.has_atm_inside = any(order[1:-1])
        forward = table.layout.named.get(Role.FORWARD)
        self.has_atm_strikes = forward is not None and "strike" in forward.heading.words
        self.has_rate_vols = has_rate_vols(table, given)
        self.has_prices = table.layout.quotes[0].role is Role.PRICE

    def values(self, unit: Unit | None = None) -> list[float]:
        """Return the strikes as sorted decimals, reading those that show no unit in `unit`."""
        bare = unit or Unit.DECIMAL
        return sorted((k.number.unit or bare).to_decimal(k.number.written) for k in self.strikes)

    def surround_forward(self, unit: Unit | None = None) -> bool:
        values, forward = self.values(unit), self.forward
        margin = _MARGIN * (values[-1] - values[0])
        return forward is not None and values[0] - margin <= forward <= values[-1] + margin

    def surround_one(self, unit: Unit | None = None) -> bool:
        values = self.values(unit)
        low, high = values[0], values[-1]
        return _LEAST_MONEYNESS <= low <= 1.0 <= high <= _MOST_MONEYNESS and low < high

    def are_mirrored(self) -> bool:
        """Test whether the lowest strike is negative and its opposite is quoted too."""
        values = self.values()
        return values[0] < 0.0 and -values[0] in values

    def assume(self, reading: str, cure: str) -> None:
        cell = self.strikes[0].cell
        self._log.assumptions.append(
            f"{excerpt(cell.text)!r} in {cell.place} and its like were read as {reading}. "
            f"If that is wrong, give {cure}."
        )


def kind_of(seen: Evidence) -> StrikesAre:
    """The tests run in order, from the most reliable evidence to the least."""
    if seen.given.are_caps:
        return _of_caps(seen)
    lowest = seen.values()[0]
    if seen.shown is Unit.PERCENT and lowest < 0.0 and (seen.forward or 0.0) >= _LEAST_PRICE:
        seen.assume("shares of the forward, above or below it", ASK_KIND)
        return MONEYNESS
    if seen.role is Role.MONEYNESS:
        if seen.is_rate and (lowest <= 0.0 or seen.shown is Unit.BP):
            return OFFSETS
        if lowest <= 0.0:
            raise seen.strikes[0].cell.refusal(f"is no strike over its forward. Give {ASK_KIND}.")
        return MONEYNESS
    if seen.role is Role.OFFSET or any(strike.is_signed for strike in seen.strikes):
        return OFFSETS
    return _around_one(seen) or (_of_column(seen) if seen.role else _of_headings(seen))


def _of_caps(seen: Evidence) -> StrikesAre:
    """Caps' strikes are absolute, unless they are called offsets or lie evenly around 0."""
    if seen.role is Role.OFFSET or any(k.cell.text.lower().startswith("atm") for k in seen.strikes):
        return OFFSETS
    values = seen.values()
    if values[0] >= 0.0 or seen.titles.mention(r"\babsolute"):
        return ABSOLUTE
    is_titled = seen.titles.mention(r"offset|relative|strike spread")
    is_even = values[-1] == -values[0] or (seen.has_atm_inside and 0.0 not in values)
    return _assumed(seen, OFFSETS) if is_titled or is_even else ABSOLUTE


def _assumed(seen: Evidence, kind: StrikesAre) -> StrikesAre:
    seen.assume(_AS[kind], ASK_KIND)
    return kind


def _around_one(seen: Evidence) -> StrikesAre | None:
    """Numbers around 1, 100 or 100% are moneyness, unless the forward lies there too."""
    if seen.surround_one() and seen.shown is Unit.PERCENT:
        return ABSOLUTE if seen.role and seen.surround_forward() else MONEYNESS
    if not (seen.bare and (seen.surround_one() or seen.surround_one(Unit.PERCENT))):
        return None
    if seen.role is None and seen.titles.mention("moneyness"):
        return MONEYNESS
    values = seen.values()
    is_near = values[0] / 2.0 < (seen.forward or 0.0) < 2.0 * values[-1]
    return None if seen.is_rate or is_near or seen.given.rate_unit else _assumed(seen, MONEYNESS)


def _of_column(seen: Evidence) -> StrikesAre:
    """A column headed `strike` holds strikes, unless they straddle 0 and not the forward."""
    values = seen.values(seen.given.rate_unit)
    if not seen.are_mirrored() or (0.0 not in values and not seen.has_atm):
        return ABSOLUTE
    is_bp = seen.shown is Unit.BP or (seen.is_rate and values[-1] >= LEAST_REACH_IN_BP)
    is_lopsided = values[-1] > -_LOPSIDED_COLUMN * values[0]
    is_around = is_lopsided if seen.forward is None else seen.surround_forward(seen.given.rate_unit)
    if seen.has_atm and _are_of_caps(seen, is_around):
        return _assumed(seen, ABSOLUTE)
    if is_bp or seen.has_atm or not is_around:
        return _assumed(seen, OFFSETS)
    if is_lopsided:
        return ABSOLUTE
    return _assumed(seen, ABSOLUTE if values[-1] < HIGH_RATE else OFFSETS)


def _of_headings(seen: Evidence) -> StrikesAre:
    """Headings are offsets, unless they lie around the forwards and not around 0."""
    if seen.titles.mention(r"\babsolute"):
        return ABSOLUTE
    if seen.titles.mention(r"offset|relative|strike spread"):
        return OFFSETS
    values, given = seen.values(seen.given.offset_unit), seen.given
    units = [given.rate_unit, *([Unit.PERCENT, Unit.BP] if seen.bare and seen.is_rate else [])]
    is_around = any(map(seen.surround_forward, units))
    is_titled, is_bp = seen.titles.first_of("strike") is not None, seen.shown is Unit.BP
    if _are_of_caps(seen, is_around):
        is_plain = values[0] > 0.0 and is_around and (seen.has_atm_strikes or not seen.has_atm)
        return ABSOLUTE if is_plain else _assumed(seen, ABSOLUTE)
    if seen.are_mirrored():
        return OFFSETS
    if values[0] <= 0.0 or seen.has_atm:
        is_lopsided = values[-1] > -_LOPSIDED_HEADINGS * values[0]
        if not is_lopsided or (seen.forward is not None and not is_around):
            return OFFSETS
        is_large = seen.shown is Unit.PERCENT and values[-1] > _WIDEST_OFFSET
        return _assumed(seen, ABSOLUTE if is_large or (is_titled and not is_bp) else OFFSETS)
    if is_around and not is_bp and not given.offset_unit:
        return ABSOLUTE
    is_far = not is_around and seen.is_rate and seen.forward is not None
    return _assumed(seen, OFFSETS if (is_far or is_bp) and not is_titled else ABSOLUTE)


def _are_of_caps(seen: Evidence, is_around_forward: bool) -> bool:
    """A cap matrix has no swap tenors, and strikes that are not in bp and lie mostly above 0."""
    values = seen.values()
    low, high = values[0], values[-1]
    is_bp = seen.shown is Unit.BP or high >= LEAST_REACH_IN_BP
    if is_bp or seen.given.offset_unit or seen.has_tenors or seen.has_atm_inside:
        return False
    is_lopsided = high >= -_LOPSIDED_COLUMN * low
    if seen.forward is None:
        return is_lopsided or (seen.titles.tell_of_rates and high > -low)
    # A low forward lies among offsets too, so more evidence is needed.
    is_wide = seen.is_rate and is_around_forward and high > _WIDEST_OFFSET
    return is_lopsided and (seen.titles.tell_of_rates or seen.has_atm_strikes or is_wide)
