"""Single time steps that serve both kinds of operator: a diffusion's array, and a `Stencil`.

Equation numbers are those of Le Floc'h (2020).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import overload

from service_core.numerics.jit import Floats, helper
from service_core.numerics.pde import diffusion, stencil

Operator = Floats | stencil.Stencil

SQRT2 = math.sqrt(2.0)
TRAPEZOID_SHARE = 2.0 - SQRT2  # which gives the two stages of TR-BDF2 the same matrix


def _by_operator(
    for_diffusion: Callable[..., Floats], for_stencil: Callable[..., Floats]
) -> Callable[..., Floats]:
    """One name for two functions. In a kernel, the compiler chooses between them."""

    def step(operator: Operator, *arguments: Any) -> Floats:
        is_stencil = isinstance(operator, stencil.Stencil)
        return (for_stencil if is_stencil else for_diffusion)(operator, *arguments)

    def compiled(operator: Any, *arguments: Any) -> Callable[..., Floats]:
        chosen = for_diffusion if isinstance(operator, types.Array) else for_stencil
        return lambda operator, *arguments: chosen(operator, *arguments)

    overload(step, strict=False, jit_options={"no_cfunc_wrapper": True})(compiled)
    return step


implicit_step = _by_operator(diffusion.implicit_step, stencil.implicit_step)
two_sided_step = _by_operator(diffusion.two_sided_step, stencil.two_sided_step)


@helper
def mix(a: float, x: Floats, b: float, y: Floats) -> Floats:
    """a x + b y. The array expression compiles and runs several times slower."""
    result = np.empty(x.size)
    for i in range(x.size):
        result[i] = a * x[i] + b * y[i]
    return result


@helper
def euler(operator: Operator, state: Floats, t: float, dt: float) -> Floats:
    """One implicit Euler step from t, (4.53)."""
    return implicit_step(operator, state, t + dt, dt)


@helper
def trapezoid(operator: Operator, state: Floats, t: float, dt: float) -> Floats:
    """One Crank-Nicolson step from t, (4.54)."""
    return two_sided_step(operator, state, t, 0.5 * dt, t + dt, 0.5 * dt)


@helper
def tr_bdf2_step(operator: Operator, state: Floats, t: float, dt: float) -> Floats:
    """A trapezoid over part of the step, then BDF2 to its end, (4.62)."""
    stage = trapezoid(operator, state, t, TRAPEZOID_SHARE * dt)
    known = mix((SQRT2 + 1.0) / 2.0, stage, (1.0 - SQRT2) / 2.0, state)
    return implicit_step(operator, known, t + dt, 0.5 * TRAPEZOID_SHARE * dt)


@helper
def bdf2_step(
    operator: Operator, state: Floats, previous: Floats, t: float, dt: float, previous_dt: float
) -> Floats:
    """(4.58), for steps that may differ in length."""
    ratio = dt / previous_dt
    memory = ratio * ratio / (1.0 + 2.0 * ratio)
    known = mix(1.0 + memory, state, -memory, previous)
    return implicit_step(operator, known, t + dt, (1.0 + ratio) / (1.0 + 2.0 * ratio) * dt)
