"""Prices under a map G of a standard normal variable.

By parts, the call struck at G(z) is the integral of G'(x) Phi(-x) above z, and the put that of
G'(x) Phi(x) below it. Nothing cancels, unlike in the closed forms (5.3), (6.1) and (6.7) of
Le Floc'h (2020), and one rule serves every kind of map. On these cells it is exact to rounding.
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from service_core.collocation.maps import Map
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Flags, Floats

ORDER = 8
REACH = 12.0
_CELL = 0.25
_FAR_NODES, _FAR_WEIGHTS = np.polynomial.laguerre.laggauss(32)


def normal_density(x: Floats) -> Floats:
    return np.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)


def growth_rate(the_map: Map) -> float:
    """An exponential map's mean is made this many deviations to the right."""
    return float(the_map.coefficients[1, -1]) if the_map.is_exponential else 0.0


def mesh(the_map: Map, reach: float = REACH) -> Floats:
    """Cells that end on the knots, and across which no integrand changes by much."""
    knots = the_map.knots
    lower, upper = knots.min(initial=-reach), knots.max(initial=reach + growth_rate(the_map))
    even = _CELL * np.arange(math.floor(lower / _CELL), math.ceil(upper / _CELL) + 1)
    if the_map.is_exponential:
        whole_logs = np.arange(*the_map.coefficients[0, [0, -1]])
        even = np.append(even, the_map.inverse(np.exp(whole_logs))[1:])
    return np.union1d(even, knots)


def expectation_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes, and their probabilities."""
    x, weights = gauss(edges[:-1], edges[1:], ORDER)
    return x.ravel(), (weights * normal_density(x)).ravel()


def partial_values(the_map: Map, starts: Floats, ends: Floats, sides: Floats) -> Floats:
    """Each cell's share of a call where its side is 1, and of a put where it is -1."""
    x, weights = gauss(starts, ends, ORDER)
    pieces = the_map.pieces(0.5 * (starts + ends))[:, np.newaxis]
    return np.asarray((weights * the_map.at(x, pieces)[1] * ndtr(-sides[:, np.newaxis] * x)).sum(1))


def log_far_values(the_map: Map, z: Floats, sides: Floats) -> Floats:
    """The log of the call or the put from a z beyond the mesh, by Gauss-Laguerre."""
    rates = np.abs(z) - np.where(sides > 0.0, growth_rate(the_map), 0.0)
    x = z[:, np.newaxis] + np.outer(sides / rates, _FAR_NODES)
    logs = the_map.log_slope(x) + log_ndtr(-np.abs(x)) + _FAR_NODES + np.log(_FAR_WEIGHTS)
    return np.asarray(logsumexp(logs, axis=1) - np.log(rates))


def price_table(the_map: Map) -> Floats:
    """Three rows: the mesh, and the put and the call struck at each of its points."""
    edges = mesh(the_map)
    outer = np.exp(log_far_values(the_map, edges[[0, -1]], np.array([-1.0, 1.0])))
    up = np.ones(edges.size - 1)
    puts, calls = (partial_values(the_map, edges[:-1], edges[1:], side) for side in (-up, up))
    below = np.cumsum(np.append(outer[0], puts))
    return np.array([edges, below, np.cumsum(np.append(outer[1], calls[::-1]))[::-1]])


def log_prices(the_map: Map, table: Floats, z: Floats, is_call: Flags) -> Floats:
    edges, puts, calls = table
    sides, logs = np.where(is_call, 1.0, -1.0), np.empty(z.size)
    if (far := (z < edges[0]) | (z >= edges[-1])).any():
        logs[far] = log_far_values(the_map, z[far], sides[far])
    z, sides = z[~far], sides[~far]
    cells, is_up = np.searchsorted(edges, z, side="right") - 1, sides > 0.0
    starts, ends = np.where(is_up, z, edges[cells]), np.where(is_up, edges[cells + 1], z)
    whole = np.where(is_up, calls[cells + 1], puts[cells])
    logs[~far] = np.log(whole + partial_values(the_map, starts, ends, sides))
    return logs
