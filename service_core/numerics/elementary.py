"""Elementary functions without their removable singularities."""

import math

from service_core.numerics.jit import inlined


@inlined
def exprel(x: float) -> float:
    """(exp(x) - 1) / x."""
    return math.expm1(x) / x if x != 0.0 else 1.0


@inlined
def logrel(x: float) -> float:
    """log(1 + x) / x."""
    return math.log1p(x) / x if x != 0.0 else 1.0


@inlined
def log_ratio(top: float, bottom: float) -> float:
    """log(top / bottom), with every digit even where the two are close."""
    change = (top - bottom) / bottom
    return math.log1p(change) if abs(change) < 0.5 else math.log(top / bottom)
