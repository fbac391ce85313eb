"""Option types, and the implied vol of one option's undiscounted price."""

import math

import numpy as np

from service_core.checks import real
from service_core.choices import Choice
from service_core.errors import InvalidInputError
from service_core.market.implied import bachelier_deviation, black_deviation
from service_core.numerics.jit import Floats

# A price this many roundings under its intrinsic value is taken to be at it.
ROUNDINGS = 4


class OptionType(Choice):
    """A payer is a call on the rate, and a receiver a put. A digital pays 1."""

    CALL = "call"
    PUT = "put"
    STRADDLE = "straddle"
    DIGITAL_CALL = "digital_call"
    DIGITAL_PUT = "digital_put"
    PAYER = "payer"
    RECEIVER = "receiver"

    @property
    def is_digital(self) -> bool:
        return self not in LEGS


# How many calls and puts each type holds.
LEGS = {
    OptionType.CALL: (1.0, 0.0),
    OptionType.PAYER: (1.0, 0.0),
    OptionType.PUT: (0.0, 1.0),
    OptionType.RECEIVER: (0.0, 1.0),
    OptionType.STRADDLE: (1.0, 1.0),
}


def payoff_of(kind: OptionType, strike: float, levels: Floats) -> Floats:
    """A digital call pays above its strike, and a digital put at it or below."""
    if kind.is_digital:
        return np.asarray((levels > strike) == (kind is OptionType.DIGITAL_CALL), float)
    calls, puts = LEGS[kind]
    return np.maximum(calls * (levels - strike), puts * (strike - levels))


def legs_of(option_type: str) -> tuple[float, float]:
    """The calls and puts in an option that has an implied vol."""
    kind = OptionType.parse(option_type, "option_type")
    if kind.is_digital:
        raise InvalidInputError.at("option_type", f"A {kind} has no single implied vol.")
    return LEGS[kind]


def implied_normal_vol(
    price: float, forward: float, strike: float, expiry: float, option_type: str = "call"
) -> float:
    """The Bachelier vol of an undiscounted price. It is 0 at the intrinsic value.

    `expiry` is in years, and the vol is in the forward's unit per root year (0.0085 is 85 bp).
    """
    forward, strike = real(forward, "forward"), real(strike, "strike")
    time_value = _time_value(price, forward, strike, expiry, option_type)
    if time_value == 0.0:
        return 0.0
    deviation = bachelier_deviation(forward, strike, math.log(time_value))
    return deviation / math.sqrt(expiry)


def implied_black_vol(
    price: float,
    forward: float,
    strike: float,
    expiry: float,
    option_type: str = "call",
    shift: float = 0.0,
) -> float:
    """The shifted Black vol of an undiscounted price. It is 0 at the intrinsic value.

    `expiry` is in years, and the vol is a decimal per root year (0.2 is 20%).
    """
    forward, strike, shift = real(forward, "forward"), real(strike, "strike"), real(shift, "shift")
    time_value = _time_value(price, forward, strike, expiry, option_type)
    for field, level in (("forward", forward), ("strike", strike)):
        if level + shift <= 0.0:
            raise InvalidInputError.at(
                field, f"{level:g} with a shift of {shift:g} has no Black vol: raise the shift."
            )
    if time_value == 0.0:
        return 0.0
    deviation = black_deviation(forward + shift, strike + shift, math.log(time_value))
    if math.isnan(deviation):
        raise InvalidInputError.at(
            "price",
            f"{price:g} has a time value of {time_value:g}. Black's formula stays under "
            f"{min(forward, strike) + shift:g} at any vol.",
        )
    return deviation / math.sqrt(expiry)


def _time_value(
    price: float, forward: float, strike: float, expiry: float, option_type: str
) -> float:
    price, expiry = real(price, "price"), real(expiry, "expiry")
    if expiry <= 0.0:
        raise InvalidInputError.at("expiry", f"{expiry:g} must be above 0 for a vol to exist.")
    calls, puts = legs_of(option_type)
    intrinsic = calls * max(forward - strike, 0.0) + puts * max(strike - forward, 0.0)
    if price < intrinsic - ROUNDINGS * math.ulp(max(abs(forward), abs(strike))):
        raise InvalidInputError.at(
            "price", f"{price:.17g} is under the intrinsic value, {intrinsic:.17g}."
        )
    return max(price - intrinsic, 0.0) / (calls + puts)  # under 0 by rounding at most
