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

An operator is one array, with ROWS rows and a column for each node. The parts of a step that work
in place take arrays of lanes too, where each lane is a diffusion of its own.
"""

import math

import numpy as np

from service_core.numerics.elementary import clamp, exp2, fma
from service_core.numerics.jit import Floats, helper, inlined, kernel, unsigned
from service_core.numerics.pde.elimination import eliminate
from service_core.numerics.pde.meshes import cell_of

# DOWN and UP are one over the distance to the neighbour. At the two ends they are zero.
# GRADING is one number, in the first column.
DOWN, UP, WEIGHT, GROWTH, MASS, GRADING = range(6)
ROWS = 6

# A rate that has doubled this often already empties its node at once. More could overflow. One
# that has halved as often moves nothing.
_MOST_DOUBLINGS = 288.0
_LOG2_E = math.log2(math.e)


@kernel
def new_operator(nodes: Floats) -> Floats:
    """The geometry. The model then fills in WEIGHT and GROWTH at the inner nodes."""
    operator = np.zeros((ROWS, nodes.size))
    down, up = operator[DOWN], operator[UP]
    for j in range(1, nodes.size - 1):
        down[j] = 1.0 / (nodes[j] - nodes[j - 1])
        up[j] = 1.0 / (nodes[j + 1] - nodes[j])
    operator[GRADING, 0] = 1.0
    return operator


@helper
def set_compact_mass_matrix(operator: Floats) -> None:
    """A twelfth of the spacing. Its harmonic mean keeps the matrix diagonally dominant."""
    down, up, mass = operator[DOWN], operator[UP], operator[MASS]
    for j in range(1, mass.size - 1):
        mass[j] = 1.0 / (6.0 * (down[j] + up[j]))


@kernel
def courant_number(operator: Floats, nodes: Floats, level: float) -> float:
    """Half the variance over the squared spacing at `level`, for one step in all: (4.55)."""
    j = max(cell_of(nodes, level), 1)
    return float(0.5 * operator[WEIGHT, j] * (operator[DOWN, j] + operator[UP, j]))


@inlined
def _set_rates(
    operator: Floats, clock: float, duration: float, mass_sign: float, rates: Floats
) -> None:
    """rates = duration rate(clock) + mass_sign mass."""
    grading = operator[GRADING, 0]
    stretch = 1.0 / fma(1.0 - grading, clock, grading)
    doublings, dt = clock * stretch * _LOG2_E, duration * grading * stretch * stretch
    weight, growth, mass = operator[WEIGHT], operator[GROWTH], operator[MASS]
    for j in range(rates.size):
        grown = exp2(clamp(growth[j] * doublings, -_MOST_DOUBLINGS, _MOST_DOUBLINGS))
        rates[j] = fma(dt * weight[j], grown, mass_sign * mass[j])


@inlined
def _spread(operator: Floats, rates: Floats, state: Floats, result: Floats) -> None:
    """result = state + A rates state: each node hands probability to its two neighbours."""
    down, up, last = operator[DOWN], operator[UP], state.size - 1
    for k in range(state.size - 2):
        below, j, above = unsigned(k), unsigned(k + 1), unsigned(k + 2)
        net = fma(rates[below] * state[below], up[below], rates[above] * state[above] * down[above])
        result[j] = state[j] + fma(-(rates[j] * state[j]), down[j] + up[j], net)
    result[0] = state[0] + rates[1] * state[1] * down[1]
    result[last] = state[last] + rates[last - 1] * state[last - 1] * up[last - 1]


@inlined
def implicit_step_into(
    operator: Floats, state: Floats, end: float, duration: float, result: Floats, rates: Floats
) -> None:
    """`implicit_step`, with no allocation. `rates` is room to work in."""
    _spread(operator, operator[MASS], state, result)
    _set_rates(operator, end, duration, -1.0, rates)
    eliminate(rates, operator[DOWN], operator[UP], result)


@kernel
def times_mass_matrix(operator: Floats, state: Floats) -> Floats:
    """state + A mass state, which is what the equation carries forward."""
    result = np.empty(state.size)
    _spread(operator, operator[MASS], state, result)
    return result


@kernel
def implicit_step(operator: Floats, state: Floats, end: float, duration: float) -> Floats:
    """The x with x = state + duration L(end) x, where L is the whole right-hand side."""
    result = np.empty(state.size)
    implicit_step_into(operator, state, end, duration, result, np.empty(state.size))
    return result


@kernel
def two_sided_step(
    operator: Floats, state: Floats, start: float, explicit: float, end: float, implicit: float
) -> Floats:
    """The x with x = state + explicit L(start) state + implicit L(end) x."""
    result, rates = np.empty(state.size), np.empty(state.size)
    _set_rates(operator, start, explicit, 1.0, rates)
    _spread(operator, rates, state, result)
    _set_rates(operator, end, implicit, -1.0, rates)
    eliminate(rates, operator[DOWN], operator[UP], result)
    return result
