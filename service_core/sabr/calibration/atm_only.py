"""Smiles whose one quote is at the money. They need only a root in alpha, and no least squares."""

import math
from collections.abc import Sequence

import numpy as np

from service_core.errors import PricingError, attempt, or_raise
from service_core.market.quotes import Fit, Quotes, VolType
from service_core.numerics.jit import Floats
from service_core.sabr.atm.alphas import solve_for_vols
from service_core.sabr.atm.problem import at_the_money
from service_core.sabr.model import Sabr, are_valid
from service_core.sabr.pde.auto_density import default_smile_at
from service_core.sabr.pde.plan import DEFAULT_NUMERICS
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.pde.tables import read_vols


def fit_atm_only(
    smiles: Sequence[Quotes], parameters: Floats, normal_vols: Floats
) -> list[Fit[SabrSmile] | PricingError]:
    """Each smile has a `Sabr.row` with any valid alpha, and its quote as a normal vol."""

    def search(row: int) -> SabrSmile:
        model, vol = Sabr.of_row(parameters[row]), float(normal_vols[row])
        return at_the_money(model, DEFAULT_NUMERICS, VolType.NORMAL, vol).search()

    usable = np.where(are_valid(parameters)[:, np.newaxis], parameters, math.nan)
    tables, searched = solve_for_vols(usable, normal_vols, np.zeros(len(smiles), bool), search)
    strikes = np.array([quotes.quoted.strikes for quotes in smiles])
    shifts = np.array([quotes.shift if quotes.is_black else math.nan for quotes in smiles])
    vols = read_vols(tables, np.arange(len(smiles)), strikes, shifts)

    def fit(row: int, quotes: Quotes) -> Fit[SabrSmile]:
        if row in searched:
            smile, found = or_raise(searched[row]), None
        else:
            model = Sabr.of_row(tables.parameters[row])
            smile, found = default_smile_at(tables, row, model), vols[row]
        fitted, rmse, worst, notices = quotes.residuals(smile, "", found)
        return Fit(smile, fitted, rmse, worst, True, quotes.unit_notices() + notices)

    return [attempt(fit, row, quotes) for row, quotes in enumerate(smiles)]
