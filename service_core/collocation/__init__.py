"""Stochastic collocation: arbitrage-free smiles with as many parameters as there are quotes.

>>> from service_core import Quotes
>>> quotes = Quotes(100, 1, [80, 90, 100, 110], [0.27, 0.235, 0.2, 0.18], "black")
>>> Calibration(quotes).solve().smile.vols([80, 100]).black.round(3)
array([0.27, 0.2 ])
"""

from service_core.collocation.calibration import Calibration
from service_core.collocation.maps import Map
from service_core.collocation.model import Collocation, Kind
from service_core.collocation.objective import Objective, Trial
from service_core.collocation.repair import Repair, repair
from service_core.collocation.shapes import Spline
from service_core.collocation.smile import CollocationSmile, solve
from service_core.collocation.variance import Interpolation, LocalVols, fair_variance, local_vols
from service_core.numerics.least_squares import Minimum

__all__ = [
    "Calibration",
    "Collocation",
    "CollocationSmile",
    "Interpolation",
    "Kind",
    "LocalVols",
    "Map",
    "Minimum",
    "Objective",
    "Repair",
    "Spline",
    "Trial",
    "fair_variance",
    "local_vols",
    "repair",
    "solve",
]
