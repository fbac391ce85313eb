"""The convexity adjustment of a constant maturity swap rate, from any smile of that rate.

Hagan (2003), as in Mercurio and Pallavicini (2006) and section 5.6 of Le Floc'h (2020).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from service_core.checks import instance, real, settle, whole
from service_core.errors import InvalidInputError, Notice, require_positive
from service_core.market.smile import Smile
from service_core.numerics.gauss import RunningIntegral
from service_core.numerics.jit import Floats

_CUTOFFS = (3.0, 5.0, 10.0, 20.0, 50.0)  # These are in deviations above the forward.
# A tail starts ten deviations out. Tails that give over 5% of the adjustment get a notice.
_TAIL, _NOTABLE_TAILS = 10.0, 0.05


@dataclass(frozen=True)
class Swap:
    """The swap whose rate is paid, and how long after its fixing that is. Times are in years."""

    fixed_periods: int
    fixed_accrual: float = 1.0
    payment_delay: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            fixed_periods=whole(self.fixed_periods, "fixed_periods", 1),
            fixed_accrual=real(self.fixed_accrual, "fixed_accrual"),
            payment_delay=real(self.payment_delay, "payment_delay"),
        )
        require_positive("fixed_accrual", self.fixed_accrual)
        require_positive("payment_delay", self.payment_delay, or_zero=True)

    def cash_annuities(self, rates: Floats) -> Floats:
        """The fixed leg's accruals, discounted at each rate itself."""
        with np.errstate(all="ignore"):
            paid_off = -np.expm1(-self.fixed_periods * np.log1p(self.fixed_accrual * rates))
            return np.where(rates == 0.0, self.fixed_periods * self.fixed_accrual, paid_off / rates)

    def adjustment_per_variance(self, forward: float) -> float:
        """The annuity mapping's slope: Le Floc'h's theta (5.30) over the forward, even at 0."""
        n, x = self.fixed_periods, self.fixed_accrual * forward
        if x <= -1.0:
            raise InvalidInputError.at(
                "fixed_accrual", f"Times the forward, {forward:g}, it must be above -1."
            )
        if abs(n * x) < 1e-4:
            duration = (n - 1) / 2.0 - (n * n - 1) * (x / 12.0 - x * x / 24.0)
        else:
            duration = 1.0 / x - n / math.expm1(n * math.log1p(x))
        return (self.fixed_accrual * (duration + 1.0) - self.payment_delay) / (1.0 + x)


class CmsRate(NamedTuple):
    """Rates are decimals. The two tails start ten normal deviations from the forward."""

    forward: float
    adjustment: float
    cms_rate: float
    second_moment: float
    theta: float
    tail_share: float  # of the adjustment, from the upper tail
    lower_tail_share: float
    by_cutoff: tuple[tuple[float, float], ...]  # several cut-offs, each with its adjustment
    notices: tuple[Notice, ...]


def cms_rate(smile: Smile, swap: Swap, cutoff: float | None = None) -> CmsRate:
    """The expected swap rate where it is paid, by replication up to the strike `cutoff`.

    `smile` is that of the swap rate at its fixing. Rates are decimals (0.0085 is 85 bp).
    """
    return Replication(smile, swap, cutoff).rate


class Replication:
    """Carr and Madan's static replication, which integrates the smile over its strikes once."""

    def __init__(self, smile: Smile, swap: Swap, cutoff: float | None) -> None:
        instance(smile, Smile, "smile")
        instance(swap, Swap, "swap")
        self.smile, self.cutoff = smile, None if cutoff is None else real(cutoff, "cutoff")
        forward, deviation = smile.forward, smile.deviation
        if self.cutoff is not None and not self.cutoff >= forward:
            raise InvalidInputError.at("cutoff", f"{cutoff:g} is under the forward, {forward:g}.")
        self.edges, self.deviation = smile.edges(), deviation
        self._time_values = RunningIntegral(smile.time_values, self.edges, 3)
        cutoffs = [forward + count * deviation for count in _CUTOFFS]
        low, high = forward - _TAIL * deviation, forward + _TAIL * deviation
        ends = np.array([*cutoffs, low, high, math.inf if self.cutoff is None else self.cutoff])
        *partial, to_low, to_high, variance = self.variance_up_to(ends).tolist()
        if cutoff is None:
            variance = smile.whole_variance or variance
        # A cut-off short of the upper tail leaves that tail no share.
        lower, upper = (to_low / variance, max(1 - to_high / variance, 0)) if variance else (0, 0)
        self.variance: float = variance
        self.slope = slope = swap.adjustment_per_variance(forward)
        self.rate = CmsRate(
            forward,
            slope * variance,
            forward + slope * variance,
            forward**2 + variance,
            slope * forward,
            float(upper),
            float(lower),
            tuple(zip(cutoffs, [slope * part for part in partial], strict=True)),
            _tail_notices(low, lower, high, upper),
        )

    def variance_up_to(self, strikes: Floats) -> Floats:
        """Twice the integral of the time value over the strikes under each."""
        return 2.0 * self._time_values.up_to(strikes)


def _tail_notices(low: float, lower: float, high: float, upper: float) -> tuple[Notice, ...]:
    if lower + upper <= _NOTABLE_TAILS:
        return ()
    tails = (
        (upper, f"above {high:.3g}", "See `by_cutoff`, and consider a `cutoff`."),
        (lower, f"under {low:.3g}", "No `cutoff` limits the lower tail: only a floor does."),
    )
    message = " ".join(
        f"{share:.0%} of the adjustment comes from strikes {where}, where nothing trades. {advice}"
        for share, where, advice in tails
        if share >= 0.01
    )
    return (Notice("tail_dependent", message),)
