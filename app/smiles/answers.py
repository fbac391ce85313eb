"""A smile's prices, vols and density as response fields, with the warnings that go with them.

Each function appends its warnings to `notices`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from app.smiles.schemas import DensityFields, PriceFields, StrikeFields
from service_core.errors import Notice, listing
from service_core.market.notionals import scaled
from service_core.market.options import OptionType
from service_core.market.smile import Smile, all_finite, extremes
from service_core.market.units import (
    doubt_discount_factor,
    doubt_forward,
    doubt_levels,
    doubt_offsets,
)
from service_core.numerics.jit import Floats

VOL_WING = "The grid cannot resolve prices at {}, so the vols there follow the smile's asymptote."


def warnings(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"code": code, "message": message} for code, message in notices]


def solved_fields(
    smile: Smile, request: PriceFields | StrikeFields | DensityFields, notices: list[Notice]
) -> dict[str, Any]:
    """Whichever of the three the request asks for."""
    if isinstance(request, PriceFields):
        return price_fields(smile, request, notices)
    if isinstance(request, StrikeFields):
        return smile_fields(smile, request, notices)
    return density_fields(smile, request, notices)


def price_fields(smile: Smile, request: PriceFields, notices: list[Notice]) -> dict[str, Any]:
    strikes = request.required_strikes(smile.forward)
    kind = OptionType.parse(request.option_type, "option_type")
    prices = scaled(smile.prices_at(strikes, kind), request.multiplier)
    notices += doubt_discount_factor(request.discount_factor)
    check_priced_strikes(smile, strikes, request.strike_field, notices)
    return {"strikes": strikes, "prices": prices}


def check_priced_strikes(smile: Smile, strikes: Floats, field: str, notices: list[Notice]) -> None:
    wing = "The grid cannot resolve the time values at {}: they are too small, or near its edge."
    least = _check_levels(smile, strikes, field, wing, notices)
    if least - smile.floor < 0.01 * (smile.forward - smile.floor):
        notices += smile.floor_notices(strikes)


def smile_fields(smile: Smile, request: StrikeFields, notices: list[Notice]) -> dict[str, Any]:
    strikes = request.given_strikes(smile.forward)
    if strikes is None:
        strikes = smile.plot_strikes()
    normal, black = smile.vols(strikes)
    _check_levels(smile, strikes, request.strike_field, VOL_WING, notices)
    if not (all_finite(normal) and all_finite(black)):
        notices += smile.why_no_vols(strikes, normal, black)
    return {"strikes": strikes, "normal_vols": normal, "black_vols": black}  # NaN goes as null


def density_fields(smile: Smile, request: DensityFields, notices: list[Notice]) -> dict[str, Any]:
    if request.at is None:
        at, density = smile.nodal_density()
    else:
        at = np.array(request.at)
        density = smile.density(at)
        wing = "The density at {} is too far in the tail to resolve, and may show as 0."
        _check_levels(smile, at, "at", wing, notices)
    fields = {"at": at, "density": density, "cdf": smile.cdf(at)}
    if request.probabilities is not None:
        chances = np.array(request.probabilities)
        fields |= {"probabilities": chances, "quantiles": smile.quantiles(chances)}
    return fields | smile.support._asdict()


def _check_levels(
    smile: Smile, levels: Floats, field: str, wing: str, notices: list[Notice]
) -> float:
    """Returns the least of them."""
    least, most = extremes(levels)
    if field == "strike_offsets":
        notices += doubt_offsets(smile.forward, least, most)
    else:
        notices += doubt_levels(field, smile.forward, least, most)
    lowest, highest = smile.resolved_range
    if least < lowest or most > highest:
        notices += wing_notices(smile, levels, wing)
        notices += doubt_forward(smile, least, most)
    return least


def wing_notices(smile: Smile, levels: Floats, message: str) -> list[Notice]:
    outside, message = levels[smile.unresolved(levels)], smile.wing_message or message
    return [Notice("wing_extrapolated", message.format(listing(outside)))] if outside.size else []
