"""A distribution as a table: a density that is linear between knots, and a mass at each end.

Running integrals from both ends make a price one search and a cubic. Each tail is summed from
its own end, so that small prices keep their digits.
"""

import math

import numpy as np

from service_core.numerics.jit import Floats, gil_kernel, helper, inlined, kernel
from service_core.numerics.pde.meshes import cell_of

# Column j holds a knot; the density at the start and end of the cell to its right; the
# probability up to the knot and the put struck there; the probability from it on, and the call.
KNOT, START, END, BELOW, PUT, ABOVE, CALL = range(7)
ROWS = 7

# A time value of this share of the distance from the money lies 4.2 normal deviations out.
_LEAST_RESOLVED_SHARE = 7e-7


def tabulate(
    knots: Floats, start: Floats, end: Floats, mass_lower: float, mass_upper: float
) -> Floats:
    """`start` and `end` have one value for each cell."""
    table = np.empty((ROWS, knots.size))
    fill_table(table, knots, start, end, mass_lower, mass_upper)
    return table


@kernel
def fill_table(
    table: Floats, knots: Floats, start: Floats, end: Floats, mass_lower: float, mass_upper: float
) -> None:
    cells = knots.size - 1
    table[KNOT, cells], table[START, cells], table[END, cells] = knots[cells], 0.0, 0.0
    below, put = mass_lower, 0.0
    table[BELOW, 0], table[PUT, 0] = below, put
    for j in range(cells):
        table[KNOT, j], table[START, j], table[END, j] = knots[j], start[j], end[j]
        below, put = _integrate(below, put, start[j], end[j], knots[j + 1] - knots[j])
        table[BELOW, j + 1], table[PUT, j + 1] = below, put
    above, call = mass_upper, 0.0
    table[ABOVE, cells], table[CALL, cells] = above, call
    for j in range(cells - 1, -1, -1):
        above, call = _integrate(above, call, end[j], start[j], knots[j + 1] - knots[j])
        table[ABOVE, j], table[CALL, j] = above, call


@inlined
def _integrate(
    tail: float, price: float, outer: float, inner: float, width: float
) -> tuple[float, float]:
    """Carry a tail's probability and price inwards, across a density from `outer` to `inner`."""
    return (
        tail + 0.5 * width * (outer + inner),
        price + width * (tail + width * (2.0 * outer + inner) * (1.0 / 6.0)),
    )


@helper
def evaluate(table: Floats, level: float, upper: bool) -> tuple[float, float, float]:
    """The density at `level`, then P(F > level) and the call, or P(F <= level) and the put."""
    knots = table[KNOT]
    if level < knots[0] or level > knots[-1]:
        return 0.0, 0.0, 0.0  # only a tail that lies wholly outside is ever asked for
    j = cell_of(knots, level)
    left, right = level - knots[j], knots[j + 1] - level
    density = (table[START, j] * right + table[END, j] * left) / (knots[j + 1] - knots[j])
    if not upper:
        tail, price = _integrate(table[BELOW, j], table[PUT, j], table[START, j], density, left)
        return density, tail, price
    tail, price = _integrate(table[ABOVE, j + 1], table[CALL, j + 1], table[END, j], density, right)
    return density, tail if right > 0.0 else 0.0, price


@gil_kernel
def evaluate_all(table: Floats, forward: float, shift: float, strikes: Floats) -> Floats:
    """Rows of densities, out-of-the-money tail probabilities and time values."""
    values = np.empty((3, strikes.size))
    for i in range(strikes.size):
        found = evaluate(table, strikes[i] + shift, strikes[i] >= forward)
        values[0, i], values[1, i], values[2, i] = found
    return values


@helper
def measure(table: Floats, forward: float) -> tuple[float, float, float, float, float]:
    """Total probability, E[F - forward], least density, lesser end mass, at-the-money call."""
    _, below, put = evaluate(table, forward, False)
    _, above, call = evaluate(table, forward, True)
    least = math.inf
    for j in range(table.shape[1] - 1):
        least = min(least, table[START, j], table[END, j])
    return below + above, call - put, least, min(table[BELOW, 0], table[ABOVE, -1]), call


@helper
def resolved_limit(table: Floats, forward: float, upper: bool) -> float:
    """The level on one side from which time values are too small to trust."""
    knots, prices = table[KNOT], table[CALL if upper else PUT]
    cell = cell_of(knots, forward)
    level, surplus = forward, evaluate(table, forward, upper)[2]
    for j in range(cell + 1, knots.size) if upper else range(cell, -1, -1):
        next_surplus = prices[j] - _LEAST_RESOLVED_SHARE * abs(knots[j] - forward)
        if next_surplus <= 0.0 < surplus:
            return float(level + (knots[j] - level) * surplus / (surplus - next_surplus))
        level, surplus = knots[j], next_surplus
    return level
