"""A bare number, which shows no unit, is a decimal unless no market has one of that size."""

import math
from collections.abc import Iterable
from statistics import median

from service_core.market.quotes import HIGH_RATE, HIGH_RATE_VOL, VolType
from service_core.market.sheets.given import Given
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.drafts import Drafted
from service_core.market.sheets.values.cells import Cell, Number, Unit
from service_core.market.sheets.values.headings import Role

_DOUBTFUL_RATE, _HIGHEST_PERCENT = 0.1, 50.0  # These apply to rates.
_LOWEST_RATE = -0.02  # No market's rate has been lower.
_HIGHEST_BLACK_VOL = 5.0
_LOWEST_PERCENT_VOL = 1.5  # A title that says percent is believed for Black vols above this.
_HIGHEST_NORMAL_VOL, _LOWEST_BP_VOL = 0.1, 5.0  # These apply to rates, as written.
_VAST_VOL = 5.0  # This is a multiple of the forward.
_WIDEST_OFFSET = 0.045
LEAST_REACH_IN_BP = 20.0  # A rate's bare offsets that reach this far are in bp.
# Strikes within this many standard deviations of the forward are too close to be a real smile,
# and no stock or commodity has a Black vol this low. Either suggests a rate in percent.
_NARROW, _LOW_BLACK_VOL = 0.05, 0.03


def _typical(numbers: Iterable[Number | None]) -> Number | None:
    """Return the median by size, leaving out zeros."""
    ordered = sorted((n for n in numbers if n and n.written), key=lambda n: abs(n.written))
    return ordered[len(ordered) // 2] if ordered else None


def _central_vol(table: Drafted) -> Number | None:
    """Take the median of each smile's largest quote, so that spreads to ATM do not count."""
    numbers = ([e.number for e in draft.entries if e.number] for draft in table.drafts)
    return _typical(max(some, key=lambda n: n.value, default=None) for some in numbers)


def is_of_rates(table: Drafted) -> bool:
    forwards = [abs(f) for draft in table.drafts if (f := draft.get(Role.FORWARD)) is not None]
    return median(forwards) < HIGH_RATE if forwards else table.layout.quotes[0].role != Role.PRICE


def has_rate_vols(table: Drafted, given: Given) -> bool:
    """Test whether the titles, the tenors or vols in bp show that the options are on rates."""
    titles, vol = table.layout.titles, _central_vol(table)
    unit = (vol and vol.unit) or titles.unit_of("vol")
    is_normal = VolType.NORMAL in (given.vol_type, titles.vol_type)
    first = table.drafts[0]
    levels = [entry.strike.number.written for entry in first.entries if entry.strike]
    level = max(map(abs, [*levels, first.get(Role.FORWARD) or 0.0]))
    # No price has a normal vol that is several times its forward and all its strikes.
    is_vast = bool(is_normal and vol and vol.written > _VAST_VOL * level > 0.0)
    return titles.tell_of_rates or unit is Unit.BP or is_vast or any(d.tenor for d in table.drafts)


def _reach(table: Drafted, given: Given) -> float:
    """Return half the range of the first smile's strikes if they look like rates, or else inf."""
    strikes = [entry.strike.number for entry in table.drafts[0].entries if entry.strike]
    is_signed = any(number.written < 0.0 for number in strikes)
    is_large = any(abs(number.written) >= LEAST_REACH_IN_BP for number in strikes)
    is_bp = is_large and table.drafts[0].tenor is not None
    bare = (given.offset_unit or (Unit.BP if is_bp else None)) if is_signed else None
    values = [unit.to_decimal(n.written) for n in strikes if (unit := n.unit or bare)]
    reach = 0.5 * (max(values) - min(values)) if values else 0.0
    return reach if 0.0 < reach < _WIDEST_OFFSET and max(values) < HIGH_RATE else math.inf


def has_forwards_in_percent(
    table: Drafted, vol_type: VolType | None, given: Given, log: NoticeLog
) -> bool:
    """Infer whether a forward such as 3.92 is in percent, from the vols and offsets beside it."""
    shared = [draft.shared[Role.FORWARD] for draft in table.drafts if Role.FORWARD in draft.shared]
    if not shared or any(number.unit for number, _ in shared):
        return False
    (forward, _), cell = max(shared, key=lambda pair: abs(pair[0].written))
    vol, size, reach = _central_vol(table), abs(forward), _reach(table, given)
    lowest = min(number.written for number, _ in shared)
    is_doubtful = _DOUBTFUL_RATE <= size < _HIGHEST_PERCENT or _LOWEST_RATE > lowest > -1.0
    if vol is None or not is_doubtful:
        return False
    if size < HIGH_RATE:  # 0.12 may mean 12%, or 0.12%.
        is_sure = table.layout.titles.mention(r"(?:forward|fwd|rate)s?\W+(?:in )?(?:%|percent)")
        is_sure |= _has_strikes_in_percent(table, given)
        if is_sure or any(draft.tenor for draft in table.drafts):
            log.assumptions.append(_read_as(forward, cell, is_sure))
        return is_sure
    is_swaption, has_offsets = any(draft.tenor for draft in table.drafts), reach < math.inf
    is_sure = (has_offsets and size > 1.0) if is_swaption else has_rate_vols(table, given)
    if vol_type is VolType.NORMAL:
        unit = vol.unit or table.layout.titles.unit_of("vol")
        normal = unit.to_decimal(vol.written) if unit and vol.written > size else vol.value
        is_small = normal < min(HIGH_RATE_VOL, _LOW_BLACK_VOL * size)
        is_sure |= is_small and (is_swaption or has_offsets or unit is Unit.BP)
        is_sure |= is_swaption and normal > size
    else:
        normal = size * (vol.value / 100 if vol.value > _HIGHEST_BLACK_VOL else vol.value)
    shortest = min(max(draft.expiry, 0.0) for draft in table.drafts)
    is_sure |= has_offsets and reach < _NARROW * normal * math.sqrt(shortest)
    if is_sure or is_swaption or (vol_type is VolType.NORMAL and normal > _VAST_VOL * size):
        log.assumptions.append(_read_as(forward, cell, is_sure))
    return is_sure


def _has_strikes_in_percent(table: Drafted, given: Given) -> bool:
    """A rate's bare strikes such as 2.00 are in percent, and so then is its bare ATM strike."""
    strikes = [entry.strike.number for entry in table.drafts[0].entries if entry.strike]
    highest = max((number.written for number in strikes if not number.unit), default=0.0)
    return 1.0 <= highest < LEAST_REACH_IN_BP and has_rate_vols(table, given)


def _read_as(forward: float, cell: Cell, is_percent: bool) -> str:
    reading, other = ("percent", "decimal") if is_percent else ("decimals", "percent")
    return (
        f"Forwards such as {forward:g} in {cell.place} show no unit, and were read as "
        f"{reading}. If that is wrong, give `rate_unit={other}`."
    )


def bare_vol_unit(table: Drafted, vol_type: VolType, log: NoticeLog) -> Unit:
    """Infer the unit of bare vols. A title is believed only if they are too large for decimals."""
    vol, titled = _central_vol(table), table.layout.titles.unit_of("vol")
    if vol is None or vol.unit:
        return Unit.DECIMAL
    size, is_black = vol.written, vol_type is VolType.BLACK
    if is_black and titled is Unit.PERCENT and size > _LOWEST_PERCENT_VOL:
        return titled
    highest = _HIGHEST_BLACK_VOL if is_black else _HIGHEST_NORMAL_VOL
    if size <= highest or not (is_black or is_of_rates(table)):
        return Unit.DECIMAL
    unit = Unit.PERCENT if is_black or size < _LOWEST_BP_VOL else Unit.BP
    if unit is not titled:
        log.assumptions.append(
            f"Vols such as {size:g} show no unit, and are too large for decimals, so they were "
            f"read as {unit}. If that is wrong, give `vol_unit`."
        )
    return unit
