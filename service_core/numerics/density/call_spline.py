"""The density under a natural cubic spline through call prices."""

import numpy as np
from scipy.linalg import solve_banded

from service_core.numerics.density.table import tabulate
from service_core.numerics.jit import Floats


def tabulate_call_spline(strikes: Floats, slope_jumps: Floats) -> Floats:
    """`slope_jumps` are those of the straight lines between the prices, which hold every digit.

    The spline's equations need nothing else, and their unknown is the density at the strikes.
    """
    sixths = np.diff(strikes) / 6.0
    bands = np.array([sixths[:-1], 2.0 * (sixths[:-1] + sixths[1:]), sixths[1:]])
    density = np.zeros(strikes.size)
    density[1:-1] = solve_banded((1, 1), bands, slope_jumps[1:-1], check_finite=False)
    mass_lower = slope_jumps[0] - sixths[0] * density[1]
    mass_upper = slope_jumps[-1] - sixths[-1] * density[-2]
    return tabulate(strikes, density[:-1], density[1:], mass_lower, mass_upper)
