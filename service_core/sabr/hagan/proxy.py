"""The Hagan proxy: a cheap normal vol that shows a search where to start. No result rests on it.

It is (K - f) / z(K) times the correction of Hagan et al. (2002), (B.69). The correction is taken as
an exponential, so that it stays positive at any expiry.
"""

import math

import numpy as np

from service_core.numerics.jit import Floats, gil_kernel, helper, inlined, kernel
from service_core.sabr.model import ALPHA, dynamics_of
from service_core.sabr.pde.coordinates import Dynamics, growth_at, y_of_level, z_of_y


@helper
def strike_terms(model: Dynamics, level: float) -> tuple[float, float, float, float]:
    """Return y, (K - f) / y and the correction's two factors. None involves alpha, rho or nu."""
    _, beta, _, _, forward, expiry, backbone, free = model
    y = y_of_level(model, level)
    local = (level - forward) / y if y != 0.0 else backbone
    middle = 0.5 * (abs(forward) + abs(level))
    bend = beta * (beta - 2.0) / 24.0 * (local / middle) ** 2 * expiry if beta else 0.0
    unit = Dynamics(1.0, beta, 1.0, 1.0, forward, expiry, backbone, free)
    return y, local, bend, 0.25 * growth_at(unit, level)


@inlined
def correction(model: Dynamics, bend: float, tilt: float) -> float:
    alpha, _, rho, nu, _, expiry, _, _ = model
    return (
        alpha * (bend * alpha + tilt * rho * nu) + (2.0 - 3.0 * rho * rho) * nu * nu * expiry / 24
    )


@inlined
def alpha_slope(model: Dynamics, bend: float, tilt: float) -> float:
    """Return d log(vol) / d log(alpha) at the money."""
    return 1.0 + model.alpha * (2.0 * bend * model.alpha + tilt * model.rho * model.nu)


@gil_kernel
def guess_alphas(parameters: Floats, normal_vols: Floats) -> Floats:
    """Overwrite each alpha with the proxy's for its ATM vol. Return d log(vol) / d log(alpha)."""
    slopes = np.empty(len(parameters))
    for i, row in enumerate(parameters):
        leading = normal_vols[i] / dynamics_of(row).backbone
        row[ALPHA] = leading
        _, _, bend, tilt = strike_terms(dynamics_of(row), dynamics_of(row).forward)
        for _ in range(4):
            row[ALPHA] = leading * math.exp(-max(correction(dynamics_of(row), bend, tilt), -0.5))
        slopes[i] = max(alpha_slope(dynamics_of(row), bend, tilt), 0.3)
    return slopes


@kernel
def shape_errors(
    model: Dynamics, levels: Floats, vols: Floats, weights: Floats, rhos: Floats, nus: Floats
) -> tuple[Floats, Floats]:
    """Fit a multiple of (K - f) / z(K) for each rho and nu. Return it and the squared error.

    This is the normal vol's short-expiry limit. Unlike Hagan's formula, it cannot turn negative.
    """
    alpha, beta, _, _, forward, expiry, backbone, free = model
    ys = np.empty(levels.size)
    for k in range(levels.size):
        ys[k] = y_of_level(model, levels[k])
    factors, errors = np.empty((rhos.size, nus.size)), np.empty((rhos.size, nus.size))
    for i in range(rhos.size):
        for j in range(nus.size):
            trial = Dynamics(alpha, beta, rhos[i], nus[j], forward, expiry, backbone, free)
            cross = square = total = 0.0
            for k in range(levels.size):
                z = z_of_y(trial, ys[k])
                shape = (levels[k] - forward) / z if z != 0.0 else alpha * backbone
                cross += weights[k] * shape * vols[k]
                square += weights[k] * shape * shape
                total += weights[k] * vols[k] * vols[k]
            factors[i, j] = cross / square
            errors[i, j] = total - cross * cross / square if square > 0.0 else math.inf
    return factors, errors
