"""Time stepping. Each scheme takes a state from clock 0 to clock 1, and knows no model.

Equation numbers are those of Le Floc'h (2020). To add a scheme, write its function, name it in
`Scheme` and describe it in `SCHEMES`: the tests then check its moments and its order.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from service_core.choices import Choice
from service_core.numerics.diffusion import implicit_step
from service_core.numerics.jit import Floats, kernel

SQRT2 = math.sqrt(2.0)

# Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.6.5.
SDIRK4_TABLEAU = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
SDIRK4_TIMES = SDIRK4_TABLEAU.sum(axis=1)


@kernel
def mix(a: float, x: Floats, b: float, y: Floats) -> Floats:
    """a x + b y. The array expression compiles and runs several times slower."""
    result = np.empty(x.size)
    for i in range(x.size):
        result[i] = a * x[i] + b * y[i]
    return result


@kernel
def euler(operator: Floats, state: Floats, t: float, dt: float) -> Floats:
    """One implicit Euler step from t, (4.53)."""
    return implicit_step(operator, state, t + dt, dt)


@kernel
def lawson_swayne(operator: Floats, state: Floats, steps: int) -> Floats:
    """Two Euler steps of part of the way, then a straight line to the end, (4.61)."""
    dt = 1.0 / steps
    part = (1.0 - SQRT2 / 2.0) * dt
    for n in range(steps):
        first = euler(operator, state, n * dt, part)
        second = euler(operator, first, n * dt + part, part)
        state = mix(SQRT2 + 1.0, second, -SQRT2, first)
    return state


@kernel
def sdirk4(operator: Floats, state: Floats, steps: int) -> Floats:
    """Five implicit Runge-Kutta stages, of which the last is the result."""
    dt = 1.0 / steps
    diagonal = SDIRK4_TABLEAU[0, 0]
    changes = np.empty((SDIRK4_TIMES.size, state.size))
    for n in range(steps):
        start = state
        for stage in range(SDIRK4_TIMES.size):
            known = start.copy()
            for earlier in range(stage):
                share = SDIRK4_TABLEAU[stage, earlier] / diagonal
                for i in range(known.size):
                    known[i] += share * changes[earlier, i]
            state = implicit_step(operator, known, (n + SDIRK4_TIMES[stage]) * dt, diagonal * dt)
            for i in range(known.size):
                changes[stage, i] = state[i] - known[i]
    return state


class Scheme(Choice):
    SDIRK4 = "sdirk4"
    LAWSON_SWAYNE = "lawson_swayne"


class Stepper(NamedTuple):
    advance: Callable[[Floats, Floats, int], Floats]
    order: int
    solves_per_step: int
    accurate_steps: int  # enough for 0.05 bp of normal vol on market-like smiles


SCHEMES = {
    Scheme.SDIRK4: Stepper(sdirk4, order=4, solves_per_step=5, accurate_steps=6),
    Scheme.LAWSON_SWAYNE: Stepper(lawson_swayne, order=2, solves_per_step=2, accurate_steps=48),
}
