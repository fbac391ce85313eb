"""Stochastic collocation: arbitrage-free smiles with as many parameters as there are quotes.

>>> from service_core import Quotes
>>> quotes = Quotes(100, 1, [80, 90, 100, 110], [0.27, 0.235, 0.2, 0.18], "black")
>>> Calibration(quotes).solve().smile.vols([80, 100]).black.round(3)
array([0.27, 0.2 ])
"""

from service_core.collocation.calibration import Calibration
from service_core.collocation.model import Collocation, Kind
from service_core.collocation.repair import repair
from service_core.collocation.shapes import Spline
from service_core.collocation.smile import solve
from service_core.collocation.variance import fair_variance, local_vols

__all__ = [
    "Calibration",
    "Collocation",
    "Kind",
    "Spline",
    "fair_variance",
    "local_vols",
    "repair",
    "solve",
]
