"""A polynomial and a spline as callers keep them, checked and turned into maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from service_core.checks import real, reals, settle
from service_core.collocation.maps import Map
from service_core.errors import InvalidInputError, listing, require_positive
from service_core.numerics.jit import Floats
from service_core.printing import brief

MOST_DEGREE = 15
# A gap between pieces of under this share of the spline's rise comes from printed decimals.
_ROUNDED_GAP = 1e-4


def polynomial_map(coefficients: Sequence[float]) -> Map:
    """In rising powers."""
    terms = np.array(coefficients, float)
    degree = int(np.flatnonzero(terms).max(initial=0))
    terms = terms[: degree + 1]
    if degree % 2 == 0 or degree > MOST_DEGREE or terms[-1] < 0.0:
        raise InvalidInputError.at(
            "coefficients",
            f"To rise everywhere, the degree must be odd and the last coefficient above 0. This "
            f"one has degree {degree} (at most {MOST_DEGREE}) and ends in {terms[-1]:g}.",
        )
    slope = terms[1:] * np.arange(1, degree + 1)
    bend = slope[1:] * np.arange(1, degree)
    turns = np.append(polynomial.polyroots(bend).real if bend.size else (), 0.0)
    slopes = polynomial.polyval(turns, slope)
    if not slopes.min() > 0.0:
        raise InvalidInputError.at(
            "coefficients",
            f"The polynomial must rise everywhere, or the density is negative. Its slope is "
            f"{slopes.min():.3g} at x = {turns[slopes.argmin()]:.3g}.",
        )
    return Map(np.empty(0), terms[:, np.newaxis])


@brief
@dataclass(frozen=True)
class Spline:
    """From knot j it is a[j] + b[j] u + c[j] u^2, with u the distance. Outside, it is straight.

    Knots are values of the driver, and `a` is in the unit of what it is mapped to. The model that
    is built on a spline checks that its pieces meet and rise.
    """

    knots: tuple[float, ...]
    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    left_slope: float
    right_slope: float

    def __post_init__(self) -> None:
        for name in ("knots", "a", "b", "c"):
            settle(self, **{name: reals(getattr(self, name), name)})
        for name in ("left_slope", "right_slope"):
            settle(self, **{name: real(getattr(self, name), name)})

    @classmethod
    def of(cls, spline: Map) -> Self:
        a, b, c = map(tuple, spline.coefficients.tolist())
        return cls(tuple(spline.knots.tolist()), a[1:], b[1:-1], c[1:-1], b[0], b[-1])

    def map(self, is_exponential: bool = False) -> Map:
        knots, a, b, c = (np.array(part, float) for part in (self.knots, self.a, self.b, self.c))
        widths = np.diff(knots)
        if not knots.size or not (widths > 0.0).all():
            raise InvalidInputError.at("knots", f"[{listing(knots)}] must rise, and not be empty.")
        for name, size, wanted in (
            ("a", a.size, knots.size),
            ("b", b.size, widths.size),
            ("c", c.size, widths.size),
        ):
            if size != wanted:
                message = f"There are {size} of them, and {knots.size} knots need {wanted}."
                raise InvalidInputError.at(name, message)
        require_positive("left_slope", self.left_slope)
        require_positive("right_slope", self.right_slope)
        b = _joined(knots, a, b, c)
        if (falling := np.minimum(b, b + 2.0 * c * widths) <= 0.0).any():
            message = (
                f"The spline must rise everywhere. It does not from {listing(knots[:-1][falling])}."
            )
            raise InvalidInputError.at("b", message)
        rows = [[a[0], *a], [self.left_slope, *b, self.right_slope], [0.0, *c, 0.0]]
        return Map(knots, np.array(rows), is_exponential)


def _joined(knots: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
    """The slopes that make each piece end where the next starts.

    The levels at the knots stay exactly as given, and a gap beyond printed decimals is refused.
    """
    widths = np.diff(knots)
    gaps = np.diff(a) - widths * (b + widths * c)
    rounding = 1e-13 * np.abs(a).max()
    if (apart := np.abs(gaps) > _ROUNDED_GAP * np.ptp(a) + rounding).any():
        message = f"The pieces do not meet at the knots {listing(knots[1:][apart])}."
        raise InvalidInputError.at("a", message)
    return np.asarray(b + np.where(np.abs(gaps) > rounding, gaps / widths, 0.0))
