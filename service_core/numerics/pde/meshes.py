"""Nodes that crowd where a payoff bends, and reading a solution between them."""

from collections.abc import Sequence

import numpy as np

from service_core.errors import BEYOND_FLOATING_POINT, NotComputableError
from service_core.numerics.jit import Floats, helper, inlined, kernel


def stretched_nodes(
    lower: float, upper: float, width: float, anchors: Sequence[float], cells: int, split: int = 1
) -> Floats:
    """Even in asinh(x / width), but for a nudge that puts a node on each anchor that has room.

    Each cell is then cut in `split`, so that finer meshes nest and their errors extrapolate.
    """
    marks = np.arcsinh(np.array([lower, upper, *anchors]) / width)
    if not (np.isfinite(marks).all() and marks[0] < marks[1]):
        raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
    places = np.clip(np.rint((marks - marks[0]) / (marks[1] - marks[0]) * cells), 0, cells)
    places, first = np.unique(places, return_index=True)
    even: Floats = np.interp(np.arange(cells * split + 1) / split, places, marks[first])
    return width * np.sinh(even)


@inlined
def cell_of(knots: Floats, level: float) -> int:
    """The last knot at or below `level`, kept within the cells."""
    low, high = 0, knots.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= level else (low, middle)
    return low


@helper
def cubic_at(nodes: Floats, values: Floats, x: float) -> float:
    """The cubic through the four nearest nodes. Beyond the ends, a straight line."""
    cell = cell_of(nodes, x)
    if x <= nodes[0] or x >= nodes[-1]:
        slope = (values[cell + 1] - values[cell]) / (nodes[cell + 1] - nodes[cell])
        return float(values[cell] + slope * (x - nodes[cell]))
    first, total = min(max(cell - 1, 0), nodes.size - 4), 0.0
    for i in range(first, first + 4):
        above = below = 1.0
        for j in range(first, first + 4):
            if j != i:
                above, below = above * (x - nodes[j]), below * (nodes[i] - nodes[j])
        total += above / below * values[i]
    return total


@kernel
def interpolate(nodes: Floats, values: Floats, at: Floats) -> Floats:
    result = np.empty(at.size)
    for i in range(at.size):
        result[i] = cubic_at(nodes, values, at[i])
    return result


@kernel
def value_and_slopes(nodes: Floats, values: Floats, x: float) -> tuple[float, float, float]:
    """With the first and second derivatives. These are linear between nodes, so never overshoot."""
    cell = min(max(cell_of(nodes, x), 1), nodes.size - 3)
    share = min(max((x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]), 0.0), 1.0)
    first = second = 0.0
    for i, weight in ((cell, 1.0 - share), (cell + 1, share)):
        down, up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        left, right = (values[i] - values[i - 1]) / down, (values[i + 1] - values[i]) / up
        first += weight * (up * left + down * right) / (down + up)
        second += weight * 2.0 * (right - left) / (down + up)
    return cubic_at(nodes, values, x), first, second
