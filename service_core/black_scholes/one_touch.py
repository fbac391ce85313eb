"""An American digital, which pays 1 as soon as the spot touches the strike."""

from functools import cached_property

import numpy as np

from service_core.black_scholes.plan import Size
from service_core.black_scholes.refinement import Valuation
from service_core.black_scholes.rolling import Stretch
from service_core.black_scholes.spot_equation import SpotEquation
from service_core.black_scholes.spot_grid import nodes_between
from service_core.market.options import OptionType
from service_core.numerics.jit import Floats

# A touch is twice as likely as ending past the strike, so the grid reaches further.
_WIDER = 1.2


class OneTouch(SpotEquation):
    """The touch is no choice, even where a negative rate would reward waiting.

    So the grid stands still and ends on the strike, where the value is fixed at 1.
    """

    usual_split = 16

    @property
    def is_up(self) -> bool:
        return self.legs[0].option_type == OptionType.DIGITAL_CALL

    def exercise_value(self, spots: Floats) -> Floats:
        strike = self.legs[0].strike
        return np.asarray(spots >= strike if self.is_up else spots <= strike, float)

    @cached_property
    def intrinsic(self) -> Valuation:
        paid = float(self.exercise_value(np.array([self.market.spot]))[0])
        return Valuation(paid, 0.0, 0.0, 0.0, 0, 0, 0.0)

    def value(self) -> Valuation:
        return self.intrinsic if self.intrinsic.price else super().value()

    def nodes(self, size: Size) -> Floats:
        grid, reach, strike = self.numerics.grid, self.reach, self.legs[0].strike
        bounds = reach._replace(deviation=_WIDER * reach.deviation).bounds()
        lower, upper = grid.domain("s", reach.start, *bounds)
        if self.intrinsic.price or not lower <= strike <= upper:
            return nodes_between(grid, size, lower, upper, reach, [])
        lower, upper = (lower, strike) if self.is_up else (strike, upper)
        # A drift away from the strike confines the value to a layer of variance over drift.
        away = -reach.least_drift if self.is_up else reach.most_drift
        layer = reach.deviation**2 / max(away, reach.deviation)
        nodes = nodes_between(grid, size, lower, upper, reach._replace(deviation=layer), [strike])
        nodes[-1 if self.is_up else 0] = strike
        return nodes

    def _at_expiry(self, nodes: Floats) -> Floats:
        dropped = np.maximum(nodes - self._dividends.get(self.expiry, 0.0), 0.0)
        return np.maximum(self.exercise_value(nodes), self.exercise_value(dropped))

    def _before_drop(self, spots: Floats, values: Floats, amount: float) -> Floats:
        touched = self.exercise_value(spots) + self.exercise_value(np.maximum(spots - amount, 0.0))
        return np.where(touched > 0.0, 1.0, super()._before_drop(spots, values, amount))

    def _frame(self, times: Floats) -> Floats:
        return np.zeros(times.size)

    def _ends(self, spots: Floats, values: Floats, stretch: Stretch) -> Floats:
        """The far end keeps its value: 0, unless a dividend to come carries it over the strike."""
        times, ends = stretch.clock.times, [0, -1]
        interest = self.market.interest(times)
        held = np.outer(np.exp(interest - interest[0]), values[ends])
        return np.where(self.exercise_value(spots[ends]) > 0.0, 1.0, held)
