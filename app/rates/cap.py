"""/cap."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from app.rates.curve import DATE
from app.sabr.answers import model_fields, model_notices
from app.sabr.greeks import GREEK_FIELDS, GreekLists, GreekTotals, greek_notices, work_with_greeks
from app.sabr.schemas import EXAMPLE, NumericsFields, SabrModel, SabrParameters
from app.smiles.answers import check_priced_strikes, warnings
from app.smiles.schemas import PRICE, WORK_PER_STRIKE, Positive
from app.web.batch import run_tasks
from app.web.call import Call, Result, Task
from app.web.fields import (
    NORMAL_VOL,
    PURE,
    RATE,
    YEARS,
    Answer,
    Flag,
    Name,
    Number,
    Payload,
    about,
    example,
    no_longer_than,
    one_of,
)
from app.web.routing import Router
from service_core import Numerics, PricingError
from service_core.errors import Notice, attempt, listing
from service_core.market.options import OptionType
from service_core.market.units import doubt_discount_factor, doubt_periods
from service_core.rates.caplets import pricing as rates
from service_core.rates.caplets.flat_vols import VarianceTime
from service_core.rates.caplets.pricing import CapType
from service_core.sabr.solver import AtTheMoney, Problem, SabrSmile, solve_smiles

router = Router()

_PERIOD = {"sabr": EXAMPLE, "accrual": 0.25, "discount_factor": 0.78}
_LABEL = "A label, from /cap/calibrate. The price follows the times in `sabr`."


class Period(Payload):
    sabr: SabrParameters = about(
        "Its `expiry` is the fixing, or with `accrual_start` the period's end. It is 0 if the rate "
        "is known.",
        EXAMPLE,
    )
    accrual: Positive = about("The period's day-count fraction.", 0.25, YEARS)
    discount_factor: Positive = about("To the payment date.", 0.78, PURE, 1.0)
    fixing_date: Name | None = about(_LABEL, "2024-06-19", DATE, None)
    start_date: Name | None = about(_LABEL, "2024-06-21", DATE, None)
    end_date: Name | None = about(_LABEL, "2024-09-23", DATE, None)


class CapRequest(NumericsFields):
    model_config = example(periods=[_PERIOD], strike=0.03, notional=1e6)
    periods: Annotated[list[Period], Field(min_length=1), no_longer_than("max_items")] = about(
        "One for each caplet or floorlet.", [_PERIOD]
    )
    strike: Number = about("The same for every period.", 0.03, RATE)
    option_type: Annotated[Name, one_of(CapType)] = about(
        "A cap holds calls, and a floor puts.", "floor", default=CapType.CAP
    )
    notional: Number = about("Multiplies the prices; negative if sold.", 1e6, "currency", 1.0)
    variance_time: Annotated[Name, one_of(VarianceTime)] = about(
        "For `flat_normal_vol`, as in /cap/calibrate.", "damped", default=VarianceTime.PERIOD_END
    )
    greeks: Flag = about("Whether to add the sensitivities.", True, default=False)


class CapAnswer(Answer):
    price: float = about("The sum of `period_prices`.", 1168.0, PRICE)
    period_prices: list[float] = about("Discounted, with accrual and notional.", [1168.0], PRICE)
    flat_normal_vol: float | None = about(
        "The one vol that gives this price. Null if it has no time value.", 0.0063, NORMAL_VOL
    )
    effective_sabr: list[SabrModel] | None = about(
        "If any period has `accrual_start`: the plain parameters of each.", [EXAMPLE], default=None
    )
    greeks: GreekTotals | None = about(
        "If asked for: with every period's input moved by the same amount.",
        {"delta": 1e5},
        "",
        None,
    )
    period_greeks: GreekLists | None = about(
        "If asked for: parallel to `periods`.", {"delta": [1e5]}, "", None
    )


@router.post("/cap", "Price a cap or a floor", CapAnswer)
def cap(request: CapRequest, call: Call) -> Result:
    """A cap or a floor, with a smile for each period."""
    kind = CapType.parse(request.option_type, "option_type").option_type
    numerics = request.numerics()
    tasks = [attempt(_task, request, period, numerics) for period in request.periods]
    _raise_first(tasks)
    results = run_tasks(call, tasks, solve_smiles)
    _raise_first(results)
    smiles, notices = zip(*results, strict=True)
    periods = [
        rates.Period(smile, period.accrual, period.discount_factor)
        for smile, period in zip(smiles, request.periods, strict=True)
    ]
    price, prices, each = value = rates.price_cap(
        periods, request.strike, request.option_type, request.notional, request.greeks
    )
    answer: Result = {"price": price, "period_prices": prices}
    answer["flat_normal_vol"] = rates.flat_normal_vol(
        periods, request.strike, request.variance_time
    )
    if any(period.smile.model.accrual_start is not None for period in periods):
        answer["effective_sabr"] = [model_fields(p.smile.model.effective) for p in periods]
    if each is not None and (every := value.greeks):
        columns = {name: getattr(each, name) for name in GREEK_FIELDS}
        totals = {name: every[name] for name in GREEK_FIELDS}  # NaN is null
        answer |= {"greeks": totals, "period_greeks": columns}
        for i, its_notices in enumerate(notices):
            gamma, d_beta = each.gamma[i : i + 1] * request.notional, each.d_beta[i : i + 1]
            its_notices += greek_notices(gamma, d_beta, np.array([request.strike]), kind)
    return answer | {"warnings": warnings(_merged(notices))}


def _task(request: CapRequest, period: Period, numerics: Numerics) -> Task[Problem | AtTheMoney]:
    def answer(smile: SabrSmile) -> tuple[SabrSmile, list[Notice]]:
        notices = model_notices(smile, period.sabr, numerics)
        notices += doubt_periods(accrual=period.accrual)
        notices += doubt_discount_factor(period.discount_factor)
        check_priced_strikes(smile, np.array([request.strike]), "strike", notices)
        return smile, notices

    task = Task(period.sabr.problem(numerics), 1, WORK_PER_STRIKE, answer)
    return task._replace(work=work_with_greeks(task, OptionType.CALL)) if request.greeks else task


def _raise_first(results: Sequence[object]) -> None:
    for index, result in enumerate(results):
        if isinstance(result, PricingError):
            is_its_own = result.faults[0].field.startswith("sabr")
            raise result.within(f"periods.{index}") if is_its_own else result


def _merged(by_period: Sequence[list[Notice]]) -> list[Notice]:
    """One warning for each code: the first period's words, and all the periods that have it."""
    found: dict[str, tuple[str, dict[int, None]]] = {}
    for index, notices in enumerate(by_period):
        for code, message in notices:
            found.setdefault(code, (message, {}))[1][index] = None
    return [
        Notice(code, f"In periods {listing(indices)}, counted from 0. The first: {message}")
        for code, (message, indices) in found.items()
    ]
