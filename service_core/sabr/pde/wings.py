"""Time values beyond what a grid resolves.

As the expiry shrinks, the normal vol tends to (K - f) / z(K) and the Black vol to
log(K / f) / z(K). A wing follows that curve, scaled to meet the smile at its last good strike.
"""

import math

import numpy as np

from service_core.market.implied import (
    bachelier_deviation,
    black_deviation,
    implied_vols,
    log_bachelier_time_value,
    log_black_time_value,
)
from service_core.numerics.density.table import KNOT, evaluate, resolved_limit
from service_core.numerics.elementary import log_ratio
from service_core.numerics.jit import Floats, gil_kernel, helper
from service_core.sabr.pde.coordinates import Dynamics, level_of_z, z_of_level

# A grid's absorbing edge distorts the vols near it. So a wing starts this share of the way to the
# edge in z, or this share of the way in F if that is further, which bounds the price's error.
_CLEAR_IN_Z, _CLEAR_IN_LEVEL = 0.78, 1e-4


@helper
def _clear_of(model: Dynamics, edge: float) -> float:
    in_z = level_of_z(model, _CLEAR_IN_Z * z_of_level(model, edge))
    in_level = model.forward + _CLEAR_IN_LEVEL * (edge - model.forward)
    return in_z if abs(in_z - model.forward) > abs(in_level - model.forward) else in_level


@helper
def wing_starts(model: Dynamics, table: Floats) -> tuple[float, float]:
    """The lowest and highest level that the table resolves."""
    bottom = table[KNOT, 0]
    if model.free or bottom > 0.0:  # An edge at the model's own floor distorts nothing.
        bottom = _clear_of(model, bottom)
    return (
        max(bottom, resolved_limit(table, model.forward, False)),
        min(_clear_of(model, table[KNOT, -1]), resolved_limit(table, model.forward, True)),
    )


@helper
def _log_wing_value(model: Dynamics, table: Floats, start: float, level: float) -> float:
    forward = model.forward
    at_start = math.log(evaluate(table, start, start > forward)[2])
    closeness = z_of_level(model, start) / z_of_level(model, level)
    # Above a floor the Black vol is extrapolated, which keeps the price within its bounds.
    deviation = math.nan if model.free else black_deviation(forward, start, at_start)
    if math.isfinite(deviation):
        deviation *= closeness * log_ratio(level, forward) / log_ratio(start, forward)
        return log_black_time_value(forward, level, deviation)
    deviation = bachelier_deviation(forward, start, at_start)
    deviation *= closeness * (level - forward) / (start - forward)
    return log_bachelier_time_value(forward, level, deviation)


@helper
def log_time_values(
    model: Dynamics, table: Floats, lowest: float, highest: float, shift: float, strikes: Floats
) -> Floats:
    """Read log time values from the table between `lowest` and `highest`, and the wings outside."""
    values = np.empty(strikes.size)
    for i in range(strikes.size):
        level = strikes[i] + shift
        if level <= 0.0 and not model.free:
            values[i] = -math.inf
        elif lowest <= level <= highest:
            values[i] = math.log(evaluate(table, level, level >= model.forward)[2])
        else:
            values[i] = _log_wing_value(model, table, min(max(level, lowest), highest), level)
    return values


@gil_kernel
def table_vols(
    model: Dynamics,
    table: Floats,
    lowest: float,
    highest: float,
    forward: float,
    shift: float,
    strikes: Floats,
) -> Floats:
    values = log_time_values(model, table, lowest, highest, shift, strikes)
    return implied_vols(forward, shift, model.expiry, strikes, values)
