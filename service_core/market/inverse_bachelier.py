"""Bachelier's deviation from a time value, with no iteration.

With h = distance / deviation, the depth, distance / value, is h / (phi(h) (1 - h R(h))). Against
u = sqrt(2 log(1 + depth)), the function h sqrt(1 + u^2) / u^2 is smooth and nearly flat, so short
polynomials hold it to rounding.
"""

import math

import numpy as np
from scipy.special import erfcx

from service_core.numerics.elementary import fma
from service_core.numerics.jit import Floats, helper, inlined

SQRT_TWO_PI = math.sqrt(2.0 * math.pi)
LOG_SQRT_TWO_PI = math.log(SQRT_TWO_PI)

_REACH, _PIECES_PER_UNIT, _TERMS = 16, 4, 12


def _tabulate() -> Floats:
    """By piece and power of the offset from its middle: that function, and 1 - h^2 (1 - h R(h))."""
    offsets = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)  # Chebyshev's points
    u = (np.arange(_REACH * _PIECES_PER_UNIT)[:, np.newaxis] + 0.5 + offsets) / _PIECES_PER_UNIT
    depth = np.expm1(0.5 * u * u)
    h = 0.5 * u * u / np.sqrt(1.0 + u * u)
    for _ in range(12):  # Newton's method in log(h)
        moment = 1.0 - 0.5 * SQRT_TWO_PI * h * erfcx(h * math.sqrt(0.5))
        h *= np.exp(-moment * (np.log(h * SQRT_TWO_PI / (moment * depth)) + 0.5 * h * h))
    values = np.array([h * np.sqrt(1.0 + u * u) / (u * u), 1.0 - h * h * moment])
    powers = np.vander(offsets, increasing=True)
    return np.ascontiguousarray(np.linalg.solve(powers, values.swapaxes(1, 2)).swapaxes(1, 2))


_PIECES = _tabulate()


@inlined
def _at(function: int, u: float) -> float:
    piece = int(u * _PIECES_PER_UNIT)
    offset, total = u * _PIECES_PER_UNIT - (piece + 0.5), 0.0
    for power in range(_TERMS - 1, -1, -1):
        total = fma(total, offset, _PIECES[function, piece, power])
    return total


@helper
def invert_bachelier(distance: float, log_value: float) -> tuple[float, float]:
    """The deviation, and a factor that sets the first-order step from it to Black's.

    Beyond the table, 16 deviations out, the factor is 0 and the deviation only a first guess.
    """
    log_depth = math.log(distance) - log_value
    if log_depth < -40.0:
        return SQRT_TWO_PI * math.exp(log_value), 1.0
    square = 2.0 * (log_depth if log_depth > 40.0 else math.log1p(math.exp(log_depth)))
    u = math.sqrt(square)
    if not u < _REACH:
        return distance / math.sqrt(square - 3.0 * math.log(square) - 2.0 * LOG_SQRT_TWO_PI), 0.0
    return distance * math.sqrt(1.0 + square) / (_at(0, u) * square), _at(1, u)
