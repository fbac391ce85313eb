"""Inputs that are valid, but look as if typed in percent or basis points."""

from service_core.errors import Notice
from service_core.market.quotes import HIGH_RATE
from service_core.market.smile import Smile

LOW_BLACK_VOL, _FAR_DEVIATIONS = 0.01, 15.0
_LONGEST_PERIOD = 2.0


def suspicious(field: str, value: float, reason: str) -> Notice:
    return Notice(
        "suspicious_units",
        f"`{field}` has {value:g}, {reason}. It was used as given. If it is in percent, use "
        f"{value / 100.0:g}.",
    )


def looks_like_percent(forward: float) -> bool:
    return HIGH_RATE <= abs(forward) <= 100.0 * HIGH_RATE


def doubt_forward(smile: Smile, least: float, most: float) -> tuple[Notice, ...]:
    """A rate typed in percent has a tiny Black vol. So has a peg, but its strikes are close by."""
    forward = smile.forward
    if looks_like_percent(forward):
        deviation, distance = smile.deviation, max(most - forward, forward - least)
        is_low = deviation < LOW_BLACK_VOL * abs(forward) * smile.expiry**0.5
        if is_low and distance > max(_FAR_DEVIATIONS * deviation, 0.1 * abs(forward)):
            return (suspicious("forward", forward, "on which the vol is under 1%"),)
    return ()


def doubt_levels(field: str, forward: float, least: float, most: float) -> tuple[Notice, ...]:
    farthest = most if most > -least else least
    if abs(forward) < HIGH_RATE and abs(farthest) >= max(HIGH_RATE, 10.0 * abs(forward)):
        return (suspicious(field, farthest, f"far from the forward of {forward:g}"),)
    if forward > 0.0 and looks_like_percent(forward) and 0.0 < abs(farthest) < 0.05 * forward:
        return (suspicious("forward", forward, f"far above all of `{field}`"),)
    return ()


def doubt_offsets(forward: float, least: float, most: float) -> tuple[Notice, ...]:
    """`least` and `most` are the strikes that `strike_offsets` gave, and not the offsets."""
    doubts = doubt_levels("strike_offsets", forward, least, most)
    if not doubts or abs(forward) >= HIGH_RATE:
        return doubts
    offset = max(least - forward, most - forward, key=abs)
    code, message = suspicious("strike_offsets", offset, f"on a forward of {forward:g}")
    return (Notice(code, f"{message} If in basis points, use {offset / 1e4:g}."),)


def doubt_discount_factor(value: float) -> tuple[Notice, ...]:
    return (suspicious("discount_factor", value, "well above 1"),) if value > 2.0 else ()


def doubt_periods(**lengths: float) -> list[Notice]:
    """Accruals and delays, which are often counted in days or months."""
    return [
        Notice("suspicious_units", f"`{field}` has {years:g}. It was taken as years.")
        for field, years in lengths.items()
        if years > _LONGEST_PERIOD
    ]


def doubt_rates(**rates: float) -> list[Notice]:
    """Few interest rates or yields pass 50%, but nearly every one typed in percent does."""
    return [suspicious(f, rate, "over 50% a year") for f, rate in rates.items() if abs(rate) > 0.5]


def doubt_black_vols(**vols: float) -> list[Notice]:
    return [suspicious(f, vol, "a vol over 300%") for f, vol in vols.items() if vol > 3.0]


def doubt_variances(**variances: float) -> list[Notice]:
    advice = "a vol over 300%. It was used as given. It is a variance: a vol of 20% is 0.04."
    high = ((field, value) for field, value in variances.items() if value > 9.0)
    return [
        Notice("suspicious_units", f"`{field}` has {value:g}, {advice}") for field, value in high
    ]
