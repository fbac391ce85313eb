"""The grids of Le Floc'h and Kennedy: evenly spaced in z (`transformed`) or in F (`uniform`).

Equation numbers are those of Le Floc'h (2020). `points` counts two shadow points, so there are
points - 2 cells, and the cells are stretched so that the forward is the centre of one.
"""

import math
from typing import NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, Notice
from service_core.numerics.jit import Floats, kernel
from service_core.sabr.model import Sabr
from service_core.sabr.pde.coordinates import Dynamics, growth_at, level_of_z, local_vol, z_of_level
from service_core.sabr.pde.plan import GridKind, Method, Plan

# For beta near 1, F(z) is a double exponential. Within this factor, products stay finite.
_LEVEL_RANGE = 1e60


class Axis(NamedTuple):
    """The ends of a grid, in the variable in which it is evenly spaced. The forward is at 0."""

    model: Dynamics
    transformed: bool
    low: float
    high: float
    bottom: float  # This is the level at `low`, with no rounding error.
    notices: tuple[Notice, ...]

    def levels(self, positions: Floats) -> Floats:
        if self.transformed:
            return _levels_of_z(self.model, positions)
        return self.model.forward + positions


class Cells(NamedTuple):
    edges: Floats
    centres: Floats
    spacing: float  # It is measured in the axis's variable.
    forward_cell: int


def make_axis(model: Sabr, plan: Plan) -> Axis:
    dynamics = model.dynamics
    forward, reach = dynamics.forward, plan.n_sd * math.sqrt(model.expiry)
    ceiling = _LEVEL_RANGE * (abs(forward) or 1.0)
    floor = -ceiling if dynamics.free else forward / _LEVEL_RANGE if model.beta > 0.9 else 0.0
    z_floor, z_ceiling = z_of_level(dynamics, floor), z_of_level(dynamics, ceiling)
    low, high = max(-reach, z_floor), min(reach, z_ceiling)
    notices: tuple[Notice, ...] = ()
    if high < reach and plan.f_max is None:
        deviations = high / math.sqrt(model.expiry)
        message = f"The grid stops {deviations:.3g} deviations up, before the rate overflows."
        notices = (Notice("domain_capped", message),)
    if plan.kind is GridKind.TRANSFORMED:
        at_floor = low == z_floor and not dynamics.free
        bottom = 0.0 if at_floor else level_of_z(dynamics, low)
        return Axis(dynamics, True, low, high, bottom, notices)

    if plan.f_max is None:
        top = level_of_z(dynamics, high)
        top = max(top, -level_of_z(dynamics, low)) if dynamics.free else top
    elif not abs(forward) < (top := plan.f_max + model.shift) <= ceiling:
        raise InvalidInputError.at(
            "grid.f_max",
            f"{plan.f_max:g} cannot hold the forward. Give a rate above "
            f"{abs(forward) - model.shift:g}, such as five times the forward.",
        )
    bottom = -top if dynamics.free else 0.0
    return Axis(dynamics, False, bottom - forward, top - forward, bottom, notices)


def forward_cell(axis: Axis, plan: Plan) -> int:
    """Which cell holds the forward, counted from 1: j0 of (4.31) and (4.38)."""
    if plan.forward_cell is not None:
        return plan.forward_cell
    share, points = -axis.low / (axis.high - axis.low) if axis.low < 0.0 else 0.0, plan.points
    if axis.transformed and plan.method is Method.DUPIRE_PDE:
        cell, first = math.floor((points - 1) * share) + 1, 2
    else:  # the uniform grid of the papers' tables counts the shadow points in its first spacing
        below = (points - 2 if axis.transformed else points) * share
        cell, first = math.ceil(round(below, 9)) if below >= 0.5 else 0, 1
    if not first <= cell <= points - 2:
        raise _cannot_hold_forward(axis, points)
    return cell


def make_cells(axis: Axis, plan: Plan) -> Cells:
    """Lay out the cells of (4.38), with the forward at the centre of one."""
    count, cell = plan.points - 2, forward_cell(axis, plan)
    spacing = -axis.low / (cell - 0.5)
    centres = spacing * np.arange(1.0 - cell, count + 1.0 - cell, dtype=np.float64)
    edges = axis.levels(np.append(centres - 0.5 * spacing, centres[-1] + 0.5 * spacing))
    cells = Cells(edges, axis.levels(centres), spacing, cell - 1)
    cells.edges[0], cells.centres[cell - 1] = axis.bottom, axis.model.forward
    return cells


def make_strikes(axis: Axis, plan: Plan) -> tuple[Floats, Floats]:
    """Nodes for call prices, with the forward midway between two: (4.29) to (4.33).

    With them comes each inner node's share of the axis.
    """
    if not axis.transformed:
        cells = make_cells(axis, plan)
        return cells.edges, np.full(cells.edges.size - 2, cells.spacing)
    z, cell = np.linspace(axis.low, axis.high, plan.points), forward_cell(axis, plan)
    z[1:-1] -= z_of_level(axis.model, float(axis.levels(z[cell - 1 : cell + 1]).mean()))
    strikes = axis.levels(z)
    strikes[0] = axis.bottom
    return strikes, 0.5 * (z[2:] - z[:-2])


def coefficients(model: Dynamics, nodes: Floats) -> tuple[Floats, Floats]:
    """Return the local vol D and the growth of the variance rate, at the inner nodes."""
    inner = nodes[1:-1]
    if model.free and model.beta > 0.0 and (np.abs(inner) < 1e-9 * np.diff(nodes)[1:]).any():
        raise InvalidInputError.at(
            "grid.points",
            "A node falls on the free boundary's zero, where the local vol vanishes and would "
            "trap the rate. Change `points`, or use the auto grid.",
        )
    return _coefficients(model, inner)


def _cannot_hold_forward(axis: Axis, points: int) -> InvalidInputError:
    nearest = min(-axis.low, axis.high)
    needed = 3.0 * (axis.high - axis.low) / nearest if nearest > 0.0 else math.inf
    reach = "n_sd" if axis.transformed else "f_max"
    return InvalidInputError.at(
        "grid.points",
        f"{points} points cannot hold the forward, which is too near the grid's "
        f"{'lower' if -axis.low < axis.high else 'upper'} end. It takes about {needed:.2g}. Give "
        f"more points, change `{reach}`, or use the auto grid.",
    )


@kernel
def _levels_of_z(model: Dynamics, z: Floats) -> Floats:
    levels = np.empty(z.size)
    for j in range(z.size):
        levels[j] = level_of_z(model, z[j])
    return levels


@kernel
def _coefficients(model: Dynamics, levels: Floats) -> tuple[Floats, Floats]:
    vols, growths = np.empty(levels.size), np.empty(levels.size)
    for j in range(levels.size):
        vols[j], growths[j] = local_vol(model, levels[j]), growth_at(model, levels[j])
    return vols, growths
