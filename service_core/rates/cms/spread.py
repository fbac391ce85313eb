"""Options on the spread between two CMS rates, whose distributions a Gaussian copula joins.

Each rate is put on a few hundred levels, in a way that keeps its caplets there, and so its mean.
The options are then exact for that pair of distributions: convex in the strike, in parity, and
falling with the correlation, which may be -1 or 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from service_core.checks import instance, real
from service_core.errors import Notice, fields_of, require_correlation
from service_core.market.dates import SAME_DATE
from service_core.market.notionals import multiplier_of, scaled
from service_core.market.smile import Smile, as_levels
from service_core.market.units import doubt_levels, doubt_periods
from service_core.numerics.copula import Copula, events
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief
from service_core.rates.cms.annuity_mapping import AnnuityMapping
from service_core.rates.cms.convexity import Replication, Swap

# The normal scores of the levels crowd the middle, since a cell's error is its width squared times
# its probability.
_SCORES = 1.25 * np.sinh(np.linspace(-2.3, 2.3, 401))
_NARROWEST = 1e-5  # Across a cell of fewer deviations, a difference of caplets is only rounding.
_STRIKES_AT_ONCE = 8
_CAP_SEARCHES, _CAP_POINTS = 5, 65
_HIGH_CUTOFF = 5.0  # A rate of up to 500% may be meant. More is likelier to be in percent.


class CmsLeg(NamedTuple):
    """One rate of a spread: the arguments of `cms_rate`."""

    smile: Smile
    swap: Swap
    cutoff: float | None = None

    def unit_notices(self) -> list[Notice]:
        """Name the swap's terms and the cut-off if they look like months, days or percent."""
        smile, swap, cutoff = self
        notices = doubt_periods(fixed_accrual=swap.fixed_accrual)
        if swap.payment_delay > swap.fixed_periods * swap.fixed_accrual:
            notices += doubt_periods(payment_delay=swap.payment_delay)
        if cutoff is not None and cutoff >= _HIGH_CUTOFF:
            notices += doubt_levels("cutoff", smile.forward, cutoff, cutoff)
        return notices


@brief
class SpreadOptions(NamedTuple):
    """On the first rate less the second, times the accrual, discount factor and notional."""

    cms_rates: tuple[float, float]
    calls: Floats
    puts: Floats
    notices: tuple[Notice, ...]


class _Steps(NamedTuple):
    """A discrete distribution. Column j of `events` is the event that it passes j of `levels`."""

    levels: Floats
    events: Floats


def cms_spread_options(
    first: CmsLeg,
    second: CmsLeg,
    correlation: float,
    strikes: ArrayLike,
    discount_factor: float = 1.0,
    notional: float = 1.0,
    accrual: float = 1.0,
) -> SpreadOptions:
    """`correlation` is that of the two rates' normal scores. Rates are decimals."""
    require_correlation("correlation", correlation := real(correlation, "correlation"))
    size, of_size = multiplier_of(discount_factor, notional, accrual)
    levels, steps, means, notices = as_levels(strikes, "strikes"), [], [], []
    for name, leg in (("first", first), ("second", second)):
        instance(leg, CmsLeg, name)
        with fields_of(name):
            paid = AnnuityMapping(replication := Replication(*leg))
        steps.append(_steps(paid, replication))
        means.append(paid.mean)
        doubts = (*replication.rate.notices, *paid.notices)
        notices += [Notice(code, f"In `{name}`: {message}") for code, message in doubts]
    if abs(first.smile.expiry - second.smile.expiry) > SAME_DATE:
        message = f"The rates fix at {first.smile.expiry:g} and at {second.smile.expiry:g} years."
        notices.append(Notice("expiries_differ", message))
    copula = Copula(correlation)
    parts = np.split(levels, range(_STRIKES_AT_ONCE, levels.size, _STRIKES_AT_ONCE))
    calls = np.concatenate([_calls(steps[0], steps[1], copula, part) for part in parts])
    gains = means[0] - means[1] - levels
    calls = np.maximum(calls, np.maximum(gains, 0.0))  # Rounding must not undercut these bounds.
    notices += [*doubt_levels("strikes", first.smile.forward, levels.min(), levels.max()), *of_size]
    prices = scaled(calls, size), scaled(calls - gains, size)
    return SpreadOptions((means[0], means[1]), *prices, tuple(notices))


def _steps(paid: AnnuityMapping, replication: Replication) -> _Steps:
    least = _NARROWEST * replication.deviation
    edges = _apart(replication.edges, least)
    if replication.cutoff is not None:
        edges = _apart(_up_to_cap(paid, edges), least)
    scores = -ndtri(_chances(edges, paid.options(edges)[0]))
    is_inside = np.isfinite(scores)
    middles = 0.5 * (edges[:-1] + edges[1:])
    inner = np.interp(_SCORES, scores[is_inside], middles[is_inside]) if is_inside.any() else []
    # The ends hold what is absorbed, and the nodes near them keep long cells out of the tails.
    levels = _apart(np.union1d(inner, (*edges[:2], *edges[-2:])), least)
    caplets = paid.options(levels)[0]
    chances = _chances(levels, caplets)
    if caplets[-1] > 0.0 and chances[-1] > 0.0:  # a tail beyond the smile's own levels
        levels = np.append(levels, levels[-1] + caplets[-1] / chances[-1])
        chances = np.append(chances, chances[-1])
    return _Steps(levels, events(np.concatenate(([1.0], chances, [0.0]))))


def _up_to_cap(paid: AnnuityMapping, edges: Floats) -> Floats:
    """A cut-off caps the rate where its caplets reach 0. The mass there needs its own level."""
    around = edges
    for _ in range(_CAP_SEARCHES):
        if not (first := int((paid.options(around)[0] <= 0.0).argmax())):
            return edges
        cap, around = around[first], np.linspace(around[first - 1], around[first], _CAP_POINTS)
    return np.append(edges[edges < cap], cap)


def _apart(levels: Floats, least: float) -> Floats:
    """Of levels that lie within about `least` of each other, keep only the first."""
    _, firsts = np.unique(np.floor((levels - levels[0]) / least), return_index=True)
    levels = levels[firsts]
    return np.asarray(levels[np.diff(levels, prepend=-np.inf) > 0.1 * least])


def _chances(levels: Floats, caplets: Floats) -> Floats:
    """The probability of ending above a level, averaged over each cell: a call spread's price."""
    return np.clip(-np.diff(caplets) / np.diff(levels), 0.0, 1.0)


def _calls(first: _Steps, second: _Steps, copula: Copula, strikes: Floats) -> Floats:
    """The integral over x of the chance that the first ends above x, and the second under x - K."""
    checkpoint()
    own = np.broadcast_to(first.levels, (strikes.size, first.levels.size))
    both = np.hstack((own, second.levels + strikes[:, np.newaxis]))
    order = both.argsort(axis=1, kind="stable")
    widths = np.diff(np.take_along_axis(both, order, axis=1), axis=1)
    passed = (order[:, :-1] < first.levels.size).cumsum(axis=1)
    others = np.arange(1, both.shape[1]) - passed
    chances = copula.only_first(
        first.events.take(passed.ravel(), 1), second.events.take(others.ravel(), 1)
    )
    return np.asarray((widths * chances.reshape(widths.shape)).sum(axis=1))
