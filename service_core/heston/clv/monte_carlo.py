"""Simulation by DVSS2X, section 8.4.1: a splitting of second order, with a three-point variance."""

import math
from functools import partial

import numpy as np

from service_core.heston.clv.contract import Contract, Estimate
from service_core.heston.clv.model import absorbed
from service_core.numerics.jit import Floats, inlined, kernel

_BLOCK = 16_384  # paths at a time, which fit the cache
LOG, VARIANCE, ALIVE = range(3)


@inlined
def _variance_draw(v: float, sigma: float, dt: float, uniform: float) -> float:
    """The change in v under its diffusion alone, over sigma: in that form it holds at sigma 0."""
    scale = sigma * sigma * dt
    if v >= 2.0 * scale:
        s, d = 1.5 * sigma * dt, math.sqrt(5.25 * scale * dt + 12.0 * v * dt)
        if uniform * d * (d - s) < 2.0 * v * dt:
            return 0.5 * (s - d)
        return 0.5 * (s + d) if (1.0 - uniform) * d * (d + s) < 2.0 * v * dt else 0.0
    x = v / scale
    s = (3.0 + x * (9.0 + 4.0 * x)) / (1.0 + 2.0 * x)
    d = math.sqrt(3.0 + x * (18.0 + x * (33.0 + 16.0 * x))) / (1.0 + 2.0 * x)
    drawn = 0.0
    if uniform * d * (d - s) > x * (2.0 * x + 2.0 - s - d):  # d - s is negative
        drawn = 0.5 * (s - d)
    elif (1.0 - uniform) * d * (d + s) < x * (2.0 * x + 2.0 - s + d):
        drawn = 0.5 * (s + d)
    return (drawn - x) * sigma * dt


@kernel
def _advance(
    paths: Floats, normals: Floats, uniforms: Floats, step: Floats, barrier: Floats
) -> None:
    """(8.36) to (8.44). A Brownian bridge gives the chance of not touching the barrier, if any."""
    dt, theta, sigma, rho, decay, memory = step[0], step[1], step[2], step[3], step[4], step[5]
    for i in range(normals.size):
        start, v = paths[LOG, i], paths[VARIANCE, i]
        z = start - 0.25 * theta * dt + 0.5 * memory * (theta - v)
        v = theta + decay * (v - theta)
        change = _variance_draw(v, sigma, dt, uniforms[i])
        drawn = max(v + sigma * change, 0.0)
        spread = 0.5 * (v + drawn) * dt
        z += rho * change + math.sqrt((1.0 - rho * rho) * spread) * normals[i]
        z += 0.5 * memory * (theta - drawn) - 0.25 * theta * dt
        paths[LOG, i], paths[VARIANCE, i] = z, theta + decay * (drawn - theta)
        if barrier.size and paths[ALIVE, i] > 0.0:
            room = 2.0 * (start - barrier[0]) * (z - barrier[1])
            if room < 40.0 * spread:
                paths[ALIVE, i] *= -math.expm1(-room / spread) if room > 0.0 else 0.0


def _times(contract: Contract, steps: int) -> Floats:
    if not contract.start:
        return np.linspace(0.0, contract.expiry, steps + 1)
    before = max(round(steps * contract.start / contract.expiry), 1)
    after = np.linspace(contract.start, contract.expiry, max(steps - before, 1) + 1)
    return np.append(np.linspace(0.0, contract.start, before + 1), after[1:])


def _payoffs(
    contract: Contract, strike: float, first: Floats, last: Floats, alive: Floats
) -> Floats:
    payoff, floor = partial(contract.payoff, strike), contract.model.floor
    if contract.start is None:
        whole = absorbed(payoff, last, floor)
        if contract.barrier is None:
            return whole
        return whole * (1.0 - alive if contract.barrier.knocks_in else alive)
    # A path under the floor at the start is mirrored whole. An absorbed one has a ratio of 1.
    mirrored = first < floor
    first, last = (np.where(mirrored, 2.0 * floor - level, level) for level in (first, last))
    values = absorbed(lambda levels: payoff(levels / first), last, floor)
    return np.where(mirrored, 2.0 * payoff(np.ones(1)) - values, values)


def simulate(contract: Contract, paths: int, steps: int, seed: int) -> Estimate:
    """With standard errors. The same seed gives the same paths, whatever the strikes."""
    model, driver, times = contract.model, contract.model.driver, _times(contract, steps)
    forwards, start = model.forwards(times), contract.start or 0.0
    barriers = np.empty(0)
    if contract.barrier:
        barriers = contract.log_barriers(contract.barrier, times) - np.log(forwards)
    terms = np.array(
        [
            (
                dt,
                driver.theta,
                driver.sigma,
                driver.rho,
                math.exp(-0.5 * driver.kappa * dt),
                driver.memory(0.5 * dt),
            )
            for dt in np.diff(times)
        ]
    )
    maps, rng = (model.map_at(start), model.map_at(contract.expiry)), np.random.default_rng(seed)
    sums = np.zeros((2, len(contract.strikes)))
    for done in range(0, paths, _BLOCK):
        count = min(_BLOCK, paths - done)
        state, first = np.outer([0.0, driver.v0, 1.0], np.ones(count)), np.full(count, model.spot)
        for n, step in enumerate(terms):
            _advance(
                state, rng.standard_normal(count), rng.random(count), step, barriers[n : n + 2]
            )
            if times[n + 1] == start:
                first = maps[0].polynomial(forwards[n + 1] * np.exp(state[LOG]))[0]
        last = maps[1].polynomial(forwards[-1] * np.exp(state[LOG]))[0]
        for j, strike in enumerate(contract.strikes):
            values = _payoffs(contract, strike, first, last, state[ALIVE])
            sums[:, j] += values.sum(), np.square(values).sum()
    means, squares = sums / paths
    return Estimate(means, np.sqrt(np.maximum(squares - means**2, 0.0) / (paths - 1)))
