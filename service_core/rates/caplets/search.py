"""One step of stripping: the alpha, rho and nu that the caplets added by one maturity share."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Constraints, minimise
from service_core.rates.caplets.flat_vols import Caplets
from service_core.sabr.columns import bumped_vols
from service_core.sabr.fitting import MOST_RHO, MOST_TOTAL_NU
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.solver import Arrears

SHAPE = ("alpha", "rho", "nu")
_BUMP, _TOLERANCE, _NOISE, _MOST_STEPS = 1e-7, 1e-5, 1e-10, 60
_ALPHA_RANGE, _LEAST_NU = 6.0, 1e-3  # in logs, either way from the start; at 0, rho has no hold


class Strip(NamedTuple):
    """Caplets: their rows as in `Sabr.row`, but for alpha, rho and nu, and their periods."""

    rows: Floats
    starts: Floats
    decay: float
    log_weights: Floats

    def part(self, rows: slice) -> "Strip":
        return Strip(self.rows[rows], self.starts[rows], self.decay, self.log_weights[rows])

    def log_values(self, shapes: Floats, strikes: Floats) -> Floats:
        """Their time value in all, by strike: a row for each row of alpha, rho and nu.

        The first row chooses the grids for the others.
        """
        expiries = self.rows[:, EXPIRY].copy()
        rows = np.repeat(self.rows[np.newaxis], len(shapes), axis=0)
        with np.errstate(all="ignore"):  # a row that overflows is not solved
            given = shapes.T[..., np.newaxis]
            effective = Arrears(self.starts, expiries, self.decay).effective(*given)
        rows[..., ALPHA], rows[..., RHO], rows[..., NU] = effective
        vols = bumped_vols(rows, strikes)
        caplets = Caplets(self.rows[:, FORWARD].copy(), expiries, self.log_weights)
        values = np.array([caplets.log_value(strikes, some) for some in vols])
        values[np.any(np.isnan(vols).all(axis=2), axis=1)] = math.nan
        return values


class Found(NamedTuple):
    shape: Floats
    converged: bool
    at_bound: tuple[str, ...]


def search_shape(
    added: Strip,
    cap: Caplets,
    frozen: Floats,
    strikes: Floats,
    vols: Floats,
    start: Floats,
    held: Mapping[str, float],
) -> Found:
    """Least squares in the whole cap's flat vols, so that errors do not pile up.

    `frozen` is the log of the earlier caplets' time value. It moves log(alpha), rho and nu.
    """
    free = [place for place, name in enumerate(SHAPE) if name not in held]
    origin = np.array([math.log(start[0]), *start[1:]])
    bumps = _BUMP * np.vstack((np.zeros(3), np.eye(3)[free]))
    scale = 1.0 / vols.mean()

    def shapes_at(x: Floats) -> Floats:
        point = origin.copy()
        point[free] = x
        shapes: Floats = point + bumps
        shapes[:, 0] = np.exp(shapes[:, 0])
        return shapes

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            values = np.logaddexp(frozen, added.log_values(shapes_at(x), strikes))
            flat, slopes = cap.flat_vols(strikes, values[0], vols)
            return scale * (flat - vols), (scale * slopes * (values[1:] - values[0]) / _BUMP).T

    most_nu = MOST_TOTAL_NU / math.sqrt(added.rows[-1, EXPIRY])
    lower = np.array([origin[0] - _ALPHA_RANGE, -MOST_RHO, _LEAST_NU])[free]
    upper = np.array([origin[0] + _ALPHA_RANGE, MOST_RHO, most_nu])[free]
    box = Constraints(np.vstack((eye := np.eye(len(free)), -eye)), np.append(lower, -upper))
    x, _, converged = minimise(
        evaluate, np.clip(origin[free], lower, upper), box, _TOLERANCE, _NOISE, _MOST_STEPS
    )
    is_at_bound = np.minimum(x - lower, upper - x) < 1e-6
    at_bound = tuple(SHAPE[place] for place, at in zip(free, is_at_bound, strict=True) if at)
    return Found(shapes_at(x)[0], converged, at_bound)
