"""A driftless diffusion on a grid, and the one implicit step that every scheme is made of.

The state holds a probability for each node x[j]; the first and last nodes absorb. With A the
second difference (A u)[j] = (u[j+1] - u[j]) / (x[j+1] - x[j]) - (u[j] - u[j-1]) / (x[j] - x[j-1]),

    d/dt (I + A mass) state = A rate(t) state,    rate(t) = weight exp(growth t),

for t from 0 to 1, where I + A mass is the mass matrix. A annihilates constants and straight lines
from the left, so any scheme keeps the total probability and the mean. With the identity as the mass
matrix, this is (4.43) to (4.48) of Le Floc'h (2020). With that of `set_compact_mass_matrix` it is
Numerov's method, of order 4 in space.

Schemes step evenly in a clock s, with t = s / (grading + (1 - grading) s). At a grading of 1 the
clock is t. A higher one spends more steps early, for a rate that dies away.

An operator is one array of shape (ROWS, nodes, lanes), where each lane is a diffusion of its own.
A state is flat, with the lanes of each node side by side, so a scheme need not know their number.
"""

import numpy as np

from service_core.numerics.elementary import exp, fma
from service_core.numerics.jit import Floats, helper, inlined, kernel, unsigned
from service_core.numerics.pde.elimination import LANES, eliminate
from service_core.numerics.pde.meshes import cell_of

# DOWN and UP are one over the distance to the neighbour. At the two ends they are zero.
DOWN, UP, WEIGHT, GROWTH, MASS, GRADING = range(6)
ROWS = 6

# A rate that has grown by exp(200) already empties its node at once. More could overflow.
_MAX_EXPONENT = 200.0
_BLOCK = 8 * LANES


@kernel
def new_operator(nodes: Floats) -> Floats:
    """One lane's geometry. The model then fills in WEIGHT and GROWTH at the inner nodes."""
    operator = np.zeros((ROWS, nodes.size, 1))
    down, up, grading = row(operator, DOWN), row(operator, UP), row(operator, GRADING)
    for j in range(1, nodes.size - 1):
        down[j] = 1.0 / (nodes[j] - nodes[j - 1])
        up[j] = 1.0 / (nodes[j + 1] - nodes[j])
    for j in range(nodes.size):
        grading[j] = 1.0
    return operator


@inlined
def row(operator: Floats, name: int) -> Floats:
    """A view that is laid out like the state."""
    view: Floats = operator[name].ravel()
    return view


@helper
def set_compact_mass_matrix(operator: Floats) -> None:
    """A twelfth of the spacing. Its harmonic mean keeps the matrix diagonally dominant."""
    down, up, mass = row(operator, DOWN), row(operator, UP), row(operator, MASS)
    for j in range(1, mass.size - 1):
        mass[j] = 1.0 / (6.0 * (down[j] + up[j]))


@kernel
def courant_number(operator: Floats, nodes: Floats, level: float) -> float:
    """Half the variance over the squared spacing at `level`, for one step in all: (4.55)."""
    j = max(cell_of(nodes, level), 1)
    return float(0.5 * operator[WEIGHT, j, 0] * (operator[DOWN, j, 0] + operator[UP, j, 0]))


@inlined
def _rates(operator: Floats, clock: float, duration: float, mass_sign: float) -> Floats:
    """duration * rate(clock) + mass_sign * mass."""
    weight, growth = row(operator, WEIGHT), row(operator, GROWTH)
    grading, mass = row(operator, GRADING), row(operator, MASS)
    # A lane has one grading, so one block's divisions serve all the others.
    times, durations = np.empty(_BLOCK), np.empty(_BLOCK)
    for k in range(min(_BLOCK, grading.size)):
        stretch = 1.0 / fma(1.0 - grading[k], clock, grading[k])
        times[k], durations[k] = clock * stretch, duration * grading[k] * stretch * stretch
    rates = np.empty(weight.size)
    for first in range(0, rates.size, _BLOCK):
        for k in range(min(_BLOCK, rates.size - first)):
            i = unsigned(first + k)
            grown = exp(min(growth[i] * times[k], _MAX_EXPONENT))
            rates[i] = fma(durations[k] * weight[i], grown, mass_sign * mass[i])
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
def times_mass_matrix(operator: Floats, state: Floats) -> Floats:
    """state + A mass state, which is what the equation carries forward."""
    return _spread(operator, row(operator, MASS), state)


@helper
def _finish_step(operator: Floats, known: Floats, end: float, duration: float) -> Floats:
    rates = _rates(operator, end, duration, -1.0)
    eliminate(rates, row(operator, DOWN), row(operator, UP), known, operator.shape[2])
    return known


@kernel
def implicit_step(operator: Floats, state: Floats, end: float, duration: float) -> Floats:
    """The x with x = state + duration L(end) x, where L is the whole right-hand side."""
    return _finish_step(operator, times_mass_matrix(operator, state), end, duration)


@kernel
def two_sided_step(
    operator: Floats, state: Floats, start: float, explicit: float, end: float, implicit: float
) -> Floats:
    """The x with x = state + explicit L(start) state + implicit L(end) x."""
    known = _spread(operator, _rates(operator, start, explicit, 1.0), state)
    return _finish_step(operator, known, end, implicit)
