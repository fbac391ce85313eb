"""Levenberg-Marquardt under linear constraints, for fits that end with many of them binding.

scipy's least squares take plain bounds only, and creep towards them for hundreds of steps.
Here each step is a small quadratic programme, which lands on a constraint at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np

from service_core.errors import BEYOND_FLOATING_POINT, NotComputableError
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

Residuals = Callable[[Floats], tuple[Floats, Floats]]  # with their Jacobian

UNBOUNDED = 1e30  # DAQP's infinity
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-5, 1e-11, 1e8
_STALLED = 1e-2  # the share of the cost that a cautious step must not still promise


@brief
class Minimum(NamedTuple):
    """Where a search ended, in the units of its parameters and residuals."""

    x: Floats
    cost: float  # the sum of squares
    converged: bool


class Constraints(NamedTuple):
    """rows @ x >= least."""

    rows: Floats
    least: Floats


def _step(curvature: Floats, gradient: Floats, rows: Floats, least: Floats) -> Floats | None:
    step = np.asarray(np.linalg.solve(curvature, -gradient), float)
    if (rows @ step >= least).all():
        return step
    size, norms = (
        np.abs(gradient).max(),
        np.linalg.norm(rows, axis=1),
    )  # its tolerances are absolute
    scaled, _, status, _ = daqp.solve(
        curvature,
        gradient / size,
        rows / norms[:, np.newaxis],
        np.full(least.size, UNBOUNDED),
        np.minimum(least, 0.0) / (size * norms),
        primal_tol=1e-10,
    )
    return size * scaled if status > 0 else None


def is_minimum(
    x: Floats, errors: Floats, jacobian: Floats, within: Constraints, noise: float
) -> bool:
    """Whether no cautious step promises a gain. Steps that have shrunk prove nothing."""
    norms = np.linalg.norm(jacobian, axis=0)
    scale = np.maximum(norms, 1e-8 * norms.max() + 1e-100)
    scaled, cost = jacobian / scale, float(errors @ errors)
    curvature = scaled.T @ scaled + np.eye(x.size)
    step = _step(curvature, errors @ scaled, within.rows / scale, within.least - within.rows @ x)
    hoped = cost if step is None else cost - float(np.square(errors + scaled @ step).sum())
    return hoped <= _STALLED * cost + noise**2 * errors.size


def minimise(
    evaluate: Residuals,
    x: Floats,
    within: Constraints,
    tolerance: float,
    noise: float,
    most_steps: int,
) -> Minimum:
    """From a feasible x, until a step gains under `tolerance` of the cost, or only `noise`."""
    errors, jacobian = evaluate(x)
    cost, damping = float(errors @ errors), _FIRST_DAMPING
    if not np.isfinite(cost + jacobian.sum()):
        raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
    scale = np.zeros(x.size)
    for _ in range(most_steps):
        checkpoint()
        scale = np.maximum(scale, np.linalg.norm(jacobian, axis=0))
        scale = np.maximum(scale, 1e-8 * scale.max() + 1e-100)
        scaled = jacobian / scale
        curvature = scaled.T @ scaled + damping * np.eye(x.size)
        step = _step(
            curvature, errors @ scaled, within.rows / scale, within.least - within.rows @ x
        )
        if step is None:
            damping *= 10.0
            continue
        hoped = cost - float(np.square(errors + scaled @ step).sum())
        trial = x + step / scale
        new_errors, new_jacobian = evaluate(trial)
        gain = cost - float(new_errors @ new_errors)
        if gain > 0.0 and np.isfinite(new_jacobian.sum()):
            x, errors, jacobian, cost = trial, new_errors, new_jacobian, cost - gain
            damping *= 0.1 if gain > 0.75 * hoped else 0.5 if gain > 0.25 * hoped else 2.0
        else:
            damping *= 10.0
        damping = max(damping, _LEAST_DAMPING)
        is_flat = max(hoped, gain) <= tolerance * cost + noise**2 * errors.size
        if (is_flat or damping > _MOST_DAMPING) and is_minimum(x, errors, jacobian, within, noise):
            return Minimum(x, cost, True)
        if damping > _MOST_DAMPING:
            break
    return Minimum(x, cost, False)
