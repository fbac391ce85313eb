"""What is priced."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from service_core.choices import Choice
from service_core.errors import InvalidInputError, require_positive
from service_core.heston.clv.model import Clv
from service_core.numerics.jit import Floats
from service_core.numerics.options import OptionType, payoff_of

# Beyond this many deviations of the log, a barrier is as good as out of reach.
_OUT_OF_REACH = 12.0


class BarrierKind(Choice):
    DOWN_AND_OUT = "down_and_out"
    DOWN_AND_IN = "down_and_in"
    UP_AND_OUT = "up_and_out"
    UP_AND_IN = "up_and_in"


class Barrier(NamedTuple):
    """Watched continuously, with no rebate."""

    kind: BarrierKind
    level: float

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


@dataclass(frozen=True)
class Contract:
    """With a `start`, the option is on the level at expiry over the level then."""

    model: Clv
    expiry: float
    strikes: tuple[float, ...]
    option_type: OptionType = OptionType.CALL
    barrier: Barrier | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        model, barrier = self.model, self.barrier
        if not 0.0 < self.expiry <= model.dates[-1]:
            message = f"{self.expiry:g} must be above 0, and at most {model.dates[-1]:g}."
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

    def log_barriers(self, barrier: Barrier, times: Floats) -> Floats:
        """In the driver, where the barrier moves with time."""
        deviation = self.model.driver.total_variance(self.expiry) ** 0.5
        lowest = self.model.forwards(times) * np.exp(-_OUT_OF_REACH * min(deviation, 1.0))
        levels = self.model.driver_levels(barrier.level, times)
        return np.asarray(np.log(np.maximum(levels, np.minimum(lowest, 0.5 * barrier.level))))
