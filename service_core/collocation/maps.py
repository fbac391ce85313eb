"""Rising maps from a driver to a level: a piecewise polynomial, or its exponential."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from service_core.checks import read_only
from service_core.numerics.jit import Floats
from service_core.printing import brief

Pieces = NDArray[np.intp]

_MOST_ITERATIONS = 200


@brief
@dataclass(frozen=True, eq=False)
class Map:
    """Piece j lies between knots j - 1 and j, and is a polynomial in x less its origin.

    `coefficients` has a row for each power and a column for each piece. With knots, the pieces
    are at most quadratic and the outer two are straight. Knots are in the driver's unit.
    """

    knots: Floats
    coefficients: Floats
    is_exponential: bool = False

    def __post_init__(self) -> None:
        read_only(self.knots)
        read_only(self.coefficients)

    @property
    def origins(self) -> Floats:
        return np.concatenate((self.knots[:1], self.knots)) if self.knots.size else np.zeros(1)

    def pieces(self, x: Floats) -> Pieces:
        return np.searchsorted(self.knots, x, side="right")

    def polynomial(self, x: Floats, pieces: Pieces | None = None) -> tuple[Floats, Floats]:
        """The piecewise polynomial and its slope, before any exponential."""
        pieces = self.pieces(x) if pieces is None else pieces
        offset, rows = x - self.origins[pieces], self.coefficients[::-1, pieces]
        value, slope = rows[0] * offset + rows[1], rows[0] + 0.0 * offset
        for row in rows[2:]:
            value, slope = value * offset + row, slope * offset + value
        return value, slope

    def at(self, x: Floats, pieces: Pieces | None = None) -> tuple[Floats, Floats]:
        """The level and its slope."""
        value, slope = self.polynomial(x, pieces)
        if self.is_exponential:
            value = np.exp(value)
            return value, value * slope
        return value, slope

    def log_slope(self, x: Floats) -> Floats:
        value, slope = self.polynomial(x)
        return np.asarray(np.log(slope) + (value if self.is_exponential else 0.0))

    def with_mean(self, wanted: float, actual: float) -> Self:
        """Moved, or if exponential scaled: (6.14) and (6.15) of Le Floc'h (2020)."""
        coefficients = self.coefficients.copy()
        coefficients[0] += np.log(wanted / actual) if self.is_exponential else wanted - actual
        return replace(self, coefficients=coefficients)

    def inverse(self, levels: Floats) -> Floats:
        """For an exponential map, the levels must be above 0."""
        targets = np.log(levels) if self.is_exponential else levels
        if not self.knots.size:
            return self._polynomial_roots(targets)
        pieces = np.searchsorted(self.coefficients[0, 1:], targets, side="right")
        a, b, c = self.coefficients[:, pieces]
        # The root is the map's slope there, so only rounding can make its square negative.
        root = np.sqrt(np.maximum(b * b + 4.0 * c * (targets - a), 0.0))
        return np.asarray(self.origins[pieces] + 2.0 * (targets - a) / (b + root))

    def _polynomial_roots(self, targets: Floats) -> Floats:
        """Newton's method within a bracket. Each root stops by itself, whatever the others do."""
        reach = np.geomspace(10.0, 1e24, 96)
        ladder = np.concatenate((-reach[::-1], np.linspace(-9.75, 9.75, 157), reach))
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.polynomial(ladder)[0]
        ladder, values = ladder[np.isfinite(values)], values[np.isfinite(values)]
        above = np.clip(np.searchsorted(values, targets), 1, ladder.size - 1)
        low, high = ladder[above - 1], ladder[above]
        x, is_open = np.interp(targets, values, ladder), np.ones(targets.size, bool)
        for _ in range(_MOST_ITERATIONS):
            value, slope = self.polynomial(x)
            low, high = np.where(value < targets, x, low), np.where(value > targets, x, high)
            newton = x + (targets - value) / slope
            is_last = np.abs(newton - x) <= 1e-10 * (1.0 + np.abs(x))
            is_safe = is_last | ((low < newton) & (newton < high))
            x = np.where(is_open, np.where(is_safe, newton, 0.5 * (low + high)), x)
            is_open &= ~is_last & (high - low > 1e-15 * (1.0 + np.abs(x)))
            if not is_open.any():
                break
        return x
