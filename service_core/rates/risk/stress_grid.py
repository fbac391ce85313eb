"""The usual grid of parallel moves in rates and vols, for a caller who names no scenarios."""

from service_core.rates.cube.cube import Cube
from service_core.rates.risk.shifts import Scenarios

_RATE_SHIFTS = (-0.01, -0.005, -0.0025, -0.001, 0.0, 0.001, 0.0025, 0.005, 0.01)
_VOL_SHIFTS = {
    "normal": (-0.002, -0.001, 0.0, 0.001, 0.002),
    "black": (-0.04, -0.02, 0.0, 0.02, 0.04),
}


def stress_grid(cube: Cube) -> Scenarios:
    """A vol shift is added to vols as quoted, so a cube of both types has only rate shifts."""
    vol_type, *others = {str(node.quotes.vol_type) for node in cube.fitted.values()}
    return Scenarios(_RATE_SHIFTS, (0.0,) if others else _VOL_SHIFTS[vol_type], cross=True)
