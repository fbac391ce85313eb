"""European swaptions. Each is priced on its own smile, centred on its own forward."""

import numpy as np

from service_core.market.options import OptionType
from service_core.numerics.jit import Floats
from service_core.rates.cube.adjoint import smile_sensitivities
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.cube import interpolator_of
from service_core.rates.cube.interpolation import InterpolatedSmiles
from service_core.rates.market import Market
from service_core.rates.products.points import GREEKS, PointValues
from service_core.rates.products.trades import ResolvedTrades
from service_core.sabr.model import ALPHA, EXPIRY, NU
from service_core.sabr.solver import Greeks

_TRADES_AT_ONCE = 2048  # Their tables take 15 MB.


def value(market: Market, book: ResolvedTrades, rows: Places, points: PointValues) -> None:
    """Fill in these rows of `points`. A trade that has no smile joins the book's failures."""
    interpolator = interpolator_of(market.cube)
    for place, kind in enumerate(OptionType):
        alike = rows[book.option_type[rows] == place]
        for first in range(0, alike.size, _TRADES_AT_ONCE):
            part = alike[first : first + _TRADES_AT_ONCE]
            found = interpolator.locate(book.expiry[part], book.tenor[part], book.forward[part])
            smiles, strikes = found.smiles, book.strike[part]
            points.prices[part] = smiles.prices(strikes, kind)
            points.normal_vols[part] = smiles.vols(strikes)
            points.is_in_wing[part] = smiles.unresolved(strikes)
            for row in smiles.errors:
                book.failures.add(int(part[row]), *found.failure(row).faults[0])
            if points.with_risk:
                greeks = smiles.greeks(strikes, kind, with_beta=False)
                rolldown = _rolldown_theta(found, greeks, interpolator.expiry_slopes(found))
                points.greeks[:, part] = *(getattr(greeks, name) for name in GREEKS[:-1]), rolldown
                points.by_smile[:, part] = smile_sensitivities(interpolator, found, greeks)


def _rolldown_theta(found: InterpolatedSmiles, greeks: Greeks, slopes: Floats) -> Floats:
    """At a given at-the-money vol a, time enters only as a^2 T and nu^2 T."""
    vols, nus, expiries = found.asked[:, [ALPHA, NU, EXPIRY]].T
    ageing = vols * greeks.vega + nus * greeks.fixed_atm_d_nu
    ageing /= 2.0 * np.where(expiries > 0.0, expiries, 1.0)
    by_smile = np.array([greeks.vega, greeks.fixed_atm_d_rho, greeks.fixed_atm_d_nu])
    return np.asarray(0.0 - ageing - sum(by_smile * slopes))
