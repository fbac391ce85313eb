"""Alpha from an ATM vol: a secant method for many rows at once, and Brent's where that fails."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy
from scipy.special import erf

from service_core.errors import NotComputableError, PricingError, attempt
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint
from service_core.sabr.hagan.proxy import guess_alphas
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, SHIFT, Sabr, are_valid
from service_core.sabr.pde.plan import Numerics, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.pde.tables import Rows, Tables, auto_sizes, new_tables, read_vols, solve_rows
from service_core.sabr.problem import Problem, solve

_MOST_ROUNDS, _MOST_DOUBLINGS = 8, 12
_TOLERANCE = 1e-11  # This is a share of the vol.
# The secant method gives up on a vol this flat in alpha, or this far off: it may find a wrong root.
_LEAST_SLOPE, _MOST_MISS = 0.2, 0.3


def solve_for_vols(
    parameters: Floats,
    vols: Floats,
    is_black: Flags,
    search: Callable[[int], SabrSmile],
) -> tuple[Tables, dict[int, SabrSmile | PricingError]]:
    """Return rows solved at their ATM vols, and `search(row)` for each that the secant missed."""
    parameters = parameters.copy()
    with np.errstate(all="ignore"):  # A row that is NaN simply fails to converge.
        level = parameters[:, FORWARD] + parameters[:, SHIFT]
        root_time = parameters[:, EXPIRY] ** 0.5
        black_call = level * erf(vols * root_time / math.sqrt(8.0))
        normal_vols = np.where(is_black, black_call * math.sqrt(2.0 * math.pi) / root_time, vols)
    slopes = guess_alphas(parameters, normal_vols)
    tables, rows = new_tables(parameters, *auto_sizes(parameters)), np.arange(vols.size)
    solve_rows(tables, rows)
    black_shifts = np.where(is_black, parameters[:, SHIFT], math.nan)
    # At an expiry of 0 the first guess is exact.
    has_expired = (parameters[:, EXPIRY] == 0.0) & are_valid(parameters)
    is_settled = _move_alphas(tables, rows, vols, black_shifts, slopes) | has_expired
    return tables, {row: attempt(search, row) for row in rows[~is_settled].tolist()}


def _move_alphas(
    tables: Tables, rows: Rows, vols: Floats, black_shifts: Floats, slopes: Floats
) -> Flags:
    """Take secant steps in log(alpha) from solved rows, and flag those that converge.

    The other arrays are parallel to `rows`, and `slopes` estimate d log(vol) / d log(alpha).
    """
    is_settled, left = np.zeros(rows.size, bool), np.arange(rows.size)
    forwards = tables.parameters[rows, FORWARD, np.newaxis]

    def misses() -> Floats:
        found = read_vols(tables, rows[left], forwards[left], black_shifts[left])
        return np.asarray(np.log(found[:, 0] / vols[left]))

    with np.errstate(all="ignore"):
        miss = misses()
        for _ in range(_MOST_ROUNDS):
            is_settled[left] = is_met = np.abs(miss) < _TOLERANCE
            goes_on = ~is_met & (np.abs(miss) < _MOST_MISS) & (slopes > _LEAST_SLOPE)
            if not goes_on.any():
                break
            left, before, steps = left[goes_on], miss[goes_on], -(miss / slopes)[goes_on]
            tables.parameters[rows[left], ALPHA] *= 1.0 + steps * (1.0 + 0.5 * steps)
            solve_rows(tables, rows[left])
            miss = misses()
            slopes = (miss - before) / steps
    # The grid was fixed during the search. It must still be the default for the new alpha.
    return np.asarray(is_settled & (auto_sizes(tables.parameters[rows])[0] == tables.points[rows]))


def match_vol(
    guess: Sabr, numerics: Numerics, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    """Find alpha by Brent's method. The grid is fixed meanwhile, or the vol would jump."""
    if guess.expiry == 0.0:  # The first guess is then exact.
        return solve(guess, numerics)
    last_plan = None
    for _ in range(3):
        problem = Problem(guess, make_plan(guess, numerics)).pinned()
        if problem.plan == last_plan:
            break
        smile = _root(problem, vol_of, vol, field)
        guess, last_plan = smile.model, problem.plan
    return smile


def _root(
    start: Problem, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    @functools.cache
    def trial(log_factor: float) -> tuple[float, SabrSmile]:
        checkpoint()
        model = replace(start.model, alpha=start.model.alpha * math.exp(log_factor))
        smile = Problem(model, start.plan).solve()
        excess = vol_of(smile) / vol - 1.0
        if math.isnan(excess):
            raise unreachable
        return 0.0 if abs(excess) < 0.01 * _TOLERANCE else excess, smile

    unreachable = NotComputableError.at(
        field,
        f"No alpha gives {vol:g} with these parameters and this method. If it is in percent, use "
        f"{vol / 100.0:g}.",
    )
    near, step = 0.0, -1.1 * min(max(trial(0.0)[0], -0.5), 0.5)
    for _ in range(_MOST_DOUBLINGS):
        if trial(near)[0] * trial(near + step)[0] <= 0.0:
            root = scipy.optimize.brentq(
                lambda x: trial(x)[0], near, near + step, xtol=1e-15, disp=False
            )
            if abs(trial(root)[0]) < _TOLERANCE:
                return trial(root)[1]
            break
        near, step = near + step, math.copysign(min(2.0 * abs(step), 1.0), step)
    raise unreachable
