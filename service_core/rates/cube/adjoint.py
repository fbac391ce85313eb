"""From trades' Greeks back to the nodes: the chain rule through `Interpolation.locate`.

A trade's alpha is exp(G + D). G is the log of the expansion's guess, from the trade's at-the-money
vol, rho and nu. D is interpolated among the nodes' defects, log(alpha) - G. Where that misses the
vol by more than the slack, alpha is solved for, and the vol itself is what moves it.
"""

import numpy as np

from service_core.numerics.jit import Floats
from service_core.rates.cube.interpolation import Interpolation, Located, nu_per_log
from service_core.sabr.columns import guess_alphas
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.solver import Greeks

_BUMP = 1e-6


class NodeRisk:
    """A total's derivatives by each node's at-the-money normal vol, rho, nu and defect."""

    def __init__(self, nodes: Interpolation) -> None:
        self._nodes, self._sums = nodes, np.zeros((4, nodes.tenors.size))

    def add(self, located: Located, greeks: Greeks, sizes: Floats) -> None:
        """A trade with no Greeks adds nothing."""
        smiles, asked, tenors, levels = located
        guess, slopes = _guess(asked)
        by_log_alpha, none = smiles.alpha * greeks.d_alpha, np.zeros(len(asked))
        guessed = [none, greeks.d_rho, greeks.d_nu] + by_log_alpha * slopes
        solved = [greeks.vega, greeks.fixed_atm_d_rho, greeks.fixed_atm_d_nu, none]
        defects = levels.interpolate(self._nodes.defects)
        is_guess = np.abs(np.log(smiles.alpha) - guess - defects) < 1e-13
        found = sizes * np.where(is_guess, [*guessed, by_log_alpha], solved)
        found[:, ~np.isfinite(found).all(axis=0)] = 0.0
        self._sums[[0, 3]] += [levels.adjoint(row, self._sums.shape[1]) for row in found[[0, 3]]]
        self._sums[1:3] += self._nodes.shapes.adjoint(asked[:, EXPIRY], tenors, *found[1:3])

    def gradients(self) -> Floats:
        """For each node: by its at-the-money vol, rho and nu, with its defect following."""
        nodes, sums, places = self._nodes, self._sums[:3].copy(), self._nodes.places
        asked = nodes.parameters[places]
        asked[:, ALPHA] = nodes.vols[places]
        # With the at-the-money call held, its Greeks say how log(alpha) moves.
        calls = nodes.smiles.greeks(asked[:, FORWARD], with_beta=False)
        moves = np.array([calls.vega, -calls.d_rho, -calls.d_nu])
        defects = moves / (nodes.smiles.alpha * calls.d_alpha) - _guess(asked)[1]
        pulls = self._sums[3, places] * np.where(np.isfinite(defects), defects, 0.0)
        # A node with one quote has the shape of its neighbours. Any other is its own neighbour.
        sums[0, places] += pulls[0]
        sums[1:] += nodes.shapes.adjoint(asked[:, EXPIRY], nodes.tenors[places], *pulls[1:])
        return sums.T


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
