"""Where a calibration starts: the best few points of a coarse search on the short-expiry smile."""

import math

import numpy as np

from service_core.numerics.jit import Floats, kernel
from service_core.sabr.pde.coordinates import Dynamics, y_of_level, z_of_y


@kernel
def shape_errors(
    model: Dynamics, levels: Floats, vols: Floats, weights: Floats, rhos: Floats, nus: Floats
) -> tuple[Floats, Floats]:
    """For each rho and nu: the best factor on (K - f) / z(K), and the squared error it leaves.

    Unlike the formula, this limit of the normal vol cannot turn negative at a long expiry.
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
