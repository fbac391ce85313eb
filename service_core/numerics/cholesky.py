"""The Gauss-Newton step of a small least-squares problem, for kernels to take."""

import math

import numpy as np

from service_core.numerics.jit import Floats, helper


@helper
def gauss_newton_step(
    errors: Floats, jacobian: Floats, damping: float, step: Floats
) -> tuple[float, float]:
    """Set `step`, and return the sum of squares and what the step promises to take off it.

    `jacobian` has a row for each parameter. One that is all 0 marks a parameter that is held.
    """
    size, promised = step.size, 0.0
    lower = np.empty((size, size))  # Cholesky's factor of the damped normal equations
    for p in range(size):
        for q in range(p + 1):
            entry = _dot(jacobian[p], jacobian[q])
            if p == q:
                entry = entry * (1.0 + damping) if entry else 1.0
            entry -= _dot(lower[p, :q], lower[q, :q])
            lower[p, q] = math.sqrt(entry) if p == q else entry / lower[q, q]
        step[p] = (-_dot(jacobian[p], errors) - _dot(lower[p, :p], step[:p])) / lower[p, p]
        promised += step[p] * step[p]
    for p in range(size - 1, -1, -1):
        for q in range(p + 1, size):
            step[p] -= lower[q, p] * step[q]
        step[p] /= lower[p, p]
    return _dot(errors, errors), promised


@helper
def _dot(a: Floats, b: Floats) -> float:
    """In order, so that trailing zeros change no bit."""
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total
