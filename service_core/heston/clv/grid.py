"""Where the nodes and the time steps go. Both follow the barrier, which moves in the driver."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from service_core.heston.clv.contract import Contract
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import stretched_nodes
from service_core.numerics.slices import checkpoint

# A tail's chance, or its options' share of the forward, from which it is out of reach.
_NEGLIGIBLE = 1e-8
_LADDER = np.geomspace(1e-5, 40.0, 160)  # distances in the log, among which the reach is sought
_FARTHEST = 12.0  # with no barrier on that side: the payoff is straight there, so an edge is exact
_SAMPLES = 16  # of the barrier between two dates, in each of two passes
_TRAVEL_WEIGHT = 0.5  # the barrier's travel against the root of time, in sharing out the steps


class Grid:
    """Levels are logs of the driver over its forward."""

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self._driver = contract.model.driver_smile(contract.expiry)
        self._width = 0.4 * self._driver.deviation / self._driver.forward

    def barriers(self, times: Floats) -> Floats:
        """One that is out of reach, or under a driver of 0, stands where no path will find it."""
        model, barrier = self.contract.model, self.contract.barrier
        if barrier is None:
            return np.zeros(times.size)
        levels = model.driver_levels(barrier.level, times) / model.forwards(times)
        return np.asarray(np.log(np.clip(levels, *np.exp(self._reach))))

    def periods(self, steps: int, split: int = 1) -> list[Floats]:
        """The times from each slice's date to the next, where the barrier's path has a corner.

        Each period gets a step at least. Each step is then cut in `split`, so that grids nest.
        """
        ends = np.array([ticks[-1] for _, ticks in self._clocks])
        counts = np.maximum(np.diff(np.rint(steps * ends.cumsum() / ends.sum()), prepend=0), 1)
        periods = []
        for (times, ticks), count in zip(self._clocks, counts, strict=True):
            checkpoint()
            periods.append(_even_in(ticks, times, int(count) * split))
        return periods

    def nodes(self, barrier: float, cells: int) -> Floats:
        """Even in asinh(y / width) + asinh((y - barrier) / width), with an edge on the barrier.

        So they crowd at both the barrier and the forward, and those at the forward hardly move.
        """
        lower, upper = np.clip(self._reach, -_FARTHEST, _FARTHEST)
        if self.contract.barrier and self.contract.barrier.side > 0.0:
            lower, upper = barrier, max(upper, barrier + self._width)
        elif self.contract.barrier:
            lower, upper = min(lower, barrier - self._width), barrier
        ends, gap = np.array([lower, upper]) / self._width, barrier / self._width
        first, last = 0.5 * (np.arcsinh(ends) + np.arcsinh(ends - gap))
        half = np.linspace(first, last, cells + 1)
        return np.asarray(self._width * np.sinh(half + np.arcsinh(0.5 * gap / np.cosh(half))))

    def variances(self, cells: int) -> Floats:
        """Nearly even in the root of v, so that they crowd at 0, where paths linger."""
        driver, expiry = self.contract.model.driver, self.contract.expiry
        usual = math.sqrt(max(driver.v0, driver.total_variance(expiry) / expiry))
        spread = 0.5 * driver.sigma * math.sqrt(driver.memory(expiry))
        top = 1.5 * max(usual, math.sqrt(driver.theta)) + 5.0 * spread
        return stretched_nodes(0.0, top, usual, [], cells) ** 2

    @cached_property
    def _reach(self) -> Floats:
        """Below and above the forward. Fat tails put it far beyond a few deviations."""
        driver = self._driver
        below = driver.cdf(driver.forward * np.exp(-_LADDER))
        above = driver.time_values(driver.forward * np.exp(_LADDER)) / driver.forward
        lower, upper = (_LADDER[(tail[:-1] > _NEGLIGIBLE).sum()] for tail in (below, above))
        return np.array([-lower, upper])

    @cached_property
    def _clocks(self) -> list[tuple[Floats, Floats]]:
        """For each period, some times and a clock's readings at them. Steps are even in these."""
        clocks = []
        for start, end in pairwise(self.contract.dates):
            checkpoint()
            times = np.linspace(start, end, _SAMPLES + 1)
            times = np.union1d(times, _even_in(self._ticks(times), times, _SAMPLES))
            clocks.append((times, self._ticks(times)))
        return clocks

    def _ticks(self, times: Floats) -> Floats:
        """The root of time, as paths spread from a point, and the barrier's travel in the mesh."""
        places = np.arcsinh(self.barriers(times) / self._width)
        travel = np.abs(np.diff(places, prepend=places[0])).cumsum()
        roots = np.sqrt(times / self.contract.expiry)
        return np.asarray(roots - roots[0] + _TRAVEL_WEIGHT * travel)


def _even_in(ticks: Floats, times: Floats, steps: int) -> Floats:
    inner = np.interp(np.linspace(0.0, ticks[-1], steps + 1)[1:-1], ticks, np.sqrt(times)) ** 2
    # Rounding can merge the steps between two dates that all but coincide.
    return np.unique([times[0], *np.clip(inner, times[0], times[-1]), times[-1]])
