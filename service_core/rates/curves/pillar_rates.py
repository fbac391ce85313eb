"""A curve's zero and forward rates at its pillars, by which a desk checks its shape."""

from dataclasses import dataclass

import numpy as np

from service_core.checks import instance
from service_core.errors import NotComputableError, Notice
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import Curve
from service_core.rates.curves.swaps import own_notices, pillars_of


@brief
@dataclass(frozen=True)
class CurveRates:
    """Each has an entry for each pillar after today. Rates are continuous, and times are years.

    A forward rate runs from the pillar before, and is flat in between. `discount_zero_rates` are
    those of a second curve that discounts, at the same times.
    """

    times: Floats
    dates: tuple[str, ...] | None
    discount_factors: Floats
    zero_rates: Floats
    forward_rates: Floats
    discount_zero_rates: Floats | None
    notices: tuple[Notice, ...]


def curve_rates(curve: Curve | DatedCurve) -> CurveRates:
    """Return the zero and forward rates of the curve that projects."""
    if not isinstance(curve, DatedCurve):
        instance(curve, Curve, "curve")
    own, discount = pillars_of(curve)
    times, logs = own.times[1:], own.logs[1:]
    dates = tuple(map(str, curve.dates or ()))[1:] if isinstance(curve, DatedCurve) else None
    with np.errstate(all="ignore"):
        zeros, forwards = -logs / times, -np.diff(own.logs) / np.diff(own.times)
        of_discount = None if discount is own else -np.log(discount.discounts(times)) / times
    if not all(
        np.isfinite(rates).all() for rates in (zeros, forwards, of_discount) if rates is not None
    ):
        raise NotComputableError.at("curve", "Its pillars are too close to give a finite rate.")
    return CurveRates(times, dates, np.exp(logs), zeros, forwards, of_discount, own_notices(curve))
