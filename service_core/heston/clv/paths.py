"""Paths by DVSS2X, section 8.4.1: a splitting of second order, with a three-point variance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from service_core.heston.clv.contract import Contract
from service_core.heston.clv.grid import Grid
from service_core.numerics.jit import Floats, inlined, kernel
from service_core.numerics.slices import checkpoint, sliced_range

_BLOCK = 16_384  # paths at a time, which fit the cache
LOG, VARIANCE, ALIVE = range(3)
_HALVINGS = 6  # of a step, at most, beside a barrier
_CLEARANCE = 2.5  # a step is halved while the barrier is within this many of its moves
_MOST_TAKEN = 5  # steps for each one asked for, over all the paths: it bounds the work
_STEADY = 1e-3  # or until the variance's own variance over it is this share of its square
_WATCHED_WORK = 160.0  # for a path and a step, if a third of the shortest steps are taken


class Ends(NamedTuple):
    """For each path: the underlying at the start and at expiry, and two things on the way."""

    first: Floats
    last: Floats
    alive: Floats  # the chance that it touched no barrier
    growth: Floats  # the driver's from start to expiry, over its forward's: the mean is 1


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


@inlined
def _step(
    z: float, v: float, terms: Floats, normal: float, uniform: float
) -> tuple[float, float, float]:
    """(8.36) to (8.44): the new log and variance, and the integral of the variance."""
    dt, theta, sigma, rho = terms[0], terms[1], terms[2], terms[3]
    decay, memory = terms[4], terms[5]
    z += 0.5 * memory * (theta - v) - 0.25 * theta * dt
    v = theta + decay * (v - theta)
    change = _variance_draw(v, sigma, dt, uniform)
    drawn = max(v + sigma * change, 0.0)  # the lowest draw is 0, but for rounding
    spread = 0.5 * (v + drawn) * dt
    z += rho * change + math.sqrt((1.0 - rho * rho) * spread) * normal
    z += 0.5 * memory * (theta - drawn) - 0.25 * theta * dt
    return z, theta + decay * (drawn - theta), spread


@kernel
def _advance(paths: Floats, normals: Floats, uniforms: Floats, terms: Floats) -> None:
    for i in range(normals.size):
        z, v, _ = _step(paths[LOG, i], paths[VARIANCE, i], terms, normals[i], uniforms[i])
        paths[LOG, i], paths[VARIANCE, i] = z, v


@inlined
def _is_too_long(dt: float, v: float, sigma: float, gap: float) -> bool:
    """If the variance may change much, and the barrier is in reach: sigma dt, even from v = 0."""
    noise = sigma * sigma * dt
    return noise > _STEADY * v and gap < _CLEARANCE * (math.sqrt(v * dt) + sigma * dt)


@kernel
def _advance_watched(
    paths: Floats, rng: np.random.Generator, terms: Floats, barrier: Floats, side: float
) -> int:
    """`terms` has a row for the step and for each halving. `barrier` is at the step's two ends.

    A Brownian bridge gives the chance of not touching it. That freezes the variance, so a path
    near the barrier takes shorter steps. Each is chosen before it is drawn, which adds no bias.
    Returns the number of steps taken.
    """
    whole, sigma, taken = 1 << _HALVINGS, terms[0, 2], 0
    slope = (barrier[1] - barrier[0]) / whole
    for i in sliced_range(paths.shape[1], _WATCHED_WORK):
        z, v, alive, done = paths[LOG, i], paths[VARIANCE, i], paths[ALIVE, i], 0
        while done < whole:
            gap, row = side * (z - barrier[0] - slope * done), 0
            while row < _HALVINGS:
                ticks = whole >> row
                least = min(gap, gap - side * slope * ticks)
                is_near = alive > 0.0 and _is_too_long(terms[row, 0], v, sigma, least)
                if not (is_near or done & (ticks - 1)):
                    break
                row += 1
            z, v, spread = _step(z, v, terms[row], rng.standard_normal(), rng.random())
            done, taken = done + (whole >> row), taken + 1
            room = 2.0 * gap * side * (z - barrier[0] - slope * done)
            if alive > 0.0 and room <= 40.0 * spread:
                alive *= -math.expm1(-room / spread) if room > 0.0 else 0.0
        paths[LOG, i], paths[VARIANCE, i], paths[ALIVE, i] = z, v, alive
    return taken


def _times(contract: Contract, steps: int) -> Floats:
    if not contract.start:
        return np.linspace(0.0, contract.expiry, steps + 1)
    before = max(round(steps * contract.start / contract.expiry), 1)
    after = np.linspace(contract.start, contract.expiry, max(steps - before, 1) + 1)
    return np.append(np.linspace(0.0, contract.start, before + 1), after[1:])


def _terms(contract: Contract, dt: float) -> Floats:
    checkpoint()
    driver = contract.model.driver
    decay, memory = math.exp(-0.5 * driver.kappa * dt), driver.memory(0.5 * dt)
    return np.array([dt, driver.theta, driver.sigma, driver.rho, decay, memory])


def blocks(contract: Contract, paths: int, steps: int, seed: int) -> Iterator[Ends]:
    """The same seed gives the same paths, whatever the strikes.

    There are fewer than `paths` if they linger beside the barrier, and so take too many steps.
    """
    model, barrier, start = contract.model, contract.barrier, contract.start or 0.0
    times, barriers, halvings = _times(contract, steps), np.empty(0), 0
    if barrier:
        # Half the steps follow the barrier, and half keep the longest short.
        grid, halvings = Grid(contract), _HALVINGS
        times = np.union1d(np.concatenate(grid.periods(steps // 2)), _times(contract, steps // 2))
        barriers = grid.barriers(times)
    terms = np.array(
        [[_terms(contract, dt / 2**n) for n in range(halvings + 1)] for dt in np.diff(times)]
    )
    forwards, rng = model.forwards(np.array([start, contract.expiry])), np.random.default_rng(seed)
    spare = _MOST_TAKEN * paths * len(terms)
    for done in range(0, paths, _BLOCK):
        if spare <= 0:
            return
        count = min(_BLOCK, paths - done)
        state, logs = np.outer([0.0, model.driver.v0, 1.0], np.ones(count)), np.zeros(count)
        for n, step in enumerate(terms):
            if barrier:
                spare -= _advance_watched(state, rng, step, barriers[n : n + 2], barrier.side)
            else:
                _advance(state, rng.standard_normal(count), rng.random(count), step[0])
            checkpoint()
            if times[n + 1] == start:
                logs = state[LOG].copy()
        first = model.map_at(start).polynomial(forwards[0] * np.exp(logs))[0]
        last = contract.last_map.polynomial(forwards[1] * np.exp(state[LOG]))[0]
        yield Ends(first, last, state[ALIVE], np.exp(state[LOG] - logs))
