"""Heston's operator on a grid in the driver and its variance. A state is by variance, then driver.

The driver is measured in a moving unit, so that a barrier stands still on the edge of the grid:

    du/dt = v x^2 u_xx / 2 + drift(t) x u_x + rho sigma v x u_xv
            + sigma^2 v u_vv / 2 + kappa (theta - v) u_v.

The thesis changes to the underlying instead, (8.46), which puts the spline into every coefficient.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from service_core.heston.model import Dynamics
from service_core.numerics.jit import Floats

Matrix = Any  # scipy's sparse arrays have no types


def _differences(nodes: Floats) -> tuple[Floats, Floats]:
    """Weights below, at and above each inner node, for the first and second derivative."""
    down, up = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    first = np.array([-up / down, (up**2 - down**2) / (up * down), down / up]) / (down + up)
    second = 2.0 * np.array([1.0 / down, -1.0 / down - 1.0 / up, 1.0 / up]) / (down + up)
    return np.pad(first, ((0, 0), (1, 1))), np.pad(second, ((0, 0), (1, 1)))


def _matrix(weights: Floats) -> Matrix:
    return sparse.dia_array((_bands(weights), [1, 0, -1]), shape=(weights.shape[1],) * 2)


def _bands(weights: Floats) -> Floats:
    """From weights by row to LAPACK's bands, which go by column."""
    return np.array([np.roll(weights[2], 1), weights[1], np.roll(weights[0], -1)])


def _solve(bands: Floats, duration: float, known: Floats) -> Floats:
    system = -duration * bands
    system[1] += 1.0
    return np.asarray(solve_banded((1, 1), system, known, overwrite_ab=True, check_finite=False))


class Plane:
    """The values on the two edges in x stay as they start. At v = 0 the equation itself holds."""

    def __init__(self, driver: Dynamics, x: Floats, v: Floats) -> None:
        self.shape = v.size, x.size
        (first_x, second_x), (first_v, second_v) = _differences(x), _differences(v)
        pull = driver.kappa * (driver.theta - v)
        weights = 0.5 * driver.sigma**2 * v * second_v + pull * first_v
        weights[1:, 0] = pull[0] / (v[1] - v[0]) * np.array([-1.0, 1.0])
        weights[:2, -1] = pull[-1] / (v[-1] - v[-2]) * np.array([-1.0, 1.0])
        self.variance_bands = _bands(weights)
        self.along_variance = sparse.kron(_matrix(weights), sparse.eye_array(x.size), "csr")
        crossing = _matrix(driver.rho * driver.sigma * v * first_v), _matrix(x * first_x)
        self.mixed = sparse.kron(*crossing, "csr")
        self.diffusion = _bands((0.5 * v[:, None] * (x * x * second_x)[:, None]).reshape(3, -1))
        self.advection = _bands(np.tile(x * first_x, v.size))


class Operator:
    """The plane's operator over one step, with that step's drift."""

    def __init__(self, plane: Plane, drift: float) -> None:
        self._plane, self._bands = plane, plane.diffusion + drift * plane.advection
        self.along_driver = sparse.dia_array((self._bands, [1, 0, -1]), shape=plane.mixed.shape)

    def parts(self, state: Floats) -> Floats:
        """The operator's three parts, applied: along the variance, along the driver, and mixed."""
        plane = self._plane
        return np.array(
            [plane.along_variance @ state, self.along_driver @ state, plane.mixed @ state]
        )

    def whole(self) -> Matrix:
        return self._plane.along_variance + self._plane.mixed + self.along_driver

    def corrected(self, predicted: Floats, parts: Floats, duration: float) -> Floats:
        """Each direction in turn swaps its explicit part for an implicit one: (8.70b) and (8.70c).

        The variance goes first, which keeps gamma clean near the edge.
        """
        known = (predicted - duration * parts[0]).reshape(self._plane.shape)
        across = _solve(self._plane.variance_bands, duration, known).ravel()
        return _solve(self._bands, duration, across - duration * parts[1])
