"""scipy's least squares, for residuals that are dear and have no derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Constraints, is_minimum
from service_core.numerics.slices import checkpoint

_NOISE = 1e-6  # in the residuals, which are shares of what is fitted


def bumped_search(
    residuals: Callable[[Floats], Floats],
    bumps_at: Callable[[Floats], Floats],
    start: Floats,
    **settings: Any,
) -> "scipy.optimize.OptimizeResult":
    """By forward differences from the point just tried. Scipy's own cost as much as the solves.

    Scipy also counts a search as a success once its steps have shrunk. Here that is a stall.
    """
    tried: dict[bytes, Floats] = {}

    def at(x: Floats) -> Floats:
        checkpoint()
        if (key := x.tobytes()) not in tried:
            tried[key] = residuals(x)
        return tried[key]

    def jacobian(x: Floats) -> Floats:
        bumps = bumps_at(x)
        moved = np.array([residuals(point) for point in x + np.diag(bumps)])
        return np.asarray((moved - at(x)).T / bumps)

    found = scipy.optimize.least_squares(at, start, jacobian, **settings)
    (lower, upper), eye = settings["bounds"], np.eye(start.size)
    box = Constraints(np.vstack((eye, -eye)), np.concatenate((lower, -upper)))
    found.success = found.success and is_minimum(found.x, found.fun, found.jac, box, _NOISE)
    return found
