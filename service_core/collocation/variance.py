"""Variance swaps, and Dupire's local volatility."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from service_core.checks import instance, read_only, real
from service_core.choices import Choice
from service_core.collocation import integrals
from service_core.collocation.smile import CollocationSmile
from service_core.errors import (
    BEYOND_FLOATING_POINT,
    InvalidInputError,
    NotComputableError,
    Notice,
    listing,
    require_positive,
)
from service_core.market.dates import snap_to_dates
from service_core.market.smile import Smile, as_levels
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

# Quotes to one deviation each way leave 15% of a flat smile's variance in the wings.
_NOTABLE_WINGS = 0.25
_NOTABLE_GAP = 0.1  # between the two interpolations' local vols, relative


class Interpolation(Choice):
    """What is straight in time between two expiries: the total variance, or the price."""

    VARIANCE = "variance"
    PRICE = "price"


@brief
class LocalVols(NamedTuple):
    """Decimals per root year, by time and then by strike. NaN marks where there is none."""

    vols: Floats
    notices: tuple[Notice, ...]


def fair_variance(smile: CollocationSmile) -> float:
    """The variance a year that a log contract replicates (0.04 is a vol of 20%).

    This is (6.8) of Le Floc'h (2020).
    """
    instance(smile, CollocationSmile, "smile")
    if not smile.map.is_exponential or smile.shift:
        message = "Log returns need a level above 0: fit the kind `exp_bspline`, with no shift."
        raise InvalidInputError.at(
            "collocation.shift" if smile.map.is_exponential else "collocation.kind", message
        )
    x, chances = integrals.expectation_rule(smile.table[0])
    total = 2.0 * float(chances @ (math.log(smile.forward) - smile.map.polynomial(x)[0]))
    if not 0.0 < total / smile.expiry < math.inf:
        raise NotComputableError.at("collocation", BEYOND_FLOATING_POINT)
    return total / smile.expiry


def wing_share(smile: CollocationSmile) -> tuple[float | None, tuple[Notice, ...]]:
    """The share of `fair_variance` that options beyond the quotes replicate, if those are known."""
    if smile.model.quoted_range is None:
        return None, ()
    lowest, highest = smile.model.quoted_range
    x, chances = integrals.expectation_rule(smile.table[0])
    logs = smile.map.polynomial(x)[0]

    def beyond(strike: float, side: float) -> float:
        """The mean of the log contract's payoff, less its tangent at the strike, past it."""
        past = side * np.maximum(side * (logs - math.log(strike)), 0.0)
        return float(chances @ (np.expm1(past) - past))

    # Where the quotes lie to one side of the forward, the strikes between are extrapolated too.
    forward, quoted = smile.forward, 0.0
    for near, far, side in ((highest, lowest, -1.0), (lowest, highest, 1.0)):
        if side * (far - forward) > 0.0 and near > 0.0:
            inner = near if side * (near - forward) > 0.0 else forward
            quoted += beyond(inner, side) - (beyond(far, side) if far > 0.0 else 0.0)
    share = 1.0 - 2.0 * quoted / (fair_variance(smile) * smile.expiry)
    share = max(share, 0.0)  # by rounding, where the quotes cover everything
    message = (
        f"{share:.0%} of the variance comes from strikes outside {lowest:g} to {highest:g}, where "
        "the smile is only extended. Fit it to wider quotes."
    )
    return share, (Notice("wing_dependent", message),) if share > _NOTABLE_WINGS else ()


def _prices(smile: Smile, log_moneyness: Floats) -> Floats:
    """The time value over the strike, and the density times the strike."""
    levels = (smile.forward + smile.shift) * np.exp(log_moneyness)
    strikes = levels - smile.shift
    values = smile.time_values(strikes)
    return np.array([values / levels, smile.density(strikes) * levels])


def _variances(smile: Smile | None, k: Floats) -> Floats:
    """The total implied variance w, and its first two derivatives in the log moneyness k."""
    if smile is None:
        return np.zeros((3, k.size))
    levels = (smile.forward + smile.shift) * np.exp(k)
    strikes = levels - smile.shift
    deviation = smile.vols(strikes).black * math.sqrt(smile.expiry)
    w, d2 = deviation**2, -k / deviation - 0.5 * deviation
    bell = integrals.normal_density(d2)
    above = ndtr(d2) - smile.prices(strikes, "digital_call")
    slope = 2.0 * deviation * np.where(k >= 0.0, above, smile.cdf(strikes) - ndtr(-d2)) / bell
    convexity = smile.density(strikes) * levels * deviation / bell
    return np.array([w, slope, 2.0 * (convexity - _convexity(k, w, slope, 0.0))])


def _convexity(k: Floats, w: Floats, slope: Floats, bend: Floats | float) -> Floats:
    """The density over that of a flat smile: Gatheral, The Volatility Surface, (1.10)."""
    return (1.0 - 0.5 * k * slope / w) ** 2 - 0.25 * slope**2 * (1.0 / w + 0.25) + 0.5 * bend


def _local_variances(
    earlier: Smile | None, later: Smile, share: float, k: Floats, interpolation: Interpolation
) -> Floats:
    """Before the first expiry the variance is always straight, since today's density is a spike.

    That holds no arbitrage: `_convexity` is concave in the share, and not negative at 0 or 1.
    """
    if earlier is not None and interpolation == Interpolation.PRICE:
        by_price, first, second = True, _prices(earlier, k), _prices(later, k)
    else:
        by_price, first, second = False, _variances(earlier, k), _variances(later, k)
    growth = (second[0] - first[0]) / (later.expiry - (earlier.expiry if earlier else 0.0))
    between = (1.0 - share) * first + share * second
    convexity = 0.5 * between[1] if by_price else _convexity(k, *between)  # (8.91)
    return np.where((growth >= 0.0) & (convexity > 0.0), growth / convexity, np.nan)


def local_vols(
    smiles: Sequence[Smile],
    times: ArrayLike,
    strikes: ArrayLike,
    spot: float | None = None,
    interpolation: str = Interpolation.VARIANCE,
) -> LocalVols:
    """Dupire's vols, lognormal in the shifted level, from smiles by rising expiry.

    `times` are in years, and `strikes` and `spot` in the forwards' unit. Between expiries, values
    are straight at one moneyness.
    """
    smiles, times, strikes = list(smiles), as_levels(times, "times"), as_levels(strikes, "strikes")
    spot = None if spot is None else real(spot, "spot")
    interpolation = Interpolation.parse(interpolation, "interpolation")
    for field, count in (("smiles", len(smiles)), ("times", times.size), ("strikes", strikes.size)):
        if not count:
            raise InvalidInputError.at(field, "Give at least one.")
    _check_smiles(smiles)
    # The local vol jumps at an expiry, so a rounding must not carry a time across one.
    times = snap_to_dates(times, [smile.expiry for smile in smiles])
    _check_times(smiles, times, spot)
    shift, expiries = smiles[0].shift, [0.0, *(smile.expiry for smile in smiles)]
    logs = np.log(
        [
            smiles[0].forward + shift if spot is None else spot + shift,
            *(s.forward + shift for s in smiles),
        ]
    )
    require_positive("strikes", float(strikes.min()) + shift)
    vols, (beyond, apart) = np.empty((len(times), strikes.size)), np.zeros((2, strikes.size), bool)
    with np.errstate(all="ignore"):  # what has no local vol ends as NaN, and is reported
        for row, time in enumerate(times):
            checkpoint()
            n = int(np.searchsorted(expiries, time))
            share = (time - expiries[n - 1]) / (expiries[n] - expiries[n - 1])
            k = np.log(strikes + shift) - np.interp(time, expiries, logs)
            earlier, later = smiles[n - 2] if n > 1 else None, smiles[n - 1]
            vols[row] = np.sqrt(_local_variances(earlier, later, share, k, interpolation))
            if interpolation == Interpolation.PRICE:
                other = _local_variances(earlier, later, share, k, Interpolation.VARIANCE)
                apart |= np.abs(vols[row] / np.sqrt(other) - 1.0) > _NOTABLE_GAP
            for smile in filter(None, (earlier, later)):
                beyond |= smile.unresolved((smile.forward + shift) * np.exp(k) - shift)
    vols[np.isinf(vols)] = np.nan
    notices = [notice for pair in itertools.pairwise(smiles) for notice in _calendar_notices(*pair)]
    if beyond.any():
        message = f"At some times no quote reaches {listing(strikes[beyond])}."
        notices.append(Notice("wing_extrapolated", message))
    if apart.any():
        message = (
            f"At {listing(strikes[apart])}, the expiries are too far apart for straight prices: "
            f"at some times `interpolation: variance` differs by over {_NOTABLE_GAP:.0%}."
        )
        notices.append(Notice("interpolation_dependent", message))
    if (missing := np.isnan(vols).any(axis=0)).any():
        message = (
            f"At some times there is no local vol at {listing(strikes[missing])}: the price falls "
            "with time there, or the density between the expiries is not above 0."
        )
        notices.append(Notice("no_local_vol", message))
    return LocalVols(read_only(vols), tuple(notices))


def _check_smiles(smiles: Sequence[Smile]) -> None:
    for i, smile in enumerate(smiles):
        instance(smile, Smile, f"smiles.{i}")
    expiries, shift = [smile.expiry for smile in smiles], smiles[0].shift
    if not (np.diff(expiries) > 0.0).all():
        raise InvalidInputError.at("collocations", f"The expiries {listing(expiries)} must rise.")
    if any(smile.shift != shift or smile.forward + shift <= 0.0 for smile in smiles):
        message = "They must share one shift, and each forward plus it must be above 0."
        raise InvalidInputError.at("collocations", message)


def _check_times(smiles: Sequence[Smile], times: Floats, spot: float | None) -> None:
    expiries, shift = [smile.expiry for smile in smiles], smiles[0].shift
    if not 0.0 < min(times) <= max(times) <= expiries[-1]:
        message = f"They must be above 0, and at most the last expiry, {expiries[-1]:.12g}."
        raise InvalidInputError.at("times", message)
    if spot is not None:
        require_positive("spot", spot + shift)
    elif min(times) < expiries[0]:
        raise InvalidInputError.at("spot", "It sets the forward before the first expiry: give it.")


def _calendar_notices(earlier: Smile, later: Smile) -> list[Notice]:
    """(8.85), across the earlier smile."""
    checkpoint()
    levels = earlier.plot_strikes() + earlier.shift
    levels = levels[levels > 0.0]
    k = np.log(levels / (earlier.forward + earlier.shift))
    if not (falling := _prices(later, k)[0] < (1.0 - 1e-9) * _prices(earlier, k)[0]).any():
        return []
    message = (
        f"At the same moneyness, options are worth less at expiry {later.expiry:g} than at "
        f"{earlier.expiry:g}, around the strikes {listing(levels[falling] - earlier.shift)}."
    )
    return [Notice("calendar_arbitrage", message)]
