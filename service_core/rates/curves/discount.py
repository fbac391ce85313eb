"""A discount curve, and the forwards and annuities of the swaps on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from service_core.checks import real, reals, settle
from service_core.errors import Notice, require_positive
from service_core.frames import Frame, frame
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief
from service_core.rates.curves.log_linear import LogLinear

MOST_PERIODS = 1200  # a century of months
NO_SWAP = (
    f"The curve gives no swap there. Times are years, and a swap has up to {MOST_PERIODS} periods."
)
ASSUMED_DAY_COUNT = Notice(
    "assumed_reading",
    "No index or day count came with the curve, so its swaps were taken as yearly and Act/365. "
    "Give its `index`, such as USD-SOFR, and the `valuation_date`. Or give `day_count_factor`: "
    "1.013889 for Act/360, or 1.",
)


@brief
@dataclass(frozen=True)
class Curve:
    """Discount factors at rising times in years, with straight lines between their logs.

    Its swaps start at the option's expiry, and pay a fixed rate every `fixed_accrual` years, with a
    short last period. `day_count_factor` turns years into accruals: 365 / 360 for Act/360.
    """

    times: Sequence[float]
    discount_factors: Sequence[float]
    fixed_accrual: float = 1.0
    day_count_factor: float = 1.0

    def __post_init__(self) -> None:
        times, factors = (
            reals(self.times, "times"),
            reals(self.discount_factors, "discount_factors"),
        )
        settle(self, times=times, discount_factors=factors)
        for name in ("fixed_accrual", "day_count_factor"):
            settle(self, **{name: real(getattr(self, name), name)})
            require_positive(name, getattr(self, name))
        LogLinear.checked(np.array(times), np.array(factors))

    @property
    def _pillars(self) -> LogLinear:
        return LogLinear.checked(np.array(self.times), np.array(self.discount_factors))

    def discounts(self, times: Floats) -> Floats:
        """Past the last time, the last forward rate goes on."""
        return self._pillars.discounts(times)

    def to_frame(self) -> Frame:
        """A row for each pillar, by its time in years. Zero rates are continuous."""
        times = np.array(self.times)
        return frame("time", self.times, pillar_columns(times, np.array(self.discount_factors)))

    def swaps(self, expiries: Floats, tenors: Floats) -> tuple[Floats, Floats]:
        """Forwards and annuities. NaN where a tenor is not above 0, or has too many periods."""
        return swap_values(self, self._pillars, expiries, tenors)

    def notices(self, last_payment: float) -> list[Notice]:
        """A warning if this time, in years, is past the curve's end."""
        return extrapolation_notices(self.times[-1], last_payment)


def pillar_columns(times: Floats, factors: Floats) -> dict[str, Floats]:
    """Discount factors, and their continuous zero rates. A pillar at time 0 has no rate."""
    rates = (0.0 - np.log(factors)) / np.where(times > 0.0, times, np.nan)
    return {"discount_factor": factors, "zero_rate": rates}


def swap_values(
    curve: Curve, pillars: LogLinear, starts: Floats, tenors: Floats
) -> tuple[Floats, Floats]:
    """Forwards and annuities with the curve's conventions, on these discount factors."""
    annuities, has_periods = np.zeros(tenors.size), np.zeros(tenors.size, bool)
    with np.errstate(all="ignore"):
        for rows, accruals, ends in fixed_periods(curve, starts, tenors):
            annuities[rows] += accruals * pillars.discounts(ends)
            has_periods[rows] = True
        annuities *= np.where(has_periods, curve.day_count_factor, np.nan)
        return (
            pillars.discounts(starts) - pillars.discounts(starts + tenors)
        ) / annuities, annuities


def fixed_periods(
    curve: Curve, starts: Floats, tenors: Floats
) -> Iterator[tuple[Any, Floats, Floats]]:
    """For each period in turn: the swaps that have it, its length, and its end."""
    periods = np.ceil(tenors / curve.fixed_accrual - 1e-9)
    counts = np.where((periods >= 1.0) & (periods <= MOST_PERIODS), periods, 0.0)
    for n in range(int(counts.max(initial=0.0))):
        checkpoint()
        rows, before = np.flatnonzero(counts > n), n * curve.fixed_accrual
        after = np.minimum(before + curve.fixed_accrual, tenors[rows])
        yield rows, after - before, starts[rows] + after


def extrapolation_notices(end: float, last_payment: float) -> list[Notice]:
    message = (
        f"The curve ends at {end:g} years, and a swap at {last_payment:g}. Its last forward rate "
        "was carried on."
    )
    return [Notice("curve_extrapolated", message)] if last_payment > end + 1e-9 else []
