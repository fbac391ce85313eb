"""Curves in requests, and /indices, /curve/calibrate and /curve/swaps."""

import math
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import Field, SkipValidation, StrictInt, StrictStr

from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.columns import Texts
from app.web.fields import (
    COUNT,
    PURE,
    RATE,
    YEARS,
    Answer,
    Levels,
    Name,
    Number,
    Payload,
    Schema,
    about,
    example,
    no_longer_than,
    one_of,
    with_one_error,
)
from app.web.routing import Router
from service_core import InvalidInputError
from service_core.errors import fields_of
from service_core.numerics.slices import checkpoint
from service_core.rates import Curve, DatedCurve, curve_rates, indices, swap_details
from service_core.rates.curves.dated import Compounding
from service_core.rates.curves.forms import read_curve
from service_core.rates.dates.indices import DayCount

router = Router()

CURVE = {"times": [1, 40], "discount_factors": [0.965, 0.24]}
DATED = {
    **{"index": "USD-SOFR", "valuation_date": "2024-03-19"},
    **{"tenors": ["1Y", "2Y", "5Y", "30Y"], "par_rates": [0.05, 0.0459, 0.0406, 0.037]},
}
_SWAPS = {"expiry": ["1Y", "18M"], "tenor": "5Y"}
DATE = "ISO date"
PERIOD = 'years, or a period such as "18M"'
_WORK_PER_SWAP = 5000.0

Years = Annotated[Number | Annotated[StrictStr, Field(max_length=60)], with_one_error("years_type")]
Tenors = Annotated[list[Years], no_longer_than("max_strikes")]
Dates = Annotated[list[Name], no_longer_than("max_strikes")]
# The library checks each cell of these, so that a bad one fails only its own row.
Column = SkipValidation[list[float | None] | float]
TimeColumn = SkipValidation[list[float | str | None] | float | str]
TextColumn = SkipValidation[list[str | None] | str]


class SwapFields(Payload):
    fixed_accrual: Number = about("Between a swap's fixed payments.", 0.5, YEARS, 1.0)
    day_count_factor: Number = about(
        "Turns years into accruals: 365 / 360 for Act/360.", 365 / 360, PURE, 1.0
    )


class SwapConventions(Payload):
    """What is left out is the index's own."""

    spot_lag: StrictInt | None = about("From a trade to its start.", 0, "business days", None)
    payment_lag: StrictInt | None = about(
        "From a period's end to its payment.", 0, "business days", None
    )
    fixed_period: Years | None = about("Between the fixed leg's payments.", "6M", PERIOD, None)
    fixed_day_count: Annotated[Name, one_of(DayCount)] | None = about(
        "The fixed leg's.", "30/360", default=None
    )
    extra_holidays: Dates | None = about("Beside the calendar's.", ["2025-01-09"], DATE, None)


class DiscountFields(Payload):
    """Give `tenors` and `par_rates`, or else discount factors or zero rates by date or time."""

    index: Name | None = about("One of /indices. It makes the curve dated.", "USD-SOFR", "", None)
    valuation_date: Name | None = about("Times are Act/365F from it.", "2024-03-19", DATE, None)
    tenors: Tenors | None = about("Of swaps from spot, rising.", DATED["tenors"], PERIOD, None)
    par_rates: Levels | None = about("One for each tenor.", DATED["par_rates"], RATE, None)
    dates: Dates | None = about("Rising.", ["2025-03-19", "2064-03-19"], DATE, None)
    times: Levels | None = about("Rising.", CURVE["times"], YEARS, None)
    discount_factors: Levels | None = about(
        "Their logs are straight between the pillars.", CURVE["discount_factors"], PURE, None
    )
    zero_rates: Levels | None = about("In place of those.", [0.0356, 0.0357], RATE, None)
    compounding: Annotated[Name, one_of(Compounding)] | None = about(
        "Of the zero rates; by default `continuous`.", "annual", default=None
    )
    conventions: SwapConventions | None = about("Overrides.", {"spot_lag": 0}, default=None)


class CurveFields(DiscountFields, SwapFields):
    """A dated curve has an `index`. Any other has times, and its swaps start at the expiry."""

    discount: DiscountFields | None = about(
        "For Euribor, the ESTR curve that discounts. Its index and date may be left out.",
        CURVE,
        default=None,
    )

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True, exclude_none=True)

    def curve(self) -> Curve | DatedCurve:
        with fields_of("curve"):
            return read_curve(self.given())

    def dated(self) -> DatedCurve:
        if not isinstance(curve := self.curve(), DatedCurve):
            raise InvalidInputError.at("curve.index", "This route needs it, and `valuation_date`.")
        return curve


class TermColumns(Payload):
    """Each field is a column, or one value for all. On a dated curve, a date wins over a number."""

    expiry: TimeColumn | None = about("The option's. At 0 it expires today.", [1, 2], PERIOD, None)
    tenor: TimeColumn | None = about("The swap's length.", 5, PERIOD, None)
    expiry_date: TextColumn | None = about("In place of `expiry`.", "2025-03-19", DATE, None)
    start_date: TextColumn | None = about("By default the expiry's spot.", "2025-03-21", DATE, None)
    end_date: TextColumn | None = about("In place of `tenor`.", "2030-03-21", DATE, None)

    def columns(self, field: str, most: int) -> dict[str, Any]:
        for name, column in self:
            if isinstance(column, list) and len(column) > most:
                message = f"{len(column)} is over this service's limit of {most} (SABR_MAX_TRADES)."
                raise InvalidInputError.at(f"{field}.{name}", message)
        return {name: _as_column(column) for name, column in self}


def _as_column(given: Any) -> Any:
    """One value becomes a list of one, so that the only trade of a book also fails alone.

    To the library, as to pandas, NaN is a value that was left out. Here it is a fault.
    """
    column = given if isinstance(given, list) else [given]
    with suppress(TypeError, OverflowError):
        if not math.isnan(sum(column)):
            return column
    return None if given is None else [value if value == value else "NaN" for value in column]


class TradeFailure(Schema):
    index: int = about("The row, from 0.", 3, COUNT)
    field: str = about("The column at fault.", "expiry")
    message: str = about("The cause.", "-1 must be 0 or more, in years from today.")


def iso_dates(dates: Any) -> Texts:
    checkpoint()
    distinct, places = np.unique(dates, return_inverse=True)
    texts = np.where(np.isnat(distinct), np.array(None), distinct.astype(str))
    return Texts(texts[places].tolist())


def by_row_fields(fields: Result) -> Result:
    """A result with columns, `failures` and `notices`, as plain data. None is left out."""
    found = {name: value for name, value in fields.items() if value is not None}
    for name in found.keys() & {"expiry_dates", "start_dates", "end_dates"}:
        found[name] = iso_dates(found[name])
    found["failures"] = [failure._asdict() for failure in found["failures"]]
    found["warnings"] = warnings(found.pop("notices"))
    return found


class CurveRequest(Payload):
    model_config = example(curve=DATED)
    curve: CurveFields = about("With an `index` and a `valuation_date`.", DATED)


class CurveAnswer(Answer):
    curve: CurveFields = about(
        "With `dates` and `discount_factors`. Posted back as it is, it is not built again.", DATED
    )


class SwapsRequest(CurveRequest):
    model_config = example(curve=DATED, swaps=_SWAPS)
    swaps: TermColumns = about("With no expiry or start, a swap starts at spot.", _SWAPS)


class SwapsAnswer(Answer):
    forwards: list[float | None] = about("By swap; null for a failure.", [0.038], RATE)
    annuities: list[float | None] = about("With discounting.", [4.4], YEARS)
    expiries: list[float | None] = about("Act/365F.", [1.0], YEARS)
    expiry_dates: list[str | None] = about("Adjusted.", ["2025-03-19"], DATE)
    start_dates: list[str | None] = about("Adjusted.", ["2025-03-21"], DATE)
    end_dates: list[str | None] = about("Adjusted.", ["2030-03-21"], DATE)
    payment_dates: list[list[str]] = about("Of each fixed leg.", [["2026-03-25"]], DATE)
    accruals: list[list[float]] = about("Of each fixed leg.", [[1.019]], YEARS)
    failures: list[TradeFailure] = about("One for each swap that has no forward.", [])


class IndexConventions(Schema):
    name: str = about("For a curve's `index`.", "USD-SOFR")
    currency: str = about("Of its trades.", "USD")
    calendar: str = about("Of business days. Dates are Modified Following.", "SOFR")
    spot_lag: int = about("From a trade to its start.", 2, "business days")
    payment_lag: int = about("From a period's end to its payment.", 2, "business days")
    fixed_period: str = about("Between the fixed leg's payments.", "1Y")
    fixed_day_count: str = about("The fixed leg's.", "act/360")
    floating_period: str | None = about("Null for an overnight rate, which has the fixed.", "6M")
    floating_day_count: str = about("The floating leg's.", "act/360")
    discount_index: str | None = about("The curve that discounts, if it is another.", "EUR-ESTR")


class IndicesAnswer(Answer):
    indices: list[IndexConventions] = about("Those that a curve may have.", [{"name": "USD-SOFR"}])


class NoFields(Payload):
    pass


@router.get("/indices", "The indices' conventions", IndicesAnswer)
def list_indices(request: NoFields, call: Call) -> Result:
    """The calendar, lags, periods and day counts of each index's swaps."""
    names = IndexConventions.model_fields
    return {
        "indices": [{n: getattr(index, n) for n in names} for index in indices()],
        "warnings": [],
    }


@router.post("/curve/calibrate", "Build a dated curve", CurveAnswer)
def calibrate(request: CurveRequest, call: Call) -> Result:
    """Par rates are bootstrapped to a log-linear curve, with a pillar at each last payment."""
    curve = request.curve.dated()
    return {"curve": curve.to_dict(), "warnings": warnings(curve.notices)}


@router.post("/curve/swaps", "Swaps' dates, forwards and annuities", SwapsAnswer, csv=True)
def swaps(request: SwapsRequest, call: Call) -> Result:
    """Each swap on its index's true schedule. A bad one fails alone."""
    columns = request.swaps.columns("swaps", call.settings.max_trades)
    call.reserve(_WORK_PER_SWAP * max(len(column or ()) for column in columns.values()))
    found = vars(swap_details(request.curve.dated(), **columns)).copy()
    found["payment_dates"] = [dates.astype(str).tolist() for dates in found["payment_dates"]]
    return by_row_fields(found)


class RatesRequest(Payload):
    model_config = example(curve=DATED)
    curve: CurveFields = about("With an `index` or without.", DATED)


class RatesAnswer(Answer):
    times: list[float] = about("Of each pillar after today.", [1.0], YEARS)
    dates: list[str] | None = about("On a dated curve.", ["2025-03-19"], DATE, None)
    discount_factors: list[float] = about("At each pillar.", [0.95], PURE)
    zero_rates: list[float] = about("Continuous.", [0.05], RATE)
    forward_rates: list[float] = about("Continuous, from the pillar before.", [0.05], RATE)
    discount_zero_rates: list[float] | None = about(
        "Of a second curve that discounts, at the same times.", [0.048], RATE, None
    )


@router.post("/curve/rates", "A curve's zero and forward rates", RatesAnswer, csv=True)
def rates(request: RatesRequest, call: Call) -> Result:
    """At its pillars, between which the forward rate is flat."""
    found = vars(curve_rates(request.curve.curve())).copy()
    found["dates"] = found["dates"] and Texts(found["dates"])
    found["warnings"] = warnings(found.pop("notices"))
    return {name: value for name, value in found.items() if value is not None}
