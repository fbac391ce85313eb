"""The formula of Hagan, Kumar, Lesniewski and Woodward (2002), and what its prices imply."""

import math

import numpy as np

from service_core.market.implied import log_bachelier_time_value, log_black_time_value
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.numerics.elementary import log_ratio
from service_core.numerics.jit import Floats, helper, inlined, kernel
from service_core.sabr.pde.coordinates import Dynamics, z_of_y

# The bump is this share of the smile's width. Fourth-order differences then keep 9 digits.
_BUMP = 4e-3


@kernel
def formula_vol(model: Dynamics, level: float) -> float:
    """The Black vol (2.17), or with the free boundary at beta 0 the normal vol. May be negative."""
    alpha, beta, rho, nu, forward, expiry, _, free = model
    correction = (2.0 - 3.0 * rho * rho) * nu * nu / 24.0
    if free:
        y, leading = level - forward, 1.0
    else:
        log_level = log_ratio(level, forward)
        scale = math.pow(math.sqrt(forward) * math.sqrt(level), 1.0 - beta)
        square = ((1.0 - beta) * log_level) ** 2
        y, leading = scale * log_level, 1.0 / (scale * (1.0 + square / 24.0 + square**2 / 1920.0))
        vol = alpha / scale
        correction += ((1.0 - beta) * vol) ** 2 / 24.0 + rho * beta * nu * vol / 4.0
    # The paper's alpha z / x(z) is our y / z(y).
    return leading * (y / z_of_y(model, y) if y != 0.0 else alpha) * (1.0 + correction * expiry)


@helper
def _normal_vol(model: Dynamics, level: float) -> float:
    """Return the normal vol (B.69), which shares the factor z / x(z) with the Black vol."""
    alpha, beta, rho, nu, forward, expiry, _, _ = model
    log_level, middle = log_ratio(level, forward), math.sqrt(forward) * math.sqrt(level)
    scale, square = math.pow(middle, 1.0 - beta), log_level**2
    lesser, vol, y = (1.0 - beta) ** 2 * square, alpha / scale, scale * log_level
    series = (1.0 + square / 24.0 + square**2 / 1920.0) / (1.0 + lesser / 24.0 + lesser**2 / 1920.0)
    correction = ((2.0 - 3.0 * rho * rho) * nu * nu - beta * (2.0 - beta) * vol * vol) / 24.0
    correction += rho * beta * nu * vol / 4.0
    leading = middle / scale * series * (y / z_of_y(model, y) if y != 0.0 else alpha)
    return leading * (1.0 + correction * expiry)


@kernel
def formula_vols(model: Dynamics, levels: Floats, is_normal: bool) -> Floats:
    """Return the formula's normal or Black vols. They are NaN at or under the floor."""
    vols = np.full(levels.size, math.nan)
    for i, level in enumerate(levels):
        if model.free or level > 0.0:
            in_logs = is_normal and not model.free
            vols[i] = _normal_vol(model, level) if in_logs else formula_vol(model, level)
    return vols


@helper
def _deviation_and_slopes(model: Dynamics, level: float) -> tuple[float, float, float]:
    """Return vol sqrt(T) and its first two derivatives by log(level), or by level if free."""
    turn = model.alpha * math.sqrt(1.0 - model.rho**2) / max(model.nu, 0.1)
    bump = _BUMP * (turn if model.free else min(1.0, turn * model.backbone / model.forward))
    around = np.empty(5)
    for i in range(5):
        moved = level + (i - 2) * bump if model.free else level * math.exp((i - 2) * bump)
        around[i] = formula_vol(model, moved) * math.sqrt(model.expiry)
    a, b, c, d, e = around[0], around[1], around[2], around[3], around[4]
    slope = (8.0 * (d - b) - (e - a)) / (12.0 * bump)
    return c, slope, (16.0 * (d + b - 2.0 * c) - (e + a - 2.0 * c)) / (12.0 * bump * bump)


@inlined
def _log_time_value(model: Dynamics, level: float, deviation: float) -> float:
    if model.free:
        return log_bachelier_time_value(model.forward, level, deviation)
    return log_black_time_value(model.forward, level, deviation)


@kernel
def formula_values(model: Dynamics, levels: Floats) -> Floats:
    """Rows of vols, densities, out-of-the-money probabilities and log time values.

    The vol is NaN at or under the floor. Where it is not positive, there is no time value.
    """
    values = np.zeros((4, levels.size))
    for i in range(levels.size):
        level = levels[i]
        values[0, i], values[3, i] = math.nan, -math.inf
        if level <= 0.0 and not model.free:
            continue
        values[0, i] = formula_vol(model, level)
        if not values[0, i] > 0.0:
            continue
        s, slope, bend = _deviation_and_slopes(model, level)
        if model.free:
            d = (model.forward - level) / s
            factor = ((1.0 + d * slope) ** 2 + s * bend) / s
        else:
            d = -log_ratio(level, model.forward) / s - 0.5 * s
            factor = (1.0 + (d + s) * slope * (2.0 + d * slope) + s * (bend - slope)) / (s * level)
        side = 1.0 if level >= model.forward else -1.0
        bell = math.exp(-0.5 * d * d) / SQRT_TWO_PI
        values[1, i] = bell * factor if bell > 0.0 else 0.0
        values[2, i] = 0.5 * math.erfc(-side * d * math.sqrt(0.5)) - side * bell * slope
        values[3, i] = _log_time_value(model, level, s)
    return values
