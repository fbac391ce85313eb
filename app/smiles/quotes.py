"""The fields that every calibration to one expiry shares."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from app.smiles.answers import VOL_WING, wing_notices
from app.smiles.schemas import PRICE, PayoffFields, StrikeFields
from app.web.fields import (
    PURE,
    RATE,
    YEARS,
    Answer,
    Levels,
    Name,
    Number,
    about,
    as_list,
    one_of,
    with_one_error,
)
from service_core import InvalidInputError, Quotes, quotes_from_prices
from service_core.errors import Notice
from service_core.market.options import LEGS
from service_core.market.quotes import Fit, VolType
from service_core.market.shifts import AUTO, default_quote_shift, is_auto
from service_core.market.units import doubt_discount_factor, doubt_levels
from service_core.numerics.jit import Floats

VOL = "as `vol_type`: decimal per root year (0.0085 is 85 bp, 0.2 is 20%)"
STRIKES = [0.01, 0.025, 0.05]
PRICES = [0.0173, 0.008, 0.0019]
EXAMPLE = {
    "forward": 0.025,
    "expiry": 10,
    "strikes": STRIKES,
    "vols": [0.0059, 0.0063, 0.0078],
    "vol_type": "normal",
}

Vols = Annotated[
    list[Number | None],
    Field(fail_fast=True),
    BeforeValidator(as_list, json_schema_input_type=list[float | None] | float),
]


def _number_or_auto(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    return AUTO if is_auto(value) else handler(value) + 0.0


Shift = Annotated[
    Number | Literal["auto"], WrapValidator(_number_or_auto), with_one_error("shift_type")
]


class QuotedPayoffFields(PayoffFields):
    option_type: Annotated[
        Name, WithJsonSchema({"type": "string", "enum": list(map(str, LEGS))})
    ] = about(
        "What `prices` are of. `payer` is a call and `receiver` a put.", "call", default="call"
    )


_FOR_PRICES = frozenset(QuotedPayoffFields.model_fields)


class QuoteFields(QuotedPayoffFields, StrikeFields):
    forward: Number = about("The forward.", 0.025, RATE)
    expiry: Number = about("Time to expiry.", 10, YEARS, exclusiveMinimum=0)
    vols: Vols | None = about("One for each strike; null for no quote.", EXAMPLE["vols"], VOL, None)
    prices: Vols | None = about(
        "In place of `vols`, as /price gives them; null for no quote.", PRICES, PRICE, None
    )
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "How `vols` are quoted, and required with them. With `prices`, the vols in which the fit "
        "measures its errors: by default `normal`.",
        "normal",
        default=None,
    )
    shift: Shift = about(
        "The model runs on the forward plus this. `auto` is the least of 0, 0.01, 0.02, ... that "
        "leaves the floor well clear of the quotes.",
        0.02,
        RATE,
        0.0,
    )
    quote_shift: Number | None = about(
        "The shift in which Black vols are quoted. By default `shift`, or 0 if that is `auto`.",
        0.01,
        RATE,
        None,
    )
    weights: Levels | None = about(
        "One for each strike. They multiply the squared errors in vol.", [1, 4, 1], PURE, None
    )

    def quotes(self) -> Quotes:
        forward, shift = self.forward + 0.0, default_quote_shift(self.quote_shift, self.shift)
        strikes = (self.required_strikes(forward) + 0.0).tolist()
        if self.prices is not None:
            if self.vols is not None:
                raise InvalidInputError.at("prices", "Give these or `vols`, not both.")
            return quotes_from_prices(
                self.prices,
                forward,
                strikes,
                self.expiry,
                self.option_type,
                shift,
                self.multiplier,
                VolType.NORMAL if self.vol_type is None else self.vol_type,
                self.weights,
            )
        if self.vols is None:
            raise InvalidInputError.at("vols", "Give `vols`, or `prices`.")
        if self.vol_type is None:
            message = f"This field is required with `vols`. Give one of {', '.join(VolType)}."
            raise InvalidInputError.at("vol_type", message)
        return Quotes(forward, self.expiry, strikes, self.vols, self.vol_type, shift, self.weights)

    def payoff_notices(self) -> list[Notice]:
        if self.prices is not None:
            return list(doubt_discount_factor(self.discount_factor))
        unused = sorted(self.model_fields_set & _FOR_PRICES)
        return [Notice("unused_field", f"`{name}` applies only to `prices`.") for name in unused]


class FitAnswer(Answer):
    strikes: list[float] = about("In the order asked.", STRIKES, RATE)
    fitted_vols: list[float | None] = about(
        "In the quotes' convention; null where the model has none.", EXAMPLE["vols"], VOL
    )
    rmse: float = about("The root mean square error over the quotes, unweighted.", 1e-5, VOL)
    max_error: float = about("The largest absolute error.", 2e-5, VOL)
    converged: bool = about("Whether the search reached a minimum.", True)
    quoted_vols: list[float | None] | None = about(
        "The vols that `prices` imply, if those were given.", EXAMPLE["vols"], VOL, None
    )
    vol_type: str | None = about("Their kind.", "normal", default=None)


def fit_fields(quotes: Quotes, fit: Fit[Any], notices: list[Notice]) -> dict[str, Any]:
    strikes: Floats = np.array(quotes.strikes)
    notices += fit.notices
    notices += doubt_levels("strikes", quotes.forward, strikes.min(), strikes.max())
    notices += wing_notices(fit.smile, strikes, VOL_WING)
    if np.isnan(fit.fitted_vols).any():
        notices += fit.smile.why_no_vols(strikes, fit.fitted_vols, fit.fitted_vols)
    implied = {"quoted_vols": quotes.vols, "vol_type": str(quotes.vol_type)}
    return {
        "strikes": strikes,
        **(implied if quotes.source == "prices" else {}),
        "fitted_vols": fit.fitted_vols,
        "rmse": fit.rmse,
        "max_error": fit.max_error,
        "converged": fit.converged,
    }
