"""Checks that a smile's quotes are possible above an absorbing floor at -shift."""

import math
from collections.abc import Iterator

from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.prices import check_price_bounds
from service_core.market.quotes import Quotes
from service_core.market.shifts import dearest_quote, least_shift, shift_advice
from service_core.sabr.model import Sabr


def check_forward(quotes: Quotes, shift: float) -> None:
    """Refuse a forward under the floor, and advise a shift that clears the quotes too."""
    if quotes.forward <= -shift:
        raise InvalidInputError.at(
            "forward",
            f"{quotes.forward:g} must be above the absorbing floor, which is at {0.0 - shift:g}. "
            f"Use `boundary: free` with a beta under 0.5, or give {shift_advice(quotes)}",
        )


def check_floor(quotes: Quotes, shift: float) -> None:
    strikes = quotes.quoted.strikes
    if strikes[0] <= -shift:
        slip = " Strikes and offsets are decimals: -100 bp is -0.01." if strikes[0] < -0.1 else ""
        raise InvalidInputError.at(
            "shift",
            f"The quotes at {listing(strikes[strikes <= -shift])} are at or under the floor, "
            f"{0.0 - shift:g}, where the model has no vol.{slip} Leave them out, or give "
            f"{shift_advice(quotes)}",
        )
    check_price_bounds(quotes, shift)
    pairs = zip(strikes.tolist(), quotes.quoted.log_time_values.tolist(), strict=True)
    if all(log >= math.log(min(strike, quotes.forward) + shift) - 1e-9 for strike, log in pairs):
        raise InvalidInputError.at(
            quotes.source,
            f"No rate with a floor at {0.0 - shift:g} has options as dear as these. "
            f"{quotes.unit_advice()} If the rate can fall further, it needs a larger `shift`: "
            f"give {shift_advice(quotes)}",
        )


def shift_notices(quotes: Quotes, model: Sabr) -> Iterator[Notice]:
    if not model.dynamics.free and least_shift(quotes) > model.shift + 1e-9:
        yield Notice(
            "shift_too_small",
            f"With a floor at {0.0 - model.shift:g}, no arbitrage-free smile meets the lowest "
            f"quotes. {dearest_quote(quotes)} needs {shift_advice(quotes)}",
        )
