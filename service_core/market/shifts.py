"""How far under a market's quotes a model's floor, at -shift, has to lie."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Final

from service_core.checks import instance
from service_core.choices import canonical
from service_core.market.quote_kernels import highest_floor
from service_core.market.quotes import HIGH_RATE, Quotes

AUTO: Final = "auto"

# A quote is near the floor within a deviation of it, or the first of these shares of the way to
# the forward. Past the second, it never is.
NEAR_FLOOR, NEVER_NEAR = 0.25, 0.6
# A fit's own deviation, before any rate is absorbed, can be this many times the quotes'.
_DEVIATIONS = 1.5
_STEPS_PER_UNIT = 100


def is_auto(shift: object) -> bool:
    """Whether a fit is to choose this shift itself."""
    return isinstance(shift, str) and canonical(shift) == AUTO


def auto_shift(smiles: Sequence[Quotes]) -> float:
    """The least of 0, 0.01, 0.02, ... that leaves the floor well clear of every forward and quote.

    It is 0 for positive levels of the size of a share's or a currency's.
    """
    for i, quotes in enumerate(smiles):
        instance(quotes, Quotes, f"smiles.{i}")
    return max(map(_clear_shift, smiles), default=0.0)


def least_shift(quotes: Quotes) -> float:
    """With any less, no arbitrage-free smile reaches the quotes."""
    return -highest_floor(quotes.forward, quotes.quoted.strikes, quotes.quoted.log_time_values)


def shift_advice(quotes: Quotes) -> str:
    """The end of a sentence that asks for a shift with which a smile can reach the quotes."""
    # Rounded down, or to the lowest strike itself, it would be refused again.
    enough = float(Context(3, ROUND_CEILING).create_decimal(least_shift(quotes) + 1e-12))
    percent = f" ({enough:.2%})" if quotes.is_rate else ""
    return f"a `shift` of at least {enough:g}{percent}{_or_auto(quotes, enough)}"


def larger_shift_advice(quotes: Quotes, shift: float) -> str:
    """The same for a `shift` that reaches the quotes, but leaves them little room."""
    return f"a larger `shift`{_or_auto(quotes, max(shift, least_shift(quotes)))}"


def _or_auto(quotes: Quotes, to_beat: float) -> str:
    chosen = _clear_shift(quotes)
    auto = f', or `shift: "auto"`, which is {chosen:g} here' if chosen > to_beat else ""
    # Left to its default, `quote_shift` would follow the new shift, and change the quotes.
    keep = f" Give `quote_shift={quotes.shift:g}` with it." if quotes.is_black else ""
    if quotes.may_be_unshifted:
        keep += " But if the vols are unshifted, keep the `shift` and give `quote_shift=0`."
    return f"{auto}.{keep}"


def _clear_shift(quotes: Quotes) -> float:
    forward = quotes.forward
    lowest = min(float(quotes.quoted.strikes[0]), forward)
    if lowest > 0.0 and not quotes.is_rate:
        return 0.0

    def leaving(share: float) -> float:
        """The shift that puts the lowest quote this share of the way from floor to forward."""
        return (share * forward - lowest) / (1.0 - share)

    deviation = quotes.central_deviation()
    for_strikes = min(
        max(_DEVIATIONS * deviation - lowest, leaving(NEAR_FLOOR)), leaving(NEVER_NEAR)
    )
    for_prices = max(deviation - forward, least_shift(quotes))
    # No rate's prices ask for so much. Such a smile has a slip in it, which its own fit reports,
    # and it must not set the shift of the sound ones.
    is_slip = quotes.is_rate and for_prices > HIGH_RATE
    needed = for_strikes if is_slip else max(for_strikes, for_prices)
    return max(math.floor(_STEPS_PER_UNIT * needed + 1e-9) + 1, 0) / _STEPS_PER_UNIT
