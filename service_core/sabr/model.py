"""SABR's parameters: checked once, then frozen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from service_core.choices import Choice
from service_core.errors import Fault, InvalidInputError
from service_core.sabr.coordinates import Dynamics

_NUMBERS = ("alpha", "beta", "rho", "nu", "forward", "expiry", "shift")


class Boundary(Choice):
    """Whether the rate is held at -shift once it gets there, or passes through."""

    ABSORBING = "absorbing"
    FREE = "free"


@dataclass(frozen=True, slots=True)
class Sabr:
    """dF = a |F + shift|^beta dW and da = nu a dZ, with a(0) = alpha and dW dZ = rho dt.

    Rates and vols are decimals, and `expiry` is in years. An absorbing boundary holds F at
    -shift once it gets there; a free one lets it through.
    """

    alpha: float
    beta: float
    rho: float
    nu: float
    forward: float
    expiry: float
    shift: float = 0.0
    boundary: str = Boundary.ABSORBING
    dynamics: Dynamics = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.boundary, Boundary):
            object.__setattr__(self, "boundary", Boundary.parse(self.boundary, "boundary"))
        if faults := tuple(self._faults()):
            raise InvalidInputError(*faults)
        level = float(self.forward + self.shift)
        dynamics = Dynamics(
            float(self.alpha),
            float(self.beta),
            float(self.rho),
            float(self.nu),
            level,
            float(self.expiry),
            math.pow(abs(level), self.beta),
            self.boundary is Boundary.FREE,
        )
        object.__setattr__(self, "dynamics", dynamics)

    def _faults(self) -> Iterator[Fault]:
        alpha, beta, rho, nu = self.alpha, self.beta, self.rho, self.nu
        if not math.isfinite(alpha + beta + rho + nu + self.forward + self.expiry + self.shift):
            for name in _NUMBERS:
                if not abs(value := getattr(self, name)) < 1e307:
                    yield Fault(name, f"{value} is not a finite number of usable size.")
            return
        if alpha <= 0.0:
            yield Fault("alpha", f"{alpha:g} must be above 0.")
        if not 0.0 <= beta <= 1.0:
            slip = _percent_slip(beta) if beta > 0.0 else ""
            yield Fault("beta", f"{beta:g} must be from 0 to 1.{slip}")
        elif self.boundary is Boundary.FREE and beta >= 0.5:
            yield Fault(
                "beta",
                f"{beta:g} must be under 0.5 with `boundary: free`, since from 0.5 on the rate "
                "cannot pass zero. Lower beta, or use a `shift` with the absorbing boundary.",
            )
        if not -1.0 < rho < 1.0:
            slip = f" Try {0.999 * rho:g}." if abs(rho) == 1.0 else _percent_slip(rho)
            yield Fault("rho", f"{rho:g} must be strictly between -1 and 1.{slip}")
        if nu < 0.0:
            yield Fault("nu", f"{nu:g} must be 0 or more. The skew's sign belongs to rho.")
        if self.expiry < 0.0:
            yield Fault("expiry", f"{self.expiry:g} must be 0 or more, in years from today.")
        if self.boundary is Boundary.ABSORBING and self.forward + self.shift <= 0.0:
            yield Fault(
                "forward",
                f"{self.forward:g} must be above the absorbing floor, which is at "
                f"{0.0 - self.shift:g}. Give a `shift` above {0.0 - self.forward:g}, or use "
                "`boundary: free` with a beta under 0.5.",
            )
        elif self.forward + self.shift == 0.0 and beta * rho * nu * self.expiry != 0.0:
            yield Fault(
                "forward",
                f"{self.forward:g} is exactly where the free boundary's backbone vanishes, and "
                "the density equation has no solution from there. Use beta 0, or a `shift`.",
            )


def _percent_slip(value: float) -> str:
    return f" If it is in percent, use {value / 100.0:g}." if 2.0 <= abs(value) <= 100.0 else ""
