"""Vanillas and knock-outs by the two-dimensional equation: section 8.5."""

import math
from functools import cached_property, partial

import numpy as np

from service_core.errors import NotComputableError
from service_core.heston.clv.contract import Contract
from service_core.heston.clv.model import absorbed
from service_core.heston.clv.plane import Operator, Plane
from service_core.heston.clv.schemes import SCHEMES, Scheme, Size, douglas, rkl2_stages
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats
from service_core.numerics.meshes import interpolate, stretched_nodes

_DEVIATIONS, _FARTHEST = 6.0, 12.0
_NEGLIGIBLE = 1e-7  # a time value, as a share of the forward
_WORK_PER_STEP, _WORK_PER_SOLVE = 1e5, 2e6
_RKL2_OVERHEAD = 20  # the rest of a step, counted in stages


class Equation:
    """One grid, which the strikes share. A barrier knocks out, whatever its kind."""

    def __init__(self, contract: Contract, size: Size, scheme: Scheme) -> None:
        self.contract, self.size, self.scheme = contract, size, scheme

    @property
    def least_work(self) -> float:
        """For one strike, without RKL2's stages."""
        return _WORK_PER_SOLVE + self.size.steps * _WORK_PER_STEP + self._sweep_work

    @property
    def rkl2_work(self) -> float:
        """For one strike's stages. Counting them builds the operator: check `least_work` first."""
        operator, dt = Operator(self._plane, np.abs(self._drifts).max()), self._times[-2]
        return self._sweep_work * (rkl2_stages(operator, dt) + _RKL2_OVERHEAD)

    def price(self, strike: float) -> float:
        stepper, plane, payoff = SCHEMES[self.scheme], self._plane, self._payoff(strike)
        state = previous = np.tile(payoff, self._v.size)
        places, lengths = np.arange(self.size.steps), -np.diff(self._times)
        first, half = Operator(plane, self._drifts[0]), 0.5 * lengths[0]
        # A two-step scheme sees equal steps in the root of time, and an operator that grows.
        drifts, durations = (
            np.interp(places[1:] + stepper.read_at - 0.5, places, values)
            for values in (self._drifts, lengths)
        )
        with np.errstate(all="ignore"):  # an explosion is caught below
            state = douglas(first, douglas(first, state, half), half)
            for drift, dt in zip(drifts, durations, strict=True):
                previous, state = state, stepper.step(Operator(plane, drift), state, previous, dt)
        if not np.abs(state).max() <= 4.0 * np.abs(payoff).max():
            message = (
                f"`{self.scheme}` is unstable on this grid. Give more steps, or use the default."
            )
            raise NotComputableError.at("scheme", message)
        start = np.array([self.contract.model.spot * math.exp(-self._log_units[-1])])
        by_variance = np.concatenate(
            [interpolate(self._x, row, start) for row in state.reshape(plane.shape)]
        )
        return float(
            interpolate(self._v, by_variance, np.array([self.contract.model.driver.v0], float))[0]
        )

    @property
    def _sweep_work(self) -> float:
        """One pass of the scheme over every node, at every step."""
        nodes = (self.size.cells + 1) * (self.size.variance_cells + 1)
        return self.size.steps * nodes * SCHEMES[self.scheme].work

    @cached_property
    def _times(self) -> Floats:
        """Levels that grow as squares keep second order after the jump at a barrier."""
        return self.contract.expiry * (1.0 - np.linspace(0.0, 1.0, self.size.steps + 1) ** 2)

    @cached_property
    def _log_units(self) -> Floats:
        """The barrier's place in the driver, or else the forward, from the expiry back."""
        contract = self.contract
        if contract.barrier:
            return contract.log_barriers(contract.barrier, self._times)
        return np.log(contract.model.forwards(self._times))

    @cached_property
    def _drifts(self) -> Floats:
        return np.diff(
            self._log_units - np.log(self.contract.model.forwards(self._times))
        ) / -np.diff(self._times)

    @cached_property
    def _x(self) -> Floats:
        """Crowded at the barrier, or else the forward, out to where options are worthless."""
        contract, cells = self.contract, self.size.cells
        driver = contract.model.driver_smile(contract.expiry)
        deviation, mesh = math.sqrt(driver.variance), driver.mesh
        alive = mesh[driver.time_values(mesh) > _NEGLIGIBLE * driver.forward]
        reach = np.log(np.append(alive / driver.forward, 1.0))
        centres = np.log(contract.model.forwards(self._times)) - self._log_units
        lower = centres.min() + max(min(reach.min(), -_DEVIATIONS * deviation), -_FARTHEST)
        upper = centres.max() + min(max(reach.max(), _DEVIATIONS * deviation), _FARTHEST)
        width = 0.4 * driver.deviation / driver.forward
        if contract.barrier:
            lower, upper = (0.0, upper) if contract.barrier.side > 0.0 else (lower, 0.0)
            width += 0.5 * abs(centres[-1])
        return np.exp(stretched_nodes(lower, upper, width, [], cells))

    @cached_property
    def _v(self) -> Floats:
        """Nearly even in the root of v, so that they crowd at 0, where paths linger."""
        driver, expiry = self.contract.model.driver, self.contract.expiry
        usual = math.sqrt(max(driver.v0, driver.total_variance(expiry) / expiry))
        spread = 0.5 * driver.sigma * math.sqrt(driver.memory(expiry))
        top = 1.5 * max(usual, math.sqrt(driver.theta)) + 4.0 * spread
        return stretched_nodes(0.0, top, usual, [], self.size.variance_cells) ** 2

    @cached_property
    def _plane(self) -> Plane:
        return Plane(self.contract.model.driver, self._x, self._v)

    def _payoff(self, strike: float) -> Floats:
        """Averaged around each node, on the two sides of the strike apart: as in (8.72)."""
        contract, x, unit = self.contract, self._x, math.exp(self._log_units[0])
        spline, payoff = contract.model.map_at(contract.expiry), partial(contract.payoff, strike)
        kink = spline.inverse(np.array([strike]))[0] * math.exp(-self._log_units[0])
        half = 0.5 * np.gradient(x)
        kinks, total = np.clip(kink, x - half, x + half), np.zeros(x.size)
        for starts, ends in ((x - half, kinks), (kinks, x + half)):
            nodes, weights = gauss(starts, ends, 3)
            total += (
                weights * absorbed(payoff, spline.polynomial(unit * nodes)[0], contract.model.floor)
            ).sum(1)
        if contract.barrier:
            total[0 if contract.barrier.side > 0.0 else -1] = 0.0
        return total / (2.0 * half)
