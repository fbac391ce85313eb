"""The Black-Scholes equation in the spot, with its dates, early exercise and controls."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.black_scholes import rolling
from service_core.black_scholes.clock import make_clock, step_rates
from service_core.black_scholes.differences import DRIFT, RATE, VARIANCE, new_terms
from service_core.black_scholes.market import Market
from service_core.black_scholes.payoffs import (
    Leg,
    paying_shares,
    payoff,
    payoff_slope,
    smoothed_maximum,
    smoothed_payoff,
)
from service_core.black_scholes.plan import ExerciseSolver, Numerics, Size
from service_core.black_scholes.reading import Reading, read_american, read_to_ends
from service_core.black_scholes.refinement import Equation, Valuation
from service_core.black_scholes.rolling import NO_FLOOR, NO_TABLE, Stretch
from service_core.black_scholes.spot_grid import Reach, spot_nodes
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import interpolate
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

_HALF_SIZE = Size(cells=64, steps=6)


class Control(NamedTuple):
    vol: float
    extra_drift: float = 0.0


class Level(NamedTuple):
    time: float
    spots: Floats
    values: Floats


@brief
@dataclass(frozen=True)
class SpotEquation(Equation):
    """With two controls, the value is the highest that switching between them can give.

    The auto grid moves with the forward, which leaves no drift to difference however low the
    vol. It stands still under an American's boundary, and for the schemes made for that drift.
    """

    market: Market
    expiry: float
    legs: tuple[Leg, ...]
    controls: tuple[Control, ...]
    numerics: Numerics
    is_american: bool = False
    exercise_times: frozenset[float] = frozenset()
    exercises_before_drop: bool = False

    @property
    def scale(self) -> float:
        spot = self.market.spot
        return max(abs(size) * (1.0 if kind.is_digital else spot) for kind, _, size in self.legs)

    @property
    def order(self) -> int:
        projected = self.is_american and self.numerics.exercise_solver == ExerciseSolver.PROJECTION
        return 1 if projected else super().order

    @cached_property
    def intrinsic(self) -> Valuation:
        spot = self.market.spot
        price = float(payoff(self.legs, np.array([spot]))[0])
        return Valuation(price, payoff_slope(self.legs, spot), 0.0, 0.0, 0, 0, 0.0)

    def value(self) -> Valuation:
        return super().value() if self.expiry else self.intrinsic

    def theta(self, price: float, delta: float, gamma: float) -> float:
        carry = self.market.spot * delta
        return min(
            self.market.theta(vol, price, delta, gamma) - extra * carry
            for vol, extra in self.controls
        )

    def work_of(self, size: Size) -> float:
        if not self.expiry:
            return 0.0
        nodes, controls = size.cells * size.split + 1, len(self.controls)
        work = 10.0 * len(self.legs) * (nodes + 500)
        work += sum(
            rolling.implicit_work(nodes, steps, controls) for *_, steps in self._spans(size)
        )
        if self.numerics.is_explicit:
            mesh = self.nodes(size)
            work += sum(rolling.explicit_work(mesh, self._stretch(*s)) for s in self._spans(size))
        return work

    def read(self, size: Size) -> Reading:
        nodes, spot = self.nodes(size), self.market.spot
        *_, (_, spots, values) = self.levels(nodes, size)
        spans = self._spans(size)
        steps, may_oscillate = sum(count for *_, count in spans), False
        if self.numerics.is_explicit:
            steps = int(sum(rolling.explicit_steps(nodes, self._stretch(*s)).sum() for s in spans))
        elif self.numerics.grid.size is not None:
            last = self._stretch(*spans[-1])
            may_oscillate = rolling.is_convection_dominated(nodes, last, self.numerics, spot)
        if self.is_american:
            now = Reading(*self.intrinsic[:3])
            found = read_american(spots, values, self.exercise_value(spots), spot, now)
        else:
            found = read_to_ends(spots, values, spot)
        return found._replace(points=nodes.size, steps=steps, may_oscillate=may_oscillate)

    @cached_property
    def reach(self) -> Reach:
        times = np.linspace(0.0, self.expiry, 9)
        frame = self._frame(times)
        drifts = self.market.growth(times) + frame - frame[0]
        extra = self.expiry * max(abs(control.extra_drift) for control in self.controls)
        return Reach(
            self.market.spot * math.exp(frame[0]),
            math.sqrt(self.expiry) * max(control.vol for control in self.controls),
            float(drifts.min()) - extra,
            float(drifts.max()) + extra,
            sum(self._dividends.values()) * math.exp(frame.max()),
        )

    def nodes(self, size: Size) -> Floats:
        """The spots that the grid stands on at expiry."""
        return spot_nodes(self.numerics.grid, size, self.reach, [leg.strike for leg in self.legs])

    def levels(self, nodes: Floats, size: Size, every_step: bool = False) -> Iterator[Level]:
        """The solution on each date, or after every step, from the expiry back to today."""
        spots, values = nodes, self._at_expiry(nodes)
        floor = self.exercise_value(nodes) if self.is_american else NO_FLOOR
        for start, end, steps in self._spans(size):
            if self.is_american:
                values = np.maximum(values, floor)
                if every_step and end in self._dividends:
                    yield Level(end, spots, values)
            stretch = self._stretch(start, end, steps)
            times = stretch.clock.times
            ends = self._ends(spots, values, stretch) if self.numerics.has_fixed_ends else NO_TABLE
            history = np.empty((times.size - 1, nodes.size)) if every_step else NO_TABLE
            values = rolling.roll_back(nodes, values, stretch, self.numerics, ends, floor, history)
            yield from map(Level, times[1:-1], itertools.repeat(spots), history)
            spots = nodes * math.exp(-self._frame(times[-1:])[0])
            dividend, is_date = self._dividends.get(start, 0.0), start in self.exercise_times
            before = self._before_drop(spots, values, dividend) if dividend else values
            held, drop = (before, 0.0) if self.exercises_before_drop else (values, dividend)
            yield Level(
                start, spots, np.maximum(held, self.exercise_value(spots)) if is_date else values
            )
            values = self._exercised(spots - drop, before) if is_date else before
            if self.is_american and dividend:
                values = self._exercised(spots, before)

    def exercise_value(self, spots: Floats) -> Floats:
        return payoff(self.legs, spots)

    @property
    def _smooths(self) -> bool:
        return self.numerics.smooths(any(leg.option_type.is_digital for leg in self.legs))

    def _at_expiry(self, nodes: Floats) -> Floats:
        spots = np.maximum(nodes - self._dividends.get(self.expiry, 0.0), 0.0)
        return (smoothed_payoff if self._smooths else payoff)(self.legs, spots)

    def _before_drop(self, spots: Floats, values: Floats, amount: float) -> Floats:
        """A dividend takes the spot to zero at most, as `Dividend` defines it."""
        return interpolate(spots, values, np.maximum(spots - amount, 0.0))

    def _exercised(self, spots: Floats, held: Floats) -> Floats:
        """Just before an exercise date. Any drop is in `spots`, so no kink is interpolated."""
        paid = self.exercise_value(np.maximum(spots, 0.0))
        if not self._smooths:
            return np.maximum(held, paid)
        if self.legs[0].option_type.is_digital:
            return held + paying_shares(self.legs[0], spots) * np.maximum(1.0 - held, 0.0)
        return smoothed_maximum(spots, held, paid)

    @cached_property
    def _dividends(self) -> dict[float, float]:
        paid: dict[float, float] = {}
        for time, amount in self.market.dividends_by(self.expiry):
            if amount:
                paid[time] = paid.get(time, 0.0) + amount
        return paid

    def _sizes(self) -> list[Size]:
        """An American starts a size lower, so that the third grid of its estimate costs little."""
        if not self.is_american or self.numerics.grid.size or self.numerics.is_explicit:
            return super()._sizes()
        return [_HALF_SIZE, *super()._sizes()]

    def _spans(self, size: Size) -> list[tuple[float, float, int]]:
        """The start, end and steps of each stretch between dates, last first."""
        dates = sorted({0.0, self.expiry, *self._dividends, *self.exercise_times}, reverse=True)
        # Each date leaves a new kink, so on our own grids a short stretch gets more than its share.
        power, least = (
            (0.5, size.steps // _HALF_SIZE.steps) if self.numerics.grid.size is None else (1.0, 1)
        )
        return [
            (start, end, max(round(size.steps * share**power), least) * size.split)
            for end, start in itertools.pairwise(dates)
            for share in [(end - start) / self.expiry]
        ]

    def _frame(self, times: Floats) -> Floats:
        """The log of a node over the spot that it stands for."""
        numerics = self.numerics
        if self.is_american or numerics.scheme.is_for_convection or not numerics.grid.is_auto:
            return np.zeros(times.size)
        return self.market.growth(np.array([self.expiry])) - self.market.growth(times)

    def _decays(self, times: Floats, control: Control) -> tuple[Floats, Floats]:
        """Minus the log of what a bond and a share, on the grid, keep of their value."""
        paid = (self.market.dividend_yield - control.extra_drift) * times
        return self.market.interest(times), paid - self._frame(times)

    def _stretch(self, start: float, end: float, steps: int) -> Stretch:
        checkpoint()  # counting an explicit scheme's work also builds every stretch
        clock, exact = make_clock(start, end, steps, self.numerics), self.numerics.has_exact_rates
        times, terms = clock.times, new_terms(len(self.controls), clock.durations.size)
        for own, control in zip(terms, self.controls, strict=True):
            bond, share = (
                step_rates(clock, decay, exact) for decay in self._decays(times, control)
            )
            own[:, VARIANCE], own[:, DRIFT], own[:, RATE] = control.vol**2, bond - share, bond
        return Stretch(clock, terms, is_monotone=self.numerics.grid.is_auto)

    def _ends(self, spots: Floats, values: Floats, stretch: Stretch) -> Floats:
        """At each end the value is straight: so many shares, and so many bonds."""
        (times, durations, _), terms, _ = stretch
        outer, inner = [0, -1], [1, -2]
        shares = (values[inner] - values[outer]) / (spots[inner] - spots[outer]) * spots[outer]
        if self.numerics.scheme.order == 1:  # the true discount would leave a kink at the end
            rates = terms[..., RATE]
            decays = np.log1p(durations * np.array([rates, rates - terms[..., DRIFT]]))
        else:
            decays = -np.diff(np.stack([self._decays(times, c) for c in self.controls], axis=1))
        bond, share = np.exp(-np.insert(decays, 0, 0.0, axis=2).cumsum(axis=2))[..., None]
        ends: Floats = (share * shares + bond * (values[outer] - shares)).max(axis=0)
        return ends
