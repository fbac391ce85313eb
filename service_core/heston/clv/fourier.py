"""Vanilla options under a spline of the driver.

A payoff in the driver is a portfolio of the driver's own options, weighted by its second
derivative (Carr and Madan). So nothing is needed but Heston prices, and no moment that could
explode. This takes the place of the partial moments (8.14) to (8.18).
"""

import numpy as np

from service_core.collocation.maps import Map
from service_core.heston.smile import FourierSmile
from service_core.market.options import LEGS, OptionType
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats

_ORDER = 4


class Replication:
    """For the splines on these knots. Coefficients are by power, by piece, and then by spline."""

    def __init__(self, driver: FourierSmile, knots: Floats) -> None:
        self.driver, self.knots = driver, knots
        self._edges = np.union1d(driver.mesh, knots)
        self._areas = np.append(0.0, np.cumsum(self._cell_areas(self._edges[:-1], self._edges[1:])))
        self._at_knots = driver.time_values(knots), self._area(knots)

    def means(self, coefficients: Floats) -> Floats:
        levels = self.levels(coefficients, np.array([self.driver.forward]))[0][0]
        return np.asarray(levels + self._running(coefficients)[-1])

    def levels(self, coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The splines' values and slopes."""
        pieces = np.searchsorted(self.knots, x, side="right")
        (a, b, c), u = coefficients[:, pieces], (x - self.knots[np.maximum(pieces - 1, 0)])[:, None]
        return a + u * (b + u * c), b + 2.0 * c * u

    def options(self, coefficients: Floats, x: Floats) -> Floats:
        """Struck at each spline's value at x: a call from the driver's forward up, else a put."""
        pieces, running = np.searchsorted(self.knots, x, side="right"), self._running(coefficients)
        partial = self._area(x) - self._at_knots[1][np.maximum(pieces - 1, 0)]
        below = running[pieces] + 2.0 * coefficients[2, pieces] * partial[:, None]
        own = self.levels(coefficients, x)[1] * self.driver.time_values(x)[:, None]
        return np.asarray(own - below + np.outer(x >= self.driver.forward, running[-1]))

    def _running(self, coefficients: Floats) -> Floats:
        """The driver's time value against the second derivative, up to the start of each piece."""
        (_, b, c), (values, areas) = coefficients, self._at_knots
        widths, gains = (np.diff(part, prepend=part[0])[:, None] for part in (self.knots, areas))
        kinks = b[1:] - (b[:-1] + 2.0 * c[:-1] * widths)
        return np.cumsum(
            np.insert(2.0 * c[:-1] * gains + kinks * values[:, None], 0, 0.0, axis=0), axis=0
        )

    def _area(self, x: Floats) -> Floats:
        """The integral of the driver's time value up to x. Past the edges it is under tolerance."""
        x = np.clip(x, self._edges[0], self._edges[-1])
        cells = np.searchsorted(self._edges, x, side="right") - 1
        return np.asarray(self._areas[cells] + self._cell_areas(self._edges[cells], x))

    def _cell_areas(self, starts: Floats, ends: Floats) -> Floats:
        x, weights = gauss(starts, ends, _ORDER)
        return np.asarray((weights * self.driver.time_values(x.ravel()).reshape(x.shape)).sum(1))


class Vanillas:
    """One expiry's undiscounted prices, with absorption at `floor`: (8.34) and (8.35)."""

    def __init__(self, driver: FourierSmile, spline: Map, floor: float) -> None:
        self._replication, self._spline, self._floor = (
            Replication(driver, spline.knots),
            spline,
            floor,
        )
        self._coefficients = spline.coefficients[..., np.newaxis]
        self.mean = float(self._replication.means(self._coefficients)[0])

    def prices(self, strikes: Floats, kind: OptionType) -> Floats:
        is_above, mirrored = strikes >= self._floor, 2.0 * self._floor - strikes
        if kind.is_digital:
            below = np.where(is_above, self._cdf(strikes) + self._cdf(mirrored), 0.0)
            return 1.0 - below if kind == OptionType.DIGITAL_CALL else below
        calls, puts = LEGS[kind]
        intrinsic = np.maximum(calls * (self.mean - strikes), puts * (strikes - self.mean))
        return np.asarray(intrinsic + (calls + puts) * self.time_values(strikes))

    def time_values(self, strikes: Floats) -> Floats:
        """At most the quadrature's tolerance is lost in holding them to 0 or more."""
        values = self._unabsorbed(strikes) - self._unabsorbed(2.0 * self._floor - strikes)
        return np.where(strikes > self._floor, np.maximum(values, 0.0), 0.0)

    def has_negative_density(self) -> bool:
        """The image outweighs the density if more probability lies under the floor than over it."""
        lowest = self._spline.polynomial(np.zeros(1))[0][0]
        levels = self._floor + max(self._floor - lowest, 0.0) * np.linspace(0.0, 1.0, 200)
        return bool(np.diff(self.prices(levels, OptionType.DIGITAL_PUT)).min() < -1e-9)

    def _cdf(self, levels: Floats) -> Floats:
        return self._replication.driver.cdf(self._spline.inverse(levels))

    def _unabsorbed(self, strikes: Floats) -> Floats:
        x = self._spline.inverse(strikes)
        values = self._replication.options(self._coefficients, x)[:, 0]
        gain = np.where(x >= self._replication.driver.forward, 1.0, -1.0) * (self.mean - strikes)
        return np.asarray(values - np.maximum(gain, 0.0))
