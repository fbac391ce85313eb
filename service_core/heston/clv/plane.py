"""Heston's operator on a grid in the driver and its variance. A state is by variance, then driver.

The nodes x move, so that a barrier stays on the edge of the grid. On a node, a value obeys

    du/dt = v x^2 u_xx / 2 - speed u_x + rho sigma v x u_xv
            + sigma^2 v u_vv / 2 + kappa (theta - v) u_v,

in the time to expiry. The matrices here are the transposes, which carry chances forward from today.
The thesis changes to the underlying instead, (8.46), which puts the spline into every coefficient.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from service_core.heston.model import Dynamics
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

Matrix = Any  # scipy's sparse arrays have no types


def _differences(nodes: Floats) -> tuple[Floats, Floats]:
    """Weights below, at and above each inner node, for the first and second derivative."""
    down, up = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    first = np.array([-up / down, (up**2 - down**2) / (up * down), down / up]) / (down + up)
    second = 2.0 * np.array([1.0 / down, -1.0 / down - 1.0 / up, 1.0 / up]) / (down + up)
    weights = np.zeros((2, 3, nodes.size))
    weights[..., 1:-1] = first, second
    return weights[0], weights[1]


def _matrix(weights: Floats) -> Matrix:
    """Weights by row are the transpose's bands, as scipy and LAPACK hold them by column."""
    return sparse.dia_array((weights, [1, 0, -1]), shape=(weights.shape[1],) * 2)


def _solve(bands: Floats, duration: float, known: Floats) -> Floats:
    checkpoint()
    system = -duration * bands
    system[1] += 1.0
    return np.asarray(solve_banded((1, 1), system, known, overwrite_ab=True, check_finite=False))


class Plane:
    """What does not change with time. At v = 0 the equation itself holds."""

    def __init__(self, driver: Dynamics, v: Floats) -> None:
        (first, second), pull = _differences(v), driver.kappa * (driver.theta - v)
        self.v, self.bands = v, 0.5 * driver.sigma**2 * v * second + pull * first
        self.bands[1:, 0] = pull[0] / (v[1] - v[0]) * np.array([-1.0, 1.0])
        self.bands[:2, -1] = pull[-1] / (v[-1] - v[-2]) * np.array([-1.0, 1.0])
        self.along_variance = _matrix(self.bands).tocsr()
        self.crossing = _matrix(driver.rho * driver.sigma * v * first).tocsr()


class Operator:
    """Over one step, with that step's nodes. What reaches an edge in x stays there."""

    def __init__(self, plane: Plane, x: Floats, speeds: Floats) -> None:
        first, second = _differences(x)
        bands = plane.v[:, None] * (0.5 * x * x * second)[:, None] - (speeds * first)[:, None]
        self._plane, self._shape, self._bands = plane, bands.shape[1:], bands.reshape(3, -1)
        self._along_driver = _matrix(self._bands)
        self._crossing = _matrix(np.tile(x * first, plane.v.size))

    def parts(self, state: Floats) -> Floats:
        """The operator's three parts, applied: along the variance, along the driver, and mixed."""
        checkpoint()
        plane, rows = self._plane, state.reshape(self._shape)
        mixed = self._crossing @ (plane.crossing @ rows).ravel()
        return np.array([(plane.along_variance @ rows).ravel(), self._along_driver @ state, mixed])

    @cached_property
    def whole(self) -> Matrix:
        plane, identity = self._plane, sparse.eye_array(self._shape[1])
        mixed = sparse.kron(plane.crossing, identity, "csr") @ self._crossing
        return sparse.kron(plane.along_variance, identity, "csr") + mixed + self._along_driver

    def corrected(self, predicted: Floats, parts: Floats, duration: float) -> Floats:
        """Each direction in turn swaps its explicit part for an implicit one: (8.70b), (8.70c)."""
        along = _solve(self._bands, duration, predicted - duration * parts[1])
        known = (along - duration * parts[0]).reshape(self._shape)
        return _solve(self._plane.bands, duration, known).ravel()
