"""Black-Scholes by finite differences.

>>> put = Vanilla(Market(100, 0.05), 0.2, 1, 100, OptionType.PUT, Exercise.AMERICAN)
>>> round(put.value().price, 4)
6.0904
"""

from service_core.black_scholes.asian import Asian, Formulation
from service_core.black_scholes.market import Dividend, Market, ZeroRate
from service_core.black_scholes.nonlinear import proxy_hedge, uncertain_vol
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import Ends, ExerciseSolver, Grid, GridKind, Numerics, Scheme
from service_core.black_scholes.vanilla import DividendDateExercise, Exercise, Vanilla
from service_core.market.options import OptionType

__all__ = [
    "Asian",
    "Dividend",
    "DividendDateExercise",
    "Ends",
    "Exercise",
    "ExerciseSolver",
    "Formulation",
    "Grid",
    "GridKind",
    "Leg",
    "Market",
    "Numerics",
    "OptionType",
    "Scheme",
    "Vanilla",
    "ZeroRate",
    "proxy_hedge",
    "uncertain_vol",
]
