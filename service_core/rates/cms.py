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
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats

_CUTOFFS = np.array([3.0, 5.0, 10.0, 20.0, 50.0])  # in deviations above the forward
_TAIL, _NOTABLE_TAILS = 10.0, 0.05  # where a tail starts, in deviations, and a share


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

    def adjustment_per_variance(self, forward: float) -> float:
        """The theta of (5.30) over the forward, in a form that holds at a forward of 0 too."""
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
    instance(smile, Smile, "smile")
    instance(swap, Swap, "swap")
    cutoff = None if cutoff is None else real(cutoff, "cutoff")
    forward, deviation = smile.forward, smile.deviation
    if cutoff is not None and not cutoff >= forward:
        raise InvalidInputError.at("cutoff", f"{cutoff:g} is under the forward, {forward:g}.")
    cutoffs = forward + _CUTOFFS * deviation
    low, high = forward - _TAIL * deviation, forward + _TAIL * deviation
    ends = np.append(cutoffs, (high, np.inf if cutoff is None else cutoff))
    *partial, to_high, variance = variance_up_to(smile, ends).tolist()
    to_low = float(variance_up_to(smile, np.array([low]))[0])
    if cutoff is None:
        variance = smile.whole_variance or variance
    # A cut-off short of the upper tail leaves that tail no share.
    lower, upper = (to_low / variance, max(1.0 - to_high / variance, 0.0)) if variance else (0, 0)
    factor = swap.adjustment_per_variance(forward)
    return CmsRate(
        forward,
        factor * variance,
        forward + factor * variance,
        forward**2 + variance,
        factor * forward,
        float(upper),
        float(lower),
        tuple(zip(cutoffs.tolist(), [factor * part for part in partial], strict=True)),
        _tail_notices(low, lower, high, upper),
    )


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


def variance_up_to(smile: Smile, cutoffs: Floats) -> Floats:
    """Twice the integral of the time value over the strikes under each cut-off: Carr and Madan."""
    lower, upper = smile.support[:2]
    cutoffs = np.clip(cutoffs, lower, upper)  # exact: outside them there is no time value
    edges = np.unique(
        np.concatenate((smile.nodal_density()[0], [lower, smile.forward, upper], cutoffs))
    )
    strikes, weights = gauss(edges[:-1], edges[1:], 3)
    values = smile.time_values(strikes.ravel())
    running = np.cumsum((weights * values.reshape(weights.shape)).sum(axis=1))
    return np.take(np.append(0.0, 2.0 * running), np.searchsorted(edges, cutoffs))
