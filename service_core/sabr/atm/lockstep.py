"""Alpha from an at-the-money vol, for many models in lockstep."""

import math

import numpy as np
from scipy.special import erf

from service_core.numerics.jit import Flags, Floats
from service_core.sabr.atm.root_search import TOLERANCE
from service_core.sabr.hagan.proxy import guess_alphas
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, SHIFT, are_valid
from service_core.sabr.pde.readings import read_vols
from service_core.sabr.pde.tables import Rows, Tables, auto_sizes, new_tables, solve_rows

_MOST_ROUNDS = 8
# Where the vol is this flat in alpha, or this far from its guess, it may have a nearer root.
_LEAST_SLOPE, _MOST_MISS = 0.2, 0.3


def solve_for_vols(
    parameters: Floats,
    vols: Floats,
    is_black: Flags,
    defects: Floats | float = 0.0,
    slack: Floats | float = 0.0,
) -> tuple[Tables, Flags]:
    """The solved rows, with their alphas replaced, and which of them meet their vols.

    `defects` are the logs of the true alphas over the expansion's, as far as they are known. A vol
    that then lands within `slack` takes no second solve. One outside is brought to the nearer edge,
    so that alpha stays continuous in the inputs.
    """
    parameters = parameters.copy()
    with np.errstate(all="ignore"):  # a row that is NaN just fails to settle
        level, root_time = (
            parameters[:, FORWARD] + parameters[:, SHIFT],
            parameters[:, EXPIRY] ** 0.5,
        )
        black_call = level * erf(vols * root_time / math.sqrt(8.0))
        normal_vols = np.where(is_black, black_call * math.sqrt(2.0 * math.pi) / root_time, vols)
    slopes = guess_alphas(parameters, normal_vols)
    parameters[:, ALPHA] *= np.exp(defects)
    tables, rows = new_tables(parameters, *auto_sizes(parameters)), np.arange(vols.size)
    solve_rows(tables, rows)
    black_shifts = np.where(is_black, parameters[:, SHIFT], math.nan)
    if np.any(slack):
        found = read_vols(tables, rows, parameters[:, [FORWARD]].copy(), black_shifts)[:, 0]
        vols = np.clip(found, vols - slack, vols + slack)
    # At expiry, every vol tends to the leading term.
    has_expired = (parameters[:, EXPIRY] == 0.0) & are_valid(parameters)
    return tables, move_alphas(tables, rows, vols, black_shifts, slopes) | has_expired


def move_alphas(
    tables: Tables,
    rows: Rows,
    vols: Floats,
    black_shifts: Floats,
    slopes: Floats,
) -> Flags:
    """The secant method in logs, from rows that are solved. Which of them settled.

    The other arrays are parallel to `rows`, and `slopes` guess d log(vol) / d log(alpha).
    """
    is_settled, left = np.zeros(rows.size, bool), np.arange(rows.size)
    forwards = tables.parameters[rows, FORWARD, np.newaxis]

    def misses() -> Floats:
        found = read_vols(tables, rows[left], forwards[left], black_shifts[left])
        return np.asarray(np.log(found[:, 0] / vols[left]))

    with np.errstate(all="ignore"):
        miss = misses()
        for _ in range(_MOST_ROUNDS):
            is_settled[left] = is_met = np.abs(miss) < TOLERANCE
            goes_on = ~is_met & (np.abs(miss) < _MOST_MISS) & (slopes > _LEAST_SLOPE)
            if not goes_on.any():
                break
            left, before, steps = left[goes_on], miss[goes_on], -(miss / slopes)[goes_on]
            tables.parameters[rows[left], ALPHA] *= 1.0 + steps * (1.0 + 0.5 * steps)
            solve_rows(tables, rows[left])
            miss = misses()
            slopes = (miss - before) / steps
    # The grid was held, and must be the one that the new alpha would get by itself.
    return np.asarray(is_settled & (auto_sizes(tables.parameters[rows])[0] == tables.points[rows]))
