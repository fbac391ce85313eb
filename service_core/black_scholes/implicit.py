"""Rolling values back by the implicit schemes, with early exercise or with a controller."""

import numpy as np
from numpy.typing import NDArray

from service_core.black_scholes.clock import BDF2, HALF_WAY, TR_BDF2, TRAPEZOID
from service_core.black_scholes.differences import fill_rows
from service_core.numerics.jit import Flags, Floats, helper, kernel
from service_core.numerics.pde.stencil import Stencil, apply_at
from service_core.numerics.pde.steps import bdf2_step, euler, tr_bdf2_step, trapezoid
from service_core.numerics.slices import sliced_range

# TR-BDF2 is not monotone, so the choices need not settle: Le Floc'h (2020), section 2.7.
# What is left unsettled shrinks with the step, so it is part of the error that refinement measures.
MOST_ITERATIONS = 3
_WORK_PER_NODE = 7.0
_LEAST_STEP_WORK = 150.0  # on a small grid, a step's arrays cost more than its nodes


@helper
def step_work(nodes: int, controls: int = 1) -> float:
    iterations = MOST_ITERATIONS if controls > 1 else 1
    return max(iterations * _WORK_PER_NODE * nodes, _LEAST_STEP_WORK)


@helper
def _choose(rows: Floats, choices: Floats, values: Floats, chosen: Flags) -> bool:
    """At each node, take the one of two operators that raises the value more. True if any moved."""
    moved = False
    for i in range(values.size):
        second = apply_at(choices[1], values, i) > apply_at(choices[0], values, i)
        moved |= second != chosen[i]
        chosen[i] = second
        for weight in range(3):
            rows[weight, i] = choices[int(second), weight, i]
    return moved


@helper
def end_motion(ends: Floats, step: int, duration: float) -> Floats:
    """A `Stencil`'s ends, from the two end values at each level."""
    motion = np.empty(4 if ends.size else 0)
    for side in range(motion.size // 2):
        motion[side] = ends[step, side]
        motion[side + 2] = (ends[step + 1, side] - ends[step, side]) / duration
    return motion


@kernel
def roll_back(
    nodes: Floats,
    values: Floats,
    terms: Floats,
    durations: Floats,
    formulas: NDArray[np.int64],
    space: int,
    ends: Floats,
    floor: Floats,
    project: bool,
    history: Floats,
) -> Floats:
    """`ends`, `floor` and `history` may be empty. The last receives the values after each step."""
    controls, size = terms.shape[0], nodes.size
    choices = np.empty((controls, 3, size))
    rows = np.empty((3, size)) if controls > 1 else choices[0]
    chosen, previous = np.zeros(size, np.bool_), values
    for n in sliced_range(durations.size, step_work(size, controls)):
        dt = durations[n]
        for control in range(controls):
            fill_rows(choices[control], nodes, terms[control, n], space, ends.size > 0)
        stencil = Stencil(rows, np.empty(0) if project else floor, end_motion(ends, n, dt))
        new = values
        for iteration in range(MOST_ITERATIONS if controls > 1 else 1):
            if controls > 1 and not _choose(rows, choices, new, chosen) and iteration:
                break
            if formulas[n] == TR_BDF2:
                new = tr_bdf2_step(stencil, values, 0.0, dt)
            elif formulas[n] == TRAPEZOID:
                new = trapezoid(stencil, values, 0.0, dt)
            elif formulas[n] == BDF2:
                new = bdf2_step(stencil, values, previous, 0.0, dt, durations[n - 1])
            else:
                new = euler(stencil, values, 0.0, dt)
        for i in range(floor.size if project and formulas[n] != HALF_WAY else 0):
            new[i] = max(new[i], floor[i])
        for i in range(size if history.size else 0):
            history[n, i] = new[i]
        previous, values = values, new
    return values
