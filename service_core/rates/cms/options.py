"""Options that need a swap rate's whole density: CMS caplets, and cash-settled swaptions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import instance
from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.notionals import multiplier_of, scaled
from service_core.market.options import OptionType
from service_core.market.smile import Smile, as_levels
from service_core.numerics.gauss import RunningIntegral
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.cms.annuity_mapping import AnnuityMapping
from service_core.rates.cms.convexity import CmsRate, Replication, Swap
from service_core.rates.cms.one_factor import linear_weight_notices


@brief
class CmsOptions(NamedTuple):
    """Parallel to the strikes, and multiplied by the accrual, discount factor and notional."""

    rate: CmsRate
    caplets: Floats
    floorlets: Floats
    notices: tuple[Notice, ...]  # These include the notices of `rate`.


@brief
class CashSwaptions(NamedTuple):
    """Parallel to the strikes, and multiplied by the discount factor and the notional.

    The market's formula is the cash annuity at the forward, times a plain option.
    """

    payers: Floats
    receivers: Floats
    market_formula_payers: Floats
    market_formula_receivers: Floats
    cash_annuity: float
    notices: tuple[Notice, ...]


def cms_options(
    smile: Smile,
    swap: Swap,
    strikes: ArrayLike,
    cutoff: float | None = None,
    discount_factor: float = 1.0,
    notional: float = 1.0,
    accrual: float = 1.0,
) -> CmsOptions:
    """CMS caplets and floorlets. Rates are decimals, and the discount is to the payment."""
    size, doubts = multiplier_of(discount_factor, notional, accrual)
    levels, replication = as_levels(strikes, "strikes"), Replication(smile, swap, cutoff)
    paid = AnnuityMapping(replication)
    notices = [*replication.rate.notices, *paid.notices]
    if cutoff is not None and (beyond := levels[levels > cutoff]).size:
        message = f"The strikes {listing(beyond)} lie above the `cutoff`, which sets their caplets."
        notices.append(Notice("strike_above_cutoff", message))
    caplets, floorlets = (scaled(prices, size) for prices in paid.options(levels))
    return CmsOptions(replication.rate, caplets, floorlets, (*notices, *doubts))


def cash_swaptions(
    smile: Smile,
    swap: Swap,
    strikes: ArrayLike,
    discount_factor: float = 1.0,
    notional: float = 1.0,
) -> CashSwaptions:
    """At expiry they pay the swap's value, discounted at its own rate. Rates are decimals."""
    instance(swap, Swap, "swap")
    size, doubts = multiplier_of(discount_factor, notional)
    if swap.payment_delay:
        raise InvalidInputError.at("payment_delay", "A cash swaption settles at its expiry.")
    levels, replication = as_levels(strikes, "strikes"), Replication(smile, swap, None)
    paid, (lower, upper, *masses) = AnnuityMapping(replication), smile.support

    def moments(rates: Floats, chances: Floats) -> Floats:
        weights = chances * paid.weights(rates)
        # Where the weight is floored, the annuity may be infinite or negative, so it is not read.
        weights *= swap.cash_annuities(np.where(weights > 0.0, rates, 0.0))
        return np.array([weights, weights * rates])

    edges = np.union1d(replication.edges, np.clip(paid.zero, lower, upper))
    running = RunningIntegral(lambda rates: moments(rates, smile.density(rates)), edges, 6)
    ends = np.array([lower, upper])
    at_ends = moments(ends, np.array(masses))
    below = running.up_to(levels) + at_ends @ (ends[:, np.newaxis] <= levels)
    above = (running.total + at_ends.sum(axis=1))[:, np.newaxis] - below
    annuity = float(swap.cash_annuities(np.array([smile.forward]))[0])
    return CashSwaptions(
        scaled(np.maximum(above[1] - levels * above[0], 0.0) * (levels < upper), size),
        scaled(np.maximum(levels * below[0] - below[1], 0.0), size),
        scaled(annuity * smile.prices_at(levels, OptionType.CALL), size),
        scaled(annuity * smile.prices_at(levels, OptionType.PUT), size),
        annuity,
        (*paid.notices, *linear_weight_notices(smile, swap), *doubts),
    )
