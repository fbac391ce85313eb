"""What a rates desk builds on smiles.

>>> from service_core import Sabr, solve
>>> smile = solve(Sabr(alpha=0.2, beta=1, rho=0, nu=0, forward=0.03, expiry=10))
>>> found = cms_rate(smile, Swap(fixed_periods=10, payment_delay=0.25))
>>> round(1e4 * found.adjustment, 1)  # in basis points
21.5
"""

from service_core.rates.cap import CapValue, Period, price_cap
from service_core.rates.cms import CmsRate, Swap, cms_rate
from service_core.rates.cms_calibration import Coupon, JointCalibration, JointFit, SpreadQuote

__all__ = [
    "CapValue",
    "CmsRate",
    "Coupon",
    "JointCalibration",
    "JointFit",
    "Period",
    "SpreadQuote",
    "Swap",
    "cms_rate",
    "price_cap",
]
