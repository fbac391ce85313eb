"""/cms, for a SABR or a collocation smile, and /cms/calibrate."""

from typing import Annotated

from pydantic import Field

from app.collocation.calibration import CollocationFit, ShapeFields, fit_answer
from app.collocation.model import EXAMPLE, CollocationModel
from app.sabr.answers import model_notices
from app.sabr.schemas import EXAMPLE as SABR
from app.sabr.schemas import SabrParameters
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
    Schema,
    about,
    example,
    no_longer_than,
)
from app.web.routing import Router
from service_core import InvalidInputError, PricingError, Smile
from service_core.collocation import Kind
from service_core.errors import Notice
from service_core.rates.cms import Swap, cms_rate
from service_core.rates.cms_calibration import MOST_SMILES, Coupon, JointCalibration, SpreadQuote
from service_core.sabr.plan import DEFAULT_NUMERICS

router = Router()

_SWAP = {"fixed_periods": 10, "payment_delay": 0.25}
_REPLICATION_WORK = 2e5
_Several = Field(min_length=1), no_longer_than("max_items")


class SwapFields(Payload):
    fixed_periods: Count = about("Of the swap whose rate is paid.", 10, COUNT)
    fixed_accrual: Number = about("The length of each.", 0.5, YEARS, 1.0, exclusiveMinimum=0)
    payment_delay: Number = about("From the fixing to the payment.", 0.25, YEARS, minimum=0)

    def swap(self) -> Swap:
        return Swap(self.fixed_periods, self.fixed_accrual, self.payment_delay)


class CmsRequest(SwapFields):
    """Give the swap rate's smile as `sabr` or as `collocation`."""

    model_config = example(collocation=EXAMPLE, **_SWAP)
    sabr: SabrParameters | None = about("As for /price.", SABR, default=None)
    collocation: CollocationModel | None = about("As for /collocation/price.", EXAMPLE, "", None)
    cutoff: Number | None = about(
        "The highest strike of the replication. By default there is none.", 0.2, RATE, None
    )


class CutoffAdjustment(Schema):
    cutoff: float = about("3, 5, 10, 20 or 50 normal deviations above the forward.", 0.1, RATE)
    adjustment: float = about("With the replication stopped there.", 7.8e-4, RATE)


class CmsAnswer(Answer):
    forward: float = about("The forward swap rate.", 0.045, RATE)
    adjustment: float = about("The convexity adjustment.", 7.9e-4, RATE)
    cms_rate: float = about("The forward plus the adjustment.", 0.04579, RATE)
    second_moment: float = about("The mean of the rate squared.", 0.00219, "rate squared")
    theta: float = about("Hagan's factor for the annuity's slope.", 0.21, PURE)
    tail_share: float = about(
        "How much of the adjustment comes from over ten deviations above the forward.", 0.002, PURE
    )
    lower_tail_share: float = about("The same from over ten deviations below it.", 0.0, PURE)
    by_cutoff: list[CutoffAdjustment] = about(
        "How it depends on the cut-off.", [{"cutoff": 0.1, "adjustment": 7.8e-4}]
    )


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

    model_config = example(**_JOINT, **_SWAP, degree=3)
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


@router.post("/cms", "The CMS rate", CmsAnswer)
def cms(request: CmsRequest, call: Call) -> Result:
    """The convexity adjustment of a constant maturity swap rate, in Hagan's standard model."""
    swap, (smile, notices) = request.swap(), _smile(request, call)
    found = cms_rate(smile, swap, request.cutoff)._asdict()
    notices += found.pop("notices")
    by_cutoff = [{"cutoff": at, "adjustment": value} for at, value in found["by_cutoff"]]
    return found | {"by_cutoff": by_cutoff, "warnings": warnings(notices)}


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


def _smile(request: CmsRequest, call: Call) -> tuple[Smile, list[Notice]]:
    if request.sabr is None and request.collocation is not None:
        posted = call.solved(request.collocation.problem(), _REPLICATION_WORK)
        return posted, list(posted.notices)
    if request.sabr is None or request.collocation is not None:
        raise InvalidInputError.at("sabr", "Give exactly one of `sabr` and `collocation`.")
    solved = call.solved(request.sabr.problem(DEFAULT_NUMERICS), _REPLICATION_WORK)
    return solved, model_notices(solved, request.sabr, DEFAULT_NUMERICS)
