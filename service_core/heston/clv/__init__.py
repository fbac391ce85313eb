"""Heston-CLV: the underlying is a rising spline of a Heston driver. Le Floc'h (2020), chapter 8.

>>> from service_core import Quotes, heston
>>> quotes = Quotes(100, 1, [80, 100, 120], [0.25, 0.2, 0.17], "black")
>>> driver = heston.Calibration([quotes], fixed={"kappa": 1.5, "theta": 0.05, "sigma": 0.6})
>>> model = Calibration(driver, spot=100).solve().model
>>> Pricing(Contract(model, 1, [100], "call")).solve().prices.round(2)
array([7.97])
"""

from service_core.collocation.shapes import Spline
from service_core.heston.clv.calibration import Calibration, ClvFit
from service_core.heston.clv.contract import Barrier, BarrierKind, Contract
from service_core.heston.clv.model import Clv, Slice
from service_core.heston.clv.pricing import Method, Prices, Pricing
from service_core.heston.clv.schemes import Scheme, Size

__all__ = [
    "Barrier",
    "BarrierKind",
    "Calibration",
    "Clv",
    "ClvFit",
    "Contract",
    "Method",
    "Prices",
    "Pricing",
    "Scheme",
    "Size",
    "Slice",
    "Spline",
]
