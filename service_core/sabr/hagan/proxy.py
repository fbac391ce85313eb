"""The Hagan proxy: a cheap normal vol that shows a search where to start. No result rests on it.

It is (K - f) / z(K) times the correction of Hagan et al. (2002), (B.69). The correction is taken as
an exponential, so that it stays positive at any expiry.
"""

import math

import numpy as np

from service_core.numerics.cholesky import gauss_newton_step
from service_core.numerics.elementary import exp
from service_core.numerics.jit import Floats, gil_kernel, helper, inlined, kernel
from service_core.sabr.calibration.bounds import INNER_LEAST_NU, INNER_MOST_NU, INNER_RHO
from service_core.sabr.model import ALPHA, EXPIRY, NU, RHO, SHIFT, dynamics_of
from service_core.sabr.pde.coordinates import Dynamics, growth_at, y_of_level, z_of_y

_BUMP, _SETTLED, _LEAST_DAMPING, _MOST_STEPS = 1e-6, 3e-3, 1e-12, 60


@helper
def _terms(model: Dynamics, level: float) -> tuple[float, float, float, float]:
    """Return y, (K - f) / y and the correction's two factors. None involves alpha, rho or nu."""
    _, beta, _, _, forward, expiry, backbone, free = model
    y = y_of_level(model, level)
    local = (level - forward) / y if y != 0.0 else backbone
    middle = 0.5 * (abs(forward) + abs(level))
    bend = beta * (beta - 2.0) / 24.0 * (local / middle) ** 2 * expiry if beta else 0.0
    unit = Dynamics(1.0, beta, 1.0, 1.0, forward, expiry, backbone, free)
    return y, local, bend, 0.25 * growth_at(unit, level)


@inlined
def _correction(model: Dynamics, bend: float, tilt: float) -> float:
    alpha, _, rho, nu, _, expiry, _, _ = model
    return (
        alpha * (bend * alpha + tilt * rho * nu) + (2.0 - 3.0 * rho * rho) * nu * nu * expiry / 24
    )


@gil_kernel
def guess_alphas(parameters: Floats, normal_vols: Floats) -> Floats:
    """Overwrite each alpha with the proxy's for its ATM vol. Return d log(vol) / d log(alpha)."""
    slopes = np.empty(len(parameters))
    for i, row in enumerate(parameters):
        leading = normal_vols[i] / dynamics_of(row).backbone
        row[ALPHA] = leading
        _, _, bend, tilt = _terms(dynamics_of(row), dynamics_of(row).forward)
        for _ in range(4):
            row[ALPHA] = leading * math.exp(-max(_correction(dynamics_of(row), bend, tilt), -0.5))
        slopes[i] = max(
            1.0 + row[ALPHA] * (2.0 * bend * row[ALPHA] + tilt * row[RHO] * row[NU]), 0.3
        )
    return slopes


@helper
def move(row: Floats, step: Floats, moved: Floats) -> None:
    """Write `row` plus a step in (log(alpha), rho, nu sqrt(T)) to `moved`. A step of 0 is exact."""
    for place in range(row.size):
        moved[place] = row[place]
    moved[ALPHA] *= math.exp(step[0])
    moved[RHO] += step[1]
    moved[NU] += step[2] / math.sqrt(row[EXPIRY])


@helper
def _set_vols(row: Floats, terms: Floats, vols: Floats) -> None:
    model = dynamics_of(row)
    for k in range(vols.size):
        y, local, bend, tilt = terms[0, k], terms[1, k], terms[2, k], terms[3, k]
        leading = y / z_of_y(model, y) if y != 0.0 else model.alpha
        vols[k] = local * leading * exp(_correction(model, bend, tilt))


@kernel
def fit_proxy(
    parameters: Floats, is_fitted: Floats, strikes: Floats, targets: Floats, scales: Floats
) -> Floats:
    """Fit each row in place to its target vols by Levenberg-Marquardt, and return its vols.

    `scales` weight the errors. `is_fitted` has a 1 for each of alpha, rho and nu that may move.
    """
    count = strikes.shape[1]
    vols, terms, jacobian = np.empty(strikes.shape), np.empty((4, count)), np.empty((3, count))
    errors, moved, step = np.empty(count), np.empty(count), np.empty(3)
    trial = np.empty(parameters.shape[1])
    for i, row in enumerate(parameters):
        model, damping, has_moved = dynamics_of(row), _LEAST_DAMPING, True
        for k in range(count):
            found = _terms(model, strikes[i, k] + row[SHIFT])
            terms[0, k], terms[1, k], terms[2, k], terms[3, k] = found
        _set_vols(row, terms, vols[i])
        for _ in range(_MOST_STEPS):
            for p in range(3 if has_moved else 0):
                for q in range(3):
                    step[q] = _BUMP * is_fitted[p] * (p == q)
                move(row, step, trial)
                _set_vols(trial, terms, moved)
                for k in range(count):
                    jacobian[p, k] = scales[i, k] * (moved[k] - vols[i, k]) / _BUMP
            for k in range(count):
                errors[k] = scales[i, k] * (vols[i, k] - targets[i, k])
            gain = gauss_newton_step(errors, jacobian, damping, step)[0]
            _shorten(row, is_fitted, step)
            move(row, step, trial)
            _set_vols(trial, terms, moved)
            for k in range(count):
                gain -= (scales[i, k] * (moved[k] - targets[i, k])) ** 2
            has_moved = gain > 0.0
            if has_moved:
                move(row, step, row)
                for k in range(count):
                    vols[i, k] = moved[k]
            damping = max(damping * (0.1 if has_moved else 100.0), _LEAST_DAMPING)
            if not abs(step[0]) + abs(step[1]) + abs(step[2]) > _SETTLED:
                break
    return vols


@inlined
def _shorten(row: Floats, is_fitted: Floats, step: Floats) -> None:
    """Cut a step to half the way to a bound, where rho or nu would stop affecting the smile."""
    rho, nu = row[RHO], row[NU] * math.sqrt(row[EXPIRY])
    step[0] = min(max(step[0], -0.5), 0.5)
    step[1] = is_fitted[1] * min(max(step[1], -0.5 * (INNER_RHO + rho)), 0.5 * (INNER_RHO - rho))
    down, up = 0.5 * (INNER_LEAST_NU - nu), 0.5 * (INNER_MOST_NU - nu)
    step[2] = is_fitted[2] * min(max(step[2], down), up)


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
