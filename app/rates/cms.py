"""/cms, /cms/spread and /cash-swaption, for a SABR or a collocation smile."""

from collections.abc import Sized

import numpy as np

from app.collocation.model import EXAMPLE, CollocationModel
from app.sabr.answers import effective_fields, model_notices
from app.sabr.schemas import EXAMPLE as SABR
from app.sabr.schemas import SabrModel, SabrParameters
from app.smiles.answers import check_priced_strikes, warnings
from app.smiles.schemas import PRICE, Positive, StrikesAnswer
from app.web.call import Call, Result
from app.web.fields import (
    COUNT,
    PURE,
    RATE,
    YEARS,
    Answer,
    Count,
    Levels,
    Number,
    Payload,
    Schema,
    about,
    example,
)
from app.web.routing import Router
from service_core import InvalidInputError, Smile
from service_core.errors import Notice, fields_of
from service_core.rates import (
    CmsLeg,
    Swap,
    cash_swaptions,
    cms_options,
    cms_rate,
    cms_spread_options,
)
from service_core.sabr.solver import DEFAULT_NUMERICS

router = Router()

SWAP = {"fixed_periods": 10, "payment_delay": 0.25}
_LEG: dict[str, object] = {"collocation": EXAMPLE, **SWAP}
_REPLICATION_WORK, _WORK_PER_STRIKE, _WORK_PER_SPREAD = 2e5, 2e3, 2e4


class SwapFields(Payload):
    fixed_periods: Count = about("Of the swap whose rate is paid.", 10, COUNT)
    fixed_accrual: Number = about("The length of each.", 0.5, YEARS, 1.0, exclusiveMinimum=0)
    payment_delay: Number = about("From the fixing to the payment.", 0.25, YEARS, minimum=0)

    def swap(self) -> Swap:
        return Swap(self.fixed_periods, self.fixed_accrual, self.payment_delay)


class RateFields(Payload):
    """Give the swap rate's smile as `sabr` or as `collocation`."""

    sabr: SabrParameters | None = about("As for /price.", SABR, default=None)
    collocation: CollocationModel | None = about("As for /collocation/price.", EXAMPLE, "", None)

    def smile(self, call: Call, strikes: Sized = ()) -> tuple[Smile, list[Notice], Result]:
        """With its warnings, and what the answer says of it."""
        work = _REPLICATION_WORK + _WORK_PER_STRIKE * len(strikes)
        if self.sabr is None and self.collocation is not None:
            posted = call.solved(self.collocation.problem(), work)
            return posted, list(posted.notices), {}
        if self.sabr is None or self.collocation is not None:
            raise InvalidInputError.at("sabr", "Give exactly one of `sabr` and `collocation`.")
        solved = call.solved(self.sabr.problem(DEFAULT_NUMERICS), work)
        notices = model_notices(solved, self.sabr, DEFAULT_NUMERICS)
        return solved, notices, effective_fields(solved.model)


class CmsLegFields(SwapFields, RateFields):
    cutoff: Number | None = about(
        "The highest strike of the replication. By default there is none.", 0.2, RATE, None
    )

    def leg(self, call: Call, strikes: Sized = ()) -> tuple[CmsLeg, list[Notice], Result]:
        swap, (smile, notices, answer) = self.swap(), self.smile(call, strikes)
        leg = CmsLeg(smile, swap, self.cutoff)
        return leg, notices + leg.unit_notices(), answer


class Multipliers(Payload):
    discount_factor: Positive = about("To the payment. It multiplies the prices.", 0.78, PURE, 1.0)
    notional: Number = about("Multiplies the prices; negative if sold.", 1e6, "currency", 1.0)


class CmsRequest(CmsLegFields, Multipliers):
    model_config = example(**_LEG)
    strikes: Levels | None = about("Of caplets and floorlets.", [0.04, 0.05], RATE, None)
    accrual: Positive = about("Multiplies their prices.", 0.25, YEARS, 1.0)

    def unused_option_fields(self, reason: str) -> list[Notice]:
        names = (CmsRequest.model_fields.keys() - CmsLegFields.model_fields) & self.model_fields_set
        given = sorted(name for name in names if getattr(self, name) is not None)
        return [Notice("unused_field", f"`{name}` {reason}.") for name in given]


class EffectiveAnswer(Schema):
    effective_sabr: SabrModel | None = about("As in /price.", SABR, default=None)


class CutoffAdjustment(Schema):
    cutoff: float = about("3, 5, 10, 20 or 50 normal deviations above the forward.", 0.1, RATE)
    adjustment: float = about("With the replication stopped there.", 7.8e-4, RATE)


class CmsAnswer(Answer, EffectiveAnswer):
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
    strikes: list[float] | None = about("If given.", [0.04, 0.05], RATE, None)
    caplets: list[float] | None = about("One for each strike.", [0.0086, 0.0034], PRICE, None)
    floorlets: list[float] | None = about("One for each strike.", [0.0028, 0.0076], PRICE, None)


class SpreadRequest(Multipliers):
    model_config = example(
        first=_LEG, second=_LEG | {"fixed_periods": 2}, correlation=0.8, strikes=0
    )
    first: CmsRequest = about("A /cms request.", _LEG | {"fixed_periods": 20})
    second: CmsRequest = about("Another, whose rate is taken off.", _LEG | {"fixed_periods": 2})
    correlation: Number = about("Of their normal scores.", 0.8, PURE, minimum=-1, maximum=1)
    strikes: Levels = about("On the first rate less the second.", [0.0, 0.005], RATE)
    accrual: Positive = about("Multiplies the prices.", 0.25, YEARS, 1.0)


class SpreadAnswer(StrikesAnswer):
    cms_rates: list[float] = about("The first's and the second's.", [0.0458, 0.0452], RATE)
    calls: list[float] = about("One for each strike.", [0.0035], PRICE)
    puts: list[float] = about("One for each strike.", [0.0029], PRICE)


class CashRequest(RateFields, Multipliers):
    model_config = example(collocation=EXAMPLE, fixed_periods=10, strikes=[0.04, 0.05])
    fixed_periods: Count = about("Of the swap.", 10, COUNT)
    fixed_accrual: Number = about("The length of each.", 0.5, YEARS, 1.0, exclusiveMinimum=0)
    strikes: Levels = about("The swap's fixed rates.", [0.04, 0.05], RATE)


class CashAnswer(StrikesAnswer, EffectiveAnswer):
    payers: list[float] = about("By replication: the prices to use.", [0.06], PRICE)
    receivers: list[float] = about("Likewise.", [0.02], PRICE)
    market_formula_payers: list[float] = about(
        "`cash_annuity` times a plain call: a convention, and not free of arbitrage.", [0.06], PRICE
    )
    market_formula_receivers: list[float] = about("Likewise, with a put.", [0.02], PRICE)
    cash_annuity: float = about("The fixed leg, discounted at the forward.", 7.9, YEARS)


@router.post("/cms", "The CMS rate, caplets and floorlets", CmsAnswer)
def cms(request: CmsRequest, call: Call) -> Result:
    """The convexity adjustment of a constant maturity swap rate, in Hagan's standard model."""
    (smile, swap, _), notices, answer = request.leg(call, request.strikes or ())
    if request.strikes is None:
        rate = cms_rate(smile, swap, request.cutoff)
        notices += request.unused_option_fields("needs `strikes`")
        notices += rate.notices
    else:
        size = request.discount_factor, request.notional, request.accrual
        found = cms_options(smile, swap, request.strikes, request.cutoff, *size)
        rate, notices = found.rate, [*notices, *found.notices]
        answer["strikes"] = np.array(request.strikes)
        answer |= {"caplets": found.caplets, "floorlets": found.floorlets}
        check_priced_strikes(smile, answer["strikes"], "strikes", notices)
    fields = rate._asdict()
    del fields["notices"]
    by_cutoff = [{"cutoff": at, "adjustment": value} for at, value in rate.by_cutoff]
    return fields | answer | {"by_cutoff": by_cutoff, "warnings": warnings(notices)}


@router.post("/cms/spread", "CMS spread options", SpreadAnswer, csv=True)
def spread(request: SpreadRequest, call: Call) -> Result:
    """Calls and puts on the first CMS rate less the second, with a Gaussian copula."""
    call.reserve(_WORK_PER_SPREAD * len(request.strikes))
    legs, notices = [], []
    for name, fields in (("first", request.first), ("second", request.second)):
        with fields_of(name):
            leg, doubts, _ = fields.leg(call)
        legs.append(leg)
        doubts += fields.unused_option_fields("has no effect in a leg")
        notices += [Notice(code, f"In `{name}`: {message}") for code, message in doubts]
    size = request.discount_factor, request.notional, request.accrual
    found = cms_spread_options(legs[0], legs[1], request.correlation, request.strikes, *size)
    answer = {"strikes": np.array(request.strikes), "calls": found.calls, "puts": found.puts}
    return answer | {"cms_rates": found.cms_rates, "warnings": warnings([*notices, *found.notices])}


@router.post("/cash-swaption", "Cash-settled swaptions", CashAnswer, csv=True)
def cash_swaption(request: CashRequest, call: Call) -> Result:
    """Settled at the par yield: by replication, with the market's formula beside it."""
    swap = Swap(request.fixed_periods, request.fixed_accrual)
    smile, notices, answer = request.smile(call, request.strikes)
    size = request.discount_factor, request.notional
    prices = cash_swaptions(smile, swap, request.strikes, *size)._asdict()
    notices += prices.pop("notices")
    answer["cash_annuity"] = prices.pop("cash_annuity")
    answer |= {"strikes": np.array(request.strikes)} | prices
    check_priced_strikes(smile, answer["strikes"], "strikes", notices)
    return answer | {"warnings": warnings(notices)}
