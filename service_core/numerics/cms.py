"""The convexity adjustment of a constant maturity swap rate, from any smile of that rate.

Hagan (2003), as in Mercurio and Pallavicini (2006) and section 5.6 of Le Floc'h (2020).
"""

import math
from dataclasses import dataclass

import numpy as np

from service_core.errors import InvalidInputError, require_positive
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats
from service_core.numerics.smile import Smile


@dataclass(frozen=True)
class Swap:
    """The swap whose rate is paid, and how long after its fixing that is."""

    fixed_periods: int
    fixed_accrual: float = 1.0
    payment_delay: float = 0.0

    def __post_init__(self) -> None:
        require_positive("fixed_periods", self.fixed_periods)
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


def variance_up_to(smile: Smile, cutoffs: Floats) -> Floats:
    """Twice the integral of the time value over the strikes under each cut-off: Carr and Madan."""
    lower, upper = smile.support[:2]
    cutoffs = np.clip(cutoffs, lower, upper)
    edges = np.unique(
        np.concatenate((smile.nodal_density()[0], [lower, smile.forward, upper], cutoffs))
    )
    strikes, weights = gauss(edges[:-1], edges[1:], 3)
    values = smile.time_values(strikes.ravel())
    running = np.cumsum((weights * values.reshape(weights.shape)).sum(axis=1))
    return np.take(np.append(0.0, 2.0 * running), np.searchsorted(edges, cutoffs))
