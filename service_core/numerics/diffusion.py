"""A driftless diffusion on a grid, and the one implicit solve that every scheme is made of.

The state holds a probability for each node x[j]; the first and last nodes absorb. With A the
second difference (A u)[j] = (u[j+1] - u[j]) / (x[j+1] - x[j]) - (u[j] - u[j-1]) / (x[j] - x[j-1]),

    d/dt (state + A lag state) = A rate(t) state,    rate(t) = weight exp(growth t),

for t from 0 to 1. A annihilates constants and straight lines from the left, so any scheme keeps
the total probability and the mean. With no lag this is (4.43) to (4.48) of Le Floc'h (2020).
With the lag of `set_compact_lag` it is Numerov's method, of order 4 in space.

Schemes step in a clock s, with t = s / (pace + (1 - pace) s). At a pace of 1 the clock is t;
a higher pace spends more steps early, for a rate that dies away.

An operator is one array of shape (ROWS, nodes), which crosses into a kernel at no cost.
"""

import math

import numpy as np

from service_core.numerics.jit import Floats, inlined, kernel

# DOWN and UP are one over the distance to the neighbour. At the two ends they are zero.
DOWN, UP, WEIGHT, GROWTH, LAG, PACE = range(6)
ROWS = 6

# A rate that has grown by exp(300) already empties its node at once. More would overflow.
_MAX_EXPONENT = 300.0


@kernel
def new_operator(nodes: Floats) -> Floats:
    """The operator's geometry. The model then fills in WEIGHT and GROWTH at the inner nodes."""
    operator = np.zeros((ROWS, nodes.size))
    for j in range(1, nodes.size - 1):
        operator[DOWN, j] = 1.0 / (nodes[j] - nodes[j - 1])
        operator[UP, j] = 1.0 / (nodes[j + 1] - nodes[j])
    for j in range(nodes.size):
        operator[PACE, j] = 1.0
    return operator


@kernel
def set_compact_lag(operator: Floats) -> None:
    """A twelfth of the spacing. Its harmonic mean keeps the matrix diagonally dominant."""
    for j in range(1, operator.shape[1] - 1):
        operator[LAG, j] = 1.0 / (6.0 * (operator[DOWN, j] + operator[UP, j]))


@kernel
def courant_number(operator: Floats, node: int, steps: int) -> float:
    """Half the variance of one step at `node`, over the squared spacing there: (4.55)."""
    return float(0.5 * operator[WEIGHT, node] * (operator[DOWN, node] + operator[UP, node]) / steps)


@inlined
def _rate(weight: float, growth: float, pace: float, clock: float) -> float:
    stretch = 1.0 / (pace + (1.0 - pace) * clock)
    time, time_per_clock = clock * stretch, pace * stretch * stretch
    return weight * math.exp(min(growth * time, _MAX_EXPONENT)) * time_per_clock


@kernel
def _rates(operator: Floats, clock: float, duration: float, lag_sign: float) -> Floats:
    """duration * rate(clock) + lag_sign * lag."""
    weight, growth, pace, lag = operator[WEIGHT], operator[GROWTH], operator[PACE], operator[LAG]
    rates = np.empty(weight.size)
    for i in range(rates.size):
        rates[i] = duration * _rate(weight[i], growth[i], pace[i], clock) + lag_sign * lag[i]
    return rates


@kernel
def spread(operator: Floats, rates: Floats, state: Floats) -> Floats:
    """state + A rates state: each node hands probability to its two neighbours."""
    down, up = operator[DOWN], operator[UP]
    result = np.empty(state.size)
    for i in range(state.size):
        result[i] = state[i] - rates[i] * state[i] * (down[i] + up[i])
    for i in range(state.size - 1):
        result[i] += rates[i + 1] * state[i + 1] * down[i + 1]
        result[i + 1] += rates[i] * state[i] * up[i]
    return result


@kernel
def _solve(operator: Floats, rates: Floats, state: Floats) -> None:
    """Overwrite `state` with the x that has x - A rates x = state.

    Every column of the matrix sums to one. Carrying that excess in place of the diagonal
    (Grassmann, Taksar and Heyman 1985) leaves no subtraction, so tails keep their digits.
    """
    down, up = operator[DOWN], operator[UP]
    inverse = np.empty(state.size)
    kept = inflow = 0.0
    for j in range(state.size):
        excess = 1.0 + rates[j] * down[j] * kept
        inverse[j] = 1.0 / (excess + rates[j] * up[j])
        state[j] = (state[j] + inflow) * inverse[j]
        kept, inflow = excess * inverse[j], rates[j] * up[j] * state[j]
    for j in range(state.size - 2, -1, -1):
        state[j] += rates[j + 1] * down[j + 1] * inverse[j] * state[j + 1]


@kernel
def implicit_step(operator: Floats, state: Floats, end: float, duration: float) -> Floats:
    """The x with x = state + duration L(end) x, where L is the whole right-hand side."""
    result = spread(operator, operator[LAG], state)
    _solve(operator, _rates(operator, end, duration, -1.0), result)
    return result


@kernel
def two_sided_step(
    operator: Floats, state: Floats, start: float, explicit: float, end: float, implicit: float
) -> Floats:
    """The x with x = state + explicit L(start) state + implicit L(end) x."""
    result = spread(operator, _rates(operator, start, explicit, 1.0), state)
    _solve(operator, _rates(operator, end, implicit, -1.0), result)
    return result
