"""One stretch of time with no date inside it, rolled back by the scheme asked for."""

from typing import NamedTuple

import numpy as np

from service_core.black_scholes import differences, implicit, kurganov_tadmor
from service_core.black_scholes.clock import Clock
from service_core.black_scholes.plan import ExerciseSolver, Numerics, Scheme
from service_core.errors import NotComputableError
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

NO_FLOOR, NO_TABLE = np.empty(0), np.empty((0, 0))

_WORK_PER_STRETCH = 3e4
_MOST_SUBSTEPS = 1e12  # so that counts fit an integer


class Stretch(NamedTuple):
    clock: Clock
    terms: Floats
    is_monotone: bool = False  # as early exercise and controls need it


def implicit_work(nodes: int, steps: int, controls: int = 1) -> float:
    return _WORK_PER_STRETCH + steps * implicit.step_work(nodes, controls)


def explicit_steps(nodes: Floats, stretch: Stretch) -> Floats:
    counts = kurganov_tadmor.stable_substeps(nodes, stretch.terms, stretch.clock.durations)
    if not counts.max() < _MOST_SUBSTEPS:
        message = "On this grid no explicit step is stable. Choose an implicit scheme."
        raise NotComputableError.at("scheme", message)
    return counts


def explicit_work(nodes: Floats, stretch: Stretch) -> float:
    steps = float(explicit_steps(nodes, stretch).sum())
    return _WORK_PER_STRETCH + steps * kurganov_tadmor.substep_work(nodes.size, len(stretch.terms))


def _space(stretch: Stretch, numerics: Numerics) -> int:
    if numerics.scheme == Scheme.WANG:
        return differences.WANG
    if numerics.scheme == Scheme.EXPONENTIAL_FITTING:
        return differences.FITTED
    return differences.MONOTONE if stretch.is_monotone else differences.CENTRAL


def roll_back(
    nodes: Floats,
    values: Floats,
    stretch: Stretch,
    numerics: Numerics,
    ends: Floats = NO_TABLE,
    floor: Floats = NO_FLOOR,
    history: Floats = NO_TABLE,
) -> Floats:
    """`ends` holds the two end values at each time level. Without it they have no gamma."""
    (_, durations, formulas), terms, _ = stretch
    if numerics.is_explicit:
        substeps, theta = explicit_steps(nodes, stretch).astype(np.int64), numerics.limiter_theta
        values = kurganov_tadmor.roll_back(
            nodes, values, terms, durations, substeps, theta, ends, floor, history
        )
    else:
        project = numerics.exercise_solver == ExerciseSolver.PROJECTION
        space = _space(stretch, numerics)
        values = implicit.roll_back(
            nodes, values, terms, durations, formulas, space, ends, floor, project, history
        )
    checkpoint()  # a kernel that ended early has left no values to read
    return values


def is_convection_dominated(nodes: Floats, stretch: Stretch, numerics: Numerics, at: float) -> bool:
    """Whether central differences have a negative weight around `at`, or add diffusion there."""
    if numerics.scheme.is_for_convection:
        return False
    terms, width = stretch.terms[0, -1], float(np.interp(at, nodes[:-1], np.diff(nodes)))
    return abs(differences.speed_at(terms, at)) * width > 2.0 * differences.diffusion_at(terms, at)
