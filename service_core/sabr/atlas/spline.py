"""Reading the atlas's cubic B-splines: the root in alpha, and the smile's factor."""

import math

import numpy as np

from service_core.numerics.elementary import fma, log
from service_core.numerics.jit import inlined, unsigned
from service_core.sabr.atlas.lattice import (
    ATM,
    CELLS,
    MARGIN,
    NOT_BUILT,
    SHAPE,
    STEPS,
    T_CELLS,
    T_STEP,
    Table,
    position,
)

Cell = tuple[int, int, int]
Four = tuple[float, float, float, float]

# The outcome of a reading is one of these, or else the flat index of a cell to be built first.
READ, TO_SOLVE = -1, -2
_LEAST_SLOPE = 0.3  # Where the vol is flatter than this in alpha, its root is ill determined.
# These are the distances in the flat coefficients between neighbours in nu, in rho and in alpha.
_NU, _RHO, _ALPHA = ((ATM + 1) * nodes for nodes in (1, SHAPE[2], SHAPE[2] * SHAPE[1]))


@inlined
def weights(x: float) -> Four:
    """The four uniform cubic B-splines at a share x of a cell."""
    rest = 1.0 - x
    return (
        rest * rest * rest * (1.0 / 6.0),
        2.0 / 3.0 - x * x * (1.0 - 0.5 * x),
        2.0 / 3.0 - rest * rest * (1.0 - 0.5 * rest),
        x * x * x * (1.0 / 6.0),
    )


@inlined
def dot(by: Four, values: Four) -> float:
    return fma(by[0], values[0], by[1] * values[1]) + fma(by[2], values[2], by[3] * values[3])


@inlined
def rho_position(rho: float) -> float:
    return position(1, 0.5 * log((1.0 + rho) / (1.0 - rho)))


@inlined
def flat_index(cell: Cell) -> int:
    return (cell[0] * SHAPE[1] + cell[1]) * SHAPE[2] + cell[2]


@inlined
def _over_shape(table: Table, first: int, stride: int, by_rho: Four, by_nu: Four) -> Four:
    """Four coefficients that lie `stride` apart, each interpolated in rho and nu."""
    a = b = c = d = 0.0
    for q in range(4):
        for r in range(4):
            weight, at = by_rho[q] * by_nu[r], first + q * _RHO + r * _NU
            a = fma(weight, np.float64(table.coefficients[unsigned(at)]), a)
            b = fma(weight, np.float64(table.coefficients[unsigned(at + stride)]), b)
            c = fma(weight, np.float64(table.coefficients[unsigned(at + 2 * stride)]), c)
            d = fma(weight, np.float64(table.coefficients[unsigned(at + 3 * stride)]), d)
    return a, b, c, d


@inlined
def _corner(cell: Cell) -> int:
    return (cell[0] - 1) * _ALPHA + (cell[1] - 1) * _RHO + (cell[2] - 1) * _NU


@inlined
def g_along_alpha(table: Table, cell: Cell, by_rho: Four, by_nu: Four) -> Four:
    """The cell's four coefficients of g, at one rho and nu."""
    return _over_shape(table, _corner(cell) + ATM, _ALPHA, by_rho, by_nu)


@inlined
def smile_factor(table: Table, cell: Cell, by: tuple[Four, Four, Four], t: float) -> float:
    """The factor 1 + t m, which is flat beyond the ends of t."""
    t = min(max(t, -1.0), 1.0) if t == t else 0.0
    at = (t + 1.0) * (1.0 / T_STEP)
    place, m = min(int(at), T_CELLS - 1), 0.0
    by_t = weights(at - place)
    for p in range(4):
        along_t = _over_shape(table, _corner(cell) + p * _ALPHA + place, 1, by[1], by[2])
        m += by[0][p] * dot(by_t, along_t)
    return 1.0 + t * m


@inlined
def _is_inside(axis: int, place: float) -> bool:
    return MARGIN <= place < MARGIN + CELLS[axis]


@inlined
def find_alpha(
    table: Table, deviation: float, rho: float, nu: float
) -> tuple[int, float, Cell, tuple[Four, Four, Four]]:
    """Newton's method for the alpha that gives an at-the-money deviation.

    It returns the outcome, alpha, its cell, and the weights there in alpha, rho and nu.
    """
    target, at_rho, at_nu = position(0, log(deviation)), rho_position(rho), position(2, nu)
    is_inside = _is_inside(1, at_rho) and _is_inside(2, at_nu)
    cell = (0, int(at_rho), int(at_nu)) if is_inside else (0, 0, 0)
    by_rho, by_nu = weights(at_rho - cell[1]), weights(at_nu - cell[2])
    place, outcome, (a, b, c, d) = target, TO_SOLVE, by_nu
    for _ in range(10):
        if not (is_inside and _is_inside(0, place)):
            break
        if int(place) != cell[0]:
            cell = int(place), cell[1], cell[2]
            if table.reach[flat_index(cell), 0] == NOT_BUILT:
                outcome = flat_index(cell)
                break
            a, b, c, d = g_along_alpha(table, cell, by_rho, by_nu)
        x = place - cell[0]
        rise = 0.5 * ((b - a) * (1.0 - x) ** 2 + (d - c) * x * x) + (c - b) * (0.5 + x - x * x)
        slope = STEPS[0] + rise
        if not slope > _LEAST_SLOPE * STEPS[0]:
            break
        step = (STEPS[0] * (target - place) - dot(weights(x), (a, b, c, d))) / slope
        place += step
        if abs(step) < 1e-6:  # The next step would be lost in rounding.
            outcome = READ
            break
    alpha = deviation * math.exp(STEPS[0] * (place - target))
    return outcome, alpha, cell, (weights(place - cell[0]), by_rho, by_nu)
