"""A swap rate's distribution at its payment, in the linear terminal swap rate (TSR) model.

As in Hagan (2003), the annuity mapping weights each outcome R by w = 1 + c (R - F). That turns
negative far from the forward, so there it is floored at 0, and the line is moved until the total is
1 and the mean is the CMS rate again.

On the side where w rises, an option that pays (R - K)+ has the price

    w(K) C(K) + 2 w' (the integral of C from K to the cut-off),

and the other follows by parity. With c under 0, puts take the place of calls. A cut-off takes the
same amount off every caplet, which is to cap the rate where the caplets reach 0.
"""

import math

import numpy as np

from service_core.errors import NotComputableError, Notice
from service_core.market.smile import TAIL, TIME_VALUE
from service_core.numerics.jit import Floats
from service_core.rates.cms.convexity import Replication

# A mean negative weight under the first of these is ignored. One over the second gets a notice.
_ROUNDING, _NOTABLE = 1e-16, 1e-5
_SETTLED, _MOST_STEPS = 1e-13, 60


class AnnuityMapping:
    """The floored annuity mapping. Its weight is 0 at the rate `zero`, and stays 0 beyond it."""

    def __init__(self, replication: Replication) -> None:
        self._replication, self.smile = replication, replication.smile
        self.mean, slope = replication.rate.cms_rate, replication.slope
        if slope < 0.0 and replication.cutoff is not None:
            # Puts do not depend on the cut-off, so the slope is scaled to give the cut CMS rate.
            slope *= replication.variance / float(
                replication.variance_up_to(np.array([math.inf]))[0]
            )
        self._sign = math.copysign(1.0, slope)
        self._level, self._slope, self.zero = 1.0, slope, -self._sign * math.inf
        self.notices: tuple[Notice, ...] = ()
        if abs(slope) < _ROUNDING:
            return
        self.zero = self.smile.forward - 1.0 / slope
        negative = 0.0
        if replication.edges[0] < self.zero < replication.edges[-1]:
            negative = abs(slope) * float(self.smile.time_values(np.array([self.zero]))[0])
        if negative > _NOTABLE:
            message = (
                f"The annuity weight is negative {'under' if slope > 0 else 'above'} "
                f"{self.zero:.4g}, by {negative:.2g} on average. For the options it was floored at "
                "0, with the total and the mean restored."
            )
            self.notices = (Notice("weight_floored", message),)
        if negative > _ROUNDING:
            self._restore()

    def weights(self, levels: Floats) -> Floats:
        return np.maximum(self._level + self._slope * (levels - self.smile.forward), 0.0)

    def options(self, strikes: Floats) -> tuple[Floats, Floats]:
        """Caplets and floorlets, undiscounted and per unit."""
        sign = self._sign
        inside = np.maximum(strikes, self.zero) if sign > 0.0 else np.minimum(strikes, self.zero)
        vanillas, doubled, _ = self._replicas(inside)
        rising = self.weights(inside) * vanillas + self._slope * sign * doubled
        gains = sign * (self.mean - strikes)
        rising = np.maximum(rising, np.maximum(gains, 0.0))
        return (rising, rising - gains) if sign > 0.0 else (rising - gains, rising)

    def _replicas(self, strikes: Floats) -> tuple[Floats, Floats, Floats]:
        """Prices, doubled integrals and exercise probabilities of calls, or of puts if w falls."""
        replication, values = self._replication, self.smile._values(strikes)
        intrinsic = np.maximum(self._sign * (self.smile.forward - strikes), 0.0)
        below = replication.variance_up_to(strikes)
        beyond = replication.variance - below if self._sign > 0.0 else below
        chances = np.where(intrinsic > 0.0, 1.0 - values[TAIL], values[TAIL])
        return values[TIME_VALUE] + intrinsic, beyond + intrinsic**2, chances

    def _restore(self) -> None:
        """A weight of (R - z)+ / C(z) has the total 1, and the mean z + 2 (integral of C) / C(z).

        Newton's method finds z, in 1 / (F - z), in which that mean is nearly straight.
        """
        sign, forward, inverse = self._sign, self.smile.forward, abs(self._slope)
        for _ in range(_MOST_STEPS):
            zero = forward - sign / inverse
            vanilla, doubled, chance = (float(one[0]) for one in self._replicas(np.array([zero])))
            miss = doubled / vanilla - sign * (self.mean - zero)
            if abs(miss) <= _SETTLED * (1.0 / inverse + abs(self.mean)):
                self.zero, self._slope = zero, sign / vanilla
                self._level = 1.0 / (inverse * vanilla)
                return
            slope = (doubled * chance / vanilla**2 - 1.0) / inverse**2
            inverse = min(max(inverse - miss / slope, 0.1 * inverse), 10.0 * inverse)
        # A rising weight falls short when a cut-off takes the caplets that its mean rests on.
        field, advice = "cutoff", "Give a higher `cutoff`."
        if sign < 0.0:
            field, advice = "payment_delay", "Check that it is in years, or give a lower `cutoff`."
        message = f"No positive weight gives the CMS rate, {self.mean:g}. {advice}"
        raise NotComputableError.at(field, message)
