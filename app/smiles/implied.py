"""/implied-vol, which needs no model."""

from app.smiles.answers import warnings
from app.smiles.quotes import PRICES, STRIKES, QuotedPayoffFields, Vols
from app.smiles.schemas import PRICE, SmileAnswer, StrikeFields
from app.web.call import Call, Result
from app.web.fields import RATE, YEARS, Number, about, example
from app.web.routing import Router
from service_core import vols_from_prices
from service_core.market.units import doubt_discount_factor, doubt_levels

router = Router()


class ImpliedVolRequest(QuotedPayoffFields, StrikeFields):
    model_config = example(forward=0.025, expiry=10, strikes=STRIKES, prices=PRICES)
    forward: Number = about("The forward.", 0.025, RATE)
    expiry: Number = about("Time to expiry.", 10, YEARS, exclusiveMinimum=0)
    prices: Vols = about("One for each strike; null for no quote.", PRICES, PRICE)
    shift: Number = about("Black vols are on the forward plus this.", 0.02, RATE, 0.0)


class ImpliedVolAnswer(SmileAnswer):
    pass


@router.post("/implied-vol", "Implied vols of prices", ImpliedVolAnswer, csv=True, get=True)
def implied_vol(request: ImpliedVolRequest, call: Call) -> Result:
    """The normal and Black vols of European options' prices. One that has none gives null."""
    call.reserve(request.work)
    strikes = request.required_strikes(request.forward)
    normal, black, notices = vols_from_prices(
        request.prices,
        request.forward,
        strikes,
        request.expiry,
        request.option_type,
        request.shift,
        request.multiplier,
    )
    notices += doubt_discount_factor(request.discount_factor)
    notices += doubt_levels(request.strike_field, request.forward, strikes.min(), strikes.max())
    return {
        "strikes": strikes,
        "normal_vols": normal,
        "black_vols": black,
        "warnings": warnings(notices),
    }
