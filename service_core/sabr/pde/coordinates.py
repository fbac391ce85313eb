"""SABR's local volatility, and the changes of variable that flatten it.

A level F is the rate plus the shift. With y(F) the integral of |F|^-beta from the forward,

    D(F) = sqrt(alpha^2 + 2 alpha rho nu y + nu^2 y^2) |F|^beta,    z(F) = integral of 1 / D,

and the variance of F grows at the rate D(F)^2 exp(rho nu alpha Gamma(F) t): (4.6), (4.7), (4.19).
Everything is arranged so that nu = 0, beta = 1, rho near ±1 and F near f lose no digits.
"""

import math
from typing import NamedTuple

from service_core.numerics.elementary import exprel, log_ratio, logrel
from service_core.numerics.jit import helper, inlined, kernel


class Dynamics(NamedTuple):
    """A model as the kernels see it."""

    alpha: float
    beta: float
    rho: float
    nu: float
    forward: float  # It includes the shift.
    expiry: float
    backbone: float  # |forward|^beta
    free: bool


@inlined
def signed_power(x: float, exponent: float) -> float:
    return math.copysign(math.pow(abs(x), exponent), x) if x != 0.0 else 0.0


@inlined
def _same_side(model: Dynamics, level: float) -> bool:
    return 0.0 < level / model.forward < math.inf


@inlined
def y_of_log_level(model: Dynamics, log_level: float) -> float:
    """Return y of (4.17), given log(F / f)."""
    return model.forward / model.backbone * log_level * exprel((1.0 - model.beta) * log_level)


@inlined
def log_level_of_y(model: Dynamics, y: float) -> float:
    """Return log(F / f) at y, by (4.24). Past the floor it is minus infinity."""
    relative = y * (model.backbone / model.forward)
    rise = (1.0 - model.beta) * relative
    return relative * logrel(rise) if rise > -1.0 else -math.inf


@helper
def y_of_level(model: Dynamics, level: float) -> float:
    if _same_side(model, level):
        return y_of_log_level(model, log_ratio(level, model.forward))
    power = 1.0 - model.beta
    return (signed_power(level, power) - signed_power(model.forward, power)) / power


@helper
def level_of_y(model: Dynamics, y: float) -> float:
    """Return F at y, by (4.37) for a free boundary, or else by (4.24), which stops at the floor."""
    power = 1.0 - model.beta
    if model.free:
        return signed_power(signed_power(model.forward, power) + power * y, 1.0 / power)
    return model.forward * math.exp(log_level_of_y(model, y))


@inlined
def vol_at_y(model: Dynamics, y: float) -> float:
    """Return D / |F|^beta, which is also dy/dz."""
    slant = y * (model.nu / model.alpha) + model.rho
    return model.alpha * math.sqrt(slant * slant + (1.0 - model.rho) * (1.0 + model.rho))


@inlined
def y_of_z(model: Dynamics, z: float) -> float:
    """Return y at z, by (4.25). It is a product of positive terms, so that no digits cancel."""
    x, rho = abs(model.nu * z), model.rho if z > 0.0 else -model.rho
    growth = exprel(x)
    return 0.5 * model.alpha * z * growth * (1.0 + rho + (1.0 - rho) / (1.0 + x * growth))


@inlined
def z_of_y(model: Dynamics, y: float) -> float:
    """Return z at y, by (4.36). With w = nu |y| / alpha, exp(nu |z|) is 1 + w slope."""
    w, rho = abs(model.nu * y / model.alpha), model.rho if y > 0.0 else -model.rho
    root = math.sqrt((w + rho) ** 2 + (1.0 - rho) * (1.0 + rho)) if w < 1e150 else w
    growth = (root + w + rho) / (1.0 + rho) if w + rho > 0.0 else (1.0 - rho) / (root - w - rho)
    slope = (1.0 + growth) / (1.0 + root)
    return y / model.alpha * slope * logrel(w * slope)


@kernel
def z_of_level(model: Dynamics, level: float) -> float:
    return z_of_y(model, y_of_level(model, level))


@kernel
def level_of_z(model: Dynamics, z: float) -> float:
    return level_of_y(model, y_of_z(model, z))


@helper
def local_vol(model: Dynamics, level: float) -> float:
    """D(F)."""
    return vol_at_y(model, y_of_level(model, level)) * math.pow(abs(level), model.beta)


@inlined
def growth_scale(model: Dynamics) -> float:
    return model.rho * model.nu * model.alpha * model.expiry


@inlined
def growth_at_log_level(model: Dynamics, log_level: float) -> float:
    tangent = model.beta * model.backbone / model.forward
    return growth_scale(model) * tangent * exprel(model.beta * log_level) / exprel(log_level)


@helper
def growth_at(model: Dynamics, level: float) -> float:
    """rho nu alpha Gamma(F) T: the log of the factor by which the variance rate has grown at T."""
    if _same_side(model, level):
        return growth_at_log_level(model, log_ratio(level, model.forward))
    rise = math.pow(abs(level), model.beta) - model.backbone
    return growth_scale(model) * rise / (level - model.forward) if rise != 0.0 else 0.0
