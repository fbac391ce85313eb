"""Adaptive Filon and Flinn quadrature: Le Floc'h (2020), sections 7.4 and 7.5.

The integrand is replaced by a polynomial on each panel, once. Its product with any strike's
exp(-i u k) is then integrated exactly. Filon's is the parabola through three points; Flinn's is
the quintic that also has the slopes there.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.heston.characteristic import Terms, integrand
from service_core.numerics.jit import Floats, helper, inlined, kernel

Complexes = NDArray[np.complex128]
Point = tuple[complex, complex]  # a value and a slope

START, HALF_WIDTH, CARRIER = range(3)
MOST_PANELS = 20_000
PANEL_WORK = 3.0  # to integrate one panel at one strike
_MOST_DEPTH, _MOST_DOUBLINGS = 48, 60
_PANEL_SHARE = 0.1  # of the tolerance. Errors alternate in sign, so they do not add up
_DENSITY_SHARE = 0.01  # the density, whose integrand has another u^2, may be this much less exact


class Panels(NamedTuple):
    places: Floats  # by panel: START, HALF_WIDTH and CARRIER
    # By panel; then for the price, the digital and the density; then by power of t in [-1, 1].
    polynomials: Complexes


@helper
def _fit(left: Point, middle: Point, right: Point, h: float, flinn: bool, c: Complexes) -> None:
    even, odd = 0.5 * (right[0] + left[0]) - middle[0], 0.5 * (right[0] - left[0])
    c[0], c[1], c[2], c[3], c[4], c[5] = middle[0], odd, even, 0.0, 0.0, 0.0
    if flinn:
        c[1] = h * middle[1]
        c[4] = 0.25 * h * (right[1] - left[1]) - even
        c[5] = 0.25 * h * (right[1] + left[1]) - 1.5 * odd + c[1]
        c[2], c[3] = even - c[4], odd - c[1] - c[5]


@inlined
def _miss(c: Complexes, t: float, value: complex) -> float:
    gap = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5])))) - value
    return float(abs(gap.real) + abs(gap.imag))


@helper
def _weighted(point: Point, u: float, derivative: int) -> Point:
    """The integrand of a price's first or second derivative in the strike."""
    value, slope = point
    if derivative == 1:
        return value * complex(0.5, -u), slope * complex(0.5, -u) - 1j * value
    if derivative == 2:
        return value * (u * u + 0.25), slope * (u * u + 0.25) + 2.0 * u * value
    return point


@kernel
def adapt(
    terms: Terms, near: float, far: float, carrier: float, tolerance: float, flinn: bool
) -> Panels:
    """Up to `near`, then in doubling stretches to `far`, and on while anything is left.

    Past `near` the function turns at about the rate `carrier`. Moving that turn to the strike's
    factor leaves something smooth, even at a rho near 1. No panels at all means failure.
    """
    start, width, c = 0.0, 0.125 * near, np.empty(6, np.complex128)
    places, kept = [(0.0, 0.0, 0.0)], [((0j, 0j), (0j, 0j), (0j, 0j))]  # which set the lists' types
    gain = 64.0 if flinn else 8.0  # of the two halves over the whole
    for _ in range(_MOST_DOUBLINGS):
        turn, h = (0.0 if start < near else carrier), 0.5 * width
        first, middle = integrand(terms, start, turn), integrand(terms, start + h, turn)
        weight = 1.0 + _DENSITY_SHARE * terms.variance * start * start
        if start >= far and abs(first[0]) * start * weight < _PANEL_SHARE * tolerance:
            return _assemble(places[1:], kept[1:], flinn)
        stack = [(start, h, first, middle, integrand(terms, start + width, turn))]
        while stack:
            u, h, first, middle, last = stack.pop()
            low, high = integrand(terms, u + 0.5 * h, turn), integrand(terms, u + 1.5 * h, turn)
            _fit(first, middle, last, h, flinn, c)
            error = h * (_miss(c, -0.5, low[0]) + _miss(c, 0.5, high[0])) / gain
            weight = 1.0 + _DENSITY_SHARE * terms.variance * (u + h) ** 2
            if error * weight <= _PANEL_SHARE * tolerance:
                places += [(u, 0.5 * h, turn), (u + h, 0.5 * h, turn)]
                kept += [(first, low, middle), (middle, high, last)]
            elif len(stack) < _MOST_DEPTH and len(kept) < MOST_PANELS and math.isfinite(error):
                stack += [(u + h, 0.5 * h, middle, high, last), (u, 0.5 * h, first, low, middle)]
            else:
                return _assemble(places[:0], kept[:0], flinn)
        start = width = start + width
    return _assemble(places[:0], kept[:0], flinn)


@helper
def _assemble(
    places: list[tuple[float, float, float]], kept: list[tuple[Point, Point, Point]], flinn: bool
) -> Panels:
    table, polynomials = np.empty((len(kept), 3)), np.empty((len(kept), 3, 6), np.complex128)
    for i, (first, middle, last) in enumerate(kept):
        table[i, START], table[i, HALF_WIDTH], table[i, CARRIER] = u, h, _ = places[i]
        for n in range(3):
            ends = _weighted(first, u, n), _weighted(last, u + 2.0 * h, n)
            _fit(ends[0], _weighted(middle, u + h, n), ends[1], h, flinn, polynomials[i, n])
    return Panels(table, polynomials)


@inlined
def _moments(x: float, cos: float, sin: float) -> tuple[float, float, float, float, float, float]:
    """Over [0, 1], the integrals of t^n cos(x t) for even n and of t^n sin(x t) for odd n."""
    if abs(x) < 0.25:  # downwards, from a series
        q = x * x
        m5 = x * (1 / 7 - q * (1 / 54 - q * (1 / 1320 - q * (1 / 65520 - q / 5443200))))
        m4 = (cos + x * m5) * 0.2
        m3 = (sin - x * m4) * 0.25
        m2 = (cos + x * m3) * (1 / 3)
        m1 = (sin - x * m2) * 0.5
        return cos + x * m1, m1, m2, m3, m4, m5
    over = 1.0 / x
    m0 = sin * over
    m1 = (m0 - cos) * over
    m2 = (sin - 2.0 * m1) * over
    m3 = (3.0 * m2 - cos) * over
    m4 = (sin - 4.0 * m3) * over
    return m0, m1, m2, m3, m4, (5.0 * m4 - cos) * over


@inlined
def _panel(c: Complexes, m: tuple[float, ...], phase: complex) -> float:
    """The real part of the phase times the integral of the polynomial and exp(-i x t)."""
    real = c[0].real * m[0] + c[2].real * m[2] + c[4].real * m[4]
    real += c[1].imag * m[1] + c[3].imag * m[3] + c[5].imag * m[5]
    imag = c[0].imag * m[0] + c[2].imag * m[2] + c[4].imag * m[4]
    imag -= c[1].real * m[1] + c[3].real * m[3] + c[5].real * m[5]
    return float(phase.real * real - phase.imag * imag)


@helper
def integrate(panels: Panels, k: float, with_derivatives: bool) -> tuple[float, float, float]:
    """The three integrals at the log moneyness k, over pi. Panels of one width share a sine."""
    places, polynomials = panels
    price = digital = density = h = carrier = 0.0
    phase, half_turn, moments = 1.0 + 0.0j, 1.0 + 0.0j, _moments(0.0, 1.0, 0.0)
    for i in range(len(places)):
        if places[i, CARRIER] != carrier:
            h, carrier = 0.0, places[i, CARRIER]
            phase = cmath.exp(-1j * places[i, START] * (k - carrier))
        if places[i, HALF_WIDTH] != h:
            h = places[i, HALF_WIDTH]
            x = h * (k - carrier)
            half_turn = complex(math.cos(x), -math.sin(x))
            moments = _moments(x, half_turn.real, -half_turn.imag)
        centred = phase * half_turn
        price += h * _panel(polynomials[i, 0], moments, centred)
        if with_derivatives:
            digital += h * _panel(polynomials[i, 1], moments, centred)
            density += h * _panel(polynomials[i, 2], moments, centred)
        phase = centred * half_turn
    return price * (2.0 / math.pi), digital * (2.0 / math.pi), density * (2.0 / math.pi)
