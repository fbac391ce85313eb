"""The kernels of a trust-region descent on the PDE, for many smiles in lockstep.

In each round the PDE is solved at every smile's trial point. A trial that fits better becomes the
anchor, where the proxy is corrected. The proxy's best fit near the anchor is the next trial.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.numerics.jit import Flags, Floats, helper, kernel
from service_core.sabr.calibration.bounds import MOST_TOTAL_NU
from service_core.sabr.calibration.corrected_proxy import (
    BUMP,
    QUOTE,
    SCALE,
    TABLE_ROWS,
    Proxy,
    close_gap,
    fit_proxy,
    set_bumped_vols,
    set_residuals,
    set_strikes,
    set_vols,
    steepest_gap,
)
from service_core.sabr.calibration.variables import (
    CURVATURE,
    SKEW,
    Fitted,
    distance,
    model_at,
    set_variables,
    to_parameters,
)
from service_core.sabr.model import ALPHA, NU, RHO, SHIFT, dynamics_of

Rows = NDArray[np.int64]

ROWS_EACH = 4  # A smile has a row of parameters for its trial, and then one for each bump.
# A descent's progress is its anchor's cost, the cost that was predicted for its trial, its radius,
# how far the anchor is from where the gap's slopes were solved, and by what share it misses
# an exact quote.
COST, _PREDICTED, _RADIUS, _DRIFT, _MISS = range(5)
_FIRST_RADIUS, _MOST_RADIUS, _SAME_MINIMUM = 1.0, 2.0, 0.03
# A fit has converged when a step would gain under 1e-8 of its cost, or only rounding error.
_TOLERANCE, _ROUNDING, _ATM_TOLERANCE = 1e-10, 4e-30, 1e-11
_GUESS_TOLERANCE, _GUESS_ROUNDING = 1e-6, 1e-12
# A kink in the PDE's wings can stall a descent. So in later rounds the tolerance doubles, 13 times.
_STRICT_ROUNDS, _MOST_DOUBLINGS = 12, 13
# The gap's slopes are solved again once they may be this far off. They are taken to change as
# fast as the steepest of them, or as the second number if that is more.
_STALE, _LEAST_BEND = 5e-4, 0.02
_SMALL_ERROR = 0.003


class Descents(NamedTuple):
    """Each array has a row for each smile, but `parameters` has `ROWS_EACH`."""

    parameters: Floats
    atm: Rows
    proxies: Floats
    anchors: Floats
    trials: Floats
    progress: Floats
    is_settled: Flags
    vols: Floats  # These are the vols that were found at the anchor.
    jacobians: Floats  # Those of a settled fit's vols, by alpha, rho and nu, and by quote.


@kernel
def new_descents(
    starts: Floats,
    fitted: Fitted,
    strikes: Floats,
    vols: Floats,
    scales: Floats,
    ratios: Floats,
    atm: Rows,
) -> Descents:
    """`ratios` are the quotes over their normal vols. The result's `vols` are the proxy's."""
    count, width = strikes.shape
    descents = Descents(
        np.empty((ROWS_EACH * count, starts.shape[1])),
        atm,
        np.zeros((count, TABLE_ROWS, width)),
        np.zeros((count, 3)),
        np.zeros((count, 3)),
        np.zeros((count, _MISS + 1)),
        np.zeros(count, np.bool_),
        np.zeros((count, width)),
        np.zeros((count, 3, width)),
    )
    for i in range(count):
        for row in range(ROWS_EACH * i, ROWS_EACH * (i + 1)):
            for place in range(starts.shape[1]):
                descents.parameters[row, place] = starts[i, place]
        proxy = _proxy(descents, fitted, i)
        set_strikes(proxy, strikes[i], starts[i, SHIFT], ratios[i])
        for k in range(width):
            proxy.table[QUOTE, k], proxy.table[SCALE, k] = vols[i, k], scales[i, k] * (k != atm[i])
        set_variables(proxy.held, fitted, descents.trials[i])
        _write_trial(descents, proxy, i)
        set_vols(proxy, descents.trials[i], descents.vols[i])
        descents.progress[i, COST], descents.progress[i, _RADIUS] = math.inf, _FIRST_RADIUS
    return descents


@kernel
def advance(
    descents: Descents, fitted: Fitted, known: Floats, rows: Rows, found: Floats, rounds: int
) -> Rows:
    """Take in the vols `found` for `rows`, and return the rows that the next round must solve.

    While `rounds` is negative, the vols are only estimates, and serve to improve the first guess.
    A descent is dropped, with an infinite cost, when it nears the minimum in its row of `known`.
    """
    wanted, size, first = np.empty(ROWS_EACH * rows.size, np.int64), 0, 0
    looseness = 2.0 ** min(max(rounds - _STRICT_ROUNDS, 0), _MOST_DOUBLINGS)
    while first < rows.size:
        i, last = rows[first] // ROWS_EACH, first + 1
        while last < rows.size and rows[last] % ROWS_EACH:
            last += 1
        proxy, progress = _proxy(descents, fitted, i), descents.progress[i]
        is_anchor = _judge(descents, proxy, i, found[first:last])
        first = last
        is_known = is_anchor and not math.isnan(known[i, 0])
        if rounds < 0:
            if is_anchor:
                fit_proxy(
                    proxy, descents.trials[i], _MOST_RADIUS, _GUESS_TOLERANCE, _GUESS_ROUNDING
                )
            count, progress[COST] = 1, math.inf
        elif is_known and distance(descents.anchors[i], known[i]) < _SAME_MINIMUM:
            count, progress[COST] = 0, math.inf
        elif progress[COST] < math.inf:
            count = _propose(descents, proxy, i, is_anchor, looseness)
        else:
            count = 0
        if count:
            _write_trial(descents, proxy, i)
        for row in range(ROWS_EACH * i, ROWS_EACH * i + count):
            wanted[size], size = row, size + 1
    return wanted[:size]


@helper
def _judge(descents: Descents, proxy: Proxy, i: int, found: Floats) -> bool:
    """Make the trial the anchor if it fits no worse, and adapt the radius. Say whether it is."""
    trial, anchor, progress = descents.trials[i], descents.anchors[i], descents.progress[i]
    tried = Proxy(proxy.table.copy(), proxy.held, proxy.fitted, proxy.atm)
    close_gap(tried, trial, found)
    cost = set_residuals(tried, trial.copy(), np.empty(found.shape[1]))
    before, step = progress[COST], distance(anchor, trial)
    is_forced = before == math.inf
    if not cost < before + 20.0 * math.sqrt(before * _ROUNDING):
        if not is_forced:
            progress[_RADIUS] = 0.3 * min(step, progress[_RADIUS])
        return False
    if not is_forced and before - cost > 0.5 * (before - progress[_PREDICTED]):
        progress[_RADIUS] = min(max(progress[_RADIUS], 2.0 * step), _MOST_RADIUS)
    elif not is_forced and before - cost < 0.2 * (before - progress[_PREDICTED]):
        progress[_RADIUS] = 0.5 * min(step, progress[_RADIUS])
    progress[_DRIFT] = 0.0 if len(found) > 1 else progress[_DRIFT] + step
    progress[COST] = cost
    if proxy.atm >= 0:
        progress[_MISS] = abs(found[0, proxy.atm] / proxy.table[QUOTE, proxy.atm] - 1.0)
    _copy(trial, anchor)
    _copy(found[0], descents.vols[i])
    for row in range(TABLE_ROWS):
        _copy(tried.table[row], proxy.table[row])
    return True


@helper
def _propose(descents: Descents, proxy: Proxy, i: int, is_solved: bool, looseness: float) -> int:
    """Set the next trial, and count the rows that it needs solved. A finished descent needs none.

    `is_solved` says whether the last solve was at the anchor.
    """
    trial, anchor, progress = descents.trials[i], descents.anchors[i], descents.progress[i]
    cost = progress[COST]
    _copy(anchor, trial)
    if not is_solved and (progress[_DRIFT] > 0.0 or progress[_MISS] > 1e-6):
        # The step may have failed because of what was assumed at the anchor, so solve there anew.
        set_residuals(proxy, trial, np.empty(proxy.table.shape[1]))
        progress[COST] = math.inf
        return _with_bumps(proxy)
    share, least = looseness * _TOLERANCE, looseness * _ROUNDING
    progress[_PREDICTED], is_minimum = fit_proxy(proxy, trial, progress[_RADIUS], share, least)
    if is_minimum and is_solved and progress[_MISS] < _ATM_TOLERANCE:
        _settle(descents, proxy, i)
        return 0
    model = model_at(proxy.held, proxy.fitted, trial)
    is_too_far = proxy.fitted[CURVATURE] and model.nu**2 * model.expiry > MOST_TOTAL_NU**2
    if is_too_far or not progress[_PREDICTED] < math.inf:
        return 0
    if is_minimum:  # Only alpha is left to move, and the cost cannot judge that.
        progress[COST] = math.inf
    return _with_bumps(proxy) if _is_stale(descents, proxy, i, cost) else 1


@helper
def _is_stale(descents: Descents, proxy: Proxy, i: int, cost: float) -> bool:
    """Whether the trial needs new slopes. Wrong ones move a minimum in proportion to its errors."""
    drift = descents.progress[i, _DRIFT] + distance(descents.anchors[i], descents.trials[i])
    weight = max(math.sqrt(cost) / _SMALL_ERROR, 1.0)
    return bool(weight * max(steepest_gap(proxy), _LEAST_BEND) * drift > _STALE)


@helper
def _with_bumps(proxy: Proxy) -> int:
    return 2 + int(proxy.fitted[SKEW]) + int(proxy.fitted[CURVATURE])


@helper
def _settle(descents: Descents, proxy: Proxy, i: int) -> None:
    anchor, jacobian = descents.anchors[i], descents.jacobians[i]
    vols = np.empty(jacobian.shape[1])  # The proxy's own rounding cancels in the differences.
    set_vols(proxy, anchor, vols)
    for p in range(3):
        set_bumped_vols(proxy, anchor, p, jacobian[p])
        for k in range(vols.size):
            jacobian[p, k] = (jacobian[p, k] - vols[k]) / BUMP
    to_parameters(model_at(proxy.held, proxy.fitted, anchor), proxy.fitted, jacobian)
    descents.is_settled[i] = True


@helper
def _proxy(descents: Descents, fitted: Fitted, i: int) -> Proxy:
    held = dynamics_of(descents.parameters[ROWS_EACH * i])
    return Proxy(descents.proxies[i], held, fitted, descents.atm[i])


@helper
def _write_trial(descents: Descents, proxy: Proxy, i: int) -> None:
    """Write the parameters of the trial, and then of its bump in each fitted variable."""
    x, row = np.empty(3), ROWS_EACH * i
    for bumped in range(-1, 3):
        if bumped < 0 or proxy.fitted[bumped]:
            for p in range(3):
                x[p] = descents.trials[i, p] + BUMP * (p == bumped)
            model, parameters = model_at(proxy.held, proxy.fitted, x), descents.parameters[row]
            parameters[ALPHA], parameters[RHO], parameters[NU] = model.alpha, model.rho, model.nu
            row += 1


@helper
def _copy(source: Floats, target: Floats) -> None:
    """Numba takes seconds to compile an assignment to a slice."""
    for k in range(source.size):
        target[k] = source[k]
