"""How far the linear annuity weight puts a cash swaption from an exact one-factor model.

The model is Hull and White's with no mean reversion, on a flat curve at the forward. At expiry, the
bond that pays t years later is worth its forward price times exp(-t x - t² v / 2), where x is
normal with the variance v. That gives the swap rate and its annuity in each state, so the true
weight is known, and both weights can price the same distribution.
"""

import math

import numpy as np

from service_core.errors import Notice
from service_core.market.smile import Smile
from service_core.numerics.jit import Floats
from service_core.rates.cms.convexity import Swap

_SCORES = np.linspace(-8.0, 6.0, 281)  # The annuity measure leans towards low rates.
_CHANCES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_MOST_PAYMENTS = 60  # More frequent payments cost time, and hardly change the gap.
_VOL_STEPS = 4
_NOTABLE_GAP = 0.02


def linear_weight_notices(smile: Smile, swap: Swap) -> tuple[Notice, ...]:
    at_the_money = float(smile.time_values(np.array([smile.forward]))[0])
    if not at_the_money > 1e-8:  # Under that the gap is rounding.
        return ()
    payer, receiver = linear_weight_gaps(smile.forward, at_the_money, swap)
    if abs(payer) <= _NOTABLE_GAP and abs(receiver) <= _NOTABLE_GAP:
        return ()
    size = "The gap to an exact one-factor model is too large to estimate."
    if math.isfinite(payer + receiver):
        size = (
            "Against an exact one-factor model with the same at-the-money vol, it moves an "
            f"at-the-money payer by {payer:+.1%} and a receiver by {receiver:+.1%}."
        )
    message = f"The linear annuity weight is rough for so long a swap and so wide a smile. {size}"
    return (Notice("linear_weight", message),)


def linear_weight_gaps(forward: float, at_the_money: float, swap: Swap) -> tuple[float, float]:
    """For a payer and a receiver struck at the forward, the linear price over the exact, less 1.

    `at_the_money` is the undiscounted price of a plain option there, which the model is fitted to.
    """
    payments = min(swap.fixed_periods, _MOST_PAYMENTS)
    swap = Swap(payments, swap.fixed_accrual * swap.fixed_periods / payments)
    deviation = at_the_money * math.sqrt(2.0 * math.pi)
    with np.errstate(all="ignore"):
        for _ in range(_VOL_STEPS):
            rates, annuities = _swap_at_expiry(forward, deviation, swap)
            annuity_chances = _CHANCES * annuities / (_CHANCES @ annuities)
            deviation *= at_the_money / (annuity_chances @ np.maximum(rates - forward, 0.0))
        linear = _linear_chances(rates, annuity_chances, swap.adjustment_per_variance(forward))
        payoffs = swap.cash_annuities(rates) * np.maximum([rates - forward, forward - rates], 0.0)
        payer, receiver = (payoffs @ linear) / (payoffs @ _CHANCES) - 1.0
    return float(payer), float(receiver)


def _linear_chances(rates: Floats, chances: Floats, slope: float) -> Floats:
    """Weight the states as `AnnuityMapping` does: by a floored line that keeps the mean."""
    weights = 1.0 + slope * (rates - chances @ rates)
    if weights[0] < 0.0:
        # Each rate is tried as the line's zero, with sums over the states above it.
        total, first, second = (np.cumsum((chances * rates**n)[:0:-1])[::-1] for n in range(3))
        means = (second - rates[:-1] * first) / (first - rates[:-1] * total)
        zero = np.interp(chances @ (weights * rates), means, rates[:-1])
        weights = np.maximum(rates - zero, 0.0)
    return np.asarray(chances * weights / (chances @ weights))


def _swap_at_expiry(forward: float, deviation: float, swap: Swap) -> tuple[Floats, Floats]:
    """The swap's rate and annuity in each state."""
    counts = np.arange(1, swap.fixed_periods + 1)
    bond_deviations = deviation * swap.fixed_accrual * counts
    logs = -counts * np.log1p(swap.fixed_accrual * forward) - 0.5 * bond_deviations**2
    bonds = np.exp(logs - np.outer(_SCORES, bond_deviations))
    annuities = swap.fixed_accrual * bonds.sum(axis=1)
    return (1.0 - bonds[:, -1]) / annuities, annuities
