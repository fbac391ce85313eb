"""A pricing equation dv/dt = L v on a grid, with L tridiagonal and constant over one step."""

from typing import NamedTuple

import numpy as np

from service_core.numerics.jit import Floats, helper, inlined

BELOW, CENTRE, ABOVE = range(3)


class Stencil(NamedTuple):
    rows: Floats  # the weights BELOW, CENTRE and ABOVE of each node
    floor: Floats  # what exercise pays at each node, or empty
    ends: Floats  # the two end values at time 0 and then their slopes in time, or empty


@inlined
def apply_at(rows: Floats, values: Floats, i: int) -> float:
    """(L values)[i]."""
    below, above = values[max(i - 1, 0)], values[min(i + 1, values.size - 1)]
    return float(rows[BELOW, i] * below + rows[CENTRE, i] * values[i] + rows[ABOVE, i] * above)


@helper
def _sweep(stencil: Stencil, known: Floats, duration: float, step: int) -> Floats:
    """Eliminate in the direction `step`, then come back without going under the floor."""
    rows, floor, size = stencil.rows, stencil.floor, known.size
    behind, ahead, first = rows[CENTRE - step], rows[CENTRE + step], (0 if step > 0 else size - 1)
    shares, result = np.empty(size), np.empty(size)
    share = value = 0.0
    for k in range(size):
        i = first + step * k
        inverse = 1.0 / (1.0 - duration * rows[CENTRE, i] - duration * behind[i] * share)
        shares[i] = share = duration * ahead[i] * inverse
        result[i] = value = (known[i] + duration * behind[i] * value) * inverse
    for k in range(size - 1, -1, -1):
        i = first + step * k
        value = result[i] + shares[i] * value
        if floor.size and value < floor[i]:
            value = floor[i]
        result[i] = value
    return result


@helper
def _solve(stencil: Stencil, known: Floats, end: float, duration: float) -> Floats:
    """Brennan and Schwartz (1977). Overwrites the two ends of `known`.

    One sweep is exact on the side of the exercise region that it comes back through, and too low
    on the other. So the greater of the two is exact, even with two exercise boundaries.
    """
    if stencil.ends.size:
        known[0] = stencil.ends[0] + end * stencil.ends[2]
        known[-1] = stencil.ends[1] + end * stencil.ends[3]
    result = _sweep(stencil, known, duration, 1)
    if stencil.floor.size:
        other = _sweep(stencil, known, duration, -1)
        for i in range(result.size):
            result[i] = max(result[i], other[i])
    return result


@helper
def implicit_step(stencil: Stencil, state: Floats, end: float, duration: float) -> Floats:
    return _solve(stencil, state.copy(), end, duration)


@helper
def two_sided_step(
    stencil: Stencil, state: Floats, start: float, explicit: float, end: float, implicit: float
) -> Floats:
    known = np.empty(state.size)
    for i in range(state.size):
        known[i] = state[i] + explicit * apply_at(stencil.rows, state, i)
    return _solve(stencil, known, end, implicit)
