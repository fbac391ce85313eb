"""From an equation to a price: on the caller's grid, or on finer and finer ones of our own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from service_core.black_scholes.plan import DEFAULT_NUMERICS, Numerics, Scheme, Size
from service_core.black_scholes.reading import Reading
from service_core.errors import BEYOND_FLOATING_POINT, NotComputableError, Notice

# Shares of an equation's scale: where refinement stops, and above what the caller is warned.
_AIM, _PROMISE = 2e-6, 1e-5
# Our grids leave out the far tails, which refinement cannot see. No estimate is under this share.
_TAILS = 1e-7
_ROUNDING = 1e-12
_EXPLICIT_SPLITS = (1, 2, 4)  # each doubling takes eight times as long
_LEAST_WORK = 8e4  # to lay out a grid and to read it, however small


class Valuation(NamedTuple):
    """A present value and its `error_estimate`, in the spot's currency.

    `delta` is per unit of spot, `gamma` per unit squared, and `theta` per year that passes.
    On the caller's own grid there is an estimate only with `richardson`.
    """

    price: float
    delta: float
    gamma: float
    theta: float
    points: int  # of the finest grid
    steps: int
    error_estimate: float | None
    notices: tuple[Notice, ...] = ()


def _errors_of_last(readings: Sequence[Reading], order: int) -> tuple[float, float]:
    """If errors shrink at the scheme's order, and if at any slower rate that three grids show.

    Two grids can agree by chance, so the last change counts as no less than the one before
    predicts.
    """
    before, last = np.diff([reading.price for reading in readings[-3:]]).tolist()
    best = 2.0**order
    expected = max(max(abs(last), abs(before) / best) / (best - 1.0), readings[-1].boundary_error)
    seen = max(before / last, best**0.5) if last else best
    return expected, max(expected, abs(last) / (seen - 1.0))


class Equation(ABC):
    """An option's equation, to `read` on one grid or to `value`. Prices are in currency."""

    __dataclass_fields__: ClassVar[dict[str, Any]]  # every equation is a dataclass
    numerics: Numerics
    coarsest: ClassVar[Size] = Size(cells=128, steps=12)
    splits: ClassVar[tuple[int, ...]] = (1, 2, 4, 8, 16)
    usual_split: ClassVar[int] = 8  # by which the default scheme has mostly settled

    @property
    @abstractmethod
    def scale(self) -> float:
        """What errors are measured against: the spot, or what a digital pays."""

    @abstractmethod
    def read(self, size: Size) -> Reading: ...

    @abstractmethod
    def work_of(self, size: Size) -> float: ...

    @abstractmethod
    def theta(self, price: float, delta: float, gamma: float) -> float: ...

    @property
    def order(self) -> int:
        return self.numerics.scheme.order

    @property
    def work(self) -> float:
        """What `value` typically takes. Only the default scheme tends to settle early."""
        check = self._by_default().work if self.numerics.richardson else 0.0
        sizes = self._sizes()
        if self.numerics.scheme == Scheme.TR_BDF2 and self.order > 1:
            sizes = [size for size in sizes if size.split <= self.usual_split]
        return max(check + sum(map(self.work_of, sizes)), _LEAST_WORK)

    def value(self) -> Valuation:
        solve = self._refined if self.numerics.grid.size is None else self._on_given_grid
        best, error = solve()
        price, delta, gamma = map(float, best[:3])
        # Where the option is exercised the equation does not hold, and the payoff stands still.
        theta = 0.0 if best.is_exercised else self.theta(price, delta, gamma)
        if not np.isfinite((price, delta, gamma, theta, error or 0.0)).all():
            raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
        notices = tuple(self._notices(best, error))
        return Valuation(price, delta, gamma, theta, best.points, best.steps, error, notices)

    def at_least(self, least: float, found: Valuation) -> Valuation:
        """The true price is no lower, so raising ours to `least` can only bring it nearer.

        The shortfall counts as an error. On the caller's grid it is reported, and left as it is.
        """
        shortfall = least - found.price
        if shortfall <= 0.0:
            return found
        if self.numerics.grid.size is None:
            error = max(found.error_estimate or 0.0, shortfall)
            notices = tuple(self._notices(Reading(*found[:3]), error))
            return found._replace(price=least, error_estimate=error, notices=notices)
        if shortfall <= _ROUNDING * self.scale:
            return found._replace(price=least)
        message = "This grid gives a price under the intrinsic value, or under 0. Refine it."
        return found._replace(notices=(*found.notices, Notice("below_intrinsic", message)))

    def _refined(self) -> tuple[Reading, float]:
        sizes = self._sizes()
        readings = [self.read(size) for size in sizes[:2]]
        for size in sizes[2:]:
            readings.append(self.read(size))
            expected, cautious = _errors_of_last(readings, self.order)
            if expected <= _AIM * self.scale and not readings[-2].is_rough:
                break
        error = max(cautious, _TAILS * self.scale)
        if self.numerics.scheme != Scheme.TR_BDF2:
            return readings[-1], error
        return self._extrapolated(*readings[-2:]), error

    def _on_given_grid(self) -> tuple[Reading, float | None]:
        readings = [self.read(size) for size in self._sizes()]
        if not self.numerics.richardson:
            return readings[0], None
        # Halving the steps shows nothing of the error from the cells or the ends. Our grid does.
        best, (ours, error) = self._extrapolated(*readings), self._by_default()._refined()
        return best, abs(best.price - ours.price) + error

    def _by_default(self) -> Self:
        return replace(self, numerics=DEFAULT_NUMERICS)

    def _extrapolated(self, coarse: Reading, fine: Reading) -> Reading:
        if fine.is_exercised:
            return fine
        correction = np.subtract(fine[:3], coarse[:3]) / (2**self.order - 1)
        price, delta, gamma = np.add(fine[:3], correction).tolist()
        if coarse.is_rough or coarse.is_exercised:
            return fine._replace(price=price)
        return fine._replace(price=price, delta=delta, gamma=gamma)

    def _sizes(self) -> list[Size]:
        if given := self.numerics.grid.size:
            halved = given._replace(steps=given.steps // 2)
            return [halved, given] if self.numerics.richardson else [given]
        splits = _EXPLICIT_SPLITS if self.numerics.is_explicit else self.splits
        return [self.coarsest._replace(split=split) for split in splits]

    def _notices(self, reading: Reading, error: float | None) -> Iterator[Notice]:
        if error is not None and error > _PROMISE * self.scale:
            message = (
                "A price had not settled on the finest grid: see `error_estimates`. "
                "Use the default scheme, or give a finer `grid`."
            )
            yield Notice("low_accuracy", message)
        if reading.may_oscillate:
            message = (
                "On this grid the drift outweighs the diffusion, so central differences "
                "oscillate or smear. Leave `grid` out, or choose `exponential_fitting`, `wang` or "
                "`kurganov_tadmor`."
            )
            yield Notice("convection_dominated", message)
