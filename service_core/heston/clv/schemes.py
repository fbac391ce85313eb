"""The time steps that section 8.5.4 compares. All are of second order."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from service_core.choices import Choice
from service_core.heston.clv.plane import Operator
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

Step = Callable[[Operator, Floats, Floats, float], Floats]  # from the state and the one before


def douglas(operator: Operator, state: Floats, dt: float) -> Floats:
    """Of first order, but it damps today's spike, so two half steps of it start the others."""
    parts = operator.parts(state)
    return operator.corrected(state + dt * parts.sum(axis=0), parts, dt)


def craig_sneyd(theta: float, operator: Operator, state: Floats, _: Floats, dt: float) -> Floats:
    """(8.70). A theta of 1/2 is the original scheme, and 1/3 the modified one."""
    parts = operator.parts(state)
    predicted = state + dt * parts.sum(axis=0)
    changes = operator.parts(operator.corrected(predicted, parts, theta * dt)) - parts
    predicted += dt * (theta * changes[2] + (0.5 - theta) * changes.sum(axis=0))
    return operator.corrected(predicted, parts, theta * dt)


def stabilising_correction(
    theta: float,
    memory: float,
    weights: tuple[float, float],
    operator: Operator,
    state: Floats,
    previous: Floats,
    dt: float,
) -> Floats:
    """(8.71). The two directions are corrected against their values carried forward in time."""
    now, before = operator.parts(state), operator.parts(previous)
    explicit = weights[0] * now.sum(axis=0) + weights[1] * before.sum(axis=0)
    predicted = state + memory * (state - previous) + dt * explicit
    return operator.corrected(predicted, 2.0 * now - before, theta * dt)


def lawson_swayne(operator: Operator, state: Floats, _: Floats, dt: float) -> Floats:
    """(8.65), with one sparse factorisation for its two stages."""
    system = sparse.eye_array(state.size) - (1.0 - math.sqrt(0.5)) * dt * operator.whole
    factors = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    checkpoint()
    first = factors.solve(state)
    return np.asarray((math.sqrt(2.0) + 1.0) * factors.solve(first) - math.sqrt(2.0) * first)


def rkl2_stages(operator: Operator, dt: float) -> int:
    """(8.69), with the explicit step bounded by Gershgorin's circles."""
    explicit_steps = 0.5 * dt * abs(operator.whole).sum(axis=1).max()
    return max(math.ceil(math.sqrt(2.25 + 4.0 * explicit_steps) - 0.5), 2) + 1


def rkl2(operator: Operator, state: Floats, _: Floats, dt: float) -> Floats:
    """Runge-Kutta-Legendre, (8.68): Meyer, Balsara and Aslam (2014)."""
    stages, matrix = rkl2_stages(operator, dt), operator.whole
    b = [1 / 3, 1 / 3, *((m * m + m - 2) / (2 * m * (m + 1)) for m in range(2, stages + 1))]
    small_dt = 4.0 * dt / (stages * stages + stages - 2)
    first_change = small_dt * (matrix @ state)
    before, stage = state, state + b[1] * first_change
    for m in range(2, stages + 1):
        checkpoint()
        mu, nu = (2 * m - 1) / m * b[m] / b[m - 1], -(m - 1) / m * b[m] / b[m - 2]
        moved = stage + small_dt * (matrix @ stage) - (1.0 - b[m - 1]) * first_change
        before, stage = stage, mu * moved + nu * before + (1.0 - mu - nu) * state
    return np.asarray(stage)


def ade(operator: Operator, state: Floats, _: Floats, dt: float) -> Floats:
    """Alternating direction explicit, (8.67). It needs very many steps, or it explodes."""
    matrix, identity = dt * operator.whole, sparse.eye_array(state.size)
    lower = sparse.tril(matrix, -1) + sparse.diags_array(0.5 * matrix.diagonal())
    sweeps = [
        splu((identity - implicit).tocsc(), "NATURAL", 0.0).solve(
            state + (matrix - implicit) @ state
        )
        for implicit in (lower, matrix - lower)
    ]
    return np.asarray(0.5 * (sweeps[0] + sweeps[1]))


class Scheme(Choice):
    """How the PDE steps in time. The first four split it by direction."""

    MODIFIED_CRAIG_SNEYD = "modified_craig_sneyd"
    CRAIG_SNEYD = "craig_sneyd"
    SC2A = "sc2a"
    SC2B = "sc2b"
    LAWSON_SWAYNE = "lawson_swayne"
    RKL2 = "rkl2"
    ADE = "ade"


class Size(NamedTuple):
    """A grid's cells in the driver and in its variance, and its time steps."""

    cells: int
    variance_cells: int
    steps: int


class Stepper(NamedTuple):
    step: Step
    work: float  # for a node and a step, or for RKL2 a stage
    size: Size = Size(160, 80, 96)  # by default
    read_at: float = 0.5  # where in the step its operator is read
    restart: Step | None = None  # for a two-step scheme, after the operator jumps at a date


_MODIFIED_CRAIG_SNEYD = partial(craig_sneyd, 1 / 3)
_SC2A = partial(stabilising_correction, 3 / 4, 0.0, (3 / 2, -1 / 2))
_SC2B = partial(stabilising_correction, 2 / 3, 1 / 3, (4 / 3, -2 / 3))

SCHEMES = {
    Scheme.MODIFIED_CRAIG_SNEYD: Stepper(_MODIFIED_CRAIG_SNEYD, 25),
    Scheme.CRAIG_SNEYD: Stepper(partial(craig_sneyd, 1 / 2), 25),
    Scheme.SC2A: Stepper(_SC2A, 18, restart=_MODIFIED_CRAIG_SNEYD),
    Scheme.SC2B: Stepper(_SC2B, 18, read_at=1.0, restart=_MODIFIED_CRAIG_SNEYD),
    Scheme.LAWSON_SWAYNE: Stepper(lawson_swayne, 1000, Size(64, 64, 48)),
    Scheme.RKL2: Stepper(rkl2, 3, Size(64, 64, 48)),
    Scheme.ADE: Stepper(ade, 600, Size(32, 32, 1024)),
}
