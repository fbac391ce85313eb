"""/cms/calibrate."""

from typing import Annotated

from pydantic import Field

from app.collocation.calibration import CollocationFit, ShapeFields, fit_answer
from app.rates.cms import SWAP, SwapFields
from app.smiles import quotes
from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.fields import (
    COUNT,
    PURE,
    RATE,
    YEARS,
    Answer,
    Count,
    Number,
    Payload,
    about,
    example,
    no_longer_than,
)
from app.web.routing import Router
from service_core import PricingError
from service_core.collocation import Kind
from service_core.rates.cms.calibration import MOST_SMILES, Coupon, JointCalibration, SpreadQuote

router = Router()

_Several = Field(min_length=1), no_longer_than("max_items")


class CmsCoupon(Payload):
    fixing: Number = about("When the swap rate is read.", 5, YEARS, minimum=0)
    forward: Number = about("The forward swap rate then.", 0.025, RATE)
    discount_factor: Number = about("To the payment.", 0.994, PURE, exclusiveMinimum=0)


class CmsSpread(Payload):
    coupons: Count = about("How many of the coupons, from the first, this swap has.", 1, COUNT)
    spread: Number = about("Over the floating rate, at which the swap is fair.", 0.0021, RATE)


_JOINT = {
    "smiles": [quotes.EXAMPLE],
    "coupons": [{"fixing": 5, "forward": 0.025, "discount_factor": 0.994}],
    "spreads": [{"coupons": 1, "spread": 0.0021}],
}


class CmsFitRequest(SwapFields, ShapeFields):
    """Here `kind` is by default `polynomial`. Each coupon accrues over `payment_delay`."""

    model_config = example(**_JOINT, **SWAP, degree=3)
    smiles: Annotated[list[quotes.QuoteFields], Field(max_length=MOST_SMILES), *_Several] = about(
        "Swaption quotes on the swap, by rising expiry.", _JOINT["smiles"]
    )
    coupons: Annotated[list[CmsCoupon], *_Several] = about(
        "Of the longest CMS swap, which starts today.", _JOINT["coupons"]
    )
    spreads: Annotated[list[CmsSpread], *_Several] = about("The CMS quotes.", _JOINT["spreads"])
    spread_weight: Number = about(
        "An error in a spread counts as this many times the same error in a vol.", 10, PURE, 1.0
    )


class CmsFitAnswer(Answer):
    items: list[CollocationFit] = about("A fit for each smile.", [{"rmse": 1e-5}])
    adjustments: list[float] = about("At each smile's expiry.", [0.0011], RATE)
    fitted_spreads: list[float] = about("For each CMS quote.", [0.0021], RATE)


@router.post("/cms/calibrate", "Fit swaptions and CMS spreads", CmsFitAnswer)
def calibrate(request: CmsFitRequest, call: Call) -> Result:
    """Fit a smile for each expiry to swaptions and CMS spreads at once."""
    smiles = []
    for i, fields in enumerate(request.smiles):
        try:
            smiles.append(request.calibration(fields.quotes(), fields.shift, Kind.POLYNOMIAL))
        except PricingError as error:
            is_own = error.faults[0].field in quotes.QuoteFields.model_fields
            raise error.within(f"smiles.{i}") if is_own else error from None
    joint = JointCalibration(
        tuple(smiles),
        request.swap(),
        tuple(Coupon(c.fixing, c.forward, c.discount_factor) for c in request.coupons),
        tuple(SpreadQuote(quote.coupons, quote.spread) for quote in request.spreads),
        request.spread_weight,
    )
    fits, adjustments, spreads = found = call.solved(joint)
    items = [
        fit_answer(fields, smile.quotes, fit)
        for fields, smile, fit in zip(request.smiles, smiles, fits, strict=True)
    ]
    return {
        "items": items,
        "adjustments": adjustments,
        "fitted_spreads": spreads,
        "warnings": warnings(joint.spread_notices(found)),
    }
