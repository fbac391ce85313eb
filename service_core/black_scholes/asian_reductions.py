"""Asian options in one variable. The price is the spot times a function of it.

Write I for the integral of the spot so far, over the expiry, and K for the strike or 0.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import exprel

from service_core.black_scholes import rolling
from service_core.black_scholes.asian_contract import AsianEquation
from service_core.black_scholes.clock import Clock, make_clock, step_rates
from service_core.black_scholes.differences import DRIFT, PIVOT, PUSH, VARIANCE, new_terms
from service_core.black_scholes.payoffs import payoff, smoothed_payoff
from service_core.black_scholes.plan import Size
from service_core.black_scholes.reading import Reading
from service_core.black_scholes.rolling import NO_TABLE, Stretch
from service_core.black_scholes.spot_grid import DEVIATIONS
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import stretched_nodes, value_and_slopes


class Reduction(AsianEquation):
    """Each variable is a straight function of Vecer's z, the forward of (I - K) / S."""

    @abstractmethod
    def to_z(self, times: Floats) -> tuple[Floats, Floats]:
        """The intercept and the slope of z against this variable."""

    @abstractmethod
    def set_terms(self, terms: Floats, clock: Clock) -> None: ...

    @abstractmethod
    def domain(self, kink: float, start: float) -> tuple[float, float, float]:
        """The two ends, and the width over which the nodes crowd."""

    @property
    def spread(self) -> float:
        """How many times over the spot can grow."""
        return math.expm1(DEVIATIONS * self.vol * math.sqrt(self.expiry))

    def growth_left(self, times: Floats) -> Floats:
        return self.market.growth(np.array([self.expiry])) - self.market.growth(times)

    def shares_to_come(self, times: Floats) -> Floats:
        """The shares held to expiry that replicate the rest of the average."""
        knots = np.unique(np.concatenate((times, self._pillars, [self.expiry])))
        left = self.growth_left(knots)
        parts = np.diff(knots) * np.exp(-left[:-1]) * exprel(left[:-1] - left[1:]) / self.expiry
        totals = np.append(np.cumsum(parts[::-1])[::-1], 0.0)
        return totals[np.searchsorted(knots, times)]

    @cached_property
    def _pillars(self) -> Floats:
        return np.array([time for time, _ in self.market.curve if time < self.expiry])

    @cached_property
    def _marks(self) -> tuple[float, float, float]:
        """Where the payoff bends, where the price is read, and how far the strike moves that."""
        times = np.array([self.expiry, 0.0])
        intercepts, slopes = self.to_z(times)
        owed = (self.strike or 0.0) / self.market.spot * math.exp(-self.growth_left(times)[1])
        z = np.array([float(self.strike is None), self.shares_to_come(times)[1] - owed])
        kink, start = (z - intercepts) / slopes
        return float(kink), float(start), float(owed / slopes[1])

    def work_of(self, size: Size) -> float:
        work = rolling.implicit_work(size.cells * size.split + 1, size.steps * size.split)
        if self.numerics.is_explicit:
            work += rolling.explicit_work(self._nodes(size), self._stretch(size))
        return work

    def read(self, size: Size) -> Reading:
        kink, start, moved = self._marks
        nodes, stretch, numerics = self._nodes(size), self._stretch(size), self.numerics
        intercepts, slopes = self.to_z(stretch.clock.times)
        legs = self.leg(kink, rises_with_average=slopes[0] > 0.0)
        values = (smoothed_payoff if numerics.smooths() else payoff)(legs, nodes) * abs(slopes[0])
        ends: Floats = NO_TABLE
        if numerics.has_fixed_ends and not self.flows_out:
            z = intercepts[:, None] + np.outer(slopes, nodes[[0, -1]])
            ends = payoff(self.leg(float(self.strike is None)), z.ravel()).reshape(z.shape)
        values = rolling.roll_back(nodes, values, stretch, numerics, ends)
        value, first, second = value_and_slopes(nodes, values, start)
        spot, held = self.market.spot, math.exp(-self.market.dividend_yield * self.expiry)
        counts = rolling.explicit_steps(nodes, stretch) if numerics.is_explicit else None
        return Reading(
            held * spot * value,
            held * (value + moved * first),
            held * moved**2 * second / spot,
            nodes.size,
            size.steps * size.split if counts is None else int(counts.sum()),
            numerics.grid.size is not None
            and rolling.is_convection_dominated(nodes, stretch, numerics, kink),
        )

    @property
    def flows_out(self) -> bool:
        """Whether the grid ends where the price is read, so that no value can be fixed there."""
        return False

    def _nodes(self, size: Size) -> Floats:
        kink, start, _ = self._marks
        lower, upper, width = self.domain(kink, start)
        lower, upper = self.numerics.grid.domain("x", start, lower, upper)
        if not self.numerics.grid.is_auto:
            return np.linspace(lower, upper, size.cells + 1)
        return kink + stretched_nodes(
            lower - kink, upper - kink, width, [0], size.cells, size.split
        )

    def _stretch(self, size: Size) -> Stretch:
        clock = make_clock(0.0, self.expiry, size.steps * size.split, self.numerics)
        terms = new_terms(1, clock.durations.size)
        terms[0, :, VARIANCE] = self.vol**2
        self.set_terms(terms[0], clock)
        return Stretch(clock, terms)


class Vecer(Reduction):
    """dz = vol (shares to come - z) dW: Vecer (2001). With no drift, it suits any vol."""

    def to_z(self, times: Floats) -> tuple[Floats, Floats]:
        return np.zeros(times.size), np.ones(times.size)

    def set_terms(self, terms: Floats, clock: Clock) -> None:
        terms[:, PIVOT] = self.shares_to_come(clock.times[:-1] - 0.5 * clock.durations)

    def domain(self, kink: float, start: float) -> tuple[float, float, float]:
        shares = float(self.shares_to_come(np.zeros(1))[0])
        deviation = self.vol * math.sqrt(self.expiry)
        if self.strike is None:
            reach = self.spread * max(shares, 1.0)
            lower, upper = max(min(start, kink) - reach, 0.0), max(start, kink) + reach
            return lower, upper, 0.4 * min(deviation, 1.0)
        # Above the shares to come, the average is sure to beat the strike.
        reach = self.spread * shares
        upper = min(max(start, 0.0) + reach, 1.001 * shares)
        return min(start, 0.0) - reach, upper, 0.3 * min(deviation, 1.0) * shares


class RogersShi(Reduction):
    """In x = (K - I) / S: Rogers and Shi (1995), and section 3.1.2 of Ramirez-Espinoza (2011)."""

    coarsest = Size(cells=256, steps=24)
    usual_split = 16

    @property
    def unit(self) -> float:
        """This variable, over (K - I) / S."""
        return 1.0

    @property
    def flows_out(self) -> bool:
        return self.strike is None

    def to_z(self, times: Floats) -> tuple[Floats, Floats]:
        return self.shares_to_come(times), -np.exp(-self.growth_left(times)) / self.unit

    def set_terms(self, terms: Floats, clock: Clock) -> None:
        terms[:, PUSH] = -self.unit / self.expiry
        terms[:, DRIFT] = -step_rates(clock, self.market.growth(clock.times), exact=False)

    def domain(self, kink: float, start: float) -> tuple[float, float, float]:
        growth = math.exp(abs(self.growth_left(np.zeros(1))[0]))
        far = max(1.0, start) * growth * (1.0 + self.spread)
        lower, upper = sorted((0.0, self.unit * (-far if self.strike is None else far)))
        # The kink travels a distance of about 1, so the nodes are nearly even over that.
        return lower, upper, abs(self.unit)


class Wilmott(RogersShi):
    """In x = the integral of the spot, over the spot: section 3.1.1 of Ramirez-Espinoza (2011)."""

    @property
    def unit(self) -> float:
        return -self.expiry
