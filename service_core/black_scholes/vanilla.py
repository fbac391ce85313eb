"""European, digital, American and Bermudan options."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.black_scholes.inputs import is_scalar
from service_core.black_scholes.market import Market
from service_core.black_scholes.one_touch import OneTouch
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import DEFAULT_NUMERICS, Numerics, Size
from service_core.black_scholes.refinement import Equation, Valuation
from service_core.black_scholes.spot_equation import Control, SpotEquation
from service_core.black_scholes.spot_grid import spot_nodes
from service_core.checks import instance, read_only, real, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, Notice, listing, require_positive
from service_core.market.dates import SAME_DATE, distinct_dates, snap_to_dates
from service_core.market.options import LEGS, OptionType
from service_core.numerics.jit import Floats
from service_core.printing import brief

_BOUNDARY_SIZE = Size(cells=4000, steps=64)
_MOST_BOUNDARY_VALUES = 2e7  # every step's values are held at once
_WORK_PER_LEVEL = 3e3  # to find the boundary in it, which on a small grid outweighs the step


class Exercise(Choice):
    """When the holder may exercise: at expiry, at any time, or on given dates."""

    EUROPEAN = "european"
    AMERICAN = "american"
    BERMUDAN = "bermudan"


class DividendDateExercise(Choice):
    """Which spot a Bermudan is exercised on, when a cash dividend falls on one of its dates."""

    AFTER_DROP = "after_drop"
    BEFORE_DROP = "before_drop"


@brief
class ExerciseRegion(NamedTuple):
    """The spots, in currency, between which to exercise at each of `times`, in years.

    NaN marks an open side, or on both sides no exercise.
    """

    times: Floats
    lower: Floats
    upper: Floats


def _region(rows: Sequence[tuple[float, float, float]]) -> ExerciseRegion:
    return ExerciseRegion(*read_only(np.array(rows).reshape(-1, 3).T.copy()))


@brief
@dataclass(frozen=True)
class Vanilla:
    """A European, American or Bermudan option on one share. A digital pays 1.

    `vol` is a Black vol (0.2 is 20%), times are in years, and `strike` is in the spot's currency.
    A Bermudan can always be exercised at expiry. By default, a dividend that day comes first.
    """

    market: Market
    vol: float
    expiry: float
    strike: float
    option_type: OptionType = OptionType.CALL
    exercise: Exercise = Exercise.EUROPEAN
    exercise_times: frozenset[float] = frozenset()
    numerics: Numerics = DEFAULT_NUMERICS
    dividend_date_exercise: DividendDateExercise | None = None

    def __post_init__(self) -> None:
        times, order = self.exercise_times, self.dividend_date_exercise
        settle(
            self,
            vol=real(self.vol, "vol"),
            expiry=real(self.expiry, "expiry"),
            strike=real(self.strike, "strikes"),
            option_type=OptionType.parse(self.option_type, "option_type"),
            exercise=Exercise.parse(self.exercise, "exercise"),
            exercise_times=frozenset(
                real(time, "exercise_times") for time in ([times] if is_scalar(times) else times)
            ),
        )
        if order is not None:
            order = DividendDateExercise.parse(order, "dividend_date_exercise")
            settle(self, dividend_date_exercise=order)
        instance(self.market, Market, "market")
        instance(self.numerics, Numerics, "numerics")
        self.market.check(self.expiry, vol=self.vol)
        require_positive("strikes", self.strike, or_zero=True)
        if (self.exercise == Exercise.BERMUDAN) != bool(self.exercise_times):
            message = "Give these with `exercise: bermudan`, and only with it."
            raise InvalidInputError.at("exercise_times", message)
        if self.exercise_times:
            dates = distinct_dates(snap_to_dates([*self.exercise_times], [0.0, self.expiry]))
            settle(self, exercise_times=frozenset(dates.tolist()))
        for time in self.exercise_times:
            if not 0.0 <= time <= self.expiry:
                message = f"{time:.12g} must be from 0 to the expiry, {self.expiry:.12g}."
                raise InvalidInputError.at("exercise_times", message)
        if self.exercise == Exercise.AMERICAN and self.option_type == OptionType.STRADDLE:
            message = (
                "An American straddle has two separate exercise regions, which Brennan-Schwartz "
                "cannot solve. Price it as a Bermudan with many dates."
            )
            raise InvalidInputError.at("option_type", message)

    @property
    def equation(self) -> Equation:
        return self._equation

    @cached_property
    def _equation(self) -> SpotEquation:
        legs, controls = (Leg(self.option_type, self.strike),), (Control(self.vol),)
        if self.exercise == Exercise.AMERICAN and self.option_type.is_digital:
            return OneTouch(self.market, self.expiry, legs, controls, self.numerics)
        is_before = self.dividend_date_exercise == DividendDateExercise.BEFORE_DROP
        dividends = tuple(
            paid._replace(time=date or paid.time)
            for paid in self.market.cash_dividends
            for date in [self._shared_dates.get(paid.time)]
            if not (is_before and date == self.expiry)
        )
        return SpotEquation(
            replace(self.market, cash_dividends=dividends) if self._shared_dates else self.market,
            self.expiry,
            legs,
            controls,
            self.numerics,
            self.exercise == Exercise.AMERICAN and not self._is_always_held,
            self.exercise_times - {0.0},  # today's choice is made exactly, off the grid
            is_before and bool(self._shared_dates),
        )

    @property
    def work(self) -> float:
        return self._equation.work

    def value(self) -> Valuation:
        equation = self._equation
        found, now = equation.value(), equation.intrinsic
        if 0.0 in self.exercise_times and now.price > max(found.price, 0.0):
            found = found._replace(price=now.price, delta=now.delta, gamma=0.0, theta=0.0)
        found = equation.at_least(now.price if equation.is_american else 0.0, found)
        return found._replace(notices=(*found.notices, *self._date_notices()))

    @property
    def region_work(self) -> float:
        size = self._region_size()
        levels = size.steps if self.exercise == Exercise.AMERICAN else len(self.exercise_times)
        return max(self._equation.work_of(size), levels * _WORK_PER_LEVEL)

    def exercise_region(self) -> ExerciseRegion:
        """Good to one cell of a grid of its own, which spans the strike and any second boundary."""
        equation, size = self._equation, self._region_size()
        if self.exercise == Exercise.EUROPEAN or self.option_type == OptionType.STRADDLE:
            message = "There is one for an American or a Bermudan, but not for a straddle."
            raise InvalidInputError.at("exercise_boundary", message)
        if not self.expiry:
            return _region([])
        if isinstance(equation, OneTouch):
            sides = (self.strike, np.nan) if equation.is_up else (np.nan, self.strike)
            return _region([(0.0, *sides), (self.expiry, *sides)])
        is_american = self.exercise == Exercise.AMERICAN
        equation = replace(equation, is_american=is_american, exercise_times=self.exercise_times)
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
        return _region(rows[::-1])

    @cached_property
    def _shared_dates(self) -> dict[float, float]:
        """For each dividend's time that is one of a Bermudan's dates, that date."""
        if not (self.exercise_times and self.expiry):
            return {}
        dates = np.array(sorted({*self.exercise_times, self.expiry} - {0.0}))
        between = 0.5 * (dates[:-1] + dates[1:])
        return {
            time: date
            for time, amount in self.market.cash_dividends
            for date in [float(dates[between.searchsorted(time)])]
            if amount and abs(date - time) <= SAME_DATE
        }

    def _date_notices(self) -> Iterable[Notice]:
        if self._shared_dates and self.dividend_date_exercise is None:
            message = (
                f"A cash dividend falls on the exercise dates {listing(sorted(self._shared_dates))}"
                ". Exercise was taken to follow the drop. Set `dividend_date_exercise` to "
                "`after_drop` or `before_drop`, as the contract says."
            )
            yield Notice("exercise_on_dividend_date", message)
        if self.dividend_date_exercise is not None and self.exercise != Exercise.BERMUDAN:
            yield Notice("unused_field", "`dividend_date_exercise` is for a Bermudan only.")

    def _region_size(self) -> Size:
        size = self.numerics.grid.size or _BOUNDARY_SIZE
        if size.cells * size.steps > _MOST_BOUNDARY_VALUES:
            message = f"It needs points times steps of at most {_MOST_BOUNDARY_VALUES:.0e}."
            raise InvalidInputError.at("exercise_boundary", message)
        return size

    def _landmarks(self) -> Iterable[float]:
        """The strike, and the spot at which interest on it equals the dividends.

        The search stops at a factor of 1000 from the strike, as the docs say.
        """
        strike, paid = self.strike or self.market.spot, self.market.dividend_yield
        yield strike
        for _, rate in self.market.curve:
            if rate * paid > 0.0:
                yield strike * min(max(rate / paid, 1e-3), 1e3)

    def _exercised(self, spots: Floats, values: Floats) -> tuple[float, float]:
        paid = self._equation.exercise_value(spots)
        where = np.flatnonzero((values <= paid)[1:-1] & (paid[1:-1] > 0.0)) + 1
        if not where.size or self._is_always_held:
            return np.nan, np.nan
        first, last = where[0], where[-1]
        lower = 0.5 * (spots[first - 1] + spots[first]) if first > 1 else np.nan
        upper = 0.5 * (spots[last] + spots[last + 1]) if last < spots.size - 2 else np.nan
        return lower, upper

    @cached_property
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
