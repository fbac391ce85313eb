"""From an equation to a price: on the caller's grid, or on finer and finer ones of our own."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from service_core.black_scholes.plan import Numerics, Scheme, Size
from service_core.errors import BEYOND_FLOATING_POINT, NotComputableError, Notice

# Shares of an equation's scale: where refinement stops, and above what the caller is warned.
_AIM, _PROMISE = 2e-6, 1e-5
_EXPLICIT_SPLITS = (1, 2, 4)  # each doubling takes eight times as long


class Reading(NamedTuple):
    """One grid's answer."""

    price: float
    delta: float
    gamma: float
    points: int
    steps: int
    may_oscillate: bool = False
    is_rough: bool = False  # an exercise boundary is near, so two grids may agree by chance


class Valuation(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    points: int  # of the finest grid
    steps: int
    error_estimate: float | None  # of that grid's price, before extrapolation
    notices: tuple[Notice, ...] = ()


class Equation(ABC):
    numerics: Numerics
    coarsest: ClassVar[Size] = Size(cells=128, steps=12)
    splits: ClassVar[tuple[int, ...]] = (1, 2, 4, 8, 16)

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
        """The most that `value` can take."""
        return sum(map(self.work_of, self._sizes()))

    def value(self) -> Valuation:
        sizes, refining = self._sizes(), self.numerics.grid.size is None
        extrapolating = self.numerics.scheme == Scheme.TR_BDF2 or not refining
        fine, error = self.read(sizes[0]), None
        best = np.array(fine[:3])
        for size in sizes[1:]:
            coarse, fine = fine, self.read(size)
            correction = np.subtract(fine[:3], coarse[:3]) / (2**self.order - 1)
            best, error = np.add(fine[:3], extrapolating * correction), abs(float(correction[0]))
            if error <= _AIM * self.scale and not coarse.is_rough:
                break
        numbers = (*best.tolist(), self.theta(*best.tolist()))
        if not np.isfinite(numbers).all():
            raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
        price, delta, gamma, theta = numbers
        notices = self._notices(fine, error if refining else None)
        return Valuation(price, delta, gamma, theta, fine.points, fine.steps, error, notices)

    def _sizes(self) -> list[Size]:
        if given := self.numerics.grid.size:
            halved = given._replace(steps=given.steps // 2)
            return [halved, given] if self.numerics.richardson else [given]
        splits = _EXPLICIT_SPLITS if self.numerics.is_explicit else self.splits
        return [self.coarsest._replace(split=split) for split in splits]

    def _notices(self, reading: Reading, error: float | None) -> tuple[Notice, ...]:
        if error is not None and error > _PROMISE * self.scale:
            message = (
                "A price had not settled on the finest automatic grid: see `error_estimates`. "
                "Use the default scheme, or give a finer `grid`."
            )
            return (Notice("low_accuracy", message),)
        if reading.may_oscillate:
            message = (
                "On this grid the drift outweighs the diffusion, so central differences can "
                "oscillate. Leave `grid` out, or choose `exponential_fitting`, `wang` or "
                "`kurganov_tadmor`."
            )
            return (Notice("convection_dominated", message),)
        return ()
