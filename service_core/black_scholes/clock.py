"""Time levels, the formula of each step, and the rates that make a step discount exactly."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.black_scholes.plan import Numerics, Scheme
from service_core.numerics.jit import Floats
from service_core.numerics.pde.steps import TRAPEZOID_SHARE

# HALF_WAY is an Euler step that ends between two levels, where nothing is projected.
EULER, HALF_WAY, TRAPEZOID, TR_BDF2, BDF2 = range(5)

_FORMULAS = {
    Scheme.TR_BDF2: TR_BDF2,
    Scheme.CRANK_NICOLSON: TRAPEZOID,
    Scheme.RANNACHER: TRAPEZOID,
    Scheme.BDF2: BDF2,
}


class Clock(NamedTuple):
    times: Floats  # falling, since prices roll back
    durations: Floats
    formulas: NDArray[np.int64]


def make_clock(start: float, end: float, steps: int, numerics: Numerics) -> Clock:
    """From `end` back to `start`. BDF2 and Rannacher start afresh, as they must after any date.

    On the auto grid the levels grow as squares, which restores second order after a kink.
    """
    shares = np.arange(steps + 1) / steps
    if numerics.grid.is_auto:
        shares *= shares
    formulas = np.full(steps, _FORMULAS.get(numerics.scheme, EULER))
    if numerics.scheme == Scheme.RANNACHER:
        shares = np.insert(shares, 1, 0.5 * shares[1])
        formulas = np.concatenate(([HALF_WAY, EULER], formulas[1:]))
    elif numerics.scheme == Scheme.BDF2:
        formulas[0] = EULER
    return Clock(end - (end - start) * shares, (end - start) * np.diff(shares), formulas)


def step_rates(clock: Clock, integral: Floats, exact: bool) -> Floats:
    """The rate of each step, from its integral up to each level.

    If `exact`, it is the rate at which the step's own formula gives the true discount factor:
    Le Floc'h (2020), section 2.8.
    """
    wanted = integral[:-1] - integral[1:]
    if not exact:
        return wanted / clock.durations
    last = clock.formulas[-1]
    rates = np.expm1(wanted)
    if last == TR_BDF2:  # (2.36), in a form that does not cancel
        share, factor = TRAPEZOID_SHARE, np.exp(-wanted)
        a = 0.5 * share * (1.0 - share) * factor
        b = 0.5 * ((2.0 - share**2) * factor + 1.0 + (1.0 - share) ** 2)
        c = (2.0 - share) * np.expm1(-wanted)
        rates = -2.0 * c / (b + np.sqrt(b * b - 4.0 * a * c))
    elif last == TRAPEZOID:
        rates = np.where(clock.formulas == TRAPEZOID, 2.0 * np.tanh(0.5 * wanted), rates)
    elif last == BDF2:
        ratio = clock.durations[1:] / clock.durations[:-1]
        remembered = ratio**2 * rates[:-1] * (1.0 + rates[1:])
        rates[1:] = ((1.0 + 2.0 * ratio) * rates[1:] - remembered) / (1.0 + ratio)
    return rates / clock.durations
