"""Time stepping. Each scheme takes a state from clock 0 to clock 1, and knows no model.

Equation numbers are those of Le Floc'h (2020). To add a scheme, write its function, name it in
`Scheme` and describe it in `SCHEMES`: the tests then check its moments and its order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from service_core.choices import Choice
from service_core.numerics.elementary import fma
from service_core.numerics.jit import Floats, helper, kernel
from service_core.numerics.pde.diffusion import implicit_step, implicit_step_into, two_sided_step
from service_core.numerics.pde.steps import SQRT2, bdf2_step, euler, mix, tr_bdf2_step, trapezoid
from service_core.numerics.slices import sliced_range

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
SDIRK4_ROOM = 7
_SDIRK4_SHARES = np.tril(SDIRK4_TABLEAU, -1) / SDIRK4_TABLEAU[0, 0]  # of earlier stages' changes


@kernel
def implicit_euler(operator: Floats, state: Floats, steps: int) -> Floats:
    dt = 1.0 / steps
    for n in sliced_range(steps, state.size):
        state = euler(operator, state, n * dt, dt)
    return state


@kernel
def crank_nicolson(operator: Floats, state: Floats, steps: int) -> Floats:
    dt = 1.0 / steps
    for n in sliced_range(steps, state.size):
        state = trapezoid(operator, state, n * dt, dt)
    return state


@kernel
def rannacher(operator: Floats, state: Floats, steps: int) -> Floats:
    """Crank-Nicolson, with four Euler half steps in place of the first two steps, (4.57)."""
    dt = 1.0 / steps
    for half in range(2 * min(steps, 2)):
        state = euler(operator, state, half * 0.5 * dt, 0.5 * dt)
    for n in sliced_range(steps - 2, state.size):
        state = trapezoid(operator, state, (n + 2) * dt, dt)
    return state


@kernel
def sqrt_crank_nicolson(operator: Floats, state: Floats, steps: int) -> Floats:
    """Crank-Nicolson in the root of time, (3.16)."""
    k = 1.0 / steps
    for n in sliced_range(steps, state.size):
        start, end = n * k, (n + 1) * k
        state = two_sided_step(operator, state, start**2, start * k, end**2, end * k)
    return state


@kernel
def bdf2(operator: Floats, state: Floats, steps: int) -> Floats:
    """(4.58), started by one Euler step."""
    dt = 1.0 / steps
    previous, state = state, euler(operator, state, 0.0, dt)
    for n in sliced_range(steps - 1, state.size):
        previous, state = state, bdf2_step(operator, state, previous, (n + 1) * dt, dt, dt)
    return state


@kernel
def richardson(operator: Floats, state: Floats, steps: int) -> Floats:
    """Two whole Euler runs, extrapolated at the end, (4.59)."""
    fine = implicit_euler(operator, state, 2 * steps)
    return mix(2.0, fine, -1.0, implicit_euler(operator, state, steps))


@kernel
def lmg2(operator: Floats, state: Floats, steps: int) -> Floats:
    """Lawson, Morris and Gourlay: (4.59) within each step."""
    dt = 1.0 / steps
    for n in sliced_range(steps, state.size):
        t = n * dt
        halves = euler(operator, euler(operator, state, t, dt / 2), t + dt / 2, dt / 2)
        state = mix(2.0, halves, -1.0, euler(operator, state, t, dt))
    return state


@kernel
def lmg3(operator: Floats, state: Floats, steps: int) -> Floats:
    """(4.60). Of order 3 if the operator is constant in time (rho nu beta = 0), else 2."""
    dt = 1.0 / steps
    third = dt / 3
    for n in sliced_range(steps, state.size):
        t = n * dt
        first = euler(operator, state, t, third)
        thirds = euler(operator, euler(operator, first, t + third, third), t + 2 * third, third)
        uneven = euler(operator, first, t + third, 2 * third)
        state = mix(1.0, mix(4.5, thirds, -4.5, uneven), 1.0, euler(operator, state, t, dt))
    return state


@kernel
def lawson_swayne(operator: Floats, state: Floats, steps: int) -> Floats:
    """Two Euler steps of part of the way, then a straight line to the end, (4.61)."""
    dt = 1.0 / steps
    part = (1.0 - SQRT2 / 2.0) * dt
    for n in sliced_range(steps, state.size):
        first = euler(operator, state, n * dt, part)
        second = euler(operator, first, n * dt + part, part)
        state = mix(SQRT2 + 1.0, second, -SQRT2, first)
    return state


@kernel
def tr_bdf2(operator: Floats, state: Floats, steps: int) -> Floats:
    dt = 1.0 / steps
    for n in sliced_range(steps, state.size):
        state = tr_bdf2_step(operator, state, n * dt, dt)
    return state


@kernel
def bathe(operator: Floats, state: Floats, steps: int) -> Floats:
    """Two trapezoids, then BDF3: (4.63), whose second stage must start from the first."""
    dt = 1.0 / steps
    for n in sliced_range(steps, state.size):
        first = trapezoid(operator, state, n * dt, dt / 3)
        second = trapezoid(operator, first, n * dt + dt / 3, dt / 3)
        known = mix(1.0, mix(18 / 11, second, -9 / 11, first), 2 / 11, state)
        state = implicit_step(operator, known, (n + 1) * dt, 2 / 11 * dt)
    return state


@helper
def sdirk4_in_place(operator: Floats, state: Floats, steps: int, room: Floats) -> None:
    """Five implicit Runge-Kutta stages, of which the last is the result. On floats or lanes.

    `room` has SDIRK4_ROOM rows of zeros, laid out like the state.
    """
    dt, diagonal = 1.0 / steps, SDIRK4_TABLEAU[0, 0]
    known, solved, rates, changes = room[0], room[1], room[2], room[3:]
    for n in sliced_range(steps, 5 * state.size):
        for stage in range(5):
            for j in range(state.size):
                total = state[j]
                for earlier in range(4):  # a fixed count unrolls; the surplus shares are 0
                    total = fma(_SDIRK4_SHARES[stage, earlier], changes[earlier, j], total)
                known[j] = total
            end = (n + SDIRK4_TIMES[stage]) * dt
            implicit_step_into(operator, known, end, diagonal * dt, solved, rates)
            if stage < 4:
                for j in range(state.size):
                    changes[stage, j] = solved[j] - known[j]
        for j in range(state.size):
            state[j] = solved[j]


@kernel
def sdirk4(operator: Floats, state: Floats, steps: int) -> Floats:
    state = state.copy()
    sdirk4_in_place(operator, state, steps, np.zeros((SDIRK4_ROOM, state.size)))
    return state


class Scheme(Choice):
    SDIRK4 = "sdirk4"
    LAWSON_SWAYNE = "lawson_swayne"
    TR_BDF2 = "tr_bdf2"
    BATHE = "bathe"
    BDF2 = "bdf2"
    RANNACHER = "rannacher"
    CRANK_NICOLSON = "crank_nicolson"
    SQRT_CRANK_NICOLSON = "sqrt_crank_nicolson"
    IMPLICIT_EULER = "implicit_euler"
    RICHARDSON = "richardson"
    LMG2 = "lmg2"
    LMG3 = "lmg3"


class Stepper(NamedTuple):
    advance: Callable[[Floats, Floats, int], Floats]
    order: int
    solves_per_step: int
    accurate_steps: int  # enough for 0.05 bp of normal vol on market-like smiles


SCHEMES = {
    Scheme.SDIRK4: Stepper(sdirk4, 4, 5, 6),
    Scheme.LAWSON_SWAYNE: Stepper(lawson_swayne, 2, 2, 48),
    Scheme.TR_BDF2: Stepper(tr_bdf2, 2, 2, 48),
    Scheme.BATHE: Stepper(bathe, 2, 3, 24),
    Scheme.BDF2: Stepper(bdf2, 2, 1, 128),
    Scheme.RANNACHER: Stepper(rannacher, 2, 1, 128),
    Scheme.CRANK_NICOLSON: Stepper(crank_nicolson, 2, 1, 256),
    Scheme.SQRT_CRANK_NICOLSON: Stepper(sqrt_crank_nicolson, 2, 1, 128),
    Scheme.IMPLICIT_EULER: Stepper(implicit_euler, 1, 1, 4096),
    Scheme.RICHARDSON: Stepper(richardson, 2, 3, 64),
    Scheme.LMG2: Stepper(lmg2, 2, 3, 64),
    Scheme.LMG3: Stepper(lmg3, 2, 5, 32),
}
