"""Rates that are compounded through their period: Willems (2020), theorems 4.1 and 4.2.

From the period's start S to its end T, the rate's vol is SABR's times ((T - t) / (T - S))^q. That
is priced as plain SABR expiring at T, with the same beta and these effective parameters.
"""

from typing import Any, NamedTuple

import numpy as np

from service_core.numerics.jit import Floats

_BUMP = 1e-7


class Arrears(NamedTuple):
    """An accrual period in years, as numbers or columns. It starts by its expiry, which is > 0."""

    start: Any
    expiry: Any
    decay: Any

    def _terms(self) -> tuple[Any, ...]:
        """With s = max(S, 0) / T, both theorems give Willems' gamma as plain + skewed rho^2."""
        start, expiry, q = self
        s = np.maximum(start, 0.0) / expiry
        u = 1.0 + 2.0 * q * s
        plain = u * (2 * u**3 + 1 + q * (4 * q - 2) * s**3 + 6 * q * s**2) / (2 * q + 1)
        skewed = 3 * q * (1 - s) ** 2 * (3 * u**2 - 1 + 5 * q * s**2 + 4 * s) / (3 * q + 2) ** 2
        tilt = (3 * u**2 + 2 * q * s**2 + 1) / (6 * q + 4)
        return s, u, plain / (4 * q + 3), skewed / (4 * q + 3), tilt

    def effective(self, alpha: Any, rho: Any, nu: Any) -> Floats:
        """Return the alpha, rho and nu of the plain SABR model that has the same smile."""
        (start, expiry, q), (s, u, plain, skewed, tilt) = self, self._terms()
        gamma = plain + skewed * rho**2
        squared_nu = nu**2 * gamma * (2 * q + 1) / u**3
        growth = nu**2 * (u**2 + 2 * q * s**2 + 1) / (2 * u * (q + 1)) - squared_nu
        left = (expiry / (expiry - np.minimum(start, 0.0))) ** q  # This is 1 until S.
        factor = left * np.sqrt(u / (2 * q + 1)) * np.exp(growth * expiry / 4)
        return np.array([alpha * factor, rho * tilt / np.sqrt(gamma), np.sqrt(squared_nu)])

    def given(self, alpha: float, rho: float, nu: float) -> Floats:
        """Invert `effective`. An effective rho that is out of reach comes back over 1, or NaN."""
        _, _, plain, skewed, tilt = self._terms()
        with np.errstate(all="ignore"):
            rho = rho * np.sqrt(plain / (tilt**2 - skewed * rho**2))
            nu /= self.effective(1.0, rho, 1.0)[2]
            return np.array([alpha / self.effective(1.0, rho, nu)[0], rho, nu])

    def slopes(self, alpha: Any, rho: Any, nu: Any) -> Floats:
        """Differentiate `effective`. The four rows are by alpha, rho, nu and passing time."""
        base, step = self.effective(alpha, rho, nu), _BUMP * self.expiry
        later = self._replace(start=self.start - step, expiry=self.expiry - step)
        return np.array(
            [
                (self.effective(2.0 * alpha, rho, nu) - base) / alpha,
                (self.effective(alpha, rho + _BUMP, nu) - base) / _BUMP,
                (self.effective(alpha, rho, nu + _BUMP) - base) / _BUMP,
                (later.effective(alpha, rho, nu) - base) / step,
            ]
        )
