"""Greeks as /price and /cap return them."""

from typing import Any

import numpy as np
from pydantic import BaseModel, create_model

from app.smiles.answers import price_fields, scaled
from app.smiles.schemas import PriceFields
from app.web.call import Result, Task
from app.web.fields import about
from service_core import greeks
from service_core.errors import Notice, listing
from service_core.market.options import OptionType
from service_core.numerics.jit import Floats
from service_core.sabr.at_the_money import AtTheMoney
from service_core.sabr.greeks import SOLVES
from service_core.sabr.smiles import SabrSmile
from service_core.sabr.solver import Problem

_CONVENTION = (
    "Derivatives of the price, multipliers included. The strike, the discounting and every input "
    "that is not named are held fixed. So is alpha, even if it came from an at-the-money vol."
)
# The description, an example, and what the price is divided by.
_GREEKS = {
    "delta": ("By the forward.", 0.69, "unit of the forward"),
    "bartlett_delta": (
        "By the forward, with alpha moving rho nu / (forward + shift)^beta times as much.",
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
}


def _model(name: str, as_lists: bool) -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for greek, (description, value, unit) in _GREEKS.items():
        number: Any = float | None if greek == "d_beta" else float
        kind, example = (list[number], [value]) if as_lists else (number, value)
        fields[greek] = kind, about(description, example, f"price per {unit}")
    return create_model(name, __doc__=_CONVENTION, **fields)


GreekLists: Any = _model("GreekLists", as_lists=True)
GreekTotals: Any = _model("GreekTotals", as_lists=False)


def with_work_of_greeks(task: Task[Problem | AtTheMoney]) -> Task[Problem | AtTheMoney]:
    return task._replace(work=task.work + SOLVES * (task.problem.plan.work + task.work))


def price_and_greek_fields(smile: SabrSmile, request: PriceFields, notices: list[Notice]) -> Result:
    priced = price_fields(smile, request, notices)
    strikes, option_type = priced["strikes"], request.option_type
    found = greeks(smile, strikes, option_type)
    notices += greek_notices(found.gamma, found.d_beta, strikes, option_type)
    fields = {
        name: values if np.isnan(values).all() else scaled(values, request.multiplier)
        for name, values in found._asdict().items()
    }
    return priced | {"greeks": fields}


def greek_notices(gamma: Floats, d_beta: Floats, strikes: Floats, option_type: str) -> list[Notice]:
    notices = []
    if np.isnan(d_beta).all():
        message = "There is no `d_beta`: this model cannot be solved with a beta above 0."
        notices.append(Notice("no_greek", message))
    if not OptionType.parse(option_type, "option_type").is_digital and (gamma < 0.0).any():
        message = (
            f"Gamma is negative at {listing(strikes[gamma < 0.0])}. The model itself does this "
            "where a call is far out of the money and its rate can reach the floor. It is no "
            "arbitrage."
        )
        notices.append(Notice("negative_gamma", message))
    return notices
