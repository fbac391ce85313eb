"""A driftless diffusion on a grid, and the one implicit step that every scheme is made of.

The state holds a probability for each node x[j]; the first and last nodes absorb. With A the
second difference (A u)[j] = (u[j+1] - u[j]) / (x[j+1] - x[j]) - (u[j] - u[j-1]) / (x[j] - x[j-1]),

    d/dt (state + A lag state) = A rate(t) state,    rate(t) = weight exp(growth t),

for t from 0 to 1. A annihilates constants and straight lines from the left, so any scheme keeps
the total probability and the mean. With no lag this is (4.43) to (4.48) of Le Floc'h (2020).
With the lag of `set_compact_lag` it is Numerov's method, of order 4 in space.

Schemes step in a clock s, with t = s / (pace + (1 - pace) s). At a pace of 1 the clock is t;
a higher pace spends more steps early, for a rate that dies away.

An operator is one array of shape (ROWS, nodes, lanes), where each lane is a diffusion of its own.
A state is flat, with the lanes of each node side by side, so a scheme need not know their number.
"""

import numpy as np

from service_core.numerics.elementary import exp, fma
from service_core.numerics.jit import Floats, helper, inlined, kernel, unsigned
from service_core.numerics.pde.elimination import LANES, eliminate
from service_core.numerics.pde.meshes import cell_of

# DOWN and UP are one over the distance to the neighbour. At the two ends they are zero.
DOWN, UP, WEIGHT, GROWTH, LAG, PACE = range(6)
ROWS = 6

# A rate that has grown by exp(200) already empties its node at once. More could overflow.
_MAX_EXPONENT = 200.0
_BLOCK = 8 * LANES


@kernel
def new_operator(nodes: Floats) -> Floats:
    """One lane's geometry. The model then fills in WEIGHT and GROWTH at the inner nodes."""
    operator = np.zeros((ROWS, nodes.size, 1))
    down, up, pace = row(operator, DOWN), row(operator, UP), row(operator, PACE)
    for j in range(1, nodes.size - 1):
        down[j] = 1.0 / (nodes[j] - nodes[j - 1])
        up[j] = 1.0 / (nodes[j + 1] - nodes[j])
    for j in range(nodes.size):
        pace[j] = 1.0
    return operator


@inlined
def row(operator: Floats, name: int) -> Floats:
    """A view that is laid out like the state."""
    view: Floats = operator[name].ravel()
    return view


@helper
def set_compact_lag(operator: Floats) -> None:
    """A twelfth of the spacing. Its harmonic mean keeps the matrix diagonally dominant."""
    down, up, lag = row(operator, DOWN), row(operator, UP), row(operator, LAG)
    for j in range(1, lag.size - 1):
        lag[j] = 1.0 / (6.0 * (down[j] + up[j]))


@kernel
def courant_number(operator: Floats, nodes: Floats, level: float) -> float:
    """Half the variance over the squared spacing at `level`, for one step in all: (4.55)."""
    j = max(cell_of(nodes, level), 1)
    return float(0.5 * operator[WEIGHT, j, 0] * (operator[DOWN, j, 0] + operator[UP, j, 0]))


@inlined
def _rates(operator: Floats, clock: float, duration: float, lag_sign: float) -> Floats:
    """duration * rate(clock) + lag_sign * lag."""
    weight, growth = row(operator, WEIGHT), row(operator, GROWTH)
    pace, lag = row(operator, PACE), row(operator, LAG)
    # A lane has one pace, so one block's divisions serve all the others.
    times, durations = np.empty(_BLOCK), np.empty(_BLOCK)
    for k in range(min(_BLOCK, pace.size)):
        stretch = 1.0 / fma(1.0 - pace[k], clock, pace[k])
        times[k], durations[k] = clock * stretch, duration * pace[k] * stretch * stretch
    rates = np.empty(weight.size)
    for first in range(0, rates.size, _BLOCK):
        for k in range(min(_BLOCK, rates.size - first)):
            i = unsigned(first + k)
            grown = exp(min(growth[i] * times[k], _MAX_EXPONENT))
            rates[i] = fma(durations[k] * weight[i], grown, lag_sign * lag[i])
    return rates


@inlined
def _spread(operator: Floats, rates: Floats, state: Floats) -> Floats:
    """state + A rates state: each node hands probability to its two neighbours."""
    down, up, lanes = row(operator, DOWN), row(operator, UP), operator.shape[2]
    result = np.empty(state.size)
    for k in range(state.size - 2 * lanes):
        below, i, above = unsigned(k), unsigned(k + lanes), unsigned(k + 2 * lanes)
        arriving = rates[below] * state[below] * up[below]
        arriving += rates[above] * state[above] * down[above]
        result[i] = state[i] + (arriving - rates[i] * state[i] * (down[i] + up[i]))
    for first in range(lanes):
        second, last = first + lanes, state.size - 1 - first
        result[first] = state[first] + rates[second] * state[second] * down[second]
        result[last] = state[last] + rates[last - lanes] * state[last - lanes] * up[last - lanes]
    return result


@kernel
def with_lag(operator: Floats, state: Floats) -> Floats:
    """state + A lag state, which is what the equation carries forward."""
    return _spread(operator, row(operator, LAG), state)


@helper
def _finish_step(operator: Floats, known: Floats, end: float, duration: float) -> Floats:
    rates = _rates(operator, end, duration, -1.0)
    eliminate(rates, row(operator, DOWN), row(operator, UP), known, operator.shape[2])
    return known


@kernel
def implicit_step(operator: Floats, state: Floats, end: float, duration: float) -> Floats:
    """The x with x = state + duration L(end) x, where L is the whole right-hand side."""
    return _finish_step(operator, with_lag(operator, state), end, duration)


@kernel
def two_sided_step(
    operator: Floats, state: Floats, start: float, explicit: float, end: float, implicit: float
) -> Floats:
    """The x with x = state + explicit L(start) state + implicit L(end) x."""
    known = _spread(operator, _rates(operator, start, explicit, 1.0), state)
    return _finish_step(operator, known, end, implicit)
