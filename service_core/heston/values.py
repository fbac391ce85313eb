"""Time values, tails and densities in the log moneyness k, for a forward of 1.

The quadrature is exact to a tolerance, not to a share of the price. So from where prices near that
tolerance, their log goes on as a parabola with the same slope and bend. That holds no arbitrage.
"""

import math

import numpy as np

from service_core.heston.filon import PANEL_WORK, Panels, integrate
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.numerics.jit import Floats, helper, kernel
from service_core.numerics.slices import sliced_range

# A row for each wing. At a distance d, the time value is exp(LOG - DECAY d - BEND d^2 / 2).
EDGE, LOG, DECAY, BEND = range(4)
_FARTHEST, _HALVINGS = 200.0, 7


@helper
def _inner(panels: Panels, variance: float, k: float, in_full: bool) -> tuple[float, float, float]:
    """The time value, the tail, and the density times the strike: Black's, plus the integrals."""
    deviation, side, root = math.sqrt(variance), (1.0 if k >= 0.0 else -1.0), math.exp(0.5 * k)
    d = k / deviation + 0.5 * deviation
    tail = 0.5 * math.erfc(side * d / math.sqrt(2.0))
    share_tail = 0.5 * math.erfc(side * (d - deviation) / math.sqrt(2.0))
    price, digital, density = integrate(panels, k, in_full)
    return (
        side * (share_tail - root * root * tail) + root * price,
        tail - side * digital / root,
        math.exp(-0.5 * d * d) / (SQRT_TWO_PI * deviation) - density / root,
    )


@helper
def _is_resolved(panels: Panels, variance: float, k: float, least: float) -> bool:
    return _inner(panels, variance, k, False)[0] > least * math.exp(0.5 * k)


@kernel
def find_wings(panels: Panels, variance: float, least: float) -> Floats:
    wings = np.empty((2, 4))
    for row, side in enumerate((-1.0, 1.0)):
        inside, outside = 1e-300, 4.0 * math.sqrt(variance)
        while outside < _FARTHEST and _is_resolved(panels, variance, side * outside, least):
            inside, outside = outside, 2.0 * outside
        while outside - inside > max(inside * 0.5**_HALVINGS, 1e-14):
            middle = 0.5 * (inside + outside)
            if _is_resolved(panels, variance, side * middle, least):
                inside = middle
            else:
                outside = middle
        value, tail, density = _inner(panels, variance, side * inside, True)
        # In a very fat tail, the density sinks into the tolerance before the price does.
        while density * math.exp(0.5 * side * inside) * min(variance, 1.0) < least < inside:
            inside *= 0.9
            value, tail, density = _inner(panels, variance, side * inside, True)
        ratio = math.exp(side * inside) / value
        decay = max(tail * ratio, 0.5 - 0.5 * side)  # a put falls at least as fast as its strike
        steady = decay * (decay + side)
        wings[row, EDGE], wings[row, LOG], wings[row, DECAY] = side * inside, math.log(value), decay
        # These bounds keep the wing free of arbitrage. Its prices get `wing_extrapolated`.
        wings[row, BEND] = min(max(steady - density * ratio, 0.0), steady)
    return wings


@kernel
def values_at(panels: Panels, variance: float, wings: Floats, k: Floats, in_full: bool) -> Floats:
    """Rows of the density times the strike, the tail, and the log of the time value.

    Unless `in_full`, only the last is right.
    """
    values = np.empty((3, k.size))
    for i in sliced_range(k.size, PANEL_WORK * len(panels.places)):
        if wings[0, EDGE] <= k[i] <= wings[1, EDGE]:
            value, tail, density = _inner(panels, variance, k[i], in_full)
            values[0, i], values[1, i], values[2, i] = density, tail, math.log(value)
        elif k[i] == -math.inf:
            values[0, i], values[1, i], values[2, i] = 0.0, 0.0, -math.inf
        else:
            wing, side = (wings[1], 1.0) if k[i] > 0.0 else (wings[0], -1.0)
            distance = abs(k[i] - wing[EDGE])
            decay = wing[DECAY] + wing[BEND] * distance
            values[2, i] = wing[LOG] - 0.5 * (wing[DECAY] + decay) * distance
            over_strike = math.exp(values[2, i] - k[i])
            values[0, i] = over_strike * (decay * (decay + side) - wing[BEND])
            values[1, i] = over_strike * decay
    return values
