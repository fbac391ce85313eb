"""Which of many solved rows have something to warn of, found without making a smile of each."""

from dataclasses import dataclass

import numpy as np

from service_core.market.quotes import HIGH_RATE
from service_core.market.units import LOW_BLACK_VOL
from service_core.numerics.density.table import BELOW
from service_core.numerics.jit import Flags, Floats
from service_core.sabr.model import ALPHA, NU
from service_core.sabr.pde.smiles import HIGHEST, LOWEST
from service_core.sabr.pde.tables import REMOVED, Tables

_LEAST_DENSITY, _LEAST_MASS = 2, 3  # These are their places in a summary.
_NOTABLE_ABSORBED_MASS = 0.01  # This is the bound of `absorbed_notice`.


@dataclass(frozen=True, eq=False)
class RowChecks:
    """A flag for each row. The last errs towards being set, and the others are exact."""

    has_wing: Flags  # A strike lies beyond what the grid resolves.
    is_under_floor: Flags  # A strike is at or under the absorbing floor.
    has_absorbed: Flags  # Beta is 0, and the floor holds a notable mass.
    may_warn: Flags  # Its smile or its strikes may have any other notice.


def check_rows(tables: Tables, given: Floats, strikes: Floats) -> RowChecks:
    """`given` has the parameters before any compounding in arrears, and `strikes` a row for each.

    The bounds for `may_warn` are wider than those of the notices, which have the last word.
    """
    alpha, beta, _, _, forward, expiry, shift, free = tables.parameters.T
    summaries, least, most = tables.summaries, strikes.min(axis=1), strikes.max(axis=1)
    floor = np.where((free == 0.0) & (expiry > 0.0), -shift, -np.inf)
    lowest = np.where(strikes > floor[:, np.newaxis], strikes, np.inf).min(axis=1)
    is_low = lowest < summaries[:, LOWEST] - shift
    has_wing = is_low | ((most > summaries[:, HIGHEST] - shift) & (most > floor))
    rows = np.flatnonzero((beta == 0.0) & (free == 0.0) & (tables.points > 0))
    absorbed = np.zeros(len(strikes))
    absorbed[rows] = tables.store[tables.starts[rows] + BELOW * tables.points[rows]]
    with np.errstate(all="ignore"):
        level, reach = np.abs(forward + shift), np.maximum(most, -least)
        black_vol = alpha * level**beta / level
        is_rate = np.abs(forward) < HIGH_RATE
        is_plain = np.where(
            is_rate,
            np.maximum(reach, np.abs(shift)) < HIGH_RATE,
            (reach > 0.06 * np.abs(forward)) & (black_vol > 1.1 * LOW_BLACK_VOL),
        )
        # Far from the money, a forward in percent shows in the solved vol, which may be lower.
        is_plain &= is_rate | ~(has_wing | (least <= floor))
        is_plain &= black_vol * level < 2.9 * np.maximum(level, 0.02)
        is_plain &= (beta < 1.0) | (given[:, ALPHA] < 2.9)
        is_plain &= (given[:, NU] < 9.0) & (expiry > 0.0) & (expiry < 99.0)
        is_plain &= (lowest - floor > 1e-9 * np.abs(forward)) & ((free == 0.0) | (beta == 0.0))
    is_plain &= summaries[:, REMOVED] < 9e-15
    is_plain &= (summaries[:, [_LEAST_DENSITY, _LEAST_MASS]] >= 0.0).all(axis=1)
    return RowChecks(has_wing, least <= floor, absorbed > _NOTABLE_ABSORBED_MASS, ~is_plain)
