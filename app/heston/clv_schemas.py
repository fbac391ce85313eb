"""What the Heston-CLV routes take and return."""

from typing import Annotated

from pydantic import Field, Strict

from app.heston import surface
from app.heston.model import DRIVER, HestonDynamics
from app.smiles import schemas as shared
from app.smiles.quotes import FitAnswer
from app.smiles.spline import SplineFields
from app.web.fields import (
    COUNT,
    RATE,
    YEARS,
    Count,
    Levels,
    Name,
    Number,
    Payload,
    Points,
    Schema,
    Version,
    about,
    example,
    no_longer_than,
    one_of,
)
from service_core.errors import fields_of
from service_core.heston.clv import Barrier, BarrierKind, Method, Scheme
from service_core.heston.clv.model import Clv, Slice

_SPLINE = {
    "knots": [80, 120],
    "a": [78, 118],
    "b": [1.2],
    "c": [-0.005],
    "left_slope": 1.2,
    "right_slope": 0.8,
}
_SLICES = [{"expiry": 1, "forward": 101, "spline": _SPLINE}]
_MODEL = {"driver": DRIVER, "spot": 100, "slices": _SLICES}


class ClvSlice(Payload):
    expiry: Number = about("A date that was fitted.", 1, YEARS, exclusiveMinimum=0)
    forward: Number = about("The mean of the driver then.", 101, RATE, exclusiveMinimum=0)
    spline: SplineFields = about("From the driver to the underlying.", _SPLINE)


class ClvModel(Payload):
    """As /heston-clv/calibrate returns it. The spline starts as the identity."""

    version: Version = about("The format of this object.", 1, COUNT, 1)
    driver: HestonDynamics = about("The driver follows Heston, from the spot.", DRIVER)
    spot: Number = about("Today's level.", 100, RATE, exclusiveMinimum=0)
    floor: Number = about("Where the underlying is absorbed.", 1, RATE, 0.0, minimum=0)
    slices: Annotated[list[ClvSlice], Field(min_length=1), no_longer_than("max_items")] = about(
        "By rising expiry. Between them, the spline is straight in time.", _SLICES
    )

    def clv(self) -> Clv:
        with fields_of("clv.driver"):
            driver = self.driver.dynamics()
        slices = tuple(Slice(one.expiry, one.forward, one.spline.spline()) for one in self.slices)
        with fields_of("clv"):
            return Clv(driver, self.spot, slices, self.floor + 0.0)


class ClvFitRequest(surface.SurfaceFields):
    """To choose the driver yourself, hold all five of its parameters in `fixed`."""

    model_config = example(**surface.EXAMPLE, spot=100)
    spot: Number = about("Today's level.", 100, RATE, exclusiveMinimum=0)
    floor: Number | None = about(
        "Where the underlying is absorbed. By default 1% of the spot.", 0, RATE, None, minimum=0
    )


class ClvFit(FitAnswer):
    clv: ClvModel = about("Post it to /heston-clv/price as it is.", _MODEL)


class BarrierFields(Payload):
    """It is watched continuously, and pays no rebate."""

    kind: Annotated[Name, one_of(BarrierKind)] = about("Its side and effect.", "down_and_out")
    level: Number = about("Of the underlying.", 80, RATE)

    def barrier(self) -> Barrier:
        return Barrier(BarrierKind.parse(self.kind, "barrier.kind"), self.level)


class ClvPriceRequest(shared.PayoffFields):
    model_config = example(clv=_MODEL, expiry=1, strikes=100)
    clv: ClvModel = about("The model.", _MODEL)
    expiry: Number = about("Up to the last slice's.", 1, YEARS, exclusiveMinimum=0)
    strikes: Levels = about("With a `start`, shares of the level then.", [90, 100], RATE)
    barrier: BarrierFields | None = about(
        "For a barrier option.", {"kind": "down_and_out", "level": 80}, default=None
    )
    start: Number | None = about(
        "For a forward start: the option is on the level at expiry over that at this time.",
        0.5,
        YEARS,
        None,
    )
    method: Annotated[Name, one_of(Method)] | None = about(
        "By default `fourier` for a vanilla, `pde` for a barrier and `monte_carlo` for a forward "
        "start.",
        "monte_carlo",
        default=None,
    )
    scheme: Annotated[Name, one_of(Scheme)] | None = about(
        "For `pde`. By default `modified_craig_sneyd`.", "sc2b", default=None
    )
    points: Points | None = about("For `pde`: nodes in the driver.", 65, COUNT, None)
    variance_points: Points | None = about("For `pde`: nodes in the variance.", 17, COUNT, None)
    steps: Count | None = about("Time steps, for `pde` or `monte_carlo`.", 16, COUNT, None)
    paths: Count | None = about("For `monte_carlo`. By default 131,072.", 10_000, COUNT, None)
    seed: Annotated[int, Strict(), Field(ge=0, le=2**53)] | None = about(
        "For `monte_carlo`. By default 0, so a request always gives the same answer.",
        7,
        COUNT,
        None,
    )


class ClvDiagnostics(Schema):
    method: str = about("The method used.", "pde")
    mean: float = about("Of the underlying at expiry. On a fitted date, the forward.", 101, RATE)


class ClvPriceAnswer(shared.PriceAnswer):
    errors: list[float] = about(
        "For `monte_carlo`, one standard error, which leaves out the time steps' bias. For `pde`, "
        "the change from coarser grids. For `fourier`, the quadrature's allowance.",
        [0.002],
        shared.PRICE,
    )
    diagnostics: ClvDiagnostics = about("How the prices were found.", {"method": "pde"})
