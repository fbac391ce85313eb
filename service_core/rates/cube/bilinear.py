"""Bilinear weights among a cube's nodes: straight in the log of the expiry, and in the tenor.

A point's value is a weighted sum of the nodes', so a sensitivity goes back by the same weights.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from service_core.errors import InvalidInputError
from service_core.numerics.jit import Flags, Floats, inlined, kernel

Places = NDArray[np.intp]

_MOST_CELLS = 1_000_000
_SAME = 1e-9  # A point within this share of the edge is not beyond it.
# A straight line between nodes at distances d1 and d2 errs in proportion to d1 d2. On that scale,
# a value that is held flat over a distance d errs by about this many times d.
_MUCH_NEARER = 5.0
_TENOR_SCALE = 0.85  # Vols vary less along the log of the tenor than along that of the expiry.
# A source with more holes than this on the way is bridging a gap, and any nearer node is better.
_SHORT_GAP = 2


class BilinearWeights(NamedTuple):
    """Each point is a mix of four cells of the grid, and each cell is a mix of nodes.

    The arrays have a column for each point, or for each cell.
    """

    cells: Places
    cell_shares: Floats
    nodes: Places
    node_shares: Floats

    def interpolate(self, values: Floats) -> Floats:
        """It adds term by term, so that a point's bits do not depend on the other points."""
        return self.of_cells(np.asarray(sum(self.node_shares * values[self.nodes])))

    def of_cells(self, values: Floats) -> Floats:
        return np.asarray(sum(self.cell_shares * values.take(self.cells)))

    def adjoint(self, sensitivities: Floats, count: int) -> Floats:
        """From derivatives by each point's value, to their sum by each of `count` nodes' values."""
        by_cell = _scatter(self.cells, self.cell_shares * sensitivities, self.nodes.shape[1])
        return _scatter(self.nodes, self.node_shares * by_cell, count)


def _scatter(places: Places, values: Floats, count: int) -> Floats:
    return np.bincount(places.ravel(), values.ravel(), count).astype(np.float64)


def check_grid_size(expiries: Floats, tenors: Floats) -> None:
    rows, columns = np.unique(expiries).size, np.unique(tenors).size
    if rows * columns > _MOST_CELLS:
        message = (
            f"{rows} expiries by {columns} tenors make over {_MOST_CELLS} cells. Nodes of one "
            "expiry, or of one tenor, must share its number."
        )
        raise InvalidInputError.at("smiles", message)


class NodeGrid:
    """All the nodes' expiries by all their tenors. Beyond them, values are held flat.

    A hole is interpolated both along the expiry and along the tenor. Each line counts for
    1 / (d1 d2)^2, where d1 and d2 are the distances in logs to its two nodes. A hole in a corner
    has neither line, and is held flat along the expiry. But any hole takes the value of a node
    that is much nearer than those sources, or merely nearer if they lie across a long gap.
    """

    def __init__(self, nodes: Places, expiries: Floats, tenors: Floats) -> None:
        check_grid_size(expiries, tenors)
        self._expiries, rows = np.unique(expiries + 0.0, return_inverse=True)
        self._tenors, columns = np.unique(tenors + 0.0, return_inverse=True)
        self._logs = np.log(self._expiries)
        grid = np.full((self._expiries.size, self._tenors.size), -1)
        grid[rows, columns] = nodes
        self._is_held_flat = np.zeros(grid.shape, bool)
        self._sources, self._shares = grid[np.newaxis], np.ones((1, *grid.shape))
        if nodes.size < grid.size:
            self._fill_holes(grid)

    def weights(self, expiries: Floats, tenors: Floats) -> BilinearWeights:
        return self._weights(expiries, tenors, False)

    def expiry_slopes(self, expiries: Floats, tenors: Floats) -> BilinearWeights:
        """The weights of the derivative by the expiry. On a node, it is that of the side below."""
        return self._weights(expiries, tenors, True)

    def is_beyond(self, expiries: Floats, tenors: Floats) -> Flags:
        """Whether each point is past the outer nodes, or beside a hole that is held flat."""
        flags = np.zeros(expiries.size, bool)
        for axis, at in ((self._expiries, expiries), (self._tenors, tenors)):
            flags |= (at < (1.0 - _SAME) * axis[0]) | (at > (1.0 + _SAME) * axis[-1])
        if self._is_held_flat.any():
            flags |= self.weights(expiries, tenors).of_cells(1.0 * self._is_held_flat) > _SAME
        return flags

    def _weights(self, expiries: Floats, tenors: Floats, are_slopes: bool) -> BilinearWeights:
        expiries, tenors = np.array([expiries, tenors], np.float64)
        corners = _corners(self._expiries, self._tenors, expiries, tenors, are_slopes)
        count = len(self._sources)
        nodes, shares = self._sources.reshape(count, -1), self._shares.reshape(count, -1)
        return BilinearWeights(*corners, nodes, shares)

    def _fill_holes(self, grid: Places) -> None:
        """Give each cell four nodes and their shares: two along the expiry, two along the tenor."""
        (rows, columns), known, log_tenors = np.nonzero(grid < 0), grid >= 0, np.log(self._tenors)
        down = _lines(grid, self._logs, self._logs, rows, columns)
        across = _lines(grid.T, self._tenors, log_tenors, columns, rows)
        nodes, shares, errors, gaps = (np.array(pair) for pair in zip(down, across, strict=True))
        with np.errstate(all="ignore"):
            shares *= (errors**-2 / (errors**-2).sum(axis=0))[:, np.newaxis]
        self._sources = np.repeat(self._sources, 4, axis=0)
        self._shares = self._shares * np.eye(4, 1)[..., np.newaxis]
        self._sources[:, rows, columns] = np.where(nodes < 0, nodes.max(axis=0), nodes).reshape(
            4, -1
        )
        self._shares[:, rows, columns], reach = shares.reshape(4, -1), errors.min(axis=0)

        self._is_held_flat[rows, columns] = is_corner = np.isinf(reach)
        before, after = (side[rows, columns] for side in _neighbours(~self._is_held_flat))
        taken = np.where(before >= 0, before, after)
        reach[is_corner] = np.abs(self._logs[rows] - self._logs[taken])[is_corner]
        gaps = np.where(is_corner, np.abs(rows - taken), gaps.min(axis=0))
        for array in (self._sources, self._shares):
            array[:, rows, columns] = array[:, taken, columns]

        places = np.stack(
            np.meshgrid(self._logs, _TENOR_SCALE * log_tenors, indexing="ij"), axis=-1
        )
        distances, nearest = scipy.spatial.KDTree(places[known]).query(places[rows, columns])
        is_near = np.where(gaps > _SHORT_GAP, 1.0, _MUCH_NEARER) * distances < reach
        cells = rows[is_near], columns[is_near]
        self._sources[:, *cells] = grid[known][nearest[is_near]]
        self._shares[:, *cells], self._is_held_flat[cells] = np.eye(4, 1), True


def _neighbours(is_known: Flags) -> tuple[Places, Places]:
    """Down each column, the nearest known row at or before each, and at or after. -1 for none."""
    count = len(is_known)
    rows = np.arange(count)[:, np.newaxis]
    before = np.maximum.accumulate(np.where(is_known, rows, -1))
    after = np.minimum.accumulate(np.where(is_known, rows, count)[::-1])[::-1]
    return before, np.where(after < count, after, -1)


def _lines(
    grid: Places, axis: Floats, logs: Floats, rows: Places, columns: Places
) -> tuple[Places, Floats, Floats, Floats]:
    """For each hole, the line down its column: two nodes, their shares, d1 d2, and its holes.

    A hole with no node on one side has nodes of -1, and an infinite d1 d2 and count of holes.
    """
    before, after = (side[rows, columns] for side in _neighbours(grid >= 0))
    exists = (before >= 0) & (after >= 0)
    before, after = np.where(exists, [before, after], rows)
    share = (axis[rows] - axis[before]) / np.where(exists, axis[after] - axis[before], 1.0)
    # Two times that differ by one rounding may have the same log.
    errors = np.maximum((logs[rows] - logs[before]) * (logs[after] - logs[rows]), 1e-30)
    nodes = grid[[before, after], columns]
    errors, holes = np.where(exists, [errors, after - before - 1], np.inf)
    return nodes, np.array([1.0 - share, share]), errors, holes


@inlined
def _bracket(axis: Floats, at: float) -> tuple[int, int]:
    """The places under a point and at or above it. Beyond the axis, both are its end."""
    above = 0
    for place in range(axis.size):  # On so short an axis, counting is quicker than bisection.
        above += int(axis[place] < at)
    return max(above - 1, 0), min(above, axis.size - 1)


@kernel
def _corners(
    expiry_axis: Floats, tenor_axis: Floats, expiries: Floats, tenors: Floats, are_slopes: bool
) -> tuple[Places, Floats]:
    """The four cells around each point, with their weights."""
    cells, shares = np.empty((4, expiries.size), np.intp), np.empty((4, expiries.size))
    logs = np.log(expiry_axis)
    for i in range(expiries.size):
        top, bottom = _bracket(expiry_axis, expiries[i])
        left, right = _bracket(tenor_axis, tenors[i])
        down = across = 0.0
        span = logs[bottom] - logs[top]
        if span > 0.0:
            down = (1.0 / expiries[i] if are_slopes else math.log(expiries[i]) - logs[top]) / span
        if left < right:
            across = (tenors[i] - tenor_axis[left]) / (tenor_axis[right] - tenor_axis[left])
        up = -down if are_slopes else 1.0 - down
        for n in range(4):
            cells[n, i] = (bottom if n > 1 else top) * tenor_axis.size + (right if n % 2 else left)
            shares[n, i] = (down if n > 1 else up) * (across if n % 2 else 1.0 - across)
    return cells, shares
