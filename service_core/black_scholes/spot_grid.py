"""Nodes in the spot, or in a multiple of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.black_scholes.plan import Grid, GridKind, Size
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import stretched_nodes

# The chance of getting this many deviations away is under one in a million.
DEVIATIONS = 5.0
# Where cash dividends can take the spot to zero, the grid stops at this share of its usual bottom.
# Values under it are taken as straight. `dividend_capped` warns if the spot may well get there.
_NEAR_ZERO = 0.02


class Reach(NamedTuple):
    """Where a path can go."""

    start: float
    deviation: float  # of its log
    least_drift: float
    most_drift: float
    dividends: float = 0.0

    def bounds(self) -> tuple[float, float]:
        spread = DEVIATIONS * self.deviation + 0.5 * self.deviation**2
        lower = self.start * math.exp(self.least_drift - spread)
        upper = self.start * math.exp(self.most_drift + spread)
        return max(lower - self.dividends, _NEAR_ZERO * lower), upper


def spot_nodes(grid: Grid, size: Size, reach: Reach, strikes: Sequence[float]) -> Floats:
    lower, upper = grid.domain("s", reach.start, *reach.bounds())
    return nodes_between(grid, size, lower, upper, reach, strikes)


def nodes_between(
    grid: Grid, size: Size, lower: float, upper: float, reach: Reach, strikes: Sequence[float]
) -> Floats:
    if grid.kind == GridKind.UNIFORM:
        return np.linspace(lower, upper, size.cells + 1)
    if grid.kind == GridKind.LOG:
        return np.geomspace(lower, upper, size.cells + 1)
    inside = sorted(strike for strike in strikes if lower <= strike <= upper) or [reach.start]
    centre = inside[len(inside) // 2]
    anchors = [math.log(strike / centre) for strike in inside]
    width = 0.7 * reach.deviation + 0.5 * (anchors[-1] - anchors[0])
    ends = math.log(lower / centre), math.log(upper / centre)
    return centre * np.exp(stretched_nodes(*ends, width, anchors, size.cells, size.split))
