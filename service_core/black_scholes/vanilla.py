"""European, digital, American and Bermudan options."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.black_scholes.market import Market
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import DEFAULT_NUMERICS, Numerics, Size
from service_core.black_scholes.refinement import Valuation
from service_core.black_scholes.spot_equation import Control, SpotEquation
from service_core.black_scholes.spot_grid import spot_nodes
from service_core.choices import Choice
from service_core.errors import InvalidInputError, Notice, require_positive
from service_core.numerics.jit import Floats
from service_core.numerics.options import LEGS, OptionType

_ROUNDING = 1e-12
_BOUNDARY_SIZE = Size(cells=4000, steps=64)
_MOST_BOUNDARY_VALUES = 2e7  # every step's values are held at once


class Exercise(Choice):
    EUROPEAN = "european"
    AMERICAN = "american"
    BERMUDAN = "bermudan"


class ExerciseRegion(NamedTuple):
    """The spots between which to exercise. NaN marks an open side, or on both sides no exercise."""

    times: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Vanilla:
    """A Bermudan can always be exercised at expiry. On a dividend's date, the drop comes first."""

    market: Market
    vol: float
    expiry: float
    strike: float
    option_type: OptionType = OptionType.CALL
    exercise: Exercise = Exercise.EUROPEAN
    exercise_times: frozenset[float] = frozenset()
    numerics: Numerics = DEFAULT_NUMERICS

    def __post_init__(self) -> None:
        self.market.check(self.expiry, vol=self.vol)
        require_positive("strikes", self.strike, or_zero=True)
        if (self.exercise == Exercise.BERMUDAN) != bool(self.exercise_times):
            message = "Give these with `exercise: bermudan`, and only with it."
            raise InvalidInputError.at("exercise_times", message)
        for time in self.exercise_times:
            if not 0.0 <= time <= self.expiry:
                message = f"{time:g} must be from 0 to the expiry, {self.expiry:g}."
                raise InvalidInputError.at("exercise_times", message)
        if self.exercise == Exercise.AMERICAN and self.option_type == OptionType.STRADDLE:
            message = (
                "An American straddle has two separate exercise regions, which Brennan-Schwartz "
                "cannot solve. Price it as a Bermudan with many dates."
            )
            raise InvalidInputError.at("option_type", message)

    @cached_property
    def equation(self) -> SpotEquation:
        return SpotEquation(
            self.market,
            self.expiry,
            (Leg(self.option_type, self.strike),),
            (Control(self.vol),),
            self.numerics,
            self.exercise == Exercise.AMERICAN and not self._is_always_held(),
            self.exercise_times,
        )

    @property
    def work(self) -> float:
        return self.equation.work

    def value(self) -> Valuation:
        found, now = self.equation.value(), self.equation.intrinsic
        can_exercise = self.equation.is_american or 0.0 in self.exercise_times
        least, rounding = now.price if can_exercise else 0.0, _ROUNDING * self.equation.scale
        if found.price > least + (rounding if least else 0.0):
            return found
        if self.numerics.grid.size is not None and found.price < least - rounding:
            message = "This grid gives a price under the intrinsic value, or under 0. Refine it."
            return found._replace(notices=(*found.notices, Notice("below_intrinsic", message)))
        # What is missing is within the error of our own grid.
        return found._replace(price=least, delta=now.delta if least else 0.0, gamma=0.0, theta=0.0)

    @property
    def region_work(self) -> float:
        return self.equation.work_of(self._region_size())

    def exercise_region(self) -> ExerciseRegion:
        """Good to one cell of a grid of its own, which spans the strike and any second boundary."""
        equation, size = self.equation, self._region_size()
        if self.exercise == Exercise.EUROPEAN or self.option_type == OptionType.STRADDLE:
            message = "There is one for an American or a Bermudan, but not for a straddle."
            raise InvalidInputError.at("exercise_boundary", message)
        if not self.expiry:
            return ExerciseRegion(*np.empty((3, 0)))
        is_american = self.exercise == Exercise.AMERICAN
        equation = replace(equation, is_american=is_american)
        spans = np.log(np.fromiter(self._landmarks(), float) / self.market.spot)
        reach = equation.reach._replace(
            least_drift=equation.reach.least_drift + min(spans.min(), 0.0),
            most_drift=equation.reach.most_drift + max(spans.max(), 0.0),
        )
        nodes = spot_nodes(self.numerics.grid, size, reach, [self.strike])
        rows = [
            (time, *self._exercised(spots, values))
            for time, spots, values in equation.levels(nodes, size, every_step=is_american)
            if is_american or time in self.exercise_times
        ]
        return ExerciseRegion(*np.array(rows[::-1]).reshape(-1, 3).T.copy())

    def _region_size(self) -> Size:
        size = self.numerics.grid.size or _BOUNDARY_SIZE
        if size.cells * size.steps > _MOST_BOUNDARY_VALUES:
            message = f"It needs points times steps of at most {_MOST_BOUNDARY_VALUES:.0e}."
            raise InvalidInputError.at("exercise_boundary", message)
        return size

    def _landmarks(self) -> Iterable[float]:
        """The strike, and the spot at which interest on it equals the dividends."""
        strike, paid = self.strike or self.market.spot, self.market.dividend_yield
        yield strike
        for _, rate in self.market.curve:
            if rate * paid > 0.0:
                yield strike * min(max(rate / paid, 1e-3), 1e3)

    def _exercised(self, spots: Floats, values: Floats) -> tuple[float, float]:
        paid = self.equation.exercise_value(spots)
        where = np.flatnonzero((values <= paid)[1:-1] & (paid[1:-1] > 0.0)) + 1
        if not where.size or self._is_always_held():
            return np.nan, np.nan
        first, last = where[0], where[-1]
        lower = 0.5 * (spots[first - 1] + spots[first]) if first > 1 else np.nan
        upper = 0.5 * (spots[last] + spots[last + 1]) if last < spots.size - 2 else np.nan
        return lower, upper

    def _is_always_held(self) -> bool:
        """Merton (1973): early exercise is worthless if it gives up interest and earns none."""
        market = self.market
        if self.option_type.is_digital:
            return False
        interest = np.diff([0.0, *(time * rate for time, rate in market.curve)])
        interest = np.append(interest, market.curve[-1].rate)
        if LEGS[self.option_type][0]:
            pays = market.dividend_yield > 0.0 or bool(market.cash_dividends)
            return not pays and bool((interest >= 0.0).all())
        return market.dividend_yield >= 0.0 and bool((interest <= 0.0).all())
