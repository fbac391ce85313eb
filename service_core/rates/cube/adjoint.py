"""From trades' Greeks back to the nodes: the chain rule through `Interpolator.locate`.

A trade's alpha is exp(G + D). G is the log of the expansion's guess, from the trade's at-the-money
vol, rho and nu. D is interpolated among the nodes' defects, log(alpha) - G. Where that misses the
vol by more than the slack, alpha is solved for, and the vol itself is what moves it.
"""

import numpy as np

from service_core.numerics.jit import Floats
from service_core.rates.cube.interpolation import InterpolatedSmiles, Interpolator, nu_per_log
from service_core.sabr.columns import guess_alphas
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.solver import Greeks

_BUMP = 1e-6


def smile_sensitivities(nodes: Interpolator, found: InterpolatedSmiles, greeks: Greeks) -> Floats:
    """Rows of each price's derivatives by its at-the-money normal vol, rho, nu and defect."""
    smiles, asked, _, weights = found
    guess, slopes = _guess(asked)
    by_log_alpha, none = smiles.alpha * greeks.d_alpha, np.zeros(len(asked))
    guessed = [none, greeks.d_rho, greeks.d_nu] + by_log_alpha * slopes
    solved = [greeks.vega, greeks.fixed_atm_d_rho, greeks.fixed_atm_d_nu, none]
    is_guess = np.abs(np.log(smiles.alpha) - guess - weights.interpolate(nodes.defects)) < 1e-13
    rows = np.where(is_guess, [*guessed, by_log_alpha], solved)
    return np.where(np.isfinite(rows).all(axis=0), rows, 0.0)


def node_gradients(
    nodes: Interpolator, expiries: Floats, tenors: Floats, by_smile: Floats
) -> Floats:
    """For each node: by its at-the-money vol, rho and nu, with its defect following."""
    weights, places, count = (
        nodes.atm_grid.weights(expiries, tenors),
        nodes.places,
        nodes.tenors.size,
    )
    by_vol, by_defect = (weights.adjoint(row, count) for row in by_smile[[0, 3]])
    by_shape = nodes.shapes.adjoint(expiries, tenors, *by_smile[1:3])
    asked = nodes.parameters[places]
    asked[:, ALPHA] = nodes.vols[places]
    # With the at-the-money call held, its Greeks say how log(alpha) moves.
    calls = nodes.smiles.greeks(asked[:, FORWARD], with_beta=False)
    moves = np.array([calls.vega, -calls.d_rho, -calls.d_nu])
    defects = moves / (nodes.smiles.alpha * calls.d_alpha) - _guess(asked)[1]
    pulls = by_defect[places] * np.where(np.isfinite(defects), defects, 0.0)
    by_vol[places] += pulls[0]
    by_shape += nodes.shapes.adjoint(asked[:, EXPIRY], nodes.tenors[places], *pulls[1:])
    return np.column_stack((by_vol, *by_shape))


def _guess(asked: Floats) -> tuple[Floats, Floats]:
    """G, and its derivatives by the vol, rho and nu."""
    moved = np.repeat(asked[np.newaxis], 4, axis=0)
    steps = _BUMP * np.array([asked[:, ALPHA], np.ones(len(asked)), nu_per_log(asked[:, NU])])
    moved[1, :, ALPHA] += steps[0]
    moved[2, :, RHO] += _BUMP
    moved[3, :, NU] += steps[2]
    rows = moved.reshape(-1, asked.shape[1])
    guess_alphas(rows, rows[:, ALPHA].copy())
    with np.errstate(all="ignore"):
        logs = np.log(rows[:, ALPHA]).reshape(4, -1)
        return logs[0], (logs[1:] - logs[0]) / steps
