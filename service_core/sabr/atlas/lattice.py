"""What the atlas tabulates, and on which axes.

Every model here is scaled so that its expiry is 1, and its forward about 1. A deviation is a vol
times the root of the expiry: Black's above a floor, and Bachelier's with the free boundary. With x
the moneyness and z the PDE's own coordinate, the deviation at a strike is written as

    deviation = alpha exp(g) (x / (alpha z)) (1 + t m).

The middle factor is its limit at a short expiry, so g and m are small and smooth. g is tabulated
against log(alpha), atanh(rho) and nu, and m against those and t, a stretched distance from the
money. Beyond the ends of t the last factor is held flat, which is the asymptote of the PDE's wings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.numerics.elementary import log_ratio
from service_core.numerics.jit import Floats, helper, inlined
from service_core.sabr.pde.coordinates import (
    Dynamics,
    log_level_of_y,
    vol_at_y,
    y_of_log_level,
    y_of_z,
    z_of_y,
)

# A cubic B-spline reads one node before a cell and two after it. Each coefficient is a filter of
# the samples within two more nodes, so a part of the table never depends on what else is built.
FILTER = np.array([0, 0, 1, 0, 0]) - np.array([0, 1, -2, 1, 0]) / 6
FILTER += np.array([1, -4, 6, -4, 1]) * (1 / 36 + 1 / 720)
MARGIN = 3

# The cells cover alpha from 2e-4 to 2, rho to 0.9993 either way, and nu to 4.05.
STEPS, LOWEST, CELLS = (0.2, 0.2, 0.15), (-8.5, -4.0, 0.0), (46, 40, 27)
SHAPE = (CELLS[0] + 2 * MARGIN + 1, CELLS[1] + 2 * MARGIN + 1, CELLS[2] + 2 * MARGIN + 1)
# The cells in t run from -1 to 1. They are odd in number, so that no node is at the money.
T_CELLS = 47
T_STEP = 2.0 / T_CELLS
T_NODES = T_STEP * np.arange(-MARGIN, T_CELLS + MARGIN + 1) - 1.0
ATM = T_CELLS + 3  # A node has this many coefficients of m, and then one of g.

# The table ends where z or the log of the strike reaches these. t gathers its nodes at the money.
_MOST_Z, _MOST_MONEYNESS, _STRETCH = 5.2, 5.0, 1.2
NOT_BUILT = -1


class Table(NamedTuple):
    """The atlas of one beta and boundary, as the kernels see it."""

    beta: float
    free: bool
    coefficients: NDArray[np.float32]  # flat: by node, and then by t
    reach: NDArray[
        np.int8
    ]  # by flat cell and side: how many half cells of t have passed their check


@inlined
def scaled_model(table: Table, alpha: float, rho: float, nu: float) -> Dynamics:
    return Dynamics(alpha, table.beta, rho, nu, 1.0, 1.0, 1.0, table.free)


@inlined
def position(axis: int, value: float) -> float:
    """The place of a value on an axis, counted in nodes."""
    return (value - LOWEST[axis]) * (1.0 / STEPS[axis]) + MARGIN


def parameters_at(positions: Floats) -> tuple[Floats, Floats, Floats]:
    """Alpha, rho and nu, for a row of positions each. A negative nu mirrors rho."""
    log_alpha, tilt, nu = ((positions - MARGIN) * STEPS + LOWEST).T
    return np.exp(log_alpha), np.tanh(np.where(nu < 0.0, -tilt, tilt)), np.abs(nu)


@inlined
def moneyness_and_z(model: Dynamics, level: float) -> tuple[float, float]:
    if model.free:
        return level - model.forward, z_of_y(model, level - model.forward)
    moneyness = log_ratio(level, model.forward)
    return moneyness, z_of_y(model, y_of_log_level(model, moneyness))


@inlined
def t_of(model: Dynamics, moneyness: float, z: float) -> float:
    square = (z / _MOST_Z) ** 2 + (0.0 if model.free else (moneyness / _MOST_MONEYNESS) ** 2)
    return math.copysign(math.sqrt((1.0 + _STRETCH**2) * square / (1.0 + _STRETCH**2 * square)), z)


@helper
def level_at(model: Dynamics, t: float, guess: float) -> tuple[float, float]:
    """The level that has this t, and its z. Newton's method in z is kept within a bracket."""
    wanted = abs(t) / math.sqrt(1.0 + _STRETCH**2 * (1.0 - t * t))
    sign = math.copysign(1.0, t)
    if model.free:
        return 1.0 + y_of_z(model, sign * wanted * _MOST_Z), sign * wanted * _MOST_Z
    low, high, depth, moneyness = 0.0, wanted * _MOST_Z, abs(guess), 0.0
    for _ in range(60):
        depth = depth if low < depth <= high else 0.5 * (low + high)
        y = y_of_z(model, sign * depth)
        moneyness = log_level_of_y(model, y)
        found = math.hypot(depth / _MOST_Z, moneyness / _MOST_MONEYNESS)
        if abs(found - wanted) < 1e-7:
            break
        low, high = (depth, high) if found < wanted else (low, depth)
        rise = vol_at_y(model, y) / (1.0 + (1.0 - model.beta) * y)
        slope = (depth / _MOST_Z**2 + abs(moneyness) * rise / _MOST_MONEYNESS**2) / found
        depth += (wanted - found) / slope
    return math.exp(moneyness), sign * depth
