"""What a floor at -shift allows of a smile's quotes."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.quotes import Quotes
from service_core.market.shifts import auto_advice, least_shift
from service_core.sabr.model import Sabr


def check_floor(quotes: Quotes, shift: float) -> None:
    strikes = quotes.quoted.strikes
    if strikes[0] <= -shift:
        slip = " Strikes and offsets are decimals: -100 bp is -0.01." if strikes[0] < -0.1 else ""
        raise InvalidInputError.at(
            "shift",
            f"The quotes at {listing(strikes[strikes <= -shift])} are at or under the floor, "
            f"{0.0 - shift:g}, where the model has no vol. Leave them out, or give a `shift` of at "
            f"least {_rounded_up(least_shift(quotes)):g}.{slip or auto_advice(quotes)}",
        )
    room = np.minimum(strikes, quotes.forward) + shift
    if (quotes.quoted.log_time_values >= np.log(room) - 1e-9).all():
        raise InvalidInputError.at(
            "vols",
            f"No rate with a floor at {0.0 - shift:g} has options as dear as these. If the rate "
            f"can fall further, give a larger `shift`.{auto_advice(quotes)} {quotes.unit_advice()}",
        )


def _rounded_up(shift: float) -> float:
    """To three digits. Rounded down, it would be refused again."""
    return float(Context(3, ROUND_CEILING).create_decimal(shift))


def shift_notices(quotes: Quotes, model: Sabr) -> Iterator[Notice]:
    if not model.dynamics.free and (least := least_shift(quotes)) > model.shift + 1e-9:
        enough = _rounded_up(least)
        yield Notice(
            "shift_too_small",
            f"With a floor at {0.0 - model.shift:g}, no arbitrage-free smile meets the lowest "
            f"quotes. They need a `shift` of at least {enough:g} ({enough:.2%})."
            f"{auto_advice(quotes)}",
        )
