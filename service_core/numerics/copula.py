"""The Gaussian copula, at many points with one correlation.

By Plackett's identity, its derivative by the correlation is the density of the two normal scores.
That is integrated from 0, in the angle whose cosine is the correlation, on panels that shrink
towards a correlation of 1. The points share the rule, which scipy's bivariate normal cannot do.
"""

import math

import numpy as np
from scipy.special import ndtri

from service_core.numerics.elementary import exp
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats, kernel

_ORDER, _PANEL_RATIO = 8, 2.5
_FARTHEST, _LEAST_EXPONENT = 20.0, -300.0


def events(chances: Floats) -> Floats:
    """Rows of probabilities and of their normal scores."""
    return np.array([chances, np.clip(ndtri(chances), -_FARTHEST, _FARTHEST)])


class Copula:
    def __init__(self, correlation: float) -> None:
        self._correlation = correlation
        least = math.acos(abs(correlation)) or 0.5 * math.pi  # at 1, no rule is needed
        panels = math.ceil(math.log(0.5 * math.pi / least, _PANEL_RATIO))
        edges = least * (0.5 * math.pi / least) ** np.linspace(0.0, 1.0, panels + 1)
        self._angles, self._weights = (
            part.ravel() for part in gauss(edges[:-1], edges[1:], _ORDER)
        )

    def only_first(self, first: Floats, second: Floats) -> Floats:
        """The probability that the first of two `events` happens, and the second does not."""
        (chance, score), (other_chance, other_score) = first, second
        if abs(self._correlation) == 1.0:
            if self._correlation > 0.0:
                return np.asarray(np.maximum(chance - other_chance, 0.0))
            return np.asarray(np.minimum(chance, 1.0 - other_chance))
        sign = math.copysign(1.0, self._correlation)
        excess = _over_independence(score.copy(), sign * other_score, self._angles, self._weights)
        return np.asarray(chance * (1.0 - other_chance) - sign * excess)


@kernel
def _over_independence(first: Floats, second: Floats, angles: Floats, weights: Floats) -> Floats:
    excess = np.zeros(first.size)
    for n, angle in enumerate(angles):
        by_gap, by_product = -0.5 / math.sin(angle) ** 2, -1.0 / (1.0 + math.cos(angle))
        weight = weights[n] / (2.0 * math.pi)
        for i in range(first.size):
            exponent = by_gap * (first[i] - second[i]) ** 2 + by_product * first[i] * second[i]
            excess[i] += weight * exp(exponent if exponent > _LEAST_EXPONENT else _LEAST_EXPONENT)
    return excess
