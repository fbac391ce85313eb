"""What the Black-Scholes routes return."""

from collections.abc import Sequence

from app.black_scholes.requests import MONEY, CommonFields
from app.smiles.answers import warnings
from app.web.call import Result
from app.web.fields import COUNT, YEARS, Answer, Schema, about
from service_core.black_scholes import Valuation
from service_core.choices import canonical
from service_core.errors import Notice

_BY_PRICE = "The lists are parallel to `prices`, or hold the lower price's and then the upper's."


class GridGreeks(Schema):
    __doc__ = f"Read from the grid. {_BY_PRICE}"

    delta: list[float] = about("By the spot.", [-0.41], "price per unit of spot")
    gamma: list[float] = about("By the spot, twice.", [0.023], "price per unit of spot, squared")
    theta: list[float] = about("As time passes, at this spot.", [-2.24], "price per year")


class GridDiagnostics(Schema):
    __doc__ = f"The finest grid used. {_BY_PRICE}"

    scheme: str = about("The scheme used.", "tr_bdf2")
    points: list[int] = about("Nodes.", [513], COUNT)
    steps: list[int] = about("Time steps; for an explicit scheme, all that it took.", [48], COUNT)
    error_estimates: list[float | None] = about(
        "Of that grid's price, from the two before. The default scheme then extrapolates, and is "
        "usually much closer. On your own grid it is null, or with `richardson` the distance from "
        "the default's price.",
        [1e-4],
        MONEY,
    )


class GridAnswer(Answer):
    greeks: GridGreeks | None = about("If asked for.", {"delta": [-0.41]}, default=None)
    diagnostics: GridDiagnostics = about("How the prices were found.", {"scheme": "tr_bdf2"})


class AsianAnswer(GridAnswer):
    strikes: list[float] | None = about("In the order asked; null if floating.", [100], MONEY)
    prices: list[float] = about("Present values, one for each strike.", [6.0904], MONEY)


class ExerciseBoundary(Schema):
    """Exercise between `lower` and `upper`. One null is an open side; two mean no exercise."""

    times: list[float] = about("From today.", [0, 0.5], YEARS)
    lower: list[float | None] = about("The lowest spot.", [None, None], MONEY)
    upper: list[float | None] = about("The highest spot.", [80.9, 83.9], MONEY)


class VanillaAnswer(AsianAnswer):
    strikes: list[float] = about("In the order asked.", [100], MONEY)
    exercise_boundaries: list[ExerciseBoundary] | None = about(
        "If asked for, one for each strike.", [{"times": [0], "upper": [80.9]}], default=None
    )


class UncertainVolAnswer(GridAnswer):
    lower: float = about("The least that the portfolio can be worth.", 2.2977, MONEY)
    upper: float = about("The most that it can be worth.", 4.8815, MONEY)


class ProxyHedgeAnswer(GridAnswer):
    long: float = about("What a buyer of the portfolio would pay.", 15.188, MONEY)
    short: float = about("What a seller would ask.", 17.131, MONEY)


def grid_fields(
    request: CommonFields, found: Sequence[Valuation], notices: Sequence[Notice]
) -> Result:
    fields: Result = {}
    if request.greeks:
        fields["greeks"] = {
            name: [getattr(one, name) + 0.0 for one in found] for name in GridGreeks.model_fields
        }
    fields["diagnostics"] = {
        "scheme": canonical(request.scheme),
        "points": [one.points for one in found],
        "steps": [one.steps for one in found],
        "error_estimates": [one.error_estimate for one in found],
    }
    own = (notice for one in found for notice in one.notices)
    return fields | {"warnings": warnings(dict.fromkeys([*notices, *own]))}
