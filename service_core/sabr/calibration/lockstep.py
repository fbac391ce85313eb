"""Fits of alpha, rho and nu for many smiles at once, in about seven solves each.

The Hagan proxy is fitted first, and again once a rough solve has given its gap to the PDE. A
trust-region descent on the PDE itself then finishes. Where a better minimum may exist, further
descents start far from the first. Each smile's arithmetic is its own, whatever the others do.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.numerics.jit import Floats
from service_core.sabr.calibration.bounds import AT_BOUND, EXACT_ERROR, GOOD_ERROR, SAFE_TOTAL_NU
from service_core.sabr.calibration.quote_columns import QuoteColumns
from service_core.sabr.calibration.trust_region import (
    COST,
    ROWS_EACH,
    Descents,
    advance,
    new_descents,
)
from service_core.sabr.calibration.variables import CURVATURE, SKEW, Fitted
from service_core.sabr.hagan.proxy import guess_alphas
from service_core.sabr.model import EXPIRY, FORWARD, NU, RHO
from service_core.sabr.pde.plan import USUAL_PLAN
from service_core.sabr.pde.tables import (
    Rows,
    Tables,
    auto_sizes,
    new_tables,
    read_vols,
    solve_rows,
    tables_on,
)

_ROUGH_PLAN = USUAL_PLAN._replace(points=64, steps=3)  # This is enough for a correction.
_MOST_ROUNDS, _MOST_GRIDS = 40, 3
# Each start is a rho and a total nu. The others depend on which of the two are fitted.
_FIRST_START = 0.0, 0.5
_OTHER_STARTS = {
    (True, True): [(-0.6, 0.7), (0.6, 0.7), (0.0, 3.0)],
    (True, False): [(-0.6, 0.0), (0.6, 0.0)],
    (False, True): [(0.0, 0.0), (0.0, 0.7), (0.0, 3.0)],
}
# A later descent must lower the cost by this share, and one that did not converge by the second.
_BETTER, _FAR_BETTER = 1e-6, 1e-3
_POOR_ERROR = 0.1  # Above this share of the quotes, no fit is taken to be the only minimum.


class Descent(NamedTuple):
    """Where one descent ended. If it has settled, the fit is solved in `row` of `tables`."""

    cost: float  # This is the square of a relative RMSE.
    is_settled: bool
    tables: Tables
    row: int
    variables: Floats
    vols: Floats
    jacobian: Floats  # It differentiates the vols, and has a row for each of alpha, rho and nu.

    def may_be_local(self, fitted: Fitted) -> bool:
        """Whether a better minimum may exist.

        With rho fitted, vols are nearly linear in the variables, so even noisy quotes have one
        minimum. That fails once the floor is within a deviation, or a high nu lowers the vols.
        """
        alpha, beta, _, nu, forward, expiry, shift, free = self.tables.parameters[self.row].tolist()
        if not self.is_settled:
            return True
        total_nu = nu * math.sqrt(expiry)
        if total_nu > SAFE_TOTAL_NU or (fitted[1:] == (False, True) and total_nu < AT_BOUND):
            return self.cost > EXACT_ERROR**2
        is_clear = (free and not beta) or alpha * expiry**0.5 < abs(forward + shift) ** (1.0 - beta)
        return self.cost > (_POOR_ERROR if fitted[SKEW] and is_clear else GOOD_ERROR) ** 2

    @property
    def rank(self) -> float:
        return self.cost * (1.0 if self.is_settled else 1.0 + _FAR_BETTER)


def lockstep_fits(
    parameters: Floats, names: Sequence[str], quotes: QuoteColumns, atm: Rows
) -> list[Descent]:
    """Fit alpha, and rho and nu if they are in `names`. `parameters` gives all the rest.

    `atm` has the index of each smile's quote that must be met exactly, or -1.
    """
    fitted = True, "rho" in names, "nu" in names
    descents = _start(_started_at(parameters, fitted, quotes, *_FIRST_START), fitted, quotes, atm)
    unknown = np.full((atm.size, 3), math.nan)
    _guess(descents, fitted, quotes, unknown)
    best = _finish(descents, fitted, quotes, unknown)
    doubted = [smile for smile, descent in enumerate(best) if descent.may_be_local(fitted)]
    if not (doubted and (shapes := _OTHER_STARTS.get(fitted[1:]))):
        return best
    smiles, (rhos, nus) = np.repeat(doubted, len(shapes)), np.tile(shapes, (len(doubted), 1)).T
    quotes = quotes.at(smiles)
    starts = _started_at(parameters[smiles], fitted, quotes, rhos, nus)
    known = np.array([best[i].variables if best[i].is_settled else [math.nan] * 3 for i in smiles])
    others = _finish(_start(starts, fitted, quotes, atm[smiles]), fitted, quotes, known)
    for smile, other in zip(smiles.tolist(), others, strict=True):
        if other.rank < (1.0 - _BETTER) * best[smile].rank:
            best[smile] = other
    return best


def _started_at(
    parameters: Floats,
    fitted: Fitted,
    quotes: QuoteColumns,
    rho: Floats | float,
    total_nu: Floats | float,
) -> Floats:
    """Return rows with this rho and nu, where those move, and an alpha for the central quote."""
    starts = parameters.copy()
    if fitted[SKEW]:
        starts[:, RHO] = rho
    if fitted[CURVATURE]:
        starts[:, NU] = total_nu / np.sqrt(starts[:, EXPIRY])
    central = np.abs(quotes.strikes - starts[:, FORWARD, np.newaxis]).argmin(axis=1)
    guess_alphas(starts, quotes.normal_vols[np.arange(len(starts)), central])
    return starts


def _start(starts: Floats, fitted: Fitted, quotes: QuoteColumns, atm: Rows) -> Descents:
    with np.errstate(all="ignore"):
        ratios = quotes.vols / quotes.normal_vols
    return new_descents(starts, fitted, quotes.strikes, quotes.vols, quotes.scales, ratios, atm)


def _guess(descents: Descents, fitted: Fitted, quotes: QuoteColumns, known: Floats) -> None:
    """Fit the proxy, correct it on a rough grid, and fit it again."""
    trials = np.arange(0, len(descents.parameters), ROWS_EACH)
    rows = advance(descents, fitted, known, trials, descents.vols, -2)
    rough = tables_on(descents.parameters, _ROUGH_PLAN)
    advance(descents, fitted, known, rows, _solved_vols(rough, rows, quotes), -1)


def _solved_vols(tables: Tables, rows: Rows, quotes: QuoteColumns) -> Floats:
    solve_rows(tables, rows)
    smiles = rows // ROWS_EACH
    return read_vols(tables, rows, quotes.strikes[smiles], quotes.black_shifts[smiles])


def _finish(
    descents: Descents,
    fitted: Fitted,
    quotes: QuoteColumns,
    known: Floats,
    grids: int = _MOST_GRIDS,
) -> list[Descent]:
    """Descend on a fixed grid, and go on with another if the result's default grid differs."""
    trials = descents.parameters[::ROWS_EACH]
    points, steps = auto_sizes(trials.copy())
    tables = new_tables(descents.parameters, points.repeat(ROWS_EACH), steps.repeat(ROWS_EACH))
    rows = np.arange(len(tables.points)).reshape(-1, ROWS_EACH)[:, : 1 + sum(fitted)].ravel()
    for rounds in range(_MOST_ROUNDS):
        found = _solved_vols(tables, rows, quotes)
        if not (rows := advance(descents, fitted, known, rows, found, rounds)).size:
            break
    is_default = auto_sizes(trials.copy())[0] == points
    ends = list(
        map(
            Descent,
            descents.progress[:, COST].tolist(),
            (descents.is_settled & is_default).tolist(),
            itertools.repeat(tables),
            itertools.count(0, ROWS_EACH),
            descents.anchors,
            descents.vols,
            descents.jacobians,
        )
    )
    if grids > 1 and (moved := np.flatnonzero(descents.is_settled & ~is_default)).size:
        quotes = quotes.at(moved)
        again = _start(trials[moved], fitted, quotes, descents.atm[moved])
        later = _finish(again, fitted, quotes, known[moved], grids - 1)
        for smile, end in zip(moved.tolist(), later, strict=True):
            ends[smile] = end
    return ends
