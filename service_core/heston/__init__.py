"""Heston's model by adaptive Filon quadrature, and the collocating model built on it.

>>> model = Heston(v0=0.1, kappa=1, theta=0.1, sigma=1, rho=-0.9, forward=1, expiry=2)
>>> solve(model).prices([0.7, 1.0], "put").round(6)
array([0.047704, 0.127761])
"""

from service_core.heston.calibration import Calibration, Objective, SurfaceFit
from service_core.heston.filon import PANEL_WORK as PANEL_WORK
from service_core.heston.model import Dynamics, Heston
from service_core.heston.smile import FourierSmile, HestonSmile, Quadrature, solve

__all__ = [
    "Calibration",
    "Dynamics",
    "FourierSmile",
    "Heston",
    "HestonSmile",
    "Objective",
    "Quadrature",
    "SurfaceFit",
    "solve",
]
