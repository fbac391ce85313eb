"""Fitting smiles again on the atlas, for many shifts of their quotes at once.

Each refit is a Gauss-Newton descent from the base fit. It moves the log of the at-the-money vol and
the skew and curvature of `variables`, in which vols are nearly linear, so about three steps do.
The atlas's small error is taken out by adding to the PDE's fit only the move from the atlas's own.
"""

import math
from collections.abc import Sequence

import numpy as np

from service_core.market.implied import black_deviation, log_bachelier_time_value
from service_core.market.quotes import Quotes
from service_core.numerics.jit import Flags, Floats, kernel
from service_core.numerics.slices import checkpoint
from service_core.sabr.atlas.building import atlas_of
from service_core.sabr.calibration.bounds import MOST_RHO
from service_core.sabr.calibration.quote_columns import QuoteColumns
from service_core.sabr.calibration.variables import CURVATURE, SKEW
from service_core.sabr.model import ALPHA, BETA, EXPIRY, FORWARD, FREE, NU, RHO
from service_core.sabr.pde.tables import Rows

_BUMP, _MOST_STEPS, _LONGEST_STEP = 1e-4, 25, 0.5
# A descent ends when its step is this share of its whole move, or is lost in the atlas's rounding.
# Its Jacobian is kept while its steps are under the third share.
_SETTLED, _ROUNDING, _STALE = 2e-3, 1e-9, 0.02


class Refit:
    """`smiles` are the base fits: rows as in `Sabr.row`, with the at-the-money vol for alpha.

    `held` names which of rho and nu the fits did not move. `is_exact` flags those that meet their
    at-the-money quote. The atlas must cover their beta and boundary.
    """

    def __init__(
        self, smiles: Floats, quotes: Sequence[Quotes], held: Sequence[str], is_exact: Flags
    ) -> None:
        self._smiles, self._is_exact = smiles, is_exact
        self._atlas = atlas_of(float(smiles[0, BETA]), bool(smiles[0, FREE]))
        self.quotes = QuoteColumns.of(quotes, [np.sqrt(one.quoted.weights) for one in quotes])
        self._moves = np.array([True, "rho" not in held, "nu" not in held])
        # The curvature is at least 0. With nu held, the skew is rho, and has its bounds.
        self._most = np.array([np.inf, np.inf if self._moves[CURVATURE] else MOST_RHO, np.inf])
        self._least = np.array([-np.inf, -self._most[SKEW], 0.0])
        self._base, every = self._variables(), np.arange(len(smiles))
        with np.errstate(all="ignore"):
            self._vols = self._vols_at(every, self._base)
            self._jacobians = self._jacobians_at(every, self._base, self._vols, with_level=True)
            self._own = self._descend(every, self.quotes.vols, np.zeros(every.size))

    def moved(self, rows: Rows, shifts: Floats, atm_moves: Floats) -> Floats:
        """The at-the-money normal vol, rho and nu of these smiles, with their quotes shifted.

        `atm_moves` are the changes in the log of that vol, where it is met exactly. A smile that
        cannot be fitted on the atlas gets NaN.
        """
        with np.errstate(all="ignore"):
            found = self._descend(rows, self.quotes.vols[rows] + shifts, atm_moves)
            is_on_bound = (found == self._least) | (found == self._most)
            x = np.clip(self._base[rows] + (found - self._own[rows]), self._least, self._most)
            return self._rows_at(rows, np.where(is_on_bound, found, x))[:, [ALPHA, RHO, NU]]

    def _descend(self, rows: Rows, targets: Floats, atm_moves: Floats) -> Floats:
        x, vols, jacobians = self._base[rows], self._vols[rows], self._jacobians[rows]
        left, forced = np.arange(rows.size), np.where(self._is_exact[rows], atm_moves, 0.0)
        for count in range(_MOST_STEPS):
            checkpoint()
            misses = self.quotes.scales[rows[left]] * (vols - targets[left])
            steps = self._steps(
                rows[left], x[left], misses, jacobians[left], forced[left] * (not count)
            )
            x[left] = np.clip(x[left] + steps, self._least, self._most)
            sizes = np.abs(steps).max(axis=1)
            moves = np.abs(x[left] - self._base[rows[left]]).max(axis=1)
            goes_on = sizes > _SETTLED * moves + _ROUNDING  # What is NaN stops too.
            left, is_stale = left[goes_on], (sizes > _STALE * moves)[goes_on]
            if not left.size:
                return x
            vols, stale = self._vols_at(rows[left], x[left]), left[is_stale]
            with_level = not self._is_exact.all()
            jacobians[stale] = self._jacobians_at(rows[stale], x[stale], vols[is_stale], with_level)
        x[left] = math.nan
        return x

    def _steps(
        self, rows: Rows, x: Floats, misses: Floats, jacobians: Floats, atm_moves: Floats
    ) -> Floats:
        """Gauss-Newton's steps. At most one variable has a bound, and a step stops on it."""
        normal = (jacobians[:, :, np.newaxis] * jacobians[:, np.newaxis]).sum(axis=-1)
        normal += np.eye(3) * (1e-12 * np.trace(normal, axis1=1, axis2=2) + 1e-300)[:, None, None]
        pulls = -(jacobians * misses[:, np.newaxis]).sum(axis=-1)
        is_set, steps = np.tile(~self._moves, (rows.size, 1)), np.zeros(x.shape)
        is_set[:, 0], steps[:, 0] = self._is_exact[rows], atm_moves
        is_sound = np.isfinite(pulls).all(axis=1, keepdims=True)
        for _ in range(2):
            system = np.where((is_set | ~is_sound)[..., np.newaxis], np.eye(3), normal)
            found = np.linalg.solve(system, np.where(is_set, steps, pulls)[..., np.newaxis])[..., 0]
            steps = np.clip(found, self._least - x, self._most - x)
            is_set |= steps != found
        lengths = np.abs(steps[:, 1:] / (1.0 + np.abs(x[:, 1:]))).max(axis=1, keepdims=True)
        steps[:, 1:] /= np.maximum(lengths / _LONGEST_STEP, 1.0)
        return np.where(is_sound, steps, math.nan)

    def _jacobians_at(self, rows: Rows, x: Floats, vols: Floats, with_level: bool) -> Floats:
        """The derivatives of the weighted vols, by smile, variable and quote."""
        found = np.zeros((rows.size, 3, vols.shape[1]))
        for place in np.flatnonzero(self._moves & [with_level, True, True]).tolist():
            bumps = np.where(x[:, [place]] + _BUMP > self._most[place], -_BUMP, _BUMP)
            bumped = self._vols_at(rows, x + bumps * np.eye(3)[place])
            found[:, place] = self.quotes.scales[rows] * (bumped - vols) / bumps
        return found

    def _vols_at(self, rows: Rows, x: Floats) -> Floats:
        """The vols at the quotes' strikes, in their own convention. NaN if the atlas has none."""
        smiles, strikes = self._rows_at(rows, x), self.quotes.strikes[rows]
        (_, vols), is_untrusted = self._atlas.read(smiles, strikes, 2)
        vols[is_untrusted] = math.nan
        _to_black(smiles, strikes, self.quotes.black_shifts[rows], vols)
        return np.asarray(vols)

    def _variables(self) -> Floats:
        rho, v = self._smiles[:, RHO], self._smiles[:, NU] * np.sqrt(self._smiles[:, EXPIRY])
        skew, curvature = rho, v * (v + np.abs(rho))
        if self._moves.all():
            skew = v * rho / MOST_RHO
            curvature = np.maximum(v * v - skew * skew, 0.0)
        return np.column_stack((np.log(self._smiles[:, ALPHA]), skew, curvature))

    def _rows_at(self, rows: Rows, x: Floats) -> Floats:
        smiles, (level, skew, curvature) = self._smiles[rows], x.T
        smiles[:, ALPHA], root_time = np.exp(level), np.sqrt(smiles[:, EXPIRY])
        if self._moves.all():
            v = np.sqrt(curvature + skew * skew)
            smiles[:, RHO], smiles[:, NU] = MOST_RHO * skew / np.maximum(v, 1e-300), v / root_time
        elif self._moves[SKEW]:
            smiles[:, RHO] = skew
        elif self._moves[CURVATURE]:
            tilt = np.abs(smiles[:, RHO])
            smiles[:, NU] = 0.5 * (np.sqrt(tilt * tilt + 4.0 * curvature) - tilt) / root_time
        return smiles


@kernel
def _to_black(smiles: Floats, strikes: Floats, black_shifts: Floats, vols: Floats) -> None:
    """Turn normal vols into Black's, in each row that has a shift."""
    for i, shift in enumerate(black_shifts):
        forward, root_time = smiles[i, FORWARD], math.sqrt(smiles[i, EXPIRY])
        for k in range(0 if math.isnan(shift) else strikes.shape[1]):
            log_value = log_bachelier_time_value(forward, strikes[i, k], vols[i, k] * root_time)
            vols[i, k] = (
                black_deviation(forward + shift, strikes[i, k] + shift, log_value) / root_time
            )
