"""Heston's characteristic function on the line u - i/2, and where to cut its integral off.

Equation numbers are those of Le Floc'h (2020).
"""

import cmath
import math
from typing import NamedTuple

from service_core.heston.model import Heston
from service_core.numerics.jit import helper

# Under this the function is Black's to every digit, and with no mean reversion 0 would divide.
_LEAST_SIGMA = 1e-30
_SERIES_BELOW, _SERIES_TERMS = 0.01, 8


class Terms(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    expiry: float
    variance: float  # of the Black control variate

    @classmethod
    def of(cls, model: Heston) -> "Terms":
        sigma, variance = max(model.sigma, _LEAST_SIGMA), model.total_variance(model.expiry)
        return cls(model.v0, model.kappa, model.theta, sigma, model.rho, model.expiry, variance)

    def asymptote(self) -> tuple[float, float]:
        """The rates at which the function decays and turns, for a large u: (7.15) and (7.16)."""
        reach = (self.v0 + self.kappa * self.theta * self.expiry) / self.sigma
        return reach * math.sqrt(1.0 - self.rho**2), -reach * self.rho


def cutoff(rate: float, power: int, epsilon: float) -> float:
    """The u at which exp(-rate u^power) / u is epsilon: (7.19) at power 1, (7.20) at power 2."""
    u = 1.0
    for _ in range(5):  # each turn gains over a digit
        u = (max(-math.log(epsilon * u), 1.0) / rate) ** (1.0 / power)
    return u


@helper
def _one_less_exp_over(x: complex) -> complex:
    """(1 - exp(-x)) / x."""
    if abs(x.real) + abs(x.imag) > _SERIES_BELOW:
        return (1.0 - cmath.exp(-x)) / x
    total = 1.0 + 0.0j
    for n in range(_SERIES_TERMS, 1, -1):
        total = 1.0 - x * total * (1.0 / n)
    return total


@helper
def _log1p_over(y: complex) -> complex:
    if abs(y.real) + abs(y.imag) > _SERIES_BELOW:
        return cmath.log(1.0 + y) / y
    total = 0.0j
    for n in range(_SERIES_TERMS, 0, -1):
        total = 1.0 / n - y * total
    return total


@helper
def exponent(terms: Terms, u: float) -> tuple[complex, complex]:
    """The log of (7.3), and its derivative in u. It is arranged so that sigma never divides."""
    v0, kappa, theta, sigma, rho, expiry, _ = terms
    a, b, db = u * u + 0.25, kappa - rho * sigma * complex(0.5, u), -1j * rho * sigma
    root = cmath.sqrt(b * b + sigma * sigma * a)
    over_root, over_sum = 1.0 / root, 1.0 / (b + root)
    d_root = (b * db + sigma * sigma * u) * over_root
    memory = expiry * _one_less_exp_over(root * expiry)
    d_memory = d_root * (expiry * (1.0 - root * memory) - memory) * over_root
    limit = -a * over_sum  # (b - root) / sigma^2
    d_limit = -(2.0 * u + limit * (db + d_root)) * over_sum
    y = 0.5 * sigma * sigma * limit * memory
    over_y, d_product = 1.0 / (1.0 + y), d_limit * memory + limit * d_memory
    now = -0.5 * a * memory * over_y
    d_now = -0.5 * (2.0 * u * memory + a * d_memory + now * sigma * sigma * d_product) * over_y
    later = limit * (expiry - memory * _log1p_over(y))
    d_later = d_limit * expiry - d_product * over_y
    return v0 * now + kappa * theta * later, v0 * d_now + kappa * theta * d_later


@helper
def integrand(terms: Terms, u: float, carrier: float) -> tuple[complex, complex]:
    """That of (7.10) without its strike, and its derivative. A turn at `carrier` is taken out."""
    log_heston, d_log = exponent(terms, u)
    a, turn = u * u + 0.25, -1j * carrier
    heston, black = cmath.exp(log_heston + turn * u), cmath.exp(turn * u - 0.5 * terms.variance * a)
    value = (black - heston) * (1.0 / a)
    change = black * (turn - terms.variance * u) - heston * (turn + d_log) - 2.0 * u * value
    return value, change * (1.0 / a)
