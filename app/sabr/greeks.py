"""Greeks as /price and /cap return them."""

import math
from collections.abc import Container, Iterable
from typing import Any, NamedTuple

import numpy as np
from pydantic import create_model

from app.smiles.answers import warnings
from app.smiles.schemas import PriceFields
from app.web.call import Result, Task
from app.web.fields import about
from service_core.errors import Notice, PricingError, attempt, listing, or_raise
from service_core.market.notionals import scaled
from service_core.market.options import OptionType
from service_core.market.smile import extremes
from service_core.numerics.jit import Floats
from service_core.sabr.solver import (
    D_BETA,
    GAMMA,
    SOLVES,
    AtTheMoney,
    Options,
    Problem,
    SabrSmile,
    digital_gamma_work,
    greek_tables,
)

_CONVENTION = (
    "Derivatives of the price, multipliers included. The strike, the discounting and every input "
    "that is not named are held fixed. So is alpha, even if it came from an at-the-money vol."
)
# In the order of the core's GREEKS: the description, an example, and what the price is divided by.
GREEK_FIELDS = {
    "delta": ("By the forward, with alpha, beta, rho and nu held.", 0.69, "unit of the forward"),
    "bartlett_delta": (
        "By the forward, with beta, rho and nu held, and alpha moving rho nu / (forward + "
        "shift)^beta times as much.",
        0.45,
        "unit of the forward",
    ),
    "gamma": ("By the forward, twice.", 18.0, "unit of the forward, squared"),
    "vega": (
        "By the at-the-money normal vol, which alpha moves. Times 0.0001, it is per basis point.",
        1.26,
        "unit of normal vol",
    ),
    "theta": ("As time passes and the expiry shrinks.", -3e-4, "year"),
    "d_alpha": ("By alpha.", 0.08, "unit of alpha"),
    "d_beta": (
        "By beta, which moves the level of vols too. Null where beta cannot move.",
        -0.03,
        "unit of beta",
    ),
    "d_rho": ("By rho.", 1e-3, "unit of rho"),
    "d_nu": ("By nu.", 2e-4, "unit of nu"),
    "sticky_strike_delta": (
        "By the forward, with the normal vol at each strike held: Bachelier's delta. A digital's "
        "is that of a tight call spread, so it has the skew.",
        0.5,
        "unit of the forward",
    ),
    "fixed_atm_delta": (
        "By the forward, with rho, nu and the normal vol at the moving forward held.",
        0.47,
        "unit of the forward",
    ),
}


def greek_fields(
    names: Iterable[str], as_lists: bool, may_be_null: Container[str] = ("d_beta",)
) -> dict[str, Any]:
    fields = {}
    for greek in names:
        description, value, unit = GREEK_FIELDS[greek]
        number: Any = float | None if greek in may_be_null else float
        kind, example = (list[number], [value]) if as_lists else (number, value)
        fields[greek] = kind, about(description, example, f"price per {unit}")
    return fields


GreekLists: Any = create_model(
    "GreekLists", __doc__=_CONVENTION, **greek_fields(GREEK_FIELDS, True)
)
GreekTotals: Any = create_model(
    "GreekTotals", __doc__=_CONVENTION, **greek_fields(GREEK_FIELDS, False)
)


def work_with_greeks(task: Task[Problem | AtTheMoney], kind: OptionType) -> float:
    model, plan = task.problem.model, task.problem.plan
    work = task.work + SOLVES * (plan.work + task.work)
    if kind.is_digital:
        work += digital_gamma_work(model, plan)
    return work


class _Priced(NamedTuple):
    result: Result
    options: Options
    multiplier: float


def with_greeks(
    task: Task[Problem | AtTheMoney], request: PriceFields
) -> Task[Problem | AtTheMoney]:
    """A /price task that also gives the Greeks. Those of a batch are solved together."""
    kind = OptionType.parse(request.option_type, "option_type")

    def answer(smile: SabrSmile) -> _Priced:
        result = task.answer(smile)
        return _Priced(result, Options(smile, result["strikes"], kind), request.multiplier)

    return Task(task.problem, task.strikes, work_with_greeks(task, kind), answer, _add_greeks)


def _add_greeks(priced: list[_Priced]) -> list[Result | PricingError]:
    tables = greek_tables([one.options for one in priced])
    return [attempt(_result, *pair) for pair in zip(priced, tables, strict=True)]


def _result(priced: _Priced, found: Floats | PricingError) -> Result:
    table, (result, (_, strikes, kind), multiplier) = or_raise(found), priced
    result["warnings"] += warnings(greek_notices(table[GAMMA], table[D_BETA], strikes, kind))
    if multiplier != 1.0:
        scaled(table[~np.isnan(table)], multiplier)  # which refuses an overflow
    greeks = dict(zip(GREEK_FIELDS, multiplier * table, strict=False))
    return {"strikes": strikes, "prices": result["prices"], "greeks": greeks, **result}


def greek_notices(gamma: Floats, d_beta: Floats, strikes: Floats, kind: OptionType) -> list[Notice]:
    notices = []
    if math.isnan(d_beta[0]):
        message = "There is no `d_beta`: this model cannot be solved with a beta above 0."
        notices.append(Notice("no_greek", message))
    if extremes(gamma)[0] < 0.0 and not kind.is_digital:
        message = (
            f"Gamma is negative at {listing(strikes[gamma < 0.0])}. The model itself does this "
            "where a call is far out of the money and its rate can reach the floor. It is no "
            "arbitrage."
        )
        notices.append(Notice("negative_gamma", message))
    return notices
