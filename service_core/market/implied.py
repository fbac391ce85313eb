"""Black and Bachelier time values and their inverses, in logarithms so that nothing underflows.

A deviation is a vol times the root of the expiry. With s the deviation, h = distance / s,
t = s / 2 and R the Mills ratio, the time values are

    Bachelier                 s phi(h) (1 - h R(h)),                  distance = |K - f|
    Black, over sqrt(f K)     phi(h) exp(-t^2 / 2) (R(h - t) - R(h + t)),    distance = |log(K / f)|

Each is its vega times a ratio, and Bachelier's is the limit of Black's at t = 0, so one
iteration serves both. The normalisation is Jaeckel's, from "Let's Be Rational" (2015).
"""

import math

import numpy as np

from service_core.market.inverse_bachelier import LOG_SQRT_TWO_PI, SQRT_TWO_PI, invert_bachelier
from service_core.numerics.elementary import log_ratio
from service_core.numerics.jit import Floats, helper, inlined, kernel

_BACHELIER, _BLACK, _BLACK_HEADROOM = range(3)  # the headroom is the upper bound less the value

# A formula, a distance, the log of the value to be met, and a first guess.
_Start = tuple[int, float, float, float]
_NO_VOL = (_BACHELIER, 0.0, 0.0, math.nan)

# The iteration is of order 4: after a step this small, the next would be lost in rounding.
_LAST_STEP = 3e-4
_MAX_ITERATIONS = 100
# Closer than this to its upper bound, a price's rounding error would set its Black vol.
_LEAST_HEADROOM = 1e-13


@helper
def _mills(x: float) -> tuple[float, float]:
    """R(x) = Phi(-x) / phi(x), and 1 - x R(x)."""
    if x < 5.0:
        ratio = 0.5 * SQRT_TWO_PI * math.erfc(x * math.sqrt(0.5)) * math.exp(0.5 * x * x)
        return ratio, 1.0 - x * ratio
    tail = 0.0
    for k in range(30, 0, -1):  # Laplace's continued fraction
        tail = k / (x + tail)
    return 1.0 / (x + tail), tail / (x + tail)


@helper
def _mills_slope(h: float, t: float) -> float:
    """(R(h - t) - R(h + t)) / 2t, by Taylor's series where the difference would cancel."""
    if t > 0.5 or h * t > 1.0:
        return (_mills(h - t)[0] - _mills(h + t)[0]) / (2.0 * t)
    # The derivatives of R are, up to sign, the moments M[n+1] = n M[n-1] - h M[n].
    even, odd = _mills(h)
    total, factor, n = odd, 1.0, 1.0
    while n < 24.0 and abs(factor * odd) > 1e-17 * total and t > 0.0:
        even = n * even - h * odd
        odd = (n + 1.0) * odd - h * even
        factor *= t * t / ((n + 1.0) * (n + 2.0))
        total += factor * odd
        n += 2.0
    return total


@inlined
def _log_value(formula: int, distance: float, deviation: float) -> tuple[float, float]:
    """The log of the value, and d log(deviation) / d log(value)."""
    h = distance / deviation
    t = 0.0 if formula == _BACHELIER else 0.5 * deviation
    if formula == _BLACK_HEADROOM:
        ratio = -(_mills(t - h)[0] + _mills(t + h)[0]) / deviation
    else:
        ratio = _mills_slope(h, t)
    return math.log(deviation * abs(ratio)) - 0.5 * (h * h + t * t) - LOG_SQRT_TWO_PI, ratio


@helper
def _invert(formula: int, distance: float, log_value: float, deviation: float) -> float:
    """Householder's iteration on log(value) against log(deviation), from a first guess."""
    for _ in range(_MAX_ITERATIONS if deviation > 0.0 else 0):
        value, ratio = _log_value(formula, distance, deviation)
        newton = (log_value - value) * ratio
        h2 = (distance / deviation) ** 2
        t2 = 0.0 if formula == _BACHELIER else 0.25 * deviation * deviation
        second = 1.0 + h2 - t2 - 1.0 / ratio  # the higher derivatives, over the first
        third = second * (second - 1.0 / ratio) - 2.0 * (h2 + t2)
        if abs(newton * second) < 0.5 and abs(newton) < 0.5 and h2 < 1e6:
            step = newton * (1.0 + 0.5 * newton * second)
            step /= 1.0 + newton * (second + newton * third / 6.0)
            done = abs(step) < _LAST_STEP
        else:
            step = min(max(newton, -0.5), 0.5)
            done = abs(step) < _LAST_STEP**2 / 10.0
        deviation *= math.exp(step)
        if done:
            return deviation
    return math.nan


@kernel
def log_bachelier_time_value(forward: float, strike: float, deviation: float) -> float:
    return _log_value(_BACHELIER, abs(strike - forward), deviation)[0]


@kernel
def log_black_time_value(forward: float, strike: float, deviation: float) -> float:
    distance = abs(log_ratio(strike, forward))
    log_bound = math.log(min(forward, strike))
    if 0.5 * deviation > distance / deviation + 1.0:
        log_headroom = _log_value(_BLACK_HEADROOM, distance, deviation)[0] + 0.5 * distance
        return log_bound + math.log1p(-math.exp(log_headroom))
    return log_bound + 0.5 * distance + _log_value(_BLACK, distance, deviation)[0]


@kernel
def log_time_values(forward: float, strikes: Floats, deviations: Floats, black: bool) -> Floats:
    values = np.empty(strikes.size)
    for i in range(strikes.size):
        if black:
            values[i] = log_black_time_value(forward, strikes[i], deviations[i])
        else:
            values[i] = log_bachelier_time_value(forward, strikes[i], deviations[i])
    return values


@inlined
def _black_start(forward: float, strike: float, log_time_value: float) -> _Start:
    if not (forward > 0.0 and strike > 0.0 and math.isfinite(log_time_value)):
        return _NO_VOL
    distance = abs(log_ratio(strike, forward))
    log_share = log_time_value - math.log(min(forward, strike))
    if log_share > -_LEAST_HEADROOM:
        return _NO_VOL
    if log_share < -math.log(2.0):
        log_value = log_share - 0.5 * distance
        guess, step = invert_bachelier(distance, log_value)
        first = step * guess * guess / 24.0
        higher = 2.1 + (1.0 - step) * (1.3 - 0.9 * step) + 7.5 * first  # fitted; saves an iteration
        return _BLACK, distance, log_value, guess * (1.0 + min(first * (1.0 + first * higher), 0.3))
    log_headroom = math.log(-math.expm1(log_share))
    quantile = math.sqrt(-2.0 * log_headroom - 1.0)
    guess = quantile + math.sqrt(quantile * quantile + 2.0 * distance)
    return _BLACK_HEADROOM, distance, log_headroom - 0.5 * distance, guess


@kernel
def bachelier_deviation(forward: float, strike: float, log_time_value: float) -> float:
    """NaN where the time value is not positive."""
    if not math.isfinite(log_time_value):
        return math.nan
    distance = abs(strike - forward)
    deviation, factor = invert_bachelier(distance, log_time_value)
    return deviation if factor else _invert(_BACHELIER, distance, log_time_value, deviation)


@kernel
def bachelier_deviations(distances: Floats, time_values: Floats) -> Floats:
    deviations = np.empty(distances.size)
    for i in range(distances.size):
        deviations[i] = bachelier_deviation(0.0, distances[i], math.log(time_values[i]))
    return deviations


@kernel
def black_deviation(forward: float, strike: float, log_time_value: float) -> float:
    """NaN unless the forward, the strike and the time value are positive, and the last is least."""
    return _invert(*_black_start(forward, strike, log_time_value))


@kernel
def implied_vols(
    forward: float, shift: float, expiry: float, strikes: Floats, log_time_values: Floats
) -> Floats:
    """Rows of normal and shifted Black vols, with NaN where there is none.

    The loops are kept apart, since the CPU overlaps the turns of a short one.
    """
    vols, root = np.empty((2, strikes.size)), math.sqrt(expiry)
    starts = [_NO_VOL] * strikes.size
    for i in range(strikes.size):
        vols[0, i] = bachelier_deviation(forward, strikes[i], log_time_values[i]) / root
    for i in range(strikes.size):
        starts[i] = _black_start(forward + shift, strikes[i] + shift, log_time_values[i])
    for i in range(strikes.size):
        vols[1, i] = _invert(*starts[i]) / root
    return vols
