"""What is priced."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.checks import instance, real, reals, settle
from service_core.choices import Choice
from service_core.collocation.maps import Map
from service_core.errors import InvalidInputError, Notice, require_positive
from service_core.heston.clv.model import Clv
from service_core.market.dates import snap_to_dates
from service_core.market.options import OptionType, payoff_of
from service_core.numerics.jit import Floats
from service_core.printing import brief


class BarrierKind(Choice):
    """Which side of the spot a barrier is on, and whether a touch ends or starts the option."""

    DOWN_AND_OUT = "down_and_out"
    DOWN_AND_IN = "down_and_in"
    UP_AND_OUT = "up_and_out"
    UP_AND_IN = "up_and_in"


@dataclass(frozen=True)
class Barrier:
    """Watched continuously, with no rebate. `level` is the underlying's, in the strikes' unit."""

    kind: BarrierKind
    level: float

    def __post_init__(self) -> None:
        settle(
            self,
            kind=BarrierKind.parse(self.kind, "barrier.kind"),
            level=real(self.level, "barrier.level"),
        )

    @property
    def side(self) -> float:
        """1 if paths start above it, and -1 if below."""
        return 1.0 if self.kind.startswith("down") else -1.0

    @property
    def knocks_in(self) -> bool:
        return self.kind.endswith("in")


class Estimate(NamedTuple):
    prices: Floats
    errors: Floats
    notices: tuple[Notice, ...] = ()


@brief
@dataclass(frozen=True)
class Contract:
    """Options on one unit of the underlying, at each of `strikes`. Times are in years.

    With a `start`, the option is on the level at expiry over the level then, so 1 is at the money.
    """

    model: Clv
    expiry: float
    strikes: tuple[float, ...]
    option_type: OptionType = OptionType.CALL
    barrier: Barrier | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            expiry=real(self.expiry, "expiry"),
            strikes=reals(self.strikes, "strikes"),
            option_type=OptionType.parse(self.option_type, "option_type"),
            start=None if self.start is None else real(self.start, "start"),
        )
        if not self.strikes:
            raise InvalidInputError.at("strikes", "Give at least one.")
        model, barrier = self.model, self.barrier
        instance(model, Clv, "model")
        if barrier is not None:
            instance(barrier, Barrier, "barrier")
        settle(self, expiry=float(snap_to_dates(self.expiry, model.dates[1:])))
        if self.start is not None:
            settle(self, start=float(snap_to_dates(self.start, self.dates)))
        if not 0.0 < self.expiry <= model.dates[-1]:
            message = f"{self.expiry:.12g} must be above 0, and at most {model.dates[-1]:.12g}."
            raise InvalidInputError.at("expiry", message)
        require_positive("strikes", min(self.strikes), or_zero=True)
        if self.start is not None and (barrier or not 0.0 <= self.start < self.expiry):
            message = f"{self.start:g} must be from 0 to under the expiry, and with no `barrier`."
            raise InvalidInputError.at("start", message)
        if barrier and not (
            barrier.side * (model.spot - barrier.level) > 0.0 and barrier.level > model.floor
        ):
            raise InvalidInputError.at(
                "barrier.level",
                f"{barrier.level:g} must be {'below' if barrier.side > 0 else 'above'} the spot, "
                f"{model.spot:g}, and above the floor, {model.floor:g}.",
            )

    def payoff(self, strike: float, levels: Floats) -> Floats:
        return payoff_of(self.option_type, strike, levels)

    @property
    def unit(self) -> float:
        """The size of what is paid on, by which a price is large or small."""
        return 1.0 if self.option_type.is_digital or self.start is not None else self.model.spot

    @property
    def dates(self) -> Floats:
        """Today, the slices' dates before the expiry, and the expiry."""
        return np.append(self.model.dates[self.model.dates < self.expiry], self.expiry)

    @cached_property
    def last_map(self) -> Map:
        return self.model.map_at(self.expiry)
