"""The `auto` grid: it picks its own domain and size, and moves smoothly with the parameters.

Knots are evenly spaced in asinh(z / width), which gathers them where the density bends. The
forward need not fall on a node, so nothing is rounded and a close floor needs no special case.
"""

import math
from typing import NamedTuple

import numpy as np

from service_core.numerics.density.hats import hat_means, point_mass, sharpen
from service_core.numerics.elementary import exp, exprel, log_ratio
from service_core.numerics.jit import Floats, helper, inlined, kernel
from service_core.numerics.pde.diffusion import (
    GRADING,
    GROWTH,
    WEIGHT,
    new_operator,
    set_compact_mass_matrix,
)
from service_core.sabr.pde.coordinates import (
    Dynamics,
    growth_at,
    growth_at_log_level,
    growth_scale,
    level_of_y,
    level_of_z,
    log_level_of_y,
    vol_at_y,
    y_of_level,
    y_of_log_level,
    y_of_z,
    z_of_level,
)

DEVIATIONS = 5.5

# A martingale reaches 1e9 times its start with a probability under 1e-9, and what happens
# under 1e-9 times the start moves no price by more than that. So the domain stops there.
_LEVEL_RANGE = 1e9
# The growth of the variance rate may widen the domain by up to about exp(10 / 2).
_MAX_WIDENING_GROWTH = 10.0
_MOMENTS_AT_START = 4  # The initial mass matches as many moments as the scheme's order in space.


class Size(NamedTuple):
    points: int
    step_factor: int  # It multiplies a scheme's usual number of steps.


SIZES = _USUAL, _HARD, _FREE, _HARD_FREE = Size(128, 1), Size(256, 4), Size(384, 2), Size(768, 8)


@helper
def auto_size(model: Dynamics) -> Size:
    """Choose a size that keeps vols within 5e-4 of their value. Market smiles take the smallest."""
    is_steep = abs(growth_at_zero(model)) > 3.0
    if model.free and model.beta > 0.0:
        return _HARD_FREE if is_steep else _FREE
    return _HARD if is_steep or model.nu * math.sqrt(model.expiry) > 4.0 else _USUAL


@helper
def growth_at_zero(model: Dynamics) -> float:
    """rho nu alpha Gamma(0) T, which is about the most that the variance rate grows or decays."""
    scale = model.rho * model.nu * model.alpha * model.expiry
    return scale * model.backbone / model.forward if scale * model.beta != 0.0 else 0.0


@helper
def _deviation(model: Dynamics, z_limit: float) -> float:
    """The standard deviation of z towards `z_limit`, at the higher of two variance rates."""
    growth = -math.inf
    for deviations in (0.5, 2.0):
        z = math.copysign(min(deviations * math.sqrt(model.expiry), abs(z_limit)), z_limit)
        growth = max(growth, growth_at(model, level_of_z(model, z)))
    return math.sqrt(model.expiry * exprel(min(growth, _MAX_WIDENING_GROWTH)))


@kernel
def auto_knots(model: Dynamics, points: int, deviations: float) -> tuple[Floats, Floats]:
    """The knots, and the derivative of each with respect to its index."""
    spread = model.alpha * math.sqrt(model.expiry)
    if model.free:
        top = _LEVEL_RANGE * (abs(model.forward) + spread ** (1.0 / (1.0 - model.beta)))
        bottom = -top
    else:
        top = _LEVEL_RANGE * (model.forward + spread * model.backbone)
        bottom = model.forward / _LEVEL_RANGE
    z_bottom, z_top = z_of_level(model, bottom), z_of_level(model, top)
    below, above = _deviation(model, z_bottom), _deviation(model, z_top)
    z_low, z_high = max(-deviations * below, z_bottom), min(deviations * above, z_top)

    # The density bends over a deviation, over 1 / nu, and over the distance to the floor.
    deviation = min(below, above)
    bends = deviation**-2 + model.nu**2 + 1.0 / (z_bottom**2 + (0.05 * deviation) ** 2)
    centre, width = 0.0, 3.0 / math.sqrt(bends)
    if model.free and model.beta > 0.0:
        centre = z_of_level(model, 0.0)  # The density has its spike there.
        width = math.hypot(0.02 * width / (1.0 + growth_at(model, 0.0) ** 2), 0.1 * centre)

    first = math.asinh((z_low - centre) / width)
    step = (math.asinh((z_high - centre) / width) - first) / (points - 1)
    y, slopes = np.empty(points), np.empty(points)
    for j in range(points):
        rising = exp(first + j * step)
        sinh, cosh = 0.5 * (rising - 1.0 / rising), 0.5 * (rising + 1.0 / rising)
        y[j] = y_of_z(model, centre + width * sinh)
        slopes[j] = vol_at_y(model, y[j]) * width * cosh * step
    knots = np.empty(points)
    if model.free:
        for j in range(points):
            knots[j] = level_of_y(model, y[j])
            slopes[j] *= abs(knots[j]) ** model.beta
    else:  # This is the same in logs, which the compiler vectorises.
        for j in range(points):
            log_level = log_level_of_y(model, y[j])
            knots[j] = model.forward * exp(log_level)
            slopes[j] *= model.backbone * exp(model.beta * log_level)
    if z_low == z_bottom and not model.free:
        knots[0] = 0.0
    return knots, slopes


@inlined
def _power_slope(left: float, right: float, power: float) -> float:
    """The slope of |F|^power between two levels."""
    if 0.5 < right / left < 2.0:
        rise = math.pow(abs(left), power) * math.expm1(power * math.log1p((right - left) / left))
    else:
        rise = math.pow(abs(right), power) - math.pow(abs(left), power)
    return rise / (right - left)


@helper
def _cell_integrals(operator: Floats, nodes: Floats, exponent: float) -> Floats:
    """The integral of |F|^exponent over each node's share of the axis, exact across zero."""
    power = exponent + 2.0
    integrals = np.empty(nodes.size)
    left = _power_slope(nodes[0], nodes[1], power)
    for j in range(1, nodes.size - 1):
        right = _power_slope(nodes[j], nodes[j + 1], power)
        integrals[j] = (right - left) / (power * (power - 1.0))
        left = right
    integrals[0], integrals[-1] = integrals[1], integrals[-2]
    return sharpen(operator, integrals)


@helper
def _average_across_zero(model: Dynamics, nodes: Floats, operator: Floats) -> None:
    """Average a free boundary's coefficients over each cell, since 1 / D^2 is singular at zero."""
    inverse_variance = _cell_integrals(operator, nodes, -2.0 * model.beta)
    weighted_backbone = _cell_integrals(operator, nodes, -model.beta)
    weight, growth = operator[WEIGHT], operator[GROWTH]
    for j in range(1, nodes.size - 1):
        vol = vol_at_y(model, y_of_level(model, nodes[j]))
        weight[j] = 0.5 * model.expiry * vol * vol / inverse_variance[j]
        distance = nodes[j] - model.forward
        if abs(nodes[j]) < 0.5 * abs(distance):  # The node is nearer Gamma's cusp than the forward.
            rise = weighted_backbone[j] / inverse_variance[j] - model.backbone
            growth[j] = growth_scale(model) * rise / distance
        else:
            growth[j] = growth_at(model, nodes[j])


@helper
def _sample(model: Dynamics, nodes: Floats, slopes: Floats, operator: Floats) -> None:
    """Sample the coefficients at the nodes, for an absorbing boundary or for normal SABR."""
    weight, growth = operator[WEIGHT], operator[GROWTH]
    inner = range(1, nodes.size - 1)
    for j in inner:
        weight[j] = 1.5 * model.expiry / (slopes[j - 1] + slopes[j] + slopes[j + 1])
    if model.free:
        for j in inner:
            weight[j] *= vol_at_y(model, nodes[j] - model.forward) ** 2
        return
    for j in inner:
        log_level = log_ratio(nodes[j], model.forward)
        backbone = model.backbone * exp(model.beta * log_level)
        weight[j] *= (vol_at_y(model, y_of_log_level(model, log_level)) * backbone) ** 2
        growth[j] = growth_at_log_level(model, log_level)


@kernel
def auto_problem(model: Dynamics, points: int, deviations: float) -> tuple[Floats, Floats, Floats]:
    """The knots, the operator and the state at the start."""
    knots, slopes = auto_knots(model, points, deviations)
    nodes = hat_means(knots)
    operator = new_operator(nodes)
    set_compact_mass_matrix(operator)
    if model.free and model.beta > 0.0:
        _average_across_zero(model, nodes, operator)
        grading = 1.0 + min(0.5 * abs(growth_at(model, 0.0)), 30.0)
    else:
        _sample(model, nodes, slopes, operator)
        grading = 1.0 - 0.3 * min(growth_at(model, 0.25 * model.forward), 0.0)
    operator[GRADING, 0] = grading
    return knots, operator, point_mass(nodes, model.forward, _MOMENTS_AT_START)
