"""Options' prices as quotes: the vols that they imply, and why some imply none."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.checks import LARGEST, floats, real, reals
from service_core.errors import InvalidInputError, Notice, listing, require_positive
from service_core.market.implied import implied_vols
from service_core.market.options import ROUNDINGS, legs_of
from service_core.market.quotes import Quotes, VolType
from service_core.market.shifts import shift_advice
from service_core.market.smile import as_levels
from service_core.numerics.jit import Floats
from service_core.printing import brief

Prices = ArrayLike | Sequence[float | None]

_ADVICE = (
    "Check `option_type`, and that `discount_factor`, `annuity` and `notional` are those that the "
    "prices include."
)


@brief
class ImpliedVols(NamedTuple):
    """Vols per root year, parallel to the strikes. Where a price has none, NaN and a notice."""

    normal: Floats
    black: Floats
    notices: tuple[Notice, ...]


class PricedQuotes(Quotes):
    """Quotes that came as prices, so that a message about them speaks of prices."""

    __slots__ = ()
    source: ClassVar[str] = "prices"

    @property
    def may_be_unshifted(self) -> bool:
        return False

    def unit_advice(self) -> str:
        return _ADVICE


def vols_from_prices(
    prices: Prices,
    forward: float,
    strikes: ArrayLike,
    expiry: float,
    option_type: str = "call",
    shift: float = 0.0,
    multiplier: float = 1.0,
) -> ImpliedVols:
    """The normal and the shifted Black vol of each price. A price of None or NaN is no quote.

    `multiplier` is what the prices include: the discount factor, the annuity and the notional.
    """
    forward, expiry, shift = real(forward, "forward"), real(expiry, "expiry"), real(shift, "shift")
    require_positive("expiry", expiry)
    strikes = as_levels(strikes, "strikes")
    values = _time_values(prices, forward, strikes, option_type, multiplier)
    normal, black = vols_of_time_values(values, forward, strikes, expiry, shift)
    is_under_floor = (values > 0.0) & (np.minimum(strikes, forward) <= -shift)
    is_too_high = (values > 0.0) & (np.isnan(normal) | (np.isnan(black) & ~is_under_floor))
    causes = (
        (values <= 0.0, "There is no vol at {}: the price is not above the intrinsic value."),
        (is_too_high, "There is no Black vol at {}: no finite vol gives so high a price."),
    )
    messages = [f"{text.format(listing(strikes[at]))} {_ADVICE}" for at, text in causes if at.any()]
    if is_under_floor.any():
        messages.append(
            f"There is no Black vol at {listing(strikes[is_under_floor])}: strike and forward must "
            "both be above -shift. Give a larger `shift`."
        )
    return ImpliedVols(normal, black, tuple(Notice("no_implied_vol", text) for text in messages))


def quotes_from_prices(
    prices: Prices,
    forward: float,
    strikes: ArrayLike,
    expiry: float,
    option_type: str = "call",
    shift: float = 0.0,
    multiplier: float = 1.0,
    vol_type: str = VolType.NORMAL,
    weights: Sequence[float] | None = None,
) -> Quotes:
    """Quotes to fit, from prices given as to `vols_from_prices`. One that has no vol is refused.

    `vol_type` is the kind of vol in which a fit measures its errors, and `shift` that of Black's.
    """
    forward, expiry, shift = real(forward, "forward"), real(expiry, "expiry"), real(shift, "shift")
    require_positive("expiry", expiry)
    strikes, prices = as_levels(strikes, "strikes"), floats(cast(ArrayLike, prices), "prices")
    is_black = VolType.parse(vol_type, "vol_type") is VolType.BLACK
    values = _time_values(prices, forward, strikes, option_type, multiplier)
    vols = vols_of_time_values(values, forward, strikes, expiry, shift)[int(is_black)]
    if (is_refused := np.isnan(vols) & ~np.isnan(prices)).any():
        i = int(is_refused.argmax())
        price, strike = float(prices[i]), float(strikes[i])
        if values[i] <= 0.0:
            intrinsic = multiplier * float(_intrinsic(forward, strikes, legs_of(option_type))[i])
            raise InvalidInputError.at(
                f"prices.{i}",
                f"{price:.12g} has no time value: at the strike {strike:g}, the intrinsic value "
                f"is {intrinsic + 0.0:.12g}. For no quote, give null. {_ADVICE}",
            )
        if is_black and (least := min(strike, forward)) <= -shift:
            raise InvalidInputError.at(
                "quote_shift",
                f"Black vols with a shift of {shift:g} do not exist at {least:g}. Give a larger "
                "`quote_shift`, or `vol_type: normal`.",
            )
        raise InvalidInputError.at(
            f"prices.{i}",
            f"{price:.12g} is more than any {vol_type} vol gives at the strike {strike:g}. "
            f"{_ADVICE}",
        )
    return PricedQuotes(forward, expiry, strikes.tolist(), vols.tolist(), vol_type, shift, weights)


def check_price_bounds(quotes: Quotes, shift: float) -> None:
    """With a floor at -shift, a put is worth less than the distance from its strike to there."""
    if not isinstance(quotes, PricedQuotes):
        return
    strikes, _, _, log_values = quotes.quoted
    is_over = np.exp(log_values) >= np.minimum(strikes, quotes.forward) + shift
    if is_over.any():
        first = int(is_over.argmax())
        cure = f" If it can fall further, give {shift_advice(quotes)}" if quotes.is_rate else ""
        raise InvalidInputError.at(
            f"prices.{quotes.places[first]}",
            f"No option at the strike {strikes[first]:g} is worth so much, if the forward has a "
            f"floor at {0.0 - shift:g}.{cure} {_ADVICE}",
        )


def time_values(
    prices: Floats, forward: float, strikes: Floats, legs: tuple[ArrayLike, ArrayLike]
) -> Floats:
    """For each option, of undiscounted prices of so many calls and puts. Rounding counts as 0."""
    intrinsic = _intrinsic(forward, strikes, legs)
    rounding = ROUNDINGS * np.spacing(np.maximum(np.abs(strikes), abs(forward))) * (intrinsic > 0.0)
    values = prices - intrinsic
    return np.where(np.abs(values) <= rounding, 0.0, values / np.add(*legs))


def vols_of_time_values(
    values: Floats, forward: float, strikes: Floats, expiry: float, shift: float
) -> Floats:
    """Rows of normal and of Black vols, with NaN where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        vols = implied_vols(forward, shift, expiry, floats(strikes, "strikes"), np.log(values))
    is_usable: NDArray[np.bool_] = (vols > 0.0) & (vols <= LARGEST)
    return np.where(is_usable, vols, np.nan)


def _time_values(
    prices: Prices, forward: float, strikes: Floats, option_type: str, multiplier: float
) -> Floats:
    prices, legs = floats(cast(ArrayLike, prices), "prices"), legs_of(option_type)
    reals(np.where(np.isnan(prices), 0.0, prices), "prices")
    if prices.size != strikes.size:
        message = f"There are {prices.size} of them for {strikes.size} strikes."
        raise InvalidInputError.at("prices", message)
    if real(multiplier, "notional") == 0.0:
        raise InvalidInputError.at("notional", "With a multiplier of 0, a price implies nothing.")
    with np.errstate(over="ignore"):
        return time_values(prices / multiplier, forward, strikes, legs)


def _intrinsic(forward: float, strikes: Floats, legs: tuple[ArrayLike, ArrayLike]) -> Floats:
    calls, puts = legs
    return np.maximum(np.multiply(calls, forward - strikes), np.multiply(puts, strikes - forward))
