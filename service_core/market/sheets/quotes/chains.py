"""An option chain is turned into vols, with the forward and discount from put-call parity.

Call minus put equals discount * (forward - strike), which is linear in the strike.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.checks import floats, real
from service_core.errors import InvalidInputError, Notice, listing, require_positive
from service_core.market.prices import time_values, vols_of_time_values
from service_core.market.quotes import VolType
from service_core.numerics.jit import Floats

# A call and put are stale if their residual exceeds both this multiple of the median residual (six
# standard deviations of normal noise) and this share of the ATM straddle, which is over a tick.
_STALE_RATIO, _STALE_SHARE = 9.0, 0.005
# A residual of this share of the straddle would move vols near the money by about the same share.
_LARGE_SHARE = 0.05
_FEWEST_PAIRS = 4  # With fewer pairs, an outlier cannot be identified.
_MOST_IN_FIRST_LINE = 100  # The robust line uses at most this many pairs, as its cost is quadratic.
_LOW_DISCOUNT, _HIGH_DISCOUNT = 0.02, 1.2


class ChainQuotes(NamedTuple):
    """`vols` has one per strike, and `is_call` says whether it came from the call or the put."""

    forward: float
    discount_factor: float
    vols: Floats
    is_call: NDArray[np.bool_]
    notices: tuple[Notice, ...]


class _UnsettledError(InvalidInputError):
    """Put-call parity cannot imply the forward, so the caller must give it."""

    cause: str

    @classmethod
    def since(cls, cause: str) -> Self:
        error = cls.at(
            "forward", f"Put-call parity cannot settle the forward: {cause}. Give `forward`."
        )
        error.cause = cause
        return error


class _Parity(NamedTuple):
    forward: float
    discount: float
    notices: tuple[Notice, ...] = ()


def implied_quotes(
    expiry: float,
    strikes: ArrayLike,
    calls: ArrayLike,
    puts: ArrayLike,
    forward: float | None,
    discount_factor: float | None,
    vol_type: str,
    shift: float,
) -> ChainQuotes:
    """Imply vols from the out-of-the-money mids, or from the only side that the chain quotes.

    NaN marks a missing price. A vol is NaN if its price is missing or implies no vol.
    """
    expiry, shift = real(expiry, "expiry"), real(shift, "shift")
    require_positive("expiry", expiry)
    if discount_factor is not None:
        require_positive("discount_factor", discount_factor)
    is_black = VolType.parse(vol_type, "vol_type") is VolType.BLACK
    strikes, calls, puts = floats(strikes, "strikes"), floats(calls, "calls"), floats(puts, "puts")
    forward, discount, notices = _parity(strikes, calls, puts, forward, discount_factor)

    has_calls, has_puts = not np.isnan(calls).all(), not np.isnan(puts).all()
    is_call = strikes >= forward if has_calls and has_puts else np.full(strikes.size, has_calls)
    prices = np.where(is_call, calls, puts) / discount
    values = time_values(prices, forward, strikes, (1.0 * is_call, 1.0 * ~is_call))
    vols = vols_of_time_values(values, forward, strikes, expiry, shift)[int(is_black)]
    if (has_no_vol := np.isnan(vols) & ~np.isnan(prices)).any():
        message = (
            f"No {vol_type} vol gives the prices at the strikes {listing(strikes[has_no_vol])}, "
            f"with a forward of {forward:g}. They were left out."
        )
        notices += (Notice("no_implied_vol", message),)
    return ChainQuotes(forward, discount, vols, is_call, notices)


def _parity(
    strikes: Floats, calls: Floats, puts: Floats, forward: float | None, discount: float | None
) -> _Parity:
    """Keep the forward and discount that are given, and imply the others from parity."""
    if forward is not None:
        forward = real(forward, "forward")
        if discount is not None:
            return _Parity(forward, discount)
    is_pair = np.isfinite(calls - puts)
    strikes, calls, puts = strikes[is_pair], calls[is_pair], puts[is_pair]
    count, needed = np.unique(strikes).size, 2 if discount is None else 1
    if count < needed:
        cause = f"{'only one' if count else 'no'} strike has both a call and a put"
        if forward is None:
            raise _UnsettledError.since(cause)
        return _undiscounted(forward, cause)

    straddle = float((calls + puts).min())
    if forward is None:
        return _line(strikes, calls - puts, straddle, discount)
    try:
        line = _line(strikes, calls - puts, straddle, discount)
    except _UnsettledError as error:
        return _undiscounted(forward, error.cause)
    notices = line.notices
    if line.discount * abs(line.forward - forward) > _LARGE_SHARE * straddle:
        message = f"Put-call parity gives a forward of {line.forward:g}, but {forward:g} was used."
        notices += (Notice("forward_mismatch", message),)
    return _Parity(forward, line.discount, notices)


def _line(strikes: Floats, gaps: Floats, straddle: float, given: float | None) -> _Parity:
    """Regress call minus put on the strike, leaving out the stale pairs."""
    is_stale = _stale(strikes, gaps, straddle)
    notices = []
    if is_stale.any():
        message = (
            f"The calls and puts at the strikes {listing(strikes[is_stale])} are off the others' "
            "put-call parity, and may be stale. They did not count towards the forward."
        )
        notices.append(Notice("off_parity", message))
    strikes, gaps = strikes[~is_stale], gaps[~is_stale]
    centred, discount = strikes - strikes.mean(), given
    if discount is None:
        discount = -float(centred @ (gaps - gaps.mean()) / (centred @ centred or np.inf))
    if not discount > 0.0:
        message = (
            "Call less put does not fall with the strike, as if the two were swapped. Head each "
            "column with its side, as in `put bid`."
        )
        raise InvalidInputError.at("forward", message)
    forward = float(strikes.mean() + gaps.mean() / discount)
    residual = float(np.median(np.abs(gaps - discount * (forward - strikes))))
    if not residual <= _LARGE_SHARE * straddle:
        slope = "" if given is None else f" with the discount factor {given:g}"
        raise _UnsettledError.since(
            f"call less put is typically {residual:.3g} off a straight line{slope}"
        )
    if given is None and discount > _HIGH_DISCOUNT:
        message = (
            f"Put-call parity gives a discount factor of {discount:g}. The prices were taken to "
            "include an annuity or a notional."
        )
        notices.append(Notice("suspicious_units", message))
    elif given is None and discount < _LOW_DISCOUNT:
        message = (
            f"Put-call parity gives a discount factor of {discount:g}, so the strikes and the "
            "prices may be in different units. The forward is in that of the strikes."
        )
        notices.append(Notice("suspicious_units", message))
    return _Parity(forward, discount, tuple(notices))


def _stale(strikes: Floats, gaps: Floats, straddle: float) -> NDArray[np.bool_]:
    """Flag the pairs far from Siegel's repeated-median line, which is robust to outliers."""
    first = np.unique(strikes, return_index=True)[1]
    if first.size < _FEWEST_PAIRS:
        return np.zeros(strikes.size, bool)
    voters = first[:: -(-first.size // _MOST_IN_FIRST_LINE)]
    x, y, others = strikes[voters], gaps[voters], ~np.eye(voters.size, dtype=bool)
    slopes = np.subtract.outer(y, y)[others] / np.subtract.outer(x, x)[others]
    slope = np.median(np.median(slopes.reshape(voters.size, -1), axis=1))
    intercepts = gaps - slope * strikes
    residuals = np.abs(intercepts - np.median(intercepts))
    return np.asarray(residuals > max(_STALE_RATIO * np.median(residuals), _STALE_SHARE * straddle))


def _undiscounted(forward: float, cause: str) -> _Parity:
    message = f"The prices were taken as undiscounted, since {cause}."
    return _Parity(forward, 1.0, (Notice("assumed_discount", message),))
