"""The loops behind `Quotes`. On a dozen numbers, numpy would take as long as a solve."""

import math

import numpy as np
from numpy.typing import NDArray

from service_core.checks import LARGEST
from service_core.market.implied import log_bachelier_time_value, log_black_time_value
from service_core.numerics.jit import Floats, gil_kernel


@gil_kernel
def are_in_range(vols: Floats, weights: Floats) -> bool:
    for i in range(vols.size):
        if vols[i] <= 0.0 or vols[i] > LARGEST or not 0.0 <= weights[i] <= LARGEST:
            return False
    return True


@gil_kernel
def fill_quoted(
    forward: float,
    expiry: float,
    black_shift: float,
    strikes: Floats,
    vols: Floats,
    weights: Floats,
    order: NDArray[np.int64],
    table: Floats,
) -> tuple[int, int]:
    """Move the quotes that count to the front of `order`, and fill `table` with `Quoted`'s rows.

    Return their number, and the place of the one nearest the forward. Normal vols have no shift.
    """
    count, most, total = 0, 0.0, 0.0
    for place in order:
        if vols[place] > 0.0 and weights[place] > 0.0:
            order[count], count, most = place, count + 1, max(most, weights[place])
    places, central = order[:count], 0
    for place in places:
        total += weights[place] / most
    for i, place in enumerate(places):
        strike, deviation = strikes[place], vols[place] * math.sqrt(expiry)
        table[0, i], table[1, i] = strike, vols[place]
        table[2, i] = weights[place] / most / (total / count)
        if abs(strike - forward) < abs(table[0, central] - forward):
            central = i
        if math.isnan(black_shift):
            table[3, i] = log_bachelier_time_value(forward, strike, deviation)
        else:
            level = forward + black_shift
            table[3, i] = log_black_time_value(level, strike + black_shift, deviation)
    return count, central


@gil_kernel
def butterflies_of(forward: float, strikes: Floats, log_values: Floats) -> tuple[Floats, Floats]:
    distinct, chances = np.empty(strikes.size), np.empty(strikes.size)
    # The intrinsic value's share of each slope is kept apart, so that tails keep their digits.
    count, here, slope, intrinsic = 0, 0, 0.0, -1.0
    for above in range(1, strikes.size + 1):
        next_slope = next_intrinsic = 0.0
        if above < strikes.size:
            gap = strikes[above] - strikes[here]
            if gap == 0.0:
                continue
            next_slope = (math.exp(log_values[above]) - math.exp(log_values[here])) / gap
            next_intrinsic = min(max((strikes[here] - forward) / gap, -1.0), 0.0)
        distinct[count] = strikes[here]
        chances[count] = (next_slope - slope) + (next_intrinsic - intrinsic)
        count, here, slope, intrinsic = count + 1, above, next_slope, next_intrinsic
    return distinct[:count], chances[:count]


@gil_kernel
def highest_floor(forward: float, strikes: Floats, log_time_values: Floats) -> float:
    """Puts are convex and worthless at the floor, so each chord meets zero at or above it."""
    put = math.exp(log_time_values[0]) + max(strikes[0] - forward, 0.0)
    floor: float = strikes[0] - put
    for i in range(1, strikes.size):
        dearer = math.exp(log_time_values[i]) + max(strikes[i] - forward, 0.0)
        if dearer > put and strikes[i] > strikes[i - 1]:
            floor = min(
                floor, strikes[i - 1] - put * (strikes[i] - strikes[i - 1]) / (dearer - put)
            )
        put = dearer
    return floor
