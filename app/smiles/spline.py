"""A quadratic spline, as the collocation and Heston-CLV routes take and return it."""

from typing import Annotated

from app.web.fields import Number, Payload, about, no_longer_than
from service_core.collocation import Spline

Numbers = Annotated[list[Number], no_longer_than("max_items")]
_MAPPED = "the map's own"


class SplineFields(Payload):
    """From knot j it is a[j] + b[j] u + c[j] u^2, with u the distance. Outside, it is straight."""

    knots: Numbers = about("Values of the driver, rising.", [0.5, 1.5], "the driver's")
    a: Numbers = about("The value at each knot.", [0.6, 1.4], _MAPPED)
    b: Numbers = about("The slope at the start of each piece.", [0.9], _MAPPED)
    c: Numbers = about("Half the second derivative of each piece.", [-0.1], _MAPPED)
    left_slope: Number = about("Before the first knot.", 0.9, _MAPPED, exclusiveMinimum=0)
    right_slope: Number = about("After the last knot.", 0.7, _MAPPED, exclusiveMinimum=0)

    def spline(self) -> Spline:
        knots, a, b, c = (
            tuple(value + 0.0 for value in part) for part in (self.knots, self.a, self.b, self.c)
        )
        return Spline(knots, a, b, c, self.left_slope, self.right_slope)


SPLINE = {
    name: field.examples[0] for name, field in SplineFields.model_fields.items() if field.examples
}
