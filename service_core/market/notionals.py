"""From prices per unit to prices in currency."""

import math

from service_core.checks import real
from service_core.errors import NotComputableError, Notice, require_positive
from service_core.market.smile import extremes
from service_core.market.units import doubt_discount_factor, doubt_periods
from service_core.numerics.jit import Floats


def multiplier_of(
    discount_factor: float, notional: float, accrual: float = 1.0
) -> tuple[float, list[Notice]]:
    """The product of the three, and a notice for each that looks to be in the wrong unit."""
    require_positive("discount_factor", discount_factor := real(discount_factor, "discount_factor"))
    require_positive("accrual", accrual := real(accrual, "accrual"))
    doubts = [*doubt_discount_factor(discount_factor), *doubt_periods(accrual=accrual)]
    return accrual * discount_factor * real(notional, "notional"), doubts


def scaled(values: Floats, multiplier: float) -> Floats:
    least, most = extremes(values)
    if not math.isfinite(multiplier * least + multiplier * most):
        raise NotComputableError.at(
            "notional", f"The result overflows, with a total multiplier of {multiplier:g}."
        )
    return values if multiplier == 1.0 else multiplier * values
