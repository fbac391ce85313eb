"""Arbitrage-free SABR as a library: numbers in, numbers out.

    >>> model = Sabr(alpha=0.0873, beta=0.7, rho=-0.48, nu=0.47, forward=0.025, expiry=10)
    >>> smile = solve(model)
    >>> smile.prices([0.01, 0.025], "put").round(5)
    array([0.00226, 0.00798])

The names in `__all__` are kept for good. Everything else may move.
"""

from service_core import compile_notice as compile_notice  # Importing it starts the listener.
from service_core.errors import Fault, InvalidInputError, NotComputableError, Notice, PricingError
from service_core.market.options import OptionType, implied_black_vol, implied_normal_vol
from service_core.market.prices import ImpliedVols, quotes_from_prices, vols_from_prices
from service_core.market.quotes import Fit, Quoted, Quotes, Residuals, VolType
from service_core.market.shifts import auto_shift
from service_core.market.smile import Diagnostics, Smile, Support, Vols
from service_core.sabr.atm.problem import solve_at_the_money
from service_core.sabr.calibration.fit import SabrFit, calibrate, calibrate_many
from service_core.sabr.columns import SabrColumns, solve_columns
from service_core.sabr.greeks.bumped import Greeks
from service_core.sabr.greeks.of_smiles import greeks
from service_core.sabr.hagan.conversion import Conversion, convert, convert_many
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.model import Sabr
from service_core.sabr.pde.plan import Grid, Numerics
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.solver import solve, solve_many

__version__ = "0.1.0"

__all__ = [
    "Arrears",
    "Conversion",
    "Diagnostics",
    "Fault",
    "Fit",
    "Greeks",
    "Grid",
    "ImpliedVols",
    "InvalidInputError",
    "NotComputableError",
    "Notice",
    "Numerics",
    "OptionType",
    "PricingError",
    "Quoted",
    "Quotes",
    "Residuals",
    "Sabr",
    "SabrColumns",
    "SabrFit",
    "SabrSmile",
    "Smile",
    "Support",
    "VolType",
    "Vols",
    "auto_shift",
    "calibrate",
    "calibrate_many",
    "convert",
    "convert_many",
    "greeks",
    "implied_black_vol",
    "implied_normal_vol",
    "quotes_from_prices",
    "solve",
    "solve_at_the_money",
    "solve_columns",
    "solve_many",
    "vols_from_prices",
]
