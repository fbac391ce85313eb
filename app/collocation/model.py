"""A collocation on the wire. Callers save this object and post it back, so it has a version."""

from typing import Annotated

from pydantic import Field

from app.smiles import schemas as shared
from app.smiles.answers import warnings
from app.smiles.spline import SPLINE, Numbers, SplineFields
from app.web.call import Result
from app.web.fields import RATE, YEARS, Name, Number, Payload, Schema, Version, about, one_of
from service_core.collocation import Collocation, CollocationSmile, Kind, solve
from service_core.errors import Notice, fields_of

EXAMPLE = {"kind": "polynomial", "expiry": 5, "coefficients": [0.044, 0.012, 0.001, 0.0003]}
SPLINE_EXAMPLE = {"kind": "exp_bspline", "expiry": 5, "spline": SPLINE}
KINDS = (
    "The level plus the shift is a `polynomial` or a `bspline` of a standard normal variable, or "
    "for `exp_bspline` the exponential of a spline."
)


class CollocationModel(Payload):
    """As /collocation/calibrate returns it."""

    version: Version = about("The format of this object.", 1, "count", 1)
    kind: Annotated[Name, one_of(Kind)] = about(KINDS, "polynomial")
    expiry: Number = about("Time to expiry.", 5, YEARS, exclusiveMinimum=0)
    forward: Number | None = about("The map's mean. It is only checked.", 0.045, RATE, None)
    shift: Number = about("Taken off the map's level.", 0.02, RATE, 0.0)
    coefficients: Numbers | None = about(
        "For a `polynomial`, in rising powers.", EXAMPLE["coefficients"], RATE, None
    )
    spline: SplineFields | None = about("For the other two kinds.", SPLINE, default=None)
    quoted_range: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = about(
        "The lowest and highest strike fitted. Results beyond get a warning.",
        [0.02, 0.07],
        RATE,
        None,
    )

    def problem(self, path: str = "collocation") -> "Posted":
        quoted = self.quoted_range
        with fields_of(path):
            model = Collocation(
                Kind.parse(self.kind, "kind"),
                self.expiry,
                None if self.coefficients is None else tuple(c + 0.0 for c in self.coefficients),
                None if self.spline is None else self.spline.spline(),
                self.shift + 0.0,
                None if self.forward is None else self.forward + 0.0,
                None if quoted is None else (quoted[0] + 0.0, quoted[1] + 0.0),
            )
        return Posted(model, path)


class Posted:
    """A model to solve, and where in the request it came from."""

    def __init__(self, model: Collocation, path: str) -> None:
        self.key, self.work, self._path = model, model.work, path

    def solve(self) -> CollocationSmile:
        with fields_of(self._path):
            return solve(self.key)


class CollocationFields(Payload):
    collocation: CollocationModel = about("The model.", EXAMPLE)


class CollocationAnswer(Schema):
    collocation: CollocationModel = about("With its forward. It can be posted back.", EXAMPLE)
    diagnostics: shared.Diagnostics = about("Checks of the smile.", {"arbitrage_free": True})


def with_model(fields: Result, smile: CollocationSmile, notices: list[Notice]) -> Result:
    model = {name: value for name, value in vars(smile.model).items() if value is not None}
    return fields | {
        "warnings": warnings(dict.fromkeys([*smile.notices, *notices])),
        "collocation": {"version": 1} | model,
        "diagnostics": smile.diagnostics._asdict(),
    }
