"""Seeded Heston-CLV contracts, each with prices found by other means than the service's.

`python -m tests.service_core.heston.clv_cases 40` sweeps that many of each kind.
"""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import QuantLib as ql

from benchmarks import peers
from service_core.collocation.shapes import Spline
from service_core.heston import Dynamics
from service_core.heston.clv.contract import Barrier, BarrierKind, Contract
from service_core.heston.clv.model import IDENTITY, Clv, Slice
from service_core.heston.clv.pricing import Method, Pricing
from service_core.market.options import OptionType
from tests.support import black_call


def any_driver(rng):
    v0, theta = rng.uniform(0.12, 0.4, 2) ** 2
    return Dynamics(v0, rng.uniform(0.5, 3), theta, rng.uniform(0.1, 2), rng.uniform(-0.9, 0.4))


def any_contract(rng, driver, slopes=None):
    """On a spot of 1. The splines have a corner there, with slopes in the given range."""
    expiry = int(rng.integers(30, 1100)) / 365
    slices = [Slice(expiry, 1.0, IDENTITY)]
    if slopes:
        dates, rate = [*np.sort(rng.uniform(0.1, 0.9, 2) ** 2), 1.0], rng.uniform(-0.03, 0.05)
        slices = [
            Slice(t, np.exp(rate * t), Spline((1.0,), (1.0,), (), (), *rng.uniform(*slopes, 2)))
            for t in expiry * np.array(dates)
        ]
    deviation, kind = driver.total_variance(expiry) ** 0.5, rng.choice(list(map(str, BarrierKind)))
    distance = min(deviation * rng.uniform(0.2, 1.3) ** 2, 0.5)
    barrier = Barrier(BarrierKind(kind), np.exp(-distance if "down" in kind else distance))
    strikes = tuple(np.exp(deviation * np.array([-0.6, 0.0, 0.6])))
    option_type = OptionType(rng.choice(["call", "put"]))
    return Contract(Clv(driver, 1.0, tuple(slices)), expiry, strikes, option_type, barrier)


def heston_puts(driver, expiry, strikes):
    engine = ql.AnalyticHestonEngine(peers.heston_model(**vars(driver)), 1e-12, 10**6)
    options = peers.european_puts([float(k) for k in strikes], round(365 * expiry))
    return np.array(peers.prices_with(engine, options))


def vanilla(rng):
    """A straight spline makes each option a multiple of one of Heston's, which QuantLib prices."""
    driver, slope = any_driver(rng), rng.uniform(0.5, 1.0)
    contract = replace(any_contract(rng, driver), barrier=None, option_type=OptionType.PUT)
    only = Slice(contract.expiry, 1.0, Spline((1.0,), (1.0,), (), (), slope, slope))
    strikes = tuple(1.0 + slope * (np.array(contract.strikes) - 1.0))
    puts = slope * heston_puts(driver, contract.expiry, contract.strikes)
    return replace(contract, model=Clv(driver, 1.0, (only,)), strikes=strikes), puts


def reflected_barrier(rng):
    """With no correlation or drift, a knock-out pays f(X) - f(B^2 / X) X / B, f cut off at B."""
    contract = any_contract(rng, replace(any_driver(rng), rho=0.0))
    level, side, prices = contract.barrier.level, contract.barrier.side, []
    sign = 1.0 if contract.option_type == OptionType.CALL else -1.0

    def option(side, strike):
        put = heston_puts(contract.model.driver, contract.expiry, [strike])[0]
        return put + (side > 0) * (1.0 - strike)

    for strike in contract.strikes:
        # On the living side, the payoff is a step, a slope from the barrier, and a corner.
        lives = side * (strike - level) > 0.0
        slope = sign * side * (sign * (level - strike) > 0.0)
        out = _step_value(option, side, level) * max(sign * (level - strike), 0.0)
        out += slope * side * (1.0 - level)
        if lives:
            out += option(side, strike) - strike / level * option(-side, level**2 / strike)
        prices.append(option(sign, strike) - out if contract.barrier.knocks_in else out)
    return contract, np.array(prices)


def _step_value(option, side, level):
    """A no-touch: a digital on the living side, less X / B on the other."""
    below, above = (option(-1.0, level * (1.0 + bump)) for bump in (-1e-4, 1e-4))
    under = (above - below) / (2e-4 * level)
    beyond = under if side > 0.0 else 1.0 - under
    return 1.0 - 2.0 * beyond + side * option(-side, level) / level


def moving_barrier(rng):
    """At a constant vol, under splines that do not match it."""
    variance = rng.uniform(0.1, 0.4) ** 2
    contract = any_contract(rng, Dynamics(variance, 1.0, variance, 0.0, 0.0), (0.45, 2.0))
    coarse, fine = (_by_bridges(contract, steps) for steps in (16, 32))
    out = fine + (fine - coarse) / 3.0
    if contract.barrier.knocks_in:
        return contract, Pricing(replace(contract, barrier=None)).solve().prices - out
    return contract, out


def _by_bridges(contract, steps):
    """A knock-out, by quadrature of Black's density with the bridge's chance of no touch."""
    model, level, side = contract.model, contract.barrier.level, contract.barrier.side
    times = np.unique([np.linspace(a, b, steps + 1) for a, b in pairwise(model.dates)])
    name, variance = "left_slope" if side > 0.0 else "right_slope", model.driver.v0
    slopes = np.interp(times, model.dates, [1, *(getattr(s.spline, name) for s in model.slices)])
    barriers = np.log((1.0 + (level - 1.0) / slopes) / model.forwards(times))
    logs, chances = np.zeros(1), np.ones(1)
    for (start, end), (before, after) in zip(pairwise(times), pairwise(barriers), strict=True):
        spread, reach = variance * (end - start), 7.0 * (variance * end) ** 0.5
        width = spread**0.5 / (100 if end == times[-1] else 5)
        ends = after + side * np.arange(0.5 * width, reach + abs(after), width)
        ends = ends[np.abs(ends) < reach]
        moves = np.exp(-((ends[:, None] - logs + 0.5 * spread) ** 2) / (2.0 * spread))
        moves *= -np.expm1(-2.0 * np.outer(ends - after, logs - before) / spread)
        logs, chances = ends, moves @ chances * width / (2.0 * np.pi * spread) ** 0.5
    gains, last = model.slices[-1].forward * np.exp(logs) - 1.0, model.slices[-1].spline
    levels = 1.0 + gains * np.where(gains < 0.0, last.left_slope, last.right_slope)
    payoffs = np.array([contract.payoff(k, np.append(0.0, abs(levels))) for k in contract.strikes])
    images = 2.0 * payoffs[:, :1] - payoffs[:, 1:]  # for an end under the floor, which is 0
    return np.where(levels < 0.0, images, payoffs[:, 1:]) @ chances


def any_barrier(rng):
    """With correlation and a moving barrier there is no formula, so the PDE judges simulation."""
    contract = any_contract(rng, any_driver(rng), (0.45, 1.6))
    return contract, Pricing(contract).solve().prices


def forward_start(rng):
    """With no vol of vol it is Black's, on the variance between the two dates."""
    driver = replace(any_driver(rng), sigma=0.0)
    contract = replace(any_contract(rng, driver), barrier=None, option_type=OptionType.CALL)
    start = contract.expiry * rng.uniform(0.1, 0.9)
    variance = driver.total_variance(contract.expiry) - driver.total_variance(start)
    prices = black_call(1.0, np.array(contract.strikes), variance**0.5)
    return replace(contract, start=start), prices


SWEEPS = [
    *((vanilla, method) for method in Method),
    (reflected_barrier, Method.PDE),
    (moving_barrier, Method.PDE),
    (reflected_barrier, Method.MONTE_CARLO),
    (moving_barrier, Method.MONTE_CARLO),
    (any_barrier, Method.MONTE_CARLO),
    (forward_start, Method.MONTE_CARLO),
]


def error_ratios(case, method, seed):
    """True errors over stated ones, and whether the answer warned of its accuracy."""
    contract, exact = case(np.random.default_rng(seed))
    found = Pricing(contract, method, seed=seed if method == Method.MONTE_CARLO else None).solve()
    warned = any(notice.code == "low_accuracy" for notice in found.notices)
    return np.abs(found.prices - exact) / found.errors, warned


if __name__ == "__main__":
    for case, method in SWEEPS:
        results = [error_ratios(case, method, seed) for seed in range(int(sys.argv[1]))]
        quiet = np.array([ratios for ratios, warned in results if not warned])
        print(
            f"{case.__name__} by {method}: {len(results) - len(quiet)} warned; of the other "
            f"{quiet.size} prices, {(quiet > 3).sum()} over 3, worst {quiet.max():.2f}, "
            f"root mean square {np.sqrt(np.mean(quiet**2)):.2f}",
            flush=True,
        )
