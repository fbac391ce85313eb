"""Gauss-Newton fits of alpha, rho and nu, for many smiles at once, in about eight solves each.

The Hagan proxy is fitted first. The PDE is solved there on a rough grid, the gap between the two is
taken off the quotes, and the proxy is fitted again: defect correction. Gauss-Newton steps on the
PDE itself then finish, on a Jacobian that is kept while the parameters hardly move.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import Quotes
from service_core.numerics.cholesky import gauss_newton_step
from service_core.numerics.jit import Flags, Floats, gil_kernel, inlined
from service_core.sabr.atm.alphas import move_alphas
from service_core.sabr.calibration.bounds import (
    GOOD_ERROR,
    INNER_LEAST_NU,
    INNER_RHO,
    SAFE_TOTAL_NU,
)
from service_core.sabr.hagan.proxy import fit_proxy, guess_alphas, move
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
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
_CORRECTIONS, _MOST_ROUNDS, _MOST_EMPHASIS = 2, 12, 10.0
_BUMP, _STALE = 1e-7, 3e-3  # The Jacobian is taken again once a fit has moved by _STALE.
# A fit has converged when a step would gain under this share of its cost, or only rounding error.
_TOLERANCE, _ROUNDING = 1e-8, 2e-14
_SMALL_ERROR = 0.003


class QuoteColumns(NamedTuple):
    """A row for each smile. A short one repeats its last quote, with no weight."""

    strikes: Floats
    vols: Floats
    scales: Floats  # These are `Calibration.scales`.
    normal_vols: Floats
    black_shifts: Floats  # NaN for normal quotes

    @classmethod
    def of(cls, smiles: Sequence[Quotes], scales: Sequence[Floats]) -> "QuoteColumns":
        columns = np.empty((4, len(smiles), max(map(len, scales))))
        for i, (quotes, its_scales) in enumerate(zip(smiles, scales, strict=True)):
            strikes, vols, _, logs = quotes.quoted
            normal = quotes.implied(strikes, logs, 0.0)[0] if quotes.is_black else vols
            columns[:, i, : strikes.size] = strikes, vols, its_scales, normal
            if strikes.size < columns.shape[2]:
                columns[:, i, strikes.size :] = [[strikes[-1]], [vols[-1]], [0.0], [normal[-1]]]
        shifts = [quotes.shift if quotes.is_black else math.nan for quotes in smiles]
        return cls(columns[0], columns[1], columns[2], columns[3], np.array(shifts))


class Fits(NamedTuple):
    """The first rows of `tables` are the fits. Only those that have converged may be used."""

    tables: Tables
    is_settled: Flags
    residuals: Floats
    jacobians: Floats  # These differentiate the residuals, by smile, fitted parameter and quote.


def gauss_newton_fits(
    parameters: Floats, fitted: Sequence[str], quotes: QuoteColumns, atm: Rows
) -> Fits:
    """Fit alpha, and rho and nu if they are in `fitted`. `parameters` gives all the rest.

    `atm` has the index of each smile's quote that must be met exactly, or -1.
    """
    is_fitted = np.array([float(name in fitted) for name in ("alpha", "rho", "nu")])
    with np.errstate(all="ignore"):  # A smile that fails is NaN, and does not converge.
        fits = _descend(_defect_correction(parameters, is_fitted, quotes), is_fitted, quotes)
        if atm.max() >= 0:
            rows = np.flatnonzero(fits.is_settled & (atm >= 0))
            at, shifts = (rows, atm[rows]), quotes.black_shifts[rows]
            slopes = fits.jacobians[rows, 0, atm[rows]] / (quotes.scales[at] * quotes.vols[at])
            fits.is_settled[rows] = move_alphas(fits.tables, rows, quotes.vols[at], shifts, slopes)
        solved = fits.tables.parameters[: atm.size, :, np.newaxis]
        fits.jacobians[:, 0] /= solved[:, ALPHA]
        fits.jacobians[:, 2] *= np.sqrt(solved[:, EXPIRY])
    return fits._replace(jacobians=fits.jacobians[:, is_fitted > 0.0])


def _defect_correction(parameters: Floats, is_fitted: Floats, quotes: QuoteColumns) -> Floats:
    """Return parameters near the best fit, from the Hagan proxy and rough solves of the PDE."""
    strikes, vols, scales, normal_vols, black_shifts = quotes
    rough, rows = tables_on(parameters.copy(), _ROUGH_PLAN), np.arange(len(parameters))
    near = rough.parameters
    if is_fitted[1]:
        near[:, RHO] = 0.0
    if is_fitted[2]:
        near[:, NU] = 0.5 / np.sqrt(near[:, EXPIRY])
    guess_alphas(near, normal_vols[rows, np.abs(strikes - near[:, FORWARD, None]).argmin(axis=1)])
    # The weight of an exact ATM quote is capped, or damped steps would crawl along a narrow valley.
    scales = np.minimum(scales, _MOST_EMPHASIS / vols[:, :1]) * vols / normal_vols
    proxy = fit_proxy(near, is_fitted, strikes, normal_vols, scales)
    for _ in range(_CORRECTIONS):
        solve_rows(rough, rows)
        targets = proxy * vols / read_vols(rough, rows, strikes, black_shifts)
        proxy = fit_proxy(near, is_fitted, strikes, targets, scales)
    return near


def _descend(parameters: Floats, is_fitted: Floats, quotes: QuoteColumns) -> Fits:
    """Take Gauss-Newton steps. The fits' rows are followed by their bumps in alpha, rho and nu."""
    count, width = quotes.vols.shape
    stacked = np.concatenate([parameters] * 4)
    tables, drift = new_tables(stacked, *auto_sizes(stacked)), np.full(count, math.inf)
    residuals, jacobians = np.empty((count, width)), np.zeros((count, 3, width))
    is_settled, left = np.zeros(count, bool), np.arange(count)
    for _ in range(_MOST_ROUNDS):
        rows = _with_bumps(stacked, is_fitted, left, drift)
        solve_rows(tables, rows)
        smiles = rows % count
        found = read_vols(tables, rows, quotes.strikes[smiles], quotes.black_shifts[smiles])
        _record(rows, found, quotes.vols, quotes.scales, residuals, jacobians)
        left = _step(stacked, is_fitted, left, residuals, jacobians, drift, is_settled)
        if not left.size:
            break
    # The grid was fixed during the fit. It must still be the default for the fitted parameters.
    is_settled &= auto_sizes(stacked[:count])[0] == tables.points[:count]
    return Fits(tables, is_settled, residuals, jacobians)


@gil_kernel
def _with_bumps(stacked: Floats, is_fitted: Floats, left: Rows, drift: Floats) -> Rows:
    """List the rows to solve: each unfinished fit, and its bumps if its Jacobian is stale."""
    rows, size, bump = np.empty(4 * left.size, np.int64), 0, np.empty(3)
    for smile in left:
        rows[size], size = smile, size + 1
        if drift[smile] > _STALE:
            drift[smile] = 0.0
            for p in range(3):
                if is_fitted[p]:
                    rows[size], size = smile + drift.size * (1 + p), size + 1
                    for q in range(3):
                        bump[q] = _BUMP * (p == q)
                    move(stacked[smile], bump, stacked[rows[size - 1]])
    return rows[:size]


@gil_kernel
def _record(
    rows: Rows, found: Floats, vols: Floats, scales: Floats, residuals: Floats, jacobians: Floats
) -> None:
    for i, row in enumerate(rows):
        block, smile = divmod(row, len(vols))
        for k in range(vols.shape[1]):
            residual = scales[smile, k] * (found[i, k] - vols[smile, k])
            if block:
                jacobians[smile, block - 1, k] = (residual - residuals[smile, k]) / _BUMP
            else:
                residuals[smile, k] = residual


@gil_kernel
def _step(
    stacked: Floats,
    is_fitted: Floats,
    left: Rows,
    residuals: Floats,
    jacobians: Floats,
    drift: Floats,
    is_settled: Flags,
) -> Rows:
    """Accept, step or abandon each unfinished fit, and return those that took a step."""
    moved, size, step = np.empty(left.size, np.int64), 0, np.empty(3)
    for smile in left:
        row = stacked[smile]
        cost, promised = gauss_newton_step(residuals[smile], jacobians[smile], 0.0, step)
        rounding = 0.0
        for by_alpha in jacobians[smile, 0]:  # This is about the weighted quote itself.
            rounding += (_ROUNDING * by_alpha) ** 2
        if promised <= _TOLERANCE * cost + rounding:
            is_settled[smile] = cost < GOOD_ERROR**2 and _is_inside(row, is_fitted)
            continue
        move(row, step, row)
        # A stale Jacobian moves the minimum in proportion to the errors.
        weight = max(cost / _SMALL_ERROR**2, 1.0)
        drift[smile] += weight * max(abs(step[0]), abs(step[1]), abs(step[2]))
        if _is_inside(row, is_fitted):
            moved[size], size = smile, size + 1
    return moved[:size]


@inlined
def _is_inside(row: Floats, is_fitted: Floats) -> bool:
    nu = row[NU] * math.sqrt(row[EXPIRY])
    return bool(
        0.0 < row[ALPHA] < math.inf
        and (abs(row[RHO]) < INNER_RHO or not is_fitted[1])
        and (nu > INNER_LEAST_NU or not is_fitted[2])
        and nu <= SAFE_TOTAL_NU
    )
