"""Fits of alpha, rho and nu, for many smiles in lockstep, in about eight solves each.

Hagan's expansion is fitted first. The PDE is solved there on a rough grid, the gap between the two
is taken off the quotes, and the expansion is fitted again: defect correction. Gauss-Newton steps on
the PDE itself then finish, on a Jacobian that is kept while the parameters hardly move.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import Quotes
from service_core.numerics.cholesky import gauss_newton_step
from service_core.numerics.jit import Flags, Floats, gil_kernel, inlined
from service_core.sabr.atm.lockstep import move_alphas
from service_core.sabr.hagan.proxy import LEAST_NU, MOST_RHO, fit_expansion, guess_alphas, move
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.pde.plan import USUAL_PLAN
from service_core.sabr.pde.readings import read_vols
from service_core.sabr.pde.tables import Rows, Tables, auto_sizes, new_tables, solve_rows, tables_on

MOVED = ("alpha", "rho", "nu")

_ROUGH_PLAN = USUAL_PLAN._replace(points=64, steps=3)  # enough for a correction
_CORRECTIONS, _MOST_ROUNDS, _MOST_EMPHASIS = 2, 12, 10.0
_BUMP, _STALE = 1e-7, 3e-3  # the second is how far a fit may move from where its Jacobian was taken
# A fit has settled when a step promises under this share of its cost, or only rounding.
_TOLERANCE, _ROUNDING = 1e-8, 2e-14
# Past this nu sqrt(T), or this share of the quotes as its error, a fit may have a better minimum.
_MOST_NU, GOOD_ERROR = 2.0, 0.02
_SMALL_ERROR = 0.003


class QuoteColumns(NamedTuple):
    """A row for each smile. A short one repeats its last quote, with no weight."""

    strikes: Floats
    vols: Floats
    scales: Floats  # times the errors in vol, they give residuals whose norm is a relative RMSE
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


class QuickFits(NamedTuple):
    """The first rows of `tables` are the fits. Only those that have settled mean anything."""

    tables: Tables
    is_settled: Flags
    residuals: Floats
    jacobians: Floats  # of the residuals, by smile, by free parameter, and by quote


def quick_fits(
    parameters: Floats, free: Sequence[str], quotes: QuoteColumns, atm: Rows
) -> QuickFits:
    """`parameters` has each smile's market and what is held. Alpha must be free.

    `atm` has the place of each smile's quote that is to be met exactly, or -1.
    """
    is_free = np.array([float(name in free) for name in MOVED])
    with np.errstate(all="ignore"):  # a smile that goes wrong is NaN, and does not settle
        fits = _descend(_approach(parameters, is_free, quotes), is_free, quotes)
        if atm.max() >= 0:
            rows = np.flatnonzero(fits.is_settled & (atm >= 0))
            at, shifts = (rows, atm[rows]), quotes.black_shifts[rows]
            slopes = fits.jacobians[rows, 0, atm[rows]] / (quotes.scales[at] * quotes.vols[at])
            fits.is_settled[rows] = move_alphas(fits.tables, rows, quotes.vols[at], shifts, slopes)
        solved = fits.tables.parameters[: atm.size, :, np.newaxis]
        fits.jacobians[:, 0] /= solved[:, ALPHA]
        fits.jacobians[:, 2] *= np.sqrt(solved[:, EXPIRY])
    return fits._replace(jacobians=fits.jacobians[:, is_free > 0.0])


def _approach(parameters: Floats, is_free: Floats, quotes: QuoteColumns) -> Floats:
    """Parameters near the best fit, by defect correction."""
    strikes, vols, scales, normal_vols, black_shifts = quotes
    rough, rows = tables_on(parameters.copy(), _ROUGH_PLAN), np.arange(len(parameters))
    near = rough.parameters
    if is_free[1]:
        near[:, RHO] = 0.0
    if is_free[2]:
        near[:, NU] = 0.5 / np.sqrt(near[:, EXPIRY])
    guess_alphas(near, normal_vols[rows, np.abs(strikes - near[:, FORWARD, None]).argmin(axis=1)])
    # A quote that is to be met exactly would make a valley too narrow for damped steps.
    scales = np.minimum(scales, _MOST_EMPHASIS / vols[:, :1]) * vols / normal_vols
    expansion = fit_expansion(near, is_free, strikes, normal_vols, scales)
    for _ in range(_CORRECTIONS):
        solve_rows(rough, rows)
        targets = expansion * vols / read_vols(rough, rows, strikes, black_shifts)
        expansion = fit_expansion(near, is_free, strikes, targets, scales)
    return near


def _descend(parameters: Floats, is_free: Floats, quotes: QuoteColumns) -> QuickFits:
    """After the fits' rows come their bumps: a block for each of MOVED."""
    count, width = quotes.vols.shape
    stacked = np.concatenate([parameters] * 4)
    tables, drift = new_tables(stacked, *auto_sizes(stacked)), np.full(count, math.inf)
    residuals, jacobians = np.empty((count, width)), np.zeros((count, 3, width))
    is_settled, left = np.zeros(count, bool), np.arange(count)
    for _ in range(_MOST_ROUNDS):
        rows = _with_bumps(stacked, is_free, left, drift)
        solve_rows(tables, rows)
        smiles = rows % count
        found = read_vols(tables, rows, quotes.strikes[smiles], quotes.black_shifts[smiles])
        _record(rows, found, quotes.vols, quotes.scales, residuals, jacobians)
        left = _step(stacked, is_free, left, residuals, jacobians, drift, is_settled)
        if not left.size:
            break
    # The grid was held, and must be the one that the fit would get by itself.
    is_settled &= auto_sizes(stacked[:count])[0] == tables.points[:count]
    return QuickFits(tables, is_settled, residuals, jacobians)


@gil_kernel
def _with_bumps(stacked: Floats, is_free: Floats, left: Rows, drift: Floats) -> Rows:
    """The rows to solve: those that are left, each followed by its bumps if they are due."""
    rows, size, bump = np.empty(4 * left.size, np.int64), 0, np.empty(3)
    for smile in left:
        rows[size], size = smile, size + 1
        if drift[smile] > _STALE:
            drift[smile] = 0.0
            for p in range(3):
                if is_free[p]:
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
    is_free: Floats,
    left: Rows,
    residuals: Floats,
    jacobians: Floats,
    drift: Floats,
    is_settled: Flags,
) -> Rows:
    """Settle each smile that is left, or move it, or give it up. Returns those that moved."""
    moved, size, step = np.empty(left.size, np.int64), 0, np.empty(3)
    for smile in left:
        row = stacked[smile]
        cost, promised = gauss_newton_step(residuals[smile], jacobians[smile], 0.0, step)
        rounding = 0.0
        for by_level in jacobians[smile, 0]:  # about the size of each weighted quote
            rounding += (_ROUNDING * by_level) ** 2
        if promised <= _TOLERANCE * cost + rounding:
            is_settled[smile] = cost < GOOD_ERROR**2 and _is_inside(row, is_free)
            continue
        move(row, step, row)
        # A stale Jacobian moves the minimum in proportion to the errors.
        weight = max(cost / _SMALL_ERROR**2, 1.0)
        drift[smile] += weight * max(abs(step[0]), abs(step[1]), abs(step[2]))
        if _is_inside(row, is_free):
            moved[size], size = smile, size + 1
    return moved[:size]


@inlined
def _is_inside(row: Floats, is_free: Floats) -> bool:
    nu = row[NU] * math.sqrt(row[EXPIRY])
    return bool(
        0.0 < row[ALPHA] < math.inf
        and (abs(row[RHO]) < MOST_RHO or not is_free[1])
        and (nu > LEAST_NU or not is_free[2])
        and nu <= _MOST_NU
    )
