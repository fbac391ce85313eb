"""Gauss-Legendre quadrature on many cells at once."""

import functools

import numpy as np

from service_core.numerics.jit import Floats

_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss(starts: Floats, ends: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights, with a row for each cell."""
    nodes, weights = _rule(order)
    half = 0.5 * (ends - starts)[:, np.newaxis]
    return starts[:, np.newaxis] + half * (1.0 + nodes), half * weights
