"""S(t) = g(t, X(t)), where X follows Heston from the spot and has the forwards as its means."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.checks import instance, read_only, real, settle
from service_core.collocation.maps import Map
from service_core.collocation.shapes import Spline
from service_core.errors import InvalidInputError, fields_of, listing, require_positive
from service_core.heston.model import Dynamics
from service_core.heston.smile import FourierSmile, transform
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

IDENTITY = Spline((1.0,), (1.0,), (), (), 1.0, 1.0)
NOTABLE_DRIFT = 1e-4  # of a mean from the forward, as a share of it


class Slice(NamedTuple):
    """At `expiry`, in years: the driver's mean, and the spline from it to the underlying."""

    expiry: float
    forward: float
    spline: Spline


@brief
@dataclass(frozen=True)
class Clv:
    """g starts as the identity, and is straight in time between slices: (8.4).

    Where g is under `floor`, the underlying has been absorbed there. `spot` and `floor` are in
    the strikes' unit, and `slices` are by rising expiry.
    """

    driver: Dynamics
    spot: float
    slices: tuple[Slice, ...]
    floor: float = 0.0
    _maps: list[Map] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        instance(self.driver, Dynamics, "driver")
        settle(
            self,
            spot=real(self.spot, "spot"),
            floor=real(self.floor, "floor"),
            slices=tuple(_slice(f"slices.{i}", *one) for i, one in enumerate(self.slices)),
        )
        require_positive("spot", self.spot)
        if not 0.0 <= self.floor < self.spot:
            raise InvalidInputError.at("floor", f"{self.floor:g} must be from 0 to under the spot.")
        if not self.slices or not (np.diff(self.dates) > 0.0).all():
            message = f"The expiries [{listing(self.dates[1:])}] must be above 0, and rise."
            raise InvalidInputError.at("slices", message)
        maps = [IDENTITY.map()]
        for i, (_, forward, spline) in enumerate(self.slices):
            checkpoint()
            require_positive(f"slices.{i}.forward", forward)
            with fields_of(f"slices.{i}.spline"):
                maps.append(spline.map())
        settle(self, _maps=maps)

    @cached_property
    def dates(self) -> Floats:
        return read_only(np.array([0.0, *(one.expiry for one in self.slices)]))

    @property
    def knot_count(self) -> int:
        return sum(len(one.spline.knots) + 2 for one in self.slices)

    def forwards(self, times: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(times, self.dates, self._log_forwards)))

    def driver_smile(self, time: float) -> FourierSmile:
        return transform(self.driver.at(float(self.forwards(np.array(time))), time))

    def map_at(self, time: float) -> Map:
        checkpoint()  # a barrier asks for one at every time step
        later = max(int(np.searchsorted(self.dates, time)), 1)
        share = (time - self.dates[later - 1]) / (self.dates[later] - self.dates[later - 1])
        if share == 1.0:
            return self._maps[later]
        return _blend(self._maps[later - 1], self._maps[later], share)

    def driver_levels(self, level: float, times: Floats) -> Floats:
        """Where the driver stands, at each time, when the underlying is at `level`."""
        return np.concatenate([self.map_at(time).inverse(np.array([level])) for time in times])

    @cached_property
    def _log_forwards(self) -> Floats:
        return np.log([self.spot, *(one.forward for one in self.slices)])


def _slice(path: str, expiry: float, forward: float, spline: Spline) -> Slice:
    instance(spline, Spline, f"{path}.spline")
    return Slice(real(expiry, f"{path}.expiry"), real(forward, f"{path}.forward"), spline)


def absorbed(payoff: Callable[[Floats], Floats], levels: Floats, floor: float) -> Floats:
    """The method of images, section 8.3.3: an end under the floor stands for two absorbed paths,
    less the one that ends at its mirror image. The mean is kept."""
    values = payoff(np.where(levels < floor, 2.0 * floor - levels, levels))
    return np.where(levels < floor, 2.0 * payoff(np.full(levels.shape, floor)) - values, values)


def _blend(first: Map, second: Map, share: float) -> Map:
    knots, rows = np.union1d(first.knots, second.knots), np.zeros(())
    origins = np.append(knots[0], knots)
    for spline, weight in ((first, 1.0 - share), (second, share)):
        pieces = np.append(0, spline.pieces(knots))
        parts = [*spline.polynomial(origins, pieces), spline.coefficients[2, pieces]]
        rows = rows + weight * np.array(parts)
    return Map(knots, rows)
