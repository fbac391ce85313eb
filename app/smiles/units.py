"""Inputs that are valid, but look as if typed in percent or basis points."""

from service_core.errors import Notice

# As a decimal this is a rate of 25%, which few markets see. In percent it is everyday.
HIGH_RATE = 0.25


def suspicious(field: str, value: float, reason: str) -> Notice:
    return Notice(
        "suspicious_units",
        f"`{field}` has {value:g}, {reason}. It was used as given. If it is in percent, use "
        f"{value / 100.0:g}.",
    )


def doubt_levels(field: str, forward: float, least: float, most: float) -> tuple[Notice, ...]:
    farthest = most if most > -least else least
    if abs(forward) < HIGH_RATE and abs(farthest) >= max(HIGH_RATE, 10.0 * abs(forward)):
        return (suspicious(field, farthest, f"far from the forward of {forward:g}"),)
    if HIGH_RATE <= forward <= 100.0 * HIGH_RATE and 0.0 < abs(farthest) < 0.05 * forward:
        return (suspicious("forward", forward, f"far above all of `{field}`"),)
    return ()


def doubt_discount_factor(value: float) -> tuple[Notice, ...]:
    return (suspicious("discount_factor", value, "well above 1"),) if value > 2.0 else ()


def doubt_rates(**rates: float) -> list[Notice]:
    """Interest rates and yields. A few currencies pass 50%; a slip of units always does."""
    return [suspicious(f, rate, "over 50% a year") for f, rate in rates.items() if abs(rate) > 0.5]


def doubt_black_vols(**vols: float) -> list[Notice]:
    return [suspicious(f, vol, "a vol over 300%") for f, vol in vols.items() if vol > 3.0]


def doubt_variances(**variances: float) -> list[Notice]:
    reason = "a vol over 300%. A vol of 20% is a variance of 0.04"
    return [suspicious(field, value, reason) for field, value in variances.items() if value > 9.0]
