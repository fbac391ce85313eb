"""The Hagan proxy, corrected to agree with the PDE near one point, and its least-squares fit.

The gap is log(the PDE's vol / the proxy's) at each quote, taken as linear in the variables. With
the PDE's own value and slopes, the corrected proxy has a minimum only where the PDE has one. The
proxy adds most of the second derivatives, which Gauss-Newton lacks and noisy quotes need. This is
the first-order consistent surrogate of Alexandrov et al. (1998).

A quote that must be met exactly is no residual: alpha is solved from it at every point.
"""

import math
from typing import NamedTuple

import numpy as np

from service_core.numerics.cholesky import gauss_newton_step
from service_core.numerics.elementary import exp
from service_core.numerics.jit import Floats, helper, inlined
from service_core.sabr.calibration.variables import (
    CURVATURE,
    LOG_ALPHA,
    SKEW,
    Fitted,
    limits,
    model_at,
)
from service_core.sabr.hagan.proxy import alpha_slope, correction, strike_terms
from service_core.sabr.pde.coordinates import Dynamics, z_of_y

# A table has a column for each quote. The gap's three slopes follow its constant.
QUOTE, SCALE, _Y, _LOCAL, _BEND, _TILT, _GAP, _SLOPES = range(8)
TABLE_ROWS = _SLOPES + 3
BUMP = 1e-7
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_STEPS = 1e-13, 1e-4, 40
_LEAST_SLOPE = 0.02  # An ATM vol that is flatter than this in log(alpha) does not determine alpha.


class Proxy(NamedTuple):
    table: Floats
    held: Dynamics
    fitted: Fitted
    atm: int  # This is the index of the quote that must be met exactly, or -1.


@helper
def set_strikes(proxy: Proxy, strikes: Floats, shift: float, ratios: Floats) -> None:
    """`ratios` are the quotes over their normal vols, and serve as the first gap."""
    table = proxy.table
    for k in range(strikes.size):
        terms = strike_terms(proxy.held, strikes[k] + shift)
        table[_Y, k], table[_LOCAL, k], table[_BEND, k], table[_TILT, k] = terms
        table[_GAP, k] = math.log(ratios[k]) if 0.0 < ratios[k] < math.inf else 0.0


@inlined
def _exponent(table: Floats, model: Dynamics, x: Floats, k: int) -> float:
    gap = table[_GAP, k] + table[_SLOPES + LOG_ALPHA, k] * x[LOG_ALPHA]
    gap += table[_SLOPES + SKEW, k] * x[SKEW] + table[_SLOPES + CURVATURE, k] * x[CURVATURE]
    return correction(model, table[_BEND, k], table[_TILT, k]) + float(gap)


@helper
def set_vols(proxy: Proxy, x: Floats, vols: Floats) -> None:
    table, model = proxy.table, model_at(proxy.held, proxy.fitted, x)
    for k in range(vols.size):
        y = table[_Y, k]
        leading = y / z_of_y(model, y) if y != 0.0 else model.alpha
        vols[k] = table[_LOCAL, k] * leading * exp(_exponent(table, model, x, k))


@helper
def set_bumped_vols(proxy: Proxy, x: Floats, p: int, vols: Floats) -> None:
    before = x[p]
    x[p] += BUMP
    set_vols(proxy, x, vols)
    x[p] = before


@helper
def close_gap(proxy: Proxy, x: Floats, found: Floats) -> None:
    """Make the proxy give `found[0]` at `x`. Any further rows are vols with each fitted bump."""
    table, count, row = proxy.table, found.shape[1], 1
    vols, bumped = np.empty(count), np.empty(count)
    set_vols(proxy, x, vols)
    for k in range(count):
        table[_GAP, k] += math.log(found[0, k] / vols[k])
    for p in range(3):
        if proxy.fitted[p] and row < len(found):
            set_vols(proxy, x, vols)
            set_bumped_vols(proxy, x, p, bumped)
            for k in range(count):
                change = math.log(found[row, k] / found[0, k] * (vols[k] / bumped[k])) / BUMP
                table[_SLOPES + p, k] += change
                table[_GAP, k] -= change * x[p]
            row += 1


@helper
def steepest_gap(proxy: Proxy) -> float:
    most = 0.0
    for p in range(3):
        for k in range(proxy.table.shape[1]):
            most = max(most, abs(proxy.table[_SLOPES + p, k]))
    return most


@helper
def _meet_atm(proxy: Proxy, x: Floats) -> None:
    """Solve for alpha by Newton's method. It is NaN if the quote is out of reach."""
    table, k = proxy.table, proxy.atm
    target = math.log(table[QUOTE, k] / table[_LOCAL, k])
    for _ in range(_MOST_STEPS):
        model = model_at(proxy.held, proxy.fitted, x)
        slope = alpha_slope(model, table[_BEND, k], table[_TILT, k]) + table[_SLOPES, k]
        if not slope > _LEAST_SLOPE:
            break
        step = (target - x[LOG_ALPHA] - _exponent(table, model, x, k)) / slope
        x[LOG_ALPHA] += step
        if abs(step) < 1e-8:  # The error that is left is about its square.
            return
    x[LOG_ALPHA] = math.nan


@helper
def set_residuals(proxy: Proxy, x: Floats, residuals: Floats) -> float:
    """Return their sum of squares. If a quote must be met, the alpha in `x` is first moved."""
    if proxy.atm >= 0:
        _meet_atm(proxy, x)
    set_vols(proxy, x, residuals)
    cost = 0.0
    for k in range(residuals.size):
        residuals[k] = proxy.table[SCALE, k] * (residuals[k] - proxy.table[QUOTE, k])
        cost += residuals[k] * residuals[k]
    return cost


@helper
def fit_proxy(
    proxy: Proxy, x: Floats, radius: float, share: float, least: float
) -> tuple[float, bool]:
    """Move `x` by Levenberg-Marquardt, by at most `radius`, while a step promises a gain.

    A gain counts if it is over `share` of the cost plus `least`. Return the cost, and whether `x`
    was a minimum already: one whose first step promised under a hundred such gains.
    """
    count = proxy.table.shape[1]
    residuals, tried, jacobian = np.empty(count), np.empty(count), np.empty((3, count))
    trial, step, box = np.empty(3), np.empty(3), np.empty((3, 2))
    cost, damping = set_residuals(proxy, x, residuals), _LEAST_DAMPING
    for p in range(3):
        box[p, 0], box[p, 1] = limits(proxy.fitted, x, radius, p)
    for taken in range(_MOST_STEPS):
        for p in range(3):
            moves = proxy.fitted[p] and (p != LOG_ALPHA or proxy.atm < 0)
            if moves:
                for q in range(3):
                    trial[q] = x[q] + BUMP * (p == q)
                set_residuals(proxy, trial, tried)
            for k in range(count):
                jacobian[p, k] = (tried[k] - residuals[k]) / BUMP if moves else 0.0
        promised = _step_within(box, x, residuals, jacobian, damping, step)
        if not promised > (share * cost + least) * (1.0 if taken else 100.0):
            return cost, taken == 0 and promised >= 0.0
        part = _move_within(box, x, step, trial)
        gain = cost - set_residuals(proxy, trial, tried)
        if gain > -least:
            cost, residuals, tried = cost - gain, tried, residuals
            for p in range(3):
                x[p] = trial[p]
        is_good = gain > 0.25 * part * promised
        damping = max(0.2 * damping, _LEAST_DAMPING) if is_good else 10.0 * damping + _FIRST_DAMPING
    return cost, False


@helper
def _step_within(
    box: Floats, x: Floats, residuals: Floats, jacobian: Floats, damping: float, step: Floats
) -> float:
    """Set `step`, and return its promised gain. A variable that would leave the box is held."""
    while True:
        promised, is_blocked = gauss_newton_step(residuals, jacobian, damping, step)[1], False
        for p in range(3):
            if (step[p] < 0.0 and x[p] <= box[p, 0]) or (step[p] > 0.0 and x[p] >= box[p, 1]):
                is_blocked = True
                for k in range(residuals.size):
                    jacobian[p, k] = 0.0
        if not is_blocked:
            return promised


@helper
def _move_within(box: Floats, x: Floats, step: Floats, moved: Floats) -> float:
    """Follow `step` until it meets a side of the box, and return the part of it that was taken."""
    part, blocked = 1.0, -1
    for p in range(3):
        reach = (box[p, 1 if step[p] > 0.0 else 0] - x[p]) / step[p]
        if step[p] != 0.0 and reach < part:
            part, blocked = reach, p
    for p in range(3):
        moved[p] = min(max(x[p] + part * step[p], box[p, 0]), box[p, 1]) if step[p] else x[p]
    if blocked >= 0:
        moved[blocked] = box[blocked, 1 if step[blocked] > 0.0 else 0]
    return part
