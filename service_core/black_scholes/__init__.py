"""Black-Scholes by finite differences.

>>> put = Vanilla(Market(100, 0.05), 0.2, 1, 100, "put", "american")
>>> round(put.value().price, 4)
6.0904
"""

from service_core.black_scholes.asian import Asian, Formulation
from service_core.black_scholes.market import Dividend, Market, ZeroRate
from service_core.black_scholes.nonlinear import (
    Bounds,
    WorstCases,
    adjusted_drift,
    proxy_hedge,
    uncertain_vol,
)
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import (
    Ends,
    ExerciseSolver,
    Grid,
    GridKind,
    Numerics,
    Scheme,
    Size,
)
from service_core.black_scholes.reading import Reading
from service_core.black_scholes.refinement import Equation, Valuation
from service_core.black_scholes.vanilla import (
    DividendDateExercise,
    Exercise,
    ExerciseRegion,
    Vanilla,
)
from service_core.errors import Notice
from service_core.market.options import OptionType

__all__ = [
    "Asian",
    "Bounds",
    "Dividend",
    "DividendDateExercise",
    "Ends",
    "Equation",
    "Exercise",
    "ExerciseRegion",
    "ExerciseSolver",
    "Formulation",
    "Grid",
    "GridKind",
    "Leg",
    "Market",
    "Notice",
    "Numerics",
    "OptionType",
    "Reading",
    "Scheme",
    "Size",
    "Valuation",
    "Vanilla",
    "WorstCases",
    "ZeroRate",
    "adjusted_drift",
    "proxy_hedge",
    "uncertain_vol",
]
