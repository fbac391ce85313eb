"""Heston's parameters on the wire."""

from typing import Annotated

from app.web.fields import PURE, RATE, YEARS, Name, Number, Payload, about, one_of
from service_core.errors import Notice, fields_of
from service_core.heston import Dynamics, Heston
from service_core.heston.smile import DEFAULT_TOLERANCE, Quadrature
from service_core.market.units import doubt_variances

VARIANCE, SPEED = "vol squared (0.04 is a vol of 20%)", "per year"
DRIVER = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
EXAMPLE = DRIVER | {"forward": 0.025, "expiry": 2}


class HestonDynamics(Payload):
    """dF = sqrt(v) F dW and dv = kappa (theta - v) dt + sigma sqrt(v) dZ, with dW dZ = rho dt."""

    v0: Number = about("Today's variance.", 0.04, VARIANCE, minimum=0)
    kappa: Number = about("The speed of mean reversion.", 1.5, SPEED, minimum=0)
    theta: Number = about("The long-run variance.", 0.05, VARIANCE, minimum=0)
    sigma: Number = about("The vol of variance.", 0.6, SPEED, minimum=0)
    rho: Number = about("The correlation.", -0.7, PURE, exclusiveMinimum=-1, exclusiveMaximum=1)

    def dynamics(self) -> Dynamics:
        return Dynamics(*(getattr(self, name) + 0.0 for name in HestonDynamics.model_fields))

    def doubts(self, path: str, expiry: float) -> list[Notice]:
        """A fit to a short expiry leaves theta open, so it counts only where it sets the vol."""
        reach = min(0.5 * self.kappa * expiry, 1.0)  # about theta's share of the mean variance
        theta = self.theta if reach * self.theta > 4.0 * self.v0 else 0.0
        return doubt_variances(**{f"{path}.v0": self.v0, f"{path}.theta": theta})


class HestonModel(HestonDynamics):
    forward: Number = about("The forward to the expiry.", 0.025, RATE, exclusiveMinimum=0)
    expiry: Number = about("At 0, prices are intrinsic.", 2, YEARS, minimum=0)

    def heston(self) -> Heston:
        with fields_of("heston"):
            return self.dynamics().at(self.forward, self.expiry + 0.0)


class HestonFields(Payload):
    heston: HestonModel = about("The model.", EXAMPLE)
    quadrature: Annotated[Name, one_of(Quadrature)] = about(
        "`filon` needs about ten times as many points, and is here for comparison.",
        "filon",
        default=Quadrature.FLINN,
    )
    tolerance: Number = about(
        "The error allowed in a price.",
        1e-8,
        "share of the forward",
        DEFAULT_TOLERANCE,
        minimum=1e-12,
        maximum=1e-5,
    )
