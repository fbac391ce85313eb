"""A collocation as callers keep it: the level at expiry is a rising map of a normal variable."""

from dataclasses import dataclass

import numpy as np

from service_core.checks import instance, real, reals, settle
from service_core.choices import Choice
from service_core.collocation.maps import Map
from service_core.collocation.shapes import Spline, polynomial_map
from service_core.errors import InvalidInputError, fields_of, require_positive
from service_core.printing import brief

# Within these, every probability and level on the mesh is a normal floating-point number.
FARTHEST_KNOT, _STEEPEST_TAIL, _LARGEST_LOG = 24.0, 12.0, 150.0
_LARGEST_COEFFICIENT = 1e29


class Kind(Choice):
    """The map: the exponential of a quadratic spline, such a spline, or an odd polynomial."""

    EXP_BSPLINE = "exp_bspline"
    BSPLINE = "bspline"
    POLYNOMIAL = "polynomial"


@brief
@dataclass(frozen=True)
class Collocation:
    """The map gives the level plus `shift`, or for `exp_bspline` the log of that.

    The map alone sets the forward. Where `forward` is given, it is a check. `expiry` is in years,
    `coefficients` are in rising powers, and levels are in the forward's unit.
    """

    kind: Kind
    expiry: float
    coefficients: tuple[float, ...] | None = None
    spline: Spline | None = None
    shift: float = 0.0
    forward: float | None = None
    quoted_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        settle(self, kind=Kind.parse(self.kind, "kind"))
        settle(self, expiry=real(self.expiry, "expiry"), shift=real(self.shift, "shift"))
        for name, read in (("coefficients", reals), ("forward", real), ("quoted_range", reals)):
            if (given := getattr(self, name)) is not None:
                settle(self, **{name: read(given, name)})
        require_positive("expiry", self.expiry)
        needed, other = "spline", "coefficients"
        if self.kind == Kind.POLYNOMIAL:
            needed, other = other, needed
        if not getattr(self, needed) or getattr(self, other) is not None:
            message = f"The kind `{self.kind}` needs `{needed}`, and takes no `{other}`."
            raise InvalidInputError.at(needed, message)
        ends = self.quoted_range
        if ends is not None and (len(ends) != 2 or ends[0] > ends[1]):
            raise InvalidInputError.at("quoted_range", "Give the lowest strike, then the highest.")
        if self.spline is not None:
            instance(self.spline, Spline, "spline")
        self.map()  # which refuses one that does not rise

    def map(self) -> Map:
        if self.spline is None:
            return polynomial_map(self.coefficients or ())
        with fields_of("spline"):
            spline = self.spline.map(is_exponential=self.kind == Kind.EXP_BSPLINE)
        if fault := out_of_range(spline):
            raise InvalidInputError.at("spline", fault)
        return spline

    @property
    def work(self) -> float:
        return 2e5 + 500.0 * (len(self.spline.knots) if self.spline else 0)


def out_of_range(spline: Map) -> str:
    """Why a map cannot be integrated, or nothing if it can."""
    if not np.abs(spline.coefficients).max() <= _LARGEST_COEFFICIENT:
        return f"Its coefficients must be within {_LARGEST_COEFFICIENT:g} of 0."
    if not np.abs(spline.knots).max(initial=0.0) <= FARTHEST_KNOT:
        return f"Knots are in standard deviations, and must be within {FARTHEST_KNOT:g} of 0."
    logs, slopes = spline.coefficients[:2]
    is_tame = np.abs(logs).max() <= _LARGEST_LOG and max(slopes[0], slopes[-1]) <= _STEEPEST_TAIL
    if spline.is_exponential and not is_tame:
        return (
            f"This kind maps to the log of the level. So `a` must be within {_LARGEST_LOG:g} of 0, "
            f"and the two outer slopes at most {_STEEPEST_TAIL:g}."
        )
    return ""
