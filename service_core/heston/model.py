"""dF = sqrt(v) F dW and dv = kappa (theta - v) dt + sigma sqrt(v) dZ, with dW dZ = rho dt."""

import math
from dataclasses import dataclass

from service_core.checks import real, settle
from service_core.errors import InvalidInputError, require_correlation, require_positive

PARAMETERS = ("v0", "kappa", "theta", "sigma", "rho")


@dataclass(frozen=True)
class Dynamics:
    """Heston's five parameters.

    `v0` and `theta` are today's variance and the long-run one: 0.04 is a vol of 20%. The speed of
    mean reversion `kappa` and the vol of variance `sigma` are per year. `rho` is a correlation.
    """

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def __post_init__(self) -> None:
        settle(self, **{name: real(getattr(self, name), name) for name in PARAMETERS})
        for name in PARAMETERS[:-1]:
            require_positive(name, getattr(self, name), or_zero=True)
        require_correlation("rho", self.rho)
        if abs(self.rho) == 1.0:
            message = f"{self.rho:g} must be strictly between -1 and 1. Use {0.9999 * self.rho:g}."
            raise InvalidInputError.at("rho", message)

    def at(self, forward: float, expiry: float) -> "Heston":
        return Heston(self.v0, self.kappa, self.theta, self.sigma, self.rho, forward, expiry)

    def memory(self, time: float) -> float:
        """The integral of exp(-kappa t): for how long today's variance counts."""
        require_positive("time", time, or_zero=True)
        decay = self.kappa * time
        return time * (-math.expm1(-decay) / decay if decay > 0.0 else 1.0)

    def total_variance(self, time: float) -> float:
        """The expected integral of v."""
        return self.v0 * self.memory(time) + self.theta * (time - self.memory(time))

    def explosion_time(self, moment: float) -> float:
        """In how many years a moment turns infinite: Andersen and Piterbarg (2007)."""
        moment = real(moment, "moment")
        if 0.0 <= moment <= 1.0:
            return math.inf
        push = self.rho * self.sigma * moment - self.kappa
        gap = push**2 - self.sigma**2 * moment * (moment - 1.0)
        root = math.sqrt(abs(gap))
        if gap < 0.0:
            return 2.0 * math.atan2(root, push) / root
        if push <= 0.0:
            return math.inf
        return 2.0 * math.atanh(root / push) / root if root else 2.0 / push


@dataclass(frozen=True)
class Heston(Dynamics):
    """`Dynamics` up to one `expiry`, in years, with the `forward` to it in the strikes' unit."""

    forward: float
    expiry: float

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, forward=real(self.forward, "forward"), expiry=real(self.expiry, "expiry"))
        require_positive("forward", self.forward)
        require_positive("expiry", self.expiry, or_zero=True)
