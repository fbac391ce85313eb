"""The defaults of the two shifts, and how far under the quotes a model's floor has to lie.

`shift` is the model's: its floor is at -shift. `quote_shift` is the one in which Black vols are
quoted. The first four functions decide what each is when it is left out, or is "auto".
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_CEILING, Context
from typing import Final, NamedTuple

import numpy as np

from service_core.checks import LARGEST, instance, real
from service_core.choices import canonical
from service_core.errors import Notice
from service_core.market.quote_kernels import highest_floor
from service_core.market.quotes import HIGH_RATE, Quotes
from service_core.numerics.slices import checkpoint

AUTO: Final = "auto"

# A quote is near the floor within a deviation of it, or the first of these shares of the way to
# the forward. Past the second, it never is.
NEAR_FLOOR, NEVER_NEAR = 0.25, 0.6
# A fit's own deviation, before any rate is absorbed, can be this many times the quotes'.
_DEVIATIONS = 1.5
_STEPS_PER_UNIT = 100
# No rate's prices ask for more. A quote that does is a slip, which its own fit reports.
_MOST_STEPS = round(HIGH_RATE * _STEPS_PER_UNIT)
# So many quotes nearest the forward say how wide a smile is, so that no one of them decides it.
_CENTRAL_QUOTES = 5
_MOST_NAMED = 5


class _Ask(NamedTuple):
    """The shift that one quote needs, or two neighbours do. The places are in `Quotes.quoted`."""

    high: int
    low: int
    shift: float

    @property
    def steps(self) -> int:
        return _steps_over(self.shift)


def default_quote_shift(*nearest_first: float | str | None) -> float:
    """Black vols take the first shift that is given, and the model's `shift` comes last.

    "auto" counts as 0, since the shift that a fit chooses must not change what the quotes mean.
    """
    for shift in nearest_first:
        if shift is not None:
            return 0.0 if is_auto(shift) else real(shift, "shift")
    return 0.0


def default_shift(shift: float | str | None, of_smiles: Iterable[float | None]) -> float | str:
    """A model with no `shift` takes the largest that comes with its smiles, or 0."""
    return max((one or 0.0 for one in of_smiles), default=0.0) if shift is None else shift


def shift_for_files(shift: float | str | None, quote_shift: float | None) -> float | str | None:
    """A file's own shift is the model's too, but a `quote_shift` given beside a file is not."""
    return 0.0 if shift is None and quote_shift is not None else shift


def chosen_shift(
    shift: float | str, smiles: Iterable[Quotes], has_floor: bool
) -> tuple[float, Iterable[Notice]]:
    """The model's shift as a number. "auto" is one shift for all the smiles, or 0 with no floor."""
    if not is_auto(shift):
        return real(shift, "shift"), ()
    chosen = auto_shift(floored := list(smiles) if has_floor else [])
    return chosen, auto_shift_notices(floored, chosen)


def is_auto(shift: object) -> bool:
    """Whether a fit is to choose this shift itself."""
    return isinstance(shift, str) and canonical(shift) == AUTO


def auto_shift(smiles: Sequence[Quotes]) -> float:
    """The least of 0, 0.01, 0.02, ... that leaves the floor well clear of every forward and quote.

    One quote raises it by a step at most: it is the least, over all lower shifts too, of the shift
    plus a step for each quote that would have to be left out there.
    It is 0 for positive levels of the size of a share's or a currency's.
    """
    for i, quotes in enumerate(smiles):
        instance(quotes, Quotes, f"smiles.{i}")
    needs = [_needs(quotes) for quotes in smiles]
    least = max((steps for steps, _ in needs), default=0)
    asking = [[ask for ask in asks if least < ask.steps <= _MOST_STEPS] for _, asks in needs]
    asking = [asks for asks in asking if asks]
    best = max((ask.steps for asks in asking for ask in asks), default=least)
    for steps in range(best - 1, least - 1, -1):
        checkpoint()
        left_out = sum(_left_out(asks, steps) for asks in asking)
        if least + left_out >= best:
            break
        best = min(best, steps + left_out)
    return best / _STEPS_PER_UNIT


def auto_shift_notices(smiles: Sequence[Quotes], shift: float) -> Iterator[Notice]:
    """Name the quotes that ask for more than the `shift` that `auto_shift` chose."""
    asking = [
        (most, quotes)
        for quotes in smiles
        if (asks := _needs(quotes)[1])
        and (most := max(asks, key=lambda ask: ask.steps)).steps > round(shift * _STEPS_PER_UNIT)
    ]
    if not asking:
        return
    asking.sort(key=lambda pair: -pair[0].steps)
    named = " ".join(
        f"{_named(quotes, ask)} asks for {ask.steps / _STEPS_PER_UNIT:g}."
        for ask, quotes in asking[:_MOST_NAMED]
    )
    more = len(asking) - _MOST_NAMED
    others = f" Quotes in {more} more smiles ask for more too." if more > 0 else ""
    yield Notice(
        "shift_not_followed",
        f'`shift: "auto"` is {shift:g}, since one quote may raise it by 0.01 at most. {named}'
        f"{others} Correct such a quote or leave it out. If it is right, give the `shift` that it "
        f"asks for.{_keeping_quotes(asking[0][1])}",
    )


def dearest_quote(quotes: Quotes) -> str:
    """The subject of a sentence: the quote that sets `least_shift`."""
    return _named(quotes, max(_price_asks(quotes), key=lambda ask: ask.shift))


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
    chosen = auto_shift([quotes])
    auto = f', or `shift: "auto"`, which is {chosen:g} here' if chosen > to_beat else ""
    return f"{auto}.{_keeping_quotes(quotes)}"


def _keeping_quotes(quotes: Quotes) -> str:
    """Left to its default, `quote_shift` would follow a new shift, and change the quotes."""
    keep = f" Give `quote_shift={quotes.shift:g}` with it." if quotes.is_black else ""
    if quotes.may_be_unshifted:
        keep += " But if the vols are unshifted, keep the `shift` and give `quote_shift=0`."
    return keep


def _named(quotes: Quotes, ask: _Ask) -> str:
    strikes = quotes.quoted.strikes
    beside = f", taken with the one at {strikes[ask.high]:g}," if ask.high > ask.low else ""
    return f"The quote at strike {strikes[ask.low]:g} and expiry {quotes.expiry:g}{beside}"


def _steps_over(shift: float) -> int:
    return max(math.floor(_STEPS_PER_UNIT * shift + 1e-9) + 1, 0)


def _needs(quotes: Quotes) -> tuple[int, list[_Ask]]:
    """The steps that the strikes need whatever their vols, and the asks for more, by strike.

    An ask depends on its own quotes' vols alone, which is what bounds one quote's effect.
    """
    checkpoint()
    forward, (strikes, _, _, logs) = quotes.forward, quotes.quoted
    lowest = min(float(strikes[0]), forward)
    if lowest > 0.0 and not quotes.is_rate:
        return 0, []

    def leaving(share: float) -> float:
        """The shift that puts the lowest quote this share of the way from floor to forward."""
        return (share * forward - lowest) / (1.0 - share)

    asks, least = list(_price_asks(quotes)), leaving(NEAR_FLOOR)
    central = np.abs(strikes - forward).argsort(kind="stable")[:_CENTRAL_QUOTES]
    vols = np.nan_to_num(quotes.implied(strikes[central], logs[central], quotes.shift)[0])
    for place, vol in zip(central.tolist(), vols.tolist(), strict=True):
        deviation = vol * math.sqrt(quotes.expiry)
        for_strikes = min(_DEVIATIONS * deviation - lowest, leaving(NEVER_NEAR))
        # The smile lifts the vols beside the money, so those ask for a step less.
        allowance = 0.0 if place == central[0] else 1.0 / _STEPS_PER_UNIT
        asks.append(_Ask(place, place, max(for_strikes, deviation - forward) - allowance))
    if not quotes.is_rate:  # a step of 0.01 means nothing at such levels
        return _steps_over(max(least, *(ask.shift for ask in asks))), []
    return _steps_over(least), sorted(ask for ask in asks if ask.shift > least)


def _price_asks(quotes: Quotes) -> Iterator[_Ask]:
    """Puts are convex and worthless at the floor, so each chord meets zero at or above it."""
    strikes, _, _, logs = quotes.quoted
    puts = np.exp(logs) + np.maximum(strikes - quotes.forward, 0.0)
    last_strike = last_put = math.inf
    for place, (strike, put) in enumerate(zip(strikes.tolist(), puts.tolist(), strict=True)):
        yield _Ask(place, place, put - strike)
        if put > last_put and strike > last_strike:
            # No chord is steeper than 1 without arbitrage.
            run = min(max((strike - last_strike) / (put - last_put), 1.0), LARGEST)
            yield _Ask(place, place - 1, last_put * run - last_strike)
        last_strike, last_put = strike, put


def _left_out(asks: list[_Ask], steps: int) -> int:
    """The fewest quotes without which none of a smile's asks is for more than `steps`."""
    unmet = [ask for ask in asks if ask.steps > steps]
    left_out = {ask.low for ask in unmet if ask.low == ask.high}
    for ask in unmet:
        if ask.low not in left_out:
            left_out.add(ask.high)  # the higher of two, since it may settle the next ask too
    return len(left_out)
