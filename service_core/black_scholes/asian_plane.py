"""An Asian option in the spot and its running average: (3.1.1) of Ramirez-Espinoza (2011).

The average has no diffusion, and its speed is infinite at the start. Following it along its
characteristics, by half steps around each step in the spot, avoids both troubles.
"""

import math

import numpy as np

from service_core.black_scholes import rolling
from service_core.black_scholes.asian_contract import AsianEquation
from service_core.black_scholes.clock import TR_BDF2, Clock, step_rates
from service_core.black_scholes.differences import (
    CENTRAL,
    DRIFT,
    RATE,
    VARIANCE,
    fill_rows,
    new_terms,
)
from service_core.black_scholes.implicit import step_work
from service_core.black_scholes.payoffs import payoff
from service_core.black_scholes.plan import Size
from service_core.black_scholes.reading import Reading
from service_core.black_scholes.spot_grid import Reach, spot_nodes
from service_core.errors import InvalidInputError
from service_core.numerics.jit import Floats, kernel
from service_core.numerics.pde.meshes import cubic_at, value_and_slopes
from service_core.numerics.pde.stencil import Stencil
from service_core.numerics.pde.steps import tr_bdf2_step
from service_core.numerics.slices import checkpoint, sliced_range

_MOST_POINTS = 2001  # the plane is held twice over


@kernel
def _roll_back(nodes: Floats, values: Floats, times: Floats, terms: Floats) -> Floats:
    """`values` is by spot, then by average. Returns today's, where the average is the spot."""
    size = nodes.size
    by_average, rows = np.empty((size, size)), np.empty((3, size))
    stencil, later = Stencil(rows, np.empty(0), np.empty(0)), times[0]
    line_work = step_work(size)
    for n in sliced_range(times.size - 1, 2.0 * line_work * size):
        middle = 0.5 * (times[n] + times[n + 1])
        for i in sliced_range(size, line_work):
            for j in range(size):
                average = nodes[i] + middle / later * (nodes[j] - nodes[i])
                by_average[j, i] = cubic_at(nodes, values[i], average)
        fill_rows(rows, nodes, terms[n], CENTRAL, False)
        for j in sliced_range(size, line_work):
            stepped = tr_bdf2_step(stencil, by_average[j], 0.0, times[n] - times[n + 1])
            for i in range(size):
                values[i, j] = stepped[i]
        later = middle
    return np.diag(values).copy()


class AsianPlane(AsianEquation):
    coarsest = Size(cells=64, steps=16)
    splits = (1, 2, 4, 8)

    def work_of(self, size: Size) -> float:
        points = size.cells * size.split + 1
        return 2.0 * rolling.implicit_work(points**2, size.steps * size.split)

    def read(self, size: Size) -> Reading:
        if size.cells >= _MOST_POINTS:
            message = f"In two dimensions, {size.cells + 1} must be at most {_MOST_POINTS}."
            raise InvalidInputError.at("grid.points", message)
        market, steps, exact = self.market, size.steps * size.split, self.numerics.has_exact_rates
        times = np.linspace(self.expiry, 0.0, steps + 1)
        clock, growth = Clock(times, -np.diff(times), np.full(steps, TR_BDF2)), market.growth(times)
        reach = Reach(market.spot, self.vol * math.sqrt(self.expiry), growth.min(), growth.max())
        nodes = spot_nodes(self.numerics.grid, size, reach, [self.strike or market.spot])
        terms = new_terms(1, steps)[0]
        terms[:, VARIANCE] = self.vol**2
        terms[:, RATE] = step_rates(clock, market.interest(times), exact)
        terms[:, DRIFT] = terms[:, RATE] - step_rates(clock, market.dividend_yield * times, exact)
        strikes = nodes if self.strike is None else np.full(nodes.size, self.strike)
        values = np.array([payoff(self.leg(strike), nodes) for strike in strikes])
        today = _roll_back(nodes, values, times, terms)
        checkpoint()
        return Reading(*value_and_slopes(nodes, today, market.spot), nodes.size, steps)
