"""Prices from simulated paths, and the checks on what a standard error leaves out."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from service_core.errors import Notice, listing
from service_core.heston.clv.contract import Contract, Estimate
from service_core.heston.clv.model import NOTABLE_DRIFT, absorbed
from service_core.heston.clv.paths import Ends, blocks
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

_SURE = 3.0  # standard errors, beyond which a gap is not put down to chance
_ONE_PATH = 0.25  # of the variance: a path with more shows a tail too fat for a standard error
_FEW_STEPS = 0.25  # of the default, under which their bias can outgrow the standard error


def default_steps(contract: Contract) -> int:
    years = min(max(contract.expiry, 1.0), 8.0)
    return math.ceil(128 * years**0.5 if contract.barrier else 32 * years)


def simulate(contract: Contract, paths: int, steps: int, seed: int, vanillas: Floats) -> Estimate:
    """`vanillas` are the exact prices at the same strikes, with no barrier and no start."""
    strikes = np.array(contract.strikes)
    sums, largest, products = np.zeros((2, strikes.size)), np.zeros(strikes.size), np.zeros((3, 3))
    asked, paths = paths, 0
    for ends in blocks(contract, asked, steps, seed):
        paths += ends.last.size
        for j, strike in enumerate(contract.strikes):
            checkpoint()
            values = _payoffs(contract, partial(contract.payoff, strike), ends)
            sums[:, j] += values.sum(), np.square(values).sum()
            largest[j] = max(largest[j], values.max())
        if contract.start:
            rows = np.array(
                [np.ones(ends.last.size), ends.growth, _payoffs(contract, np.abs, ends)]
            )
            products += rows @ rows.T
    means, squares = sums / paths
    variances = np.maximum(squares - means**2, 0.0)  # negative by rounding only
    # An outcome that no path met may still have a chance of one in `paths`.
    errors = np.maximum(np.sqrt(variances / (paths - 1)), contract.unit / paths)

    doubts = {
        "rest on a few extreme paths": (largest - means) / paths
        > np.maximum(math.sqrt(_ONE_PATH) * errors, contract.unit / paths)
    }
    if contract.barrier is None and contract.start is None:
        doubts["are off the `fourier` prices"] = np.abs(means - vanillas) > _SURE * errors
    elif steps < _FEW_STEPS * default_steps(contract):
        doubts["have few time steps"] = np.ones(strikes.size, bool)
    # The method of images gives some paths a negative weight, so a mean can be under 0.
    doubts["are negative"] = means < 0.0
    advice = "and may be out by more than `errors`. Give more `paths` and `steps`."
    notices = [
        Notice("low_accuracy", f"The prices at {listing(strikes[flags])} {doubt}, {advice}")
        for doubt, flags in doubts.items()
        if flags.any()
    ]
    if paths < asked:
        message = (
            f"Paths linger beside the barrier, so only {paths} of {asked} were drawn. `errors` "
            "allow for that. Give more `paths`, or use `pde`."
        )
        notices.append(Notice("low_accuracy", message))
    if contract.start:
        notices += _drift_notices(contract, products / paths, paths)
    return Estimate(means, errors, tuple(notices))


def _payoffs(contract: Contract, payoff: Callable[[Floats], Floats], ends: Ends) -> Floats:
    floor = contract.model.floor
    if contract.start is None:
        whole = absorbed(payoff, ends.last, floor)
        if contract.barrier is None:
            return whole
        return whole * (1.0 - ends.alive if contract.barrier.knocks_in else ends.alive)
    # A path under the floor at the start is mirrored whole. An absorbed one has a ratio of 1.
    mirrored = ends.first < floor
    first, last = (np.where(mirrored, 2.0 * floor - level, level) for level in ends[:2])
    values = absorbed(lambda levels: payoff(levels / first), last, floor)
    return np.where(mirrored, 2.0 * payoff(np.ones(1)) - values, values)


def _drift_notices(contract: Contract, moments: Floats, paths: int) -> list[Notice]:
    """In a martingale the ratio's mean is that of the forwards, even between two fitted dates.

    `moments` are the mean products of 1, the driver's growth and the ratio. The growth's mean is
    known, so as a control variate it takes most of the noise out.
    """
    means = moments[0, 1:]
    (of_growth, shared), (_, of_ratio) = moments[1:, 1:] - np.outer(means, means)
    slope = shared / of_growth if of_growth > 0.0 else 0.0
    first, last = contract.model.forwards(np.array([contract.start, contract.expiry]))
    drift = (means[1] - slope * (means[0] - 1.0)) * first / last - 1.0
    noise = math.sqrt(abs(of_ratio - slope * shared) / paths) * first / last
    if not abs(drift) > max(NOTABLE_DRIFT, _SURE * noise):
        return []
    message = (
        f"From `start` to the expiry, the model's mean growth is {drift:+.2%} off the forwards', "
        "and the prices inherit that. A driver that fits the quotes more closely drifts less."
    )
    return [Notice("martingale_drift", message)]
