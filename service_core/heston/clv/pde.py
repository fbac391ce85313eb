"""Vanillas and knock-outs by the two-dimensional equation: section 8.5.

It is solved forward, for the chance of ending on each node, so all strikes share one solution.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from service_core.errors import NotComputableError
from service_core.heston.clv.grid import Grid
from service_core.heston.clv.model import absorbed
from service_core.heston.clv.plane import Operator, Plane
from service_core.heston.clv.schemes import SCHEMES, Scheme, Size, douglas, rkl2_stages
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import interpolate
from service_core.numerics.slices import checkpoint

_EXPLODED = 1e3  # the chances' sizes, summed; it is 1 if none is negative


class Equation:
    """A barrier knocks out, whatever its kind. Each of the steps of `size` is cut in `split`."""

    def __init__(self, grid: Grid, size: Size, scheme: Scheme, split: int = 1) -> None:
        self._grid, self._contract, self._scheme = grid, grid.contract, scheme
        self._cells, self._periods = size.cells, grid.periods(size.steps, split)
        self._v = grid.variances(size.variance_cells)
        self._plane = Plane(grid.contract.model.driver, self._v)

    def prices(self) -> Floats:
        chances = self._chances()
        return np.array([chances @ self._payoff(strike) for strike in self._contract.strikes])

    def rkl2_stages(self) -> int:
        """Over all the steps, each period taken at its worse end."""
        total = 0
        for times in self._periods:
            ends = (step for two in (times[:2], times[-2:]) for step in self._steps(two))
            total += (times.size - 1) * max(rkl2_stages(*step) for step in ends)
        return total

    def _chances(self) -> Floats:
        """Of each level at expiry. They start as the weights that interpolate at today's state."""
        stepper, today = SCHEMES[self._scheme], self._nodes(np.zeros(1))
        v0 = self._contract.model.driver.v0
        state = np.outer(_weights_at(self._v, v0), _weights_at(next(today), 1.0)).ravel()
        with np.errstate(all="ignore"):  # an explosion is caught below
            for times in self._periods:
                steps, previous = self._steps(times, stepper.read_at), state
                operator, dt = next(steps)
                if times[0]:
                    state = (stepper.restart or stepper.step)(operator, state, previous, dt)
                else:
                    state = douglas(operator, douglas(operator, state, 0.5 * dt), 0.5 * dt)
                for operator, dt in steps:
                    previous, state = state, stepper.step(operator, state, previous, dt)
            chances = state.reshape(self._v.size, -1).sum(axis=0)
            if np.abs(chances).sum() <= _EXPLODED:
                return np.asarray(chances)
        message = f"`{self._scheme}` is unstable on this grid. Give more steps, or use the default."
        raise NotComputableError.at("scheme", message)

    def _steps(self, times: Floats, read_at: float = 0.5) -> Iterator[tuple[Operator, float]]:
        """A two-step scheme sees equal steps of the grid's clock, and an operator that changes.

        To read it past the middle of a step, the trend from the step before is carried on, but
        never to a length under 0.
        """
        lead, before = read_at - 0.5, None
        for (start, end), dt in zip(pairwise(self._nodes(times)), np.diff(times), strict=True):
            checkpoint()
            x, speeds, length = 0.5 * (start + end), (end - start) / dt, dt
            if lead and before:
                x, length = x + lead * (end - start), dt + lead * max(dt - before[1], -dt)
                speeds = speeds + lead * (speeds - before[0])
            before = (end - start) / dt, dt
            yield Operator(self._plane, x, speeds), length

    def _nodes(self, times: Floats) -> Iterator[Floats]:
        """The driver over its forward, at each time."""
        return (np.exp(self._grid.nodes(at, self._cells)) for at in self._grid.barriers(times))

    @cached_property
    def _last_nodes(self) -> Floats:
        expiry = np.array([self._contract.expiry])
        return np.asarray(self._contract.model.forwards(expiry) * next(self._nodes(expiry)))

    def _payoff(self, strike: float) -> Floats:
        """Averaged around each node, on the two sides of the strike apart: as in (8.72)."""
        checkpoint()
        contract, x = self._contract, self._last_nodes
        spline, payoff = contract.last_map, partial(contract.payoff, strike)
        half = np.minimum(0.5 * np.gradient(x), x)  # the driver is never under 0
        kinks = np.clip(spline.inverse(np.array([strike]))[0], x - half, x + half)
        total = np.zeros(x.size)
        for starts, ends in ((x - half, kinks), (kinks, x + half)):
            nodes, weights = gauss(starts, ends, 3)
            values = absorbed(payoff, spline.polynomial(nodes)[0], contract.model.floor)
            total += (weights * values).sum(axis=1)
        if contract.barrier:
            total[0 if contract.barrier.side > 0.0 else -1] = 0.0
        return np.asarray(total / (2.0 * half))


def _weights_at(nodes: Floats, point: float) -> Floats:
    """Each node's weight in the cubic through the four nearest."""
    weights, cell = np.zeros(nodes.size), int(np.searchsorted(nodes, point))
    for i in range(max(cell - 4, 0), min(cell + 4, nodes.size)):
        weights[i] = interpolate(nodes, np.eye(1, nodes.size, i)[0], np.array([point], float))[0]
    return weights
