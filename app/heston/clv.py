"""/heston-clv/calibrate and /heston-clv/price."""

from app.heston.clv_schemas import ClvFit, ClvFitRequest, ClvPriceAnswer, ClvPriceRequest
from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.routing import Router
from service_core.errors import Notice
from service_core.heston.clv import Calibration, Contract, Method, Pricing, Scheme
from service_core.market.notionals import scaled
from service_core.market.options import OptionType
from service_core.market.units import doubt_discount_factor

router = Router()


@router.post("/heston-clv/calibrate", "Fit Heston-CLV", ClvFit)
def calibrate(request: ClvFitRequest, call: Call) -> Result:
    """Fit a Heston driver to a surface, and then a spline of it to each expiry's quotes."""
    fit = call.solved(Calibration(request.calibration(), request.spot, request.floor))
    model = fit.model
    slices = [one._asdict() for one in model.slices]
    return {
        "clv": {
            "version": 1,
            "driver": model.driver,
            "spot": model.spot,
            "floor": model.floor + 0.0,
            "slices": slices,
        },
        "strikes": request.levels(),
        "fitted_vols": request.in_order(fit.fitted_vols),
        "rmse": fit.rmse,
        "max_error": fit.max_error,
        "converged": fit.converged,
        "warnings": warnings(dict.fromkeys(fit.notices)),
    }


@router.post("/heston-clv/price", "Price Heston-CLV options", ClvPriceAnswer)
def price(request: ClvPriceRequest, call: Call) -> Result:
    """Vanilla, barrier and forward-starting options, each with its numerical error."""
    contract = Contract(
        request.clv.clv(),
        request.expiry,
        tuple(request.strikes),
        OptionType.parse(request.option_type, "option_type"),
        request.barrier.barrier() if request.barrier else None,
        request.start,
    )
    pricing = Pricing(
        contract,
        None if request.method is None else Method.parse(request.method, "method"),
        None if request.scheme is None else Scheme.parse(request.scheme, "scheme"),
        **request.model_dump(include={"points", "variance_points", "steps", "paths", "seed"}),
    )
    call.reserve(pricing.least_work)
    found = call.solved(pricing)
    notices = [*found.notices, *request.clv.driver.doubts("clv.driver", request.expiry)]
    notices += doubt_discount_factor(request.discount_factor)
    if request.start is not None and max(request.strikes) > 10.0:
        message = "With a `start`, strikes are shares of the level then: 1 is at the money."
        notices.append(Notice("suspicious_units", message))
    return {
        "strikes": request.strikes,
        "prices": scaled(found.prices.copy(), request.multiplier),
        "errors": scaled(found.errors.copy(), abs(request.multiplier)),
        "diagnostics": {"method": pricing.chosen, "mean": found.mean},
        "warnings": warnings(notices),
    }
