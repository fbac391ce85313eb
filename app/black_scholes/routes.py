"""The /black-scholes routes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

from app.black_scholes import answers, requests
from app.runtime.cache import Job
from app.web.call import Call, Result
from app.web.routing import Router
from service_core import InvalidInputError
from service_core import black_scholes as bs
from service_core.black_scholes import Bounds, ExerciseRegion, Valuation, WorstCases
from service_core.errors import Notice
from service_core.market.units import doubt_black_vols, doubt_rates
from service_core.numerics.slices import map_slices

router = Router()

_Found = TypeVar("_Found")


@router.post("/black-scholes/price", "Price Black-Scholes options", answers.VanillaAnswer)
def price(request: requests.VanillaRequest, call: Call) -> Result:
    """European, digital, American and Bermudan options, with a grid for each strike."""
    first = bs.Vanilla(
        request.market(),
        request.vol,
        request.expiry,
        min(request.strikes),
        bs.OptionType.parse(request.option_type, "option_type"),
        bs.Exercise.parse(request.exercise, "exercise"),
        frozenset(request.exercise_times or ()),
        request.numerics(request.exercise_solver),
        request.dividend_order(),
    )
    wants_region = request.exercise_boundary

    def solve(strike: float | None) -> tuple[Valuation, ExerciseRegion | None]:
        option = replace(first, strike=strike or 0.0)
        region = option.exercise_region() if wants_region else None
        return option.value(), region

    work = first.work + (first.region_work if wants_region else 0.0)
    found = _for_each(call, (first, wants_region), request.strikes, work, solve)
    valuations = [valuation for valuation, _ in found]
    result: Result = {"strikes": request.strikes, "prices": [one.price for one in valuations]}
    if wants_region:
        result["exercise_boundaries"] = [region._asdict() for _, region in found if region]
    notices = _doubts(first.market, request.expiry, vol=request.vol)
    return result | answers.grid_fields(request, valuations, notices)


@router.post("/black-scholes/asian", "Price Asian options", answers.AsianAnswer)
def asian(request: requests.AsianRequest, call: Call) -> Result:
    """Options on the arithmetic average, with a fixed or a floating strike."""
    strike_type = requests.StrikeType.parse(request.strike_type, "strike_type")
    if (strike_type == requests.StrikeType.FIXED) != (request.strikes is not None):
        message = "Give these for a `fixed` strike, and leave them out for a `floating` one."
        raise InvalidInputError.at("strikes", message)
    first = bs.Asian(
        request.market(),
        request.vol,
        request.expiry,
        min(request.strikes) if request.strikes else None,
        bs.OptionType.parse(request.option_type, "option_type"),
        bs.Formulation.parse(request.formulation, "formulation"),
        request.numerics(),
    )
    found = _for_each(
        call,
        first,
        request.strikes or [None],
        first.work,
        lambda strike: replace(first, strike=strike).value(),
    )
    notices = _doubts(first.market, request.expiry, vol=request.vol)
    result = {"strikes": request.strikes, "prices": [one.price for one in found]}
    return result | answers.grid_fields(request, found, notices)


@router.post(
    "/black-scholes/uncertain-vol", "Bounds under uncertain vol", answers.UncertainVolAnswer
)
def uncertain_vol(request: requests.UncertainVolRequest, call: Call) -> Result:
    """The least and the most that a portfolio is worth, if the vol stays within two bounds."""
    market, vols = request.market(), (request.vol_min, request.vol_max)
    cases = bs.uncertain_vol(market, *vols, request.expiry, request.portfolio(), request.numerics())
    found = _bounds(call, cases)
    notices = _doubts(market, request.expiry, vol_max=request.vol_max)
    result = {"lower": found.lower.price, "upper": found.upper.price}
    return result | answers.grid_fields(request, found, notices)


@router.post("/black-scholes/proxy-hedge", "Prices with a proxy hedge", answers.ProxyHedgeAnswer)
def proxy_hedge(request: requests.ProxyHedgeRequest, call: Call) -> Result:
    """Buyer's and seller's prices, when the only hedge is a correlated asset."""
    cases = bs.proxy_hedge(
        request.spot,
        request.rate,
        request.vol,
        request.expiry,
        request.drift(),
        request.correlation,
        request.risk_loading,
        request.portfolio(),
        request.numerics(),
    )
    found = _bounds(call, cases)
    notices = doubt_rates(rate=request.rate, adjusted_drift=request.drift())
    result = {"long": found.lower.price, "short": found.upper.price}
    return result | answers.grid_fields(request, found, notices + doubt_black_vols(vol=request.vol))


def _for_each(
    call: Call,
    key: Hashable,
    strikes: Sequence[float | None],
    work: float,
    solve: Callable[[float | None], _Found],
) -> list[_Found]:
    job = Job((key, *strikes), work * len(strikes), lambda: map_slices(solve, strikes))
    return call.solved(job)


def _bounds(call: Call, cases: WorstCases) -> Bounds:
    return call.solved(Job(cases, cases.work, cases.value))


def _doubts(market: bs.Market, expiry: float, **vols: float) -> list[Notice]:
    rate = max((rate for _, rate in market.curve), key=abs)
    rates = doubt_rates(rate=rate, dividend_yield=market.dividend_yield)
    return market.notices(expiry, max(vols.values())) + rates + doubt_black_vols(**vols)
