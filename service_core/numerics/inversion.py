"""The inverse of a function that never falls, at many values at once."""

from collections.abc import Callable

import numpy as np

from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

_TOLERANCE, _MOST_STEPS = 1e-13, 200


def invert_rising(
    value_and_slope: Callable[[Floats], tuple[Floats, Floats]], knots: Floats, targets: Floats
) -> Floats:
    """Newton's method, which bisects where it would leave the bracket that the knots give.

    A target beyond the function's range gives that end.
    """
    known = np.maximum.accumulate(value_and_slope(knots)[0])
    above = known.searchsorted(targets)
    roots = knots[np.minimum(above, knots.size - 1)]
    left = np.flatnonzero((above > 0) & (above < knots.size))
    cell, wanted = above[left], targets[left]
    low, high = knots[cell - 1], knots[cell]
    at = low + (high - low) * (wanted - known[cell - 1]) / (known[cell] - known[cell - 1])
    for _ in range(_MOST_STEPS):
        if not left.size:
            break
        checkpoint()
        roots[left] = at
        values, slopes = value_and_slope(at)
        misses = values - wanted
        low, high = np.where(misses < 0.0, at, low), np.where(misses < 0.0, high, at)
        with np.errstate(all="ignore"):
            newton, middle = at - misses / slopes, 0.5 * (low + high)
        at = np.where((newton > low) & (newton < high), newton, middle)
        goes_on = (np.abs(misses) > _TOLERANCE * wanted) & (middle > low) & (middle < high)
        left = left[goes_on]
        wanted, low, high, at = (some[goes_on] for some in (wanted, low, high, at))
    return roots
