"""How a fit moves with its quotes, from its own first-order conditions and with no refit.

A fit minimises the sum of w r^2, where r = vol(x) - quote and x = (alpha, rho, nu). Its gradient
stays 0 as the quotes move. So with J the vols' Jacobian, g a value's gradient in x, and

    H = J' W J + sum of w r (the vol's Hessian),        d value / d quotes = W J H^-1 g.

A quote that is met exactly is the limit of a large weight, in which w r tends to its multiplier.
A parameter p that the fit was given moves the others too, so d value / dp = g_p - H_px H^-1 g.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import Quotes
from service_core.numerics.jit import Flags, Floats
from service_core.sabr.calibration.bounds import AT_BOUND, MOST_RHO, MOST_TOTAL_NU
from service_core.sabr.calibration.quote_columns import QuoteColumns
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.pde.tables import Rows, read_vols, solve_bumped

_BUMP, _EXACT_WEIGHT = 2e-4, 1e8
_PAIRS = list(itertools.combinations(range(3), 2))
# These points are solved, in bumps of x: the fit, each parameter up, each down, and each pair up.
_STENCIL = np.vstack(
    (np.zeros(3), np.eye(3), -np.eye(3), [np.eye(3)[[p, q]].sum(0) for p, q in _PAIRS])
)
STENCIL_SOLVES = len(_STENCIL)


class FitSensitivity(NamedTuple):
    """Each array has a row for each smile. A smile that is no fit to its quotes has NaN."""

    by_quote: Floats  # This is the value's derivative by each quote, in order of strike.
    by_given: Floats  # This is its derivative by rho and by nu, where those were fixed.
    shape_moves: Floats  # Rho and log(nu) move at most this much per relative move of one quote.
    has_vols: Flags  # It is true if the parameters give a vol at every strike.


def fit_sensitivity(
    parameters: Floats, smiles: Sequence[Quotes], is_fitted: Flags, exact: Rows, gradients: Floats
) -> FitSensitivity:
    """`gradients` are a value's derivatives by each smile's at-the-money normal vol, rho and nu.

    `is_fitted` says for each smile whether its fit moved rho, and nu. `exact` is the place of
    the quote that it met exactly, or -1.
    """
    strikes, quoted, weights, _, shifts = QuoteColumns.of(
        smiles, [smile.quoted.weights for smile in smiles]
    )
    count, root_time = len(smiles), np.sqrt(parameters[:, EXPIRY])
    total_nu = parameters[:, NU] * root_time
    has_nu = total_nu > _BUMP  # With no nu, rho does nothing, and nu is on its bound.
    bumps = _BUMP * np.column_stack((parameters[:, ALPHA], 1.0 * has_nu, has_nu / root_time))
    # A parameter on its bound stays there as the quotes move.
    is_inside = np.column_stack(
        (np.abs(parameters[:, RHO]) < MOST_RHO - AT_BOUND, total_nu < MOST_TOTAL_NU - AT_BOUND)
    )
    moves = np.column_stack((np.ones(count, bool), is_fitted & is_inside & has_nu[:, np.newaxis]))
    vols, atm_vols = _vols_around(parameters, bumps, strikes, shifts)

    # Derivatives are per bump, which leaves the result as it is and H well scaled.
    jacobians = np.moveaxis(0.5 * (vols[1:4] - vols[4:7]), 0, -1)
    residuals = weights * (vols[0] - quoted)
    rows = np.flatnonzero(exact >= 0)
    met = rows, exact[rows]
    residuals[met], weights[met] = 0.0, _EXACT_WEIGHT
    residuals[met] = -(residuals * jacobians[..., 0]).sum(axis=1)[rows] / jacobians[*met, 0]
    hessians = np.einsum("nk,nkp,nkq->npq", weights, jacobians, jacobians)
    hessians += _curvatures((residuals * (vols - vols[0])).sum(axis=2))

    by_bump = gradients[:, :1] * 0.5 * (atm_vols[1:4] - atm_vols[4:7]).T
    by_bump[:, 1:] += gradients[:, 1:] * bumps[:, 1:]
    inverses = _inverses(hessians, moves)
    multipliers = inverses @ by_bump[..., np.newaxis]
    by_quote = weights * (jacobians @ multipliers)[..., 0]
    left = (by_bump - (hessians @ multipliers)[..., 0])[:, 1:]
    by_given = np.divide(left, bumps[:, 1:], gradients[:, 1:].copy(), where=bumps[:, 1:] > 0.0)
    shape_moves = np.abs((weights * quoted)[..., np.newaxis] * (jacobians @ inverses)).max(axis=1)
    shape_moves = _BUMP * shape_moves[:, 1:]
    shape_moves[:, 1] /= np.maximum(total_nu, _BUMP)
    has_vols = np.asarray(np.isfinite(hessians).all(axis=(1, 2)))
    return FitSensitivity(by_quote, np.where(is_fitted, 0.0, by_given), shape_moves, has_vols)


def _curvatures(sums: Floats) -> Floats:
    """The Hessian of the sum of w r vol, from that sum's change at each point of the stencil."""
    found = np.empty((sums.shape[1], 3, 3))
    for p in range(3):
        found[:, p, p] = sums[1 + p] + sums[4 + p]
    for i, (p, q) in enumerate(_PAIRS):
        found[:, p, q] = found[:, q, p] = sums[7 + i] - sums[1 + p] - sums[1 + q]
    return found


def _inverses(hessians: Floats, moves: Flags) -> Floats:
    """Invert each H among the parameters that move, with 0 elsewhere. A singular H gives NaN."""
    both = moves[:, :, np.newaxis] & moves[:, np.newaxis]
    reduced = np.where(both, hessians, np.eye(3))
    with np.errstate(all="ignore"):
        is_regular = np.isfinite(np.linalg.slogdet(reduced).logabsdet)[:, np.newaxis, np.newaxis]
    inverses = both * np.linalg.inv(np.where(is_regular, reduced, np.eye(3)))
    return np.where(is_regular, inverses, math.nan)


def _vols_around(
    base: Floats, bumps: Floats, strikes: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Return the vols at the quotes, and the ATM normal vol, by point of the stencil and smile."""
    count, moved = len(_STENCIL), np.repeat(base[np.newaxis], len(_STENCIL), axis=0)
    moved[..., [ALPHA, RHO, NU]] += _STENCIL[:, np.newaxis] * bumps
    tables, rows = solve_bumped(moved, base)
    vols = read_vols(tables, rows, np.tile(strikes, (count, 1)), np.tile(shifts, count))
    forwards = tables.parameters[:, [FORWARD]].copy()
    atm_vols = read_vols(tables, rows, forwards, np.full(rows.size, math.nan))
    return vols.reshape(count, *strikes.shape), atm_vols.reshape(count, -1)
