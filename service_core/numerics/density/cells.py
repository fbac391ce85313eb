"""From probabilities in cells to a density that keeps each cell's mass, mean and central value."""

import numpy as np

from service_core.numerics.density.table import tabulate
from service_core.numerics.jit import Floats


def tabulate_cells(edges: Floats, centres: Floats, central: Floats, state: Floats) -> Floats:
    """Each cell gets two straight pieces, which meet at its centre with the value `central`.

    Where a cell is so lopsided that they would change sign, it gets two flat pieces. So prices
    are convex whenever the probabilities are positive, which (4.52) of the thesis does not ensure.
    """
    mass = state[1:-1]
    left, right = centres - edges[:-1], edges[1:] - centres
    width, skew = left + right, right / left
    rest = 4.0 * mass / width - central
    outer = 0.5 * (np.array([rest * skew, rest / skew]) - central)
    flat = np.array([mass * skew, mass / skew]) / width
    is_sloped = (np.sign(outer) == np.sign(mass)).all(axis=0)
    outer, inner = np.where(is_sloped, outer, flat), np.where(is_sloped, central, flat)
    knots = np.append(_alternate(edges[:-1], centres), edges[-1])
    start, end = _alternate(outer[0], inner[1]), _alternate(inner[0], outer[1])
    return tabulate(knots, start, end, state[0], state[-1])


def _alternate(first: Floats, second: Floats) -> Floats:
    return np.column_stack((first, second)).ravel()
