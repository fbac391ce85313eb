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
from service_core.black_scholes.payoffs import Leg, payoff, payoff_slope, smoothed_payoff
from service_core.black_scholes.plan import ExerciseSolver, Numerics, Size
from service_core.black_scholes.refinement import Equation, Reading, Valuation
from service_core.black_scholes.rolling import NO_FLOOR, NO_TABLE, Stretch
from service_core.black_scholes.spot_grid import Reach, spot_nodes
from service_core.numerics.jit import Floats
from service_core.numerics.meshes import interpolate, value_and_slopes


class Control(NamedTuple):
    vol: float
    extra_drift: float = 0.0


class Level(NamedTuple):
    time: float
    spots: Floats
    values: Floats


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

    @property
    def scale(self) -> float:
        spot = self.market.spot
        return max(abs(size) * (1.0 if kind.is_digital else spot) for kind, _, size in self.legs)

    @property
    def order(self) -> int:
        projected = self.is_american and self.numerics.exercise_solver == ExerciseSolver.PROJECTION
        return 1 if projected else super().order

    @property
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
        nodes, spot = self.nodes(size), float(self.market.spot)
        *_, (_, spots, values) = self.levels(nodes, size)
        spans = self._spans(size)
        steps, may_oscillate = sum(count for *_, count in spans), False
        if self.numerics.is_explicit:
            steps = int(sum(rolling.explicit_steps(nodes, self._stretch(*s)).sum() for s in spans))
        elif not self.numerics.grid.is_auto:
            last = self._stretch(*spans[-1])
            may_oscillate = rolling.is_convection_dominated(nodes, last, self.numerics, spot)
        is_rough = self.is_american and self._is_near_boundary(spots, values)
        found = value_and_slopes(spots, values, spot)
        return Reading(*found, nodes.size, steps, may_oscillate, is_rough)

    def _is_near_boundary(self, spots: Floats, values: Floats) -> bool:
        place = int(np.searchsorted(spots, self.market.spot))
        around = slice(max(place - 4, 0), place + 4)
        exercised = values[around] <= self.exercise_value(spots[around])
        return bool(exercised.any() and not exercised.all())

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
        smooths = self.numerics.smooths(any(leg.option_type.is_digital for leg in self.legs))
        spots, values = nodes, (smoothed_payoff if smooths else payoff)(self.legs, nodes)
        floor = self.exercise_value(nodes) if self.is_american else NO_FLOOR
        for start, end, steps in self._spans(size):
            if end in self._dividends:
                values = interpolate(spots, values, np.maximum(spots - self._dividends[end], 0.0))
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
            if start in self.exercise_times:
                values = np.maximum(values, self.exercise_value(spots))
            yield Level(start, spots, values)

    def exercise_value(self, spots: Floats) -> Floats:
        """A digital call is exercised on touching its strike."""
        touching = self.legs[0].option_type == "digital_call"
        return payoff(self.legs, np.nextafter(spots, np.inf) if touching else spots)

    @cached_property
    def _dividends(self) -> dict[float, float]:
        paid: dict[float, float] = {}
        for time, amount in self.market.cash_dividends:
            if time <= self.expiry and amount:
                paid[time] = paid.get(time, 0.0) + amount
        return paid

    def _spans(self, size: Size) -> list[tuple[float, float, int]]:
        """The start, end and steps of each stretch between dates, last first."""
        dates = sorted({0.0, self.expiry, *self._dividends, *self.exercise_times}, reverse=True)
        # Each date leaves a new kink, so on our own grids a short stretch gets more than its share.
        power, least = (0.5, 2) if self.numerics.grid.size is None else (1.0, 1)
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
