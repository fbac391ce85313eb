"""SABR's parameters: checked once, then frozen."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from service_core.checks import real, settle
from service_core.choices import Choice
from service_core.errors import Fault, InvalidInputError, require_positive
from service_core.market.dates import SAME_DATE
from service_core.numerics.jit import Flags, Floats, gil_kernel
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.pde.coordinates import Dynamics

NUMBERS = ("alpha", "beta", "rho", "nu", "forward", "expiry", "shift")
# Kernels take a model as a row of these numbers, followed by 1 for a free boundary.
ALPHA, BETA, RHO, NU, FORWARD, EXPIRY, SHIFT, FREE = range(8)
_PLAIN = {float, int}


class Boundary(Choice):
    """Whether the rate stays at -shift once it gets there, or passes through."""

    ABSORBING = "absorbing"
    FREE = "free"


@dataclass(frozen=True, slots=True)
class Sabr:
    """dF = a |F + shift|^beta dW and da = nu a dZ, with a(0) = alpha and dW dZ = rho dt.

    Rates and vols are decimals, and `expiry` is in years. An absorbing boundary keeps F at
    -shift once it gets there; a free one lets it through.

    With `accrual_start`, the rate is compounded from then (negative if that is past) until
    `expiry`, and its vol decays with the power `decay`. `effective` is then what is solved.
    """

    alpha: float
    beta: float
    rho: float
    nu: float
    forward: float
    expiry: float
    shift: float = 0.0
    boundary: str = Boundary.ABSORBING
    accrual_start: float | None = None
    decay: float = 1.0
    dynamics: Dynamics = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.boundary, Boundary):
            settle(self, boundary=Boundary.parse(self.boundary, "boundary"))
        numbers: tuple[float, ...]
        numbers = self.alpha, self.beta, self.rho, self.nu, self.forward, self.expiry, self.shift
        if not _PLAIN.issuperset(map(type, numbers)):
            settle(self, **{name: real(getattr(self, name), name) for name in NUMBERS})
            numbers = tuple(getattr(self, name) for name in NUMBERS)
        alpha, beta, rho, nu, forward, expiry, shift = map(float, numbers)
        level, is_free = forward + shift, self.boundary is Boundary.FREE
        is_usual = alpha > 0.0 and 0.0 <= beta <= 1.0 and -1.0 < rho < 1.0 and nu >= 0.0
        is_usual &= expiry >= 0.0 and level > 0.0 and alpha + nu + expiry + level < 1e300
        if (is_free or not is_usual) and (faults := tuple(self._faults())):
            raise InvalidInputError(*faults)
        if self.accrual_start is not None:
            alpha, rho, nu = self._effective_parameters()
        dynamics = Dynamics(alpha, beta, rho, nu, level, expiry, abs(level) ** beta, is_free)
        object.__setattr__(self, "dynamics", dynamics)

    @classmethod
    def of_row(cls, row: Floats) -> Self:
        alpha, beta, rho, nu, forward, expiry, shift, free = row.tolist()
        boundary = Boundary.FREE if free else Boundary.ABSORBING
        return cls(alpha, beta, rho, nu, forward, expiry, shift, boundary)

    def like_row(self, row: Floats) -> "Sabr":
        """Return the model that has this one's accrual period and `row`'s effective parameters."""
        if self.accrual_start is None:
            return Sabr.of_row(row)
        found = row[[ALPHA, RHO, NU]]
        alpha, rho, nu = (self.arrears.given(*found) if self.arrears else found).tolist()
        return replace(self, alpha=alpha, rho=rho, nu=nu)

    def with_effective_alpha(self, alpha: float) -> "Sabr":
        return replace(self, alpha=alpha * (self.alpha / self.dynamics.alpha))

    @property
    def key(self) -> Hashable:
        """A cache key, which is quicker to hash than the model."""
        plain = self.dynamics, self.forward, self.shift
        return plain if self.accrual_start is None else self

    @property
    def arrears(self) -> Arrears | None:
        """The accrual period, or None if the vol does not decay before expiry."""
        if self.accrual_start is None or not self.accrual_start < self.expiry > 0.0:
            return None
        return Arrears(self.accrual_start, float(self.expiry), self.decay)

    @property
    def effective(self) -> "Sabr":
        """The plain model that has the same smile."""
        return Sabr.of_row(np.array(self.row))

    @property
    def row(self) -> tuple[float, ...]:
        """The effective alpha, beta, rho, nu, forward, expiry, shift, and 1 if it is free."""
        alpha, beta, rho, nu, _, expiry, _, free = self.dynamics
        return alpha, beta, rho, nu, float(self.forward), expiry, float(self.shift), float(free)

    def _effective_parameters(self) -> Sequence[float]:
        start, decay = real(self.accrual_start, "accrual_start"), real(self.decay, "decay")
        settle(self, accrual_start=start, decay=decay)
        if start - self.expiry > SAME_DATE:
            message = f"{start:g} is after `expiry`, {self.expiry:g}, which is the period's end."
            raise InvalidInputError.at("accrual_start", message)
        require_positive("decay", decay, or_zero=True)
        given = float(self.alpha), float(self.rho), float(self.nu)
        if (arrears := self.arrears) is None:
            return given
        with np.errstate(all="ignore"):
            alpha, rho, nu = arrears.effective(*given).tolist()
        if not (0.0 < alpha < math.inf and abs(rho) < 1.0 and nu < math.inf):
            message = f"With this period and a nu of {self.nu:g}, {decay:g} leaves no usable vol."
            raise InvalidInputError.at("decay", message)
        return alpha, rho, nu

    def _faults(self) -> Iterator[Fault]:
        alpha, beta, rho, nu = self.alpha, self.beta, self.rho, self.nu
        if not math.isfinite(alpha + beta + rho + nu + self.forward + self.expiry + self.shift):
            for name in NUMBERS:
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


@gil_kernel
def dynamics_of(row: Floats) -> Dynamics:
    level = row[FORWARD] + row[SHIFT]
    backbone = math.pow(abs(level), row[BETA])
    return Dynamics(
        row[ALPHA], row[BETA], row[RHO], row[NU], level, row[EXPIRY], backbone, row[FREE] != 0.0
    )


def are_valid(rows: Floats) -> Flags:
    """Flag the rows that `Sabr` would accept. Build a `Sabr` to learn why another is refused."""
    alpha, beta, rho, nu, forward, expiry, shift, free = rows.T
    with np.errstate(all="ignore"):
        level = forward + shift
        can_start = np.where(
            free, (beta < 0.5) & ((level != 0.0) | (beta * rho * nu * expiry == 0.0)), level > 0.0
        )
        in_range = (alpha > 0.0) & (beta >= 0.0) & (beta <= 1.0) & (np.abs(rho) < 1.0)
        is_finite = np.isfinite(rows.sum(axis=1))
    return np.asarray(is_finite & in_range & (nu >= 0.0) & (expiry >= 0.0) & can_start)


def _percent_slip(value: float) -> str:
    return f" If it is in percent, use {value / 100.0:g}." if 2.0 <= abs(value) <= 100.0 else ""
