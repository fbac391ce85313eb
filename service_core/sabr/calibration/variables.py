"""The three variables that a fit with beta held moves. The first is log(alpha).

With v = nu sqrt(T), a smile depends smoothly on rho v and on v^2, and is nearly linear in them. In
rho and nu themselves a descent follows a curved valley, and is stuck at nu = 0, where rho does
nothing. So the other two variables are

    skew = v rho / MOST_RHO,    curvature = v^2 - skew^2,

and the bounds on rho and nu become the single bound curvature >= 0. With nu held, the skew is rho.
With rho held, the curvature is v (v + |rho|), which moves the smile at v = 0 whatever rho is.
"""

import math

from service_core.numerics.jit import Floats, helper
from service_core.sabr.calibration.bounds import MOST_RHO
from service_core.sabr.pde.coordinates import Dynamics

LOG_ALPHA, SKEW, CURVATURE = range(3)
Fitted = tuple[bool, bool, bool]  # These say whether alpha, rho and nu move. Alpha always does.


@helper
def set_variables(model: Dynamics, fitted: Fitted, x: Floats) -> None:
    v = model.nu * math.sqrt(model.expiry)
    x[LOG_ALPHA], x[SKEW], x[CURVATURE] = math.log(model.alpha), model.rho, v * (v + abs(model.rho))
    if fitted[SKEW] and fitted[CURVATURE]:
        x[SKEW] = v * (model.rho / MOST_RHO)
        x[CURVATURE] = v * v - x[SKEW] * x[SKEW]


@helper
def model_at(held: Dynamics, fitted: Fitted, x: Floats) -> Dynamics:
    """Return the model at `x`. Whatever is not fitted comes from `held`."""
    _, beta, rho, nu, forward, expiry, backbone, free = held
    skew, curvature = x[SKEW], x[CURVATURE]
    if fitted[SKEW] and fitted[CURVATURE]:
        v = math.sqrt(curvature + skew * skew)
        rho, nu = MOST_RHO * (skew / v) if v else 0.0, v / math.sqrt(expiry)
    elif fitted[SKEW]:
        rho = skew
    elif fitted[CURVATURE]:
        root = abs(rho) + math.sqrt(rho * rho + 4.0 * curvature)
        nu = 2.0 * curvature / (root * math.sqrt(expiry)) if root else 0.0
    return Dynamics(math.exp(x[LOG_ALPHA]), beta, rho, nu, forward, expiry, backbone, free)


@helper
def to_parameters(model: Dynamics, fitted: Fitted, jacobian: Floats) -> None:
    """Turn rows of derivatives by the variables into derivatives by alpha, rho and nu, in place."""
    root_time = math.sqrt(model.expiry)
    v, share = model.nu * root_time, model.rho / MOST_RHO
    for k in range(jacobian.shape[1]):
        by_skew, by_curvature = jacobian[SKEW, k], jacobian[CURVATURE, k]
        by_rho, by_v = by_skew, by_curvature * (2.0 * v + abs(model.rho))
        if fitted[SKEW] and fitted[CURVATURE]:
            by_rho = v / MOST_RHO * (by_skew - 2.0 * v * share * by_curvature)
            by_v = share * by_skew + 2.0 * v * (1.0 - share * share) * by_curvature
        jacobian[LOG_ALPHA, k] /= model.alpha
        jacobian[SKEW, k], jacobian[CURVATURE, k] = by_rho, by_v * root_time


@helper
def _unit(x: Floats, p: int) -> float:
    """A move of this size in variable `p` changes a smile a good deal."""
    return 0.5 if p == LOG_ALPHA else (0.5 if p == SKEW else 1.0) * (1.0 + abs(x[p]))


@helper
def distance(x: Floats, other: Floats) -> float:
    most = 0.0
    for p in range(3):
        most = max(abs(other[p] - x[p]) / _unit(x, p), most)
    return most


@helper
def limits(fitted: Fitted, x: Floats, radius: float, p: int) -> tuple[float, float]:
    """Return the range of variable `p` that is within its bounds, and within `radius` of `x`."""
    low, high = x[p] - radius * _unit(x, p), x[p] + radius * _unit(x, p)
    if p == SKEW and not fitted[CURVATURE]:
        return max(low, -MOST_RHO), min(high, MOST_RHO)
    return max(low, 0.0) if p == CURVATURE else low, high
