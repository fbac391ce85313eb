"""The central scheme of Kurganov and Tadmor (2000), as in section 5.4 of Ramirez-Espinoza (2011).

The equation is put as dv/dt + (c v)' = (d v')' + (c' - rate) v, with d the diffusion and c = d'
less the speed. For such a flux the scheme is upwind, on limited straight lines in each cell.
"""

import numpy as np
from numpy.typing import NDArray

from service_core.black_scholes.differences import (
    DRIFT,
    PIVOT,
    PUSH,
    RATE,
    VARIANCE,
    diffusion_at,
    speed_at,
)
from service_core.black_scholes.implicit import end_motion
from service_core.numerics.jit import Floats, helper, inlined, kernel
from service_core.numerics.pde.steps import mix
from service_core.numerics.slices import sliced_range

# Of the longest step at which forward Euler creates no new extreme.
_SAFETY = 0.8
_WORK_PER_NODE, _LEAST_SUBSTEP_WORK = 5.0, 80.0


@helper
def substep_work(nodes: int, controls: int) -> float:
    return max(controls * _WORK_PER_NODE * nodes, _LEAST_SUBSTEP_WORK)


@inlined
def _minmod(a: float, b: float, c: float) -> float:
    return max(min(a, b, c), 0.0) + min(max(a, b, c), 0.0)


@inlined
def _velocity(terms: Floats, x: float) -> float:
    return float(terms[VARIANCE] * (x - terms[PIVOT]) - speed_at(terms, x))


def stable_substeps(nodes: Floats, terms: Floats, durations: Floats) -> Floats:
    """How many explicit steps each time step needs. Whole, but floats: they can be vast."""
    widths, faces = np.diff(nodes), 0.5 * (nodes[:-1] + nodes[1:])
    most, pivots = np.abs(terms).max(axis=(0, 1)), terms[..., PIVOT]
    distances = np.maximum(faces - pivots.min(), pivots.max() - faces)
    velocities = most[VARIANCE] * distances + most[PUSH] + most[DRIFT] * np.abs(faces)
    leaving = (most[VARIANCE] * distances**2 / widths + 2.0 * velocities) / widths + most[RATE]
    counts: Floats = np.maximum(np.ceil(durations * leaving.max() / _SAFETY), 1.0)
    return counts


@helper
def _change(nodes: Floats, v: Floats, terms: Floats, theta: float, motion: Floats) -> Floats:
    """dv/dt."""
    last = nodes.size - 1
    change = np.empty(nodes.size)
    source = terms[VARIANCE] - terms[DRIFT] - terms[RATE]
    slope = chord = (v[1] - v[0]) / (nodes[1] - nodes[0])
    change[0] = motion[2] if motion.size else speed_at(terms, nodes[0]) * chord - terms[RATE] * v[0]
    entering = 0.0
    for i in range(last):
        width, face = nodes[i + 1] - nodes[i], 0.5 * (nodes[i] + nodes[i + 1])
        next_slope = next_chord = chord
        if i + 1 < last:
            next_chord = (v[i + 2] - v[i + 1]) / (nodes[i + 2] - nodes[i + 1])
            centred = (v[i + 2] - v[i]) / (nodes[i + 2] - nodes[i])
            next_slope = _minmod(theta * chord, centred, theta * next_chord)
        velocity = _velocity(terms, face)
        upwind = v[i] + 0.5 * width * slope if velocity > 0 else v[i + 1] - 0.5 * width * next_slope
        leaving = velocity * upwind - diffusion_at(terms, face) * chord
        if i:
            change[i] = 2.0 * (entering - leaving) / (nodes[i + 1] - nodes[i - 1]) + source * v[i]
        slope, chord, entering = next_slope, next_chord, leaving
    free = speed_at(terms, nodes[last]) * chord - terms[RATE] * v[last]
    change[last] = motion[3] if motion.size else free
    return change


@helper
def _forward_euler(
    nodes: Floats, values: Floats, choices: Floats, theta: float, motion: Floats, dt: float
) -> Floats:
    """With several choices of terms, each node takes the one that raises it most."""
    best = _change(nodes, values, choices[0], theta, motion)
    for control in range(1, choices.shape[0]):
        other = _change(nodes, values, choices[control], theta, motion)
        for i in range(best.size):
            best[i] = max(best[i], other[i])
    return mix(1.0, values, dt, best)


@kernel
def roll_back(
    nodes: Floats,
    values: Floats,
    terms: Floats,
    durations: Floats,
    substeps: NDArray[np.int64],
    theta: float,
    ends: Floats,
    floor: Floats,
    history: Floats,
) -> Floats:
    """By the third-order Runge-Kutta scheme of Shu and Osher (1988), which keeps those bounds."""
    work = substep_work(nodes.size, terms.shape[0])
    for n in sliced_range(durations.size, work * substeps.max()):
        motion, dt = end_motion(ends, n, durations[n]), durations[n] / substeps[n]
        choices = terms[:, n].copy()
        for _ in sliced_range(substeps[n], work):
            stage = values
            for kept in (0.0, 0.75, 1.0 / 3.0):
                stepped = _forward_euler(nodes, stage, choices, theta, motion, dt)
                stage = mix(kept, values, 1.0 - kept, stepped)
            values = stage
            for i in range(floor.size):
                values[i] = max(values[i], floor[i])
        for i in range(values.size if history.size else 0):
            history[n, i] = values[i]
    return values
