"""Interpolation among a cube's nodes: straight in the log of the expiry, and in the tenor.

It is a weighted sum of the nodes' values, so a sensitivity goes back to them by the same weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import InvalidInputError
from service_core.numerics.jit import Flags, Floats

Places = NDArray[np.intp]

_MOST_CELLS = 1_000_000
_SAME = 1e-9  # relative: a point this near the edge is not beyond it


class Weights(NamedTuple):
    """For each point, a column of nodes and their shares, which sum to 1."""

    nodes: Places
    shares: Floats

    def of(self, values: Floats) -> Floats:
        """Term by term, so that a point's bits do not depend on how many points there are."""
        return np.asarray(sum(self.shares * values[self.nodes]))

    def back(self, sensitivities: Floats, count: int) -> Floats:
        """From derivatives by each point's value, to their sum by each of `count` nodes'."""
        sums = np.bincount(self.nodes.ravel(), (self.shares * sensitivities).ravel(), count)
        return sums.astype(np.float64)


class Lattice:
    """All the nodes' expiries by all their tenors. Beyond them, values are held flat.

    A hole lies between the nodes before and after it in expiry, or failing those in tenor.
    Failing both, it takes after the nearest expiry of its tenor.
    """

    def __init__(self, nodes: Places, expiries: Floats, tenors: Floats) -> None:
        self._expiries, rows = np.unique(expiries, return_inverse=True)
        self._tenors, columns = np.unique(tenors, return_inverse=True)
        if self._expiries.size * self._tenors.size > _MOST_CELLS:
            message = (
                f"{self._expiries.size} expiries by {self._tenors.size} tenors make over "
                f"{_MOST_CELLS} cells. Nodes of one expiry, or of one tenor, must share its number."
            )
            raise InvalidInputError.at("smiles", message)
        grid = np.full((self._expiries.size, self._tenors.size), -1)
        grid[rows, columns] = nodes
        self._logs = np.log(self._expiries)
        down, across = _between(grid, self._logs), _between(grid.T, self._tenors).swapaxes(1, 2)
        cells = np.where(down[0] >= 0, down, across)
        self._is_outside = cells[0] < 0
        before, after = _neighbours(~self._is_outside)
        nearest = np.where(before >= 0, before, after)
        first, second, self._shares = np.take_along_axis(cells, nearest[np.newaxis], axis=1)
        self._pairs = np.array([first, second], np.intp)

    def weights(self, expiries: Floats, tenors: Floats) -> Weights:
        nodes, shares = [], []
        for row, column, share in self._corners(expiries, tenors):
            second = self._shares[row, column]
            nodes += [*self._pairs[:, row, column]]
            shares += [share * (1.0 - second), share * second]
        return Weights(np.array(nodes), np.array(shares))

    def is_beyond(self, expiries: Floats, tenors: Floats) -> Flags:
        """Past the first or last expiry or tenor, or towards a corner that has no node."""
        flags = np.zeros(expiries.size, bool)
        for axis, at in ((self._expiries, expiries), (self._tenors, tenors)):
            flags |= (at < (1.0 - _SAME) * axis[0]) | (at > (1.0 + _SAME) * axis[-1])
        for row, column, share in self._corners(np.nan_to_num(expiries), np.nan_to_num(tenors)):
            flags |= self._is_outside[row, column] & (share > _SAME)
        return flags

    def _corners(self, expiries: Floats, tenors: Floats) -> Iterator[tuple[Places, Places, Floats]]:
        """The four cells around each point, with their shares."""
        logs = np.log(np.maximum(expiries, self._expiries[0]))
        for row, by_expiry in _bracket(self._logs, logs):
            for column, by_tenor in _bracket(self._tenors, tenors):
                yield row, column, by_expiry * by_tenor


def _neighbours(is_known: Flags) -> tuple[Places, Places]:
    """Down each column, the nearest known row at or before each, and at or after. -1 for none."""
    count = len(is_known)
    rows = np.arange(count)[:, np.newaxis]
    before = np.maximum.accumulate(np.where(is_known, rows, -1))
    after = np.minimum.accumulate(np.where(is_known, rows, count)[::-1])[::-1]
    return before, np.where(after < count, after, -1)


def _between(grid: Places, axis: Floats) -> Floats:
    """Down each column: the nodes on either side of a cell, or -1, and the share of the second."""
    before, after = _neighbours(grid >= 0)
    span = axis[after] - axis[before]
    share = (axis[:, np.newaxis] - axis[before]) / np.where(span > 0.0, span, 1.0)
    ends = (np.take_along_axis(grid, side, axis=0) for side in (before, after))
    return np.where((before >= 0) & (after >= 0), [*ends, share], -1.0)


def _bracket(axis: Floats, at: Floats) -> list[tuple[Places, Floats]]:
    """The two places around each point, with their shares."""
    position = np.interp(at, axis, np.arange(axis.size))
    below = position.astype(np.intp)
    share = position - below
    return [(below, 1.0 - share), (np.minimum(below + 1, axis.size - 1), share)]
