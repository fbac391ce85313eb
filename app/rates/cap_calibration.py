"""/cap/calibrate and /cap/calibrate/sheet."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import Query
from pydantic import Field

from app.rates.cube_calibration import Held
from app.rates.curve import DATE, DATED, PERIOD, CurveFields, Years
from app.sabr.answers import model_fields
from app.sabr.schemas import EXAMPLE, SabrModel
from app.sheets.upload import FILES, ReadingFields
from app.smiles.answers import warnings
from app.smiles.quotes import VOL, Shift, Vols
from app.web.call import Call, Result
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
)
from app.web.query import from_query
from app.web.routing import Router
from service_core import InvalidInputError, Notice, VolType
from service_core.errors import fields_of
from service_core.market.units import doubt_discount_factor, doubt_levels, doubt_periods
from service_core.rates import Accrual, CapQuotes, DatedAccrual, calibrate_caps
from service_core.rates.caplets.calibration import Rate, rate_of, stripping_work
from service_core.rates.caplets.dated import periods_of_caps
from service_core.rates.caplets.flat_vols import VarianceTime
from service_core.rates.caplets.of_sheet import sheet_caps
from service_core.sabr.model import Boundary

router = Router()

_PERIODS = [
    {"accrual_start": start, "accrual_end": start + 0.5, "accrual": 0.507}
    | {"forward": 0.035, "discount_factor": 0.982 - 0.035 * start}
    for start in (0.0, 0.5)
]
_CAP = {"maturity": 1, "strikes": [0.025, 0.035, 0.045], "vols": [0.0086, 0.008, 0.0088]}
_Several = Field(min_length=1), no_longer_than("max_items")


class AccrualFields(Payload):
    accrual_start: Number = about("Negative if the period has begun.", 0, YEARS)
    accrual_end: Number = about("Rising from period to period.", 0.5, YEARS)
    accrual: Number = about("The day-count fraction.", 0.507, YEARS)
    forward: Number = about("The whole period's rate, past fixings included.", 0.035, RATE)
    discount_factor: Number = about("To the payment date.", 0.982, PURE)


class CapFields(Payload):
    maturity: Years = about("The cap has the periods that end by then.", 1, PERIOD)
    strikes: Levels = about("Absolute.", _CAP["strikes"], RATE)
    vols: Vols = about("Flat, one for each strike; null for no quote.", _CAP["vols"], VOL)


class StrippingFields(Payload):
    rate: Annotated[Name, one_of(Rate)] | None = about(
        "`overnight` is compounded through each period. `term` is fixed at its start, and a "
        "period that is already fixed is left out. It is required, unless an `index` says which.",
        "term",
        default=None,
    )
    shift: Shift = about("The model's, or `auto`.", 0.03, RATE, 0.0)
    boundary: Annotated[Name, one_of(Boundary)] = about(
        "As in `sabr.boundary`.", "free", default=Boundary.ABSORBING
    )
    decay: Number = about("As in `sabr.decay`, for an overnight rate.", 1, PURE, 1.0)
    variance_time: Annotated[Name, one_of(VarianceTime)] = about(
        "The time over which an overnight cap's flat vol is quoted: to each period's end, or "
        "damped as by Lyashenko and Mercurio.",
        "damped",
        default=VarianceTime.PERIOD_END,
    )


class CapFitRequest(StrippingFields):
    model_config = example(rate="overnight", vol_type="normal", periods=_PERIODS, caps=[_CAP])
    periods: Annotated[list[AccrualFields], *_Several] | None = about(
        "Of the longest cap. Give these or `curve`.", _PERIODS, default=None
    )
    curve: CurveFields | None = about(
        "A dated curve, whose index gives the periods and `rate`.", DATED, default=None
    )
    caps: Annotated[list[CapFields], *_Several] = about("One for each maturity.", [_CAP])
    vol_type: Annotated[Name, one_of(VolType)] = about("How the vols are quoted.", "normal")
    quote_shift: Number | None = about(
        "The shift of Black vols. By default `shift`, or 0 if that is `auto`.", 0.03, RATE, None
    )
    fixed: Held | None = about("What is not fitted.", {"beta": 0.3}, default=None)


class CapSheetSettings(ReadingFields, StrippingFields, Held):
    period: Number = about("The periods' length, if a curve gives them.", 0.5, YEARS, 0.25)
    day_count_factor: Number = about(
        "Turns their years into accruals: 365 / 360 for Act/360.", 365 / 360, PURE, 1.0
    )
    index: Name | None = about(
        "With `valuation_date`, it gives a curve's periods their true dates.", "USD-SOFR", "", None
    )


class StrippedPeriod(Schema):
    sabr: SabrModel = about("The caplet's model.", EXAMPLE)
    accrual: float = about("As given, or the index's.", 0.507, YEARS)
    discount_factor: float = about("As given, or the curve's.", 0.982, PURE)
    fixing_date: str | None = about("On a dated curve of a term rate.", "2024-06-19", DATE, None)
    start_date: str | None = about("On a dated curve.", "2024-06-21", DATE, None)
    end_date: str | None = about("Likewise. It is paid then.", "2024-09-23", DATE, None)


class FittedCap(Schema):
    maturity: float = about("As given, in years.", 1, YEARS)
    period_count: int = about("The cap is so many of `periods`, from the first.", 2, COUNT)
    strikes: list[float] = about("As given.", _CAP["strikes"], RATE)
    vols: list[float | None] = about("As given.", _CAP["vols"], VOL)
    fitted_vols: list[float | None] = about("Flat; null where there is none.", _CAP["vols"], VOL)
    quoted_prices: list[float | None] = about(
        "What `vols` make the cap worth.", [0.0101], "per unit of notional"
    )


class Conventions(Schema):
    rate: str = about("As given, or the index's.", "overnight")
    vol_type: str = about("As given.", "normal")
    variance_time: str = about("For a term rate, `period_start`.", "period_end")
    first_caplet: str = about(
        "The first of the periods given: `included`, or `excluded` since its rate is fixed.",
        "included",
    )
    decay: float | None = about("Null for a term rate.", 1, PURE)


class CapFitAnswer(Answer):
    periods: list[StrippedPeriod] = about("Post them to /cap as they are.", [{"sabr": EXAMPLE}])
    caps: list[FittedCap] = about("In the order given.", [_CAP])
    rmse: float = about("Over all the quotes.", 1e-5, VOL)
    max_error: float = about("The largest absolute error.", 2e-5, VOL)
    converged: bool = about("Whether each maturity's search reached a minimum.", True)
    conventions: Conventions = about("How the flat vols were read.", {"rate": "overnight"})


@router.post("/cap/calibrate", "Strip caplets from flat cap vols", CapFitAnswer)
def calibrate(request: CapFitRequest, call: Call) -> Result:
    """A model for each period, by rising maturity, such that the caps have their flat vols."""
    if (request.periods is None) == (request.curve is None):
        raise InvalidInputError.at("periods", "Give either these or a dated `curve`.")
    periods, caps = [], []
    for index, period in enumerate(request.periods or ()):
        with fields_of(f"periods.{index}"):
            periods.append(Accrual(**period.model_dump()))
    for index, cap in enumerate(request.caps):
        with fields_of(f"caps.{index}"):
            caps.append(CapQuotes(**cap.model_dump()))
    if request.curve is not None:
        periods += periods_of_caps(request.curve.dated(), caps)
    quoting = request.vol_type, request.quote_shift
    return _stripped(periods, caps, quoting, request.fixed or Held(), request, call)


@router.post(
    "/cap/calibrate/sheet", "Strip caplets from files", CapFitAnswer, from_query, schema=FILES
)
def calibrate_sheet(request: Annotated[CapSheetSettings, Query()], call: Call) -> Result:
    """A matrix of maturities by strikes, with a table of the periods or a discount curve."""
    sheet = request.read(call, are_caps=True)
    given = {"period", "day_count_factor", "index", "valuation_date"} & request.model_fields_set
    periods, caps, notices = sheet_caps(
        sheet, rate=request.rate, **request.model_dump(include=given)
    )
    quoting = sheet.smiles[0].vol_type, sheet.smiles[0].quote_shift
    return _stripped(periods, caps, quoting, request, request, call, [*sheet.notices, *notices])


def _unused(request: Payload, names: set[str], use: str) -> list[Notice]:
    given = sorted(request.model_fields_set & names)
    return [Notice("unused_field", f"`{name}` applies only to {use}.") for name in given]


def _unit_notices(periods: Sequence[Accrual], caps: Sequence[CapQuotes]) -> list[Notice]:
    strikes = [strike for cap in caps for strike in cap.strikes]
    return [
        *doubt_levels("strikes", periods[0].forward, min(strikes), max(strikes)),
        *doubt_periods(accrual=max(period.accrual for period in periods)),
        *doubt_discount_factor(max(period.discount_factor for period in periods)),
    ]


def _dates(period: Accrual) -> dict[str, str]:
    names = ("fixing_date", "start_date", "end_date") if isinstance(period, DatedAccrual) else ()
    return {name: date for name in names if (date := getattr(period, name))}


def _stripped(
    periods: Sequence[Accrual],
    caps: Sequence[CapQuotes],
    quoting: tuple[str, float | None],
    fixed: Held,
    request: StrippingFields,
    call: Call,
    notices: Sequence[Notice] = (),
) -> Result:
    call.reserve(stripping_work(len(periods), [len(cap.strikes) for cap in caps]))
    vol_type, quote_shift = quoting
    settings = request.model_dump(include=set(StrippingFields.model_fields))
    fit = calibrate_caps(
        periods,
        caps,
        vol_type=vol_type,
        quote_shift=quote_shift,
        fixed=fixed.held(request.boundary),
        **settings,
    )
    rate = rate_of(periods, request.rate)
    is_term, live = rate is Rate.TERM, periods[-len(fit.periods) :]
    doubts = _unit_notices(periods, caps)
    if is_term:
        doubts += _unused(request, {"decay", "variance_time"}, "overnight rates")
    return {
        "periods": [
            {"sabr": model_fields(model), "accrual": accrual, "discount_factor": discount}
            | _dates(period)
            for (model, accrual, discount), period in zip(fit.periods, live, strict=True)
        ],
        "caps": [vars(cap) | found._asdict() for cap, found in zip(caps, fit.caps, strict=True)],
        "rmse": fit.rmse,
        "max_error": fit.max_error,
        "converged": fit.converged,
        "conventions": {
            "rate": rate,
            "vol_type": VolType.parse(vol_type, "vol_type"),
            "variance_time": "period_start"
            if is_term
            else VarianceTime.parse(request.variance_time, "variance_time"),
            "first_caplet": "included" if fit.has_first_period else "excluded",
            "decay": None if is_term else request.decay,
        },
        "warnings": warnings([*notices, *doubts, *fit.notices]),
    }
