"""Gauss-Legendre quadrature on many cells at once."""

import functools
from collections.abc import Callable

import numpy as np

from service_core.numerics.jit import Floats

_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss(starts: Floats, ends: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights, with a row for each cell."""
    nodes, weights = _rule(order)
    half = 0.5 * (ends - starts)[:, np.newaxis]
    return starts[:, np.newaxis] + half * (1.0 + nodes), half * weights


class RunningIntegral:
    """Of a function that is smooth between `edges` and 0 outside them, from the left.

    The function may give several rows. A result does not depend on where else one was asked for.
    """

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats, order: int) -> None:
        self._function, self._edges, self._order = function, edges, order
        cells = self._over(edges[:-1], edges[1:])
        self._sums = np.zeros((*cells.shape[:-1], edges.size))
        np.cumsum(cells, axis=-1, out=self._sums[..., 1:])

    @property
    def total(self) -> Floats:
        return self._sums[..., -1]

    def up_to(self, ends: Floats) -> Floats:
        ends = np.minimum(np.maximum(ends, self._edges[0]), self._edges[-1])
        cells = self._edges.searchsorted(ends, "right") - 1
        return np.asarray(self._sums[..., cells] + self._over(self._edges[cells], ends))

    def _over(self, starts: Floats, ends: Floats) -> Floats:
        nodes, weights = gauss(starts, ends, self._order)
        values = self._function(nodes.ravel())
        return np.asarray((weights * values.reshape(*values.shape[:-1], *nodes.shape)).sum(axis=-1))
