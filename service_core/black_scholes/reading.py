"""A price and its slopes from a grid, where differences must not reach across an edge."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import value_and_slopes

_CUBIC_NODES = 4
_FITTED_NODES = 8  # gamma is uneven at the nodes that a boundary has just left, so it is fitted
_NEAR = 4  # cells from an exercise boundary


class Reading(NamedTuple):
    """One grid's answer, in the units of `Valuation`."""

    price: float
    delta: float
    gamma: float
    points: int = 0
    steps: int = 0
    may_oscillate: bool = False
    is_rough: bool = False  # an exercise boundary is near, so its Greeks have no regular error
    is_exercised: bool = False
    boundary_error: float = 0.0  # which a comparison of grids can miss


def read_to_ends(spots: Floats, values: Floats, spot: float) -> Reading:
    """In an end cell, or just past it, by the cubic through the last nodes."""
    if spots[1] <= spot <= spots[-2] or spots.size < _CUBIC_NODES:
        return Reading(*value_and_slopes(spots, values, spot))
    last = slice(_CUBIC_NODES) if spot < spots[1] else slice(-_CUBIC_NODES, None)
    return _fitted_cubic(spots[last], values[last], spot)


def _fitted_cubic(spots: Floats, values: Floats, spot: float) -> Reading:
    width = float(spots[-1] - spots[0])
    powers = polynomial.polyvander((spots - spot) / width, _CUBIC_NODES - 1)
    price, slope, bend, _ = np.linalg.lstsq(powers, values)[0].tolist()
    return Reading(price, slope / width, 2.0 * bend / width / width)


def read_american(
    spots: Floats, values: Floats, paid: Floats, spot: float, now: Reading
) -> Reading:
    """`paid` is what exercise pays at each node, and `now` what it pays at the spot.

    Gamma jumps at an exercise boundary, so only the side that is held is differenced. Carried
    on, that side's delta meets the payoff's at the boundary, which places it within its cell.
    """
    exercised = (values <= paid) & (paid > 0.0)
    exercised[0], exercised[-1] = exercised[1], exercised[-2]  # the ends are set, not solved
    cells = np.flatnonzero(exercised[:-1] != exercised[1:])
    now = now._replace(is_exercised=True)
    if not cells.size:
        return now if exercised[0] else read_to_ends(spots, values, spot)
    cell = int(cells[np.abs(spots[cells] + spots[cells + 1] - 2.0 * spot).argmin()])
    edge, outward = (cell, 1) if exercised[cell] else (cell + 1, -1)
    cells_out = outward * (float(np.interp(spot, spots, np.arange(spots.size))) - edge)
    if cells_out < -_NEAR:
        return now

    side = slice(edge, None) if outward > 0 else slice(edge + 1)
    found = read_to_ends(spots[side], values[side], spot)
    if cells_out < 2.0 and spots[side].size >= _FITTED_NODES:
        near = slice(_FITTED_NODES) if outward > 0 else slice(-_FITTED_NODES, None)
        found = found._replace(
            gamma=_fitted_cubic(spots[side][near], values[side][near], spot).gamma
        )
    is_past = cells_out < 1.0 and outward * (found.delta - now.delta) <= 0.0
    if now.price and (cells_out < -1.0 or is_past):
        found = now
    # The grid's boundary is on a node, up to half a cell from the true one. That costs up to
    # gamma h^2 / 8, of which we state half. It is the same on all grids that share the node.
    first_held = float(spots[edge + outward])
    gamma = value_and_slopes(spots, values, first_held)[2]
    cost = abs(gamma) * (first_held - spots[edge]) ** 2 / 16.0
    # The price is at least what exercise pays there, times the discounted chance of getting there.
    chance = min(abs(found.price) / paid[edge], 1.0)
    return found._replace(
        price=max(found.price, now.price),  # it is under by no more than that
        is_rough=cells_out < _NEAR,
        boundary_error=float(cost * chance),
    )
