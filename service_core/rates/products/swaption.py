"""European swaptions. Each is priced on its own smile, centred on its own forward."""

import numpy as np

from service_core.numerics.jit import Floats
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.interpolation import Interpolator, no_smile_error
from service_core.rates.products.points import GREEKS, PointValues
from service_core.rates.products.trades import ResolvedTrades
from service_core.sabr import options
from service_core.sabr.model import ALPHA, EXPIRY, NU

_TRADES_AT_ONCE = 32_768  # This bounds the memory that their smiles take.
_PLAIN = [options.GREEKS.index(name) for name in GREEKS[:-1]]
_BY_SMILE = [options.GREEKS.index(name) for name in ("vega", "fixed_atm_d_rho", "fixed_atm_d_nu")]


def value(
    interpolator: Interpolator, book: ResolvedTrades, rows: Places, points: PointValues
) -> None:
    """Fill in these rows of `points`. A trade that has no smile joins the book's failures."""
    for first in range(0, rows.size, _TRADES_AT_ONCE):
        part = rows[first : first + _TRADES_AT_ONCE]
        expiries, tenors = book.expiry[part], book.terms.tenor[part]
        smiles = interpolator.smiles_at(expiries, tenors, book.forward[part])
        found = options.value_options(
            smiles, book.strike[part], book.option_type[part], points.with_risk, points.exact
        )
        points.prices[part], points.normal_vols[part] = found.prices, found.normal_vols
        points.is_in_wing[part] = found.is_in_wing
        for row in found.errors:
            book.failures.add(int(part[row]), *no_smile_error(smiles[row]).faults[0])
        if points.with_risk:
            points.by_smile[:, part] = by_smile = found.greeks[_BY_SMILE]
            slopes = interpolator.expiry_slopes(expiries, tenors, smiles[:, NU])
            points.greeks[:-1, part] = found.greeks[_PLAIN]
            points.greeks[-1, part] = _rolldown_theta(smiles, by_smile, slopes)


def _rolldown_theta(smiles: Floats, by_smile: Floats, slopes: Floats) -> Floats:
    """At a given at-the-money vol a, time enters only as a^2 T and nu^2 T."""
    vols, nus, expiries = smiles[:, [ALPHA, NU, EXPIRY]].T
    ageing = (vols * by_smile[0] + nus * by_smile[2]) / np.where(expiries > 0.0, 2 * expiries, 1.0)
    return np.asarray(0.0 - ageing - sum(by_smile * slopes))
