"""Families of rising maps, with the derivatives of their coefficients.

Parameters are of order 1: each family is given the slope of a flat smile as its `unit`.
The constant term is left to the forward.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import polynomial

from service_core.collocation.maps import Map
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Constraints

# In units. It bounds the density, which is the normal one over the slope.
LEAST_SLOPE = 1e-4
_WIDTH, _POINTS_PER_DEGREE = 3.0, 200


class Family(ABC):
    within: Constraints
    roughness: Floats  # times the parameters, it gives the residuals of the penalty

    @abstractmethod
    def map(self, parameters: Floats) -> tuple[Map, Floats]:
        """With the derivatives of its coefficients: by power, piece and parameter."""


class Splines(Family):
    """Quadratic B-splines, by their slopes at the knots: Le Floc'h (2020), (6.11) to (6.13).

    The penalty is (6.17): `penalty` times the second derivative of each piece.
    """

    def __init__(self, knots: Floats, unit: float, is_exponential: bool, penalty: float) -> None:
        self.knots, self.unit, self.is_exponential = knots, unit, is_exponential
        slopes, widths = unit * np.eye(knots.size), np.diff(knots)[:, np.newaxis]
        nothing, bends = np.zeros((1, knots.size)), np.diff(slopes, axis=0) / widths
        rises = np.cumsum(0.5 * widths * (slopes[:-1] + slopes[1:]), axis=0)
        self._derivatives = np.array(
            [
                np.vstack((nothing, nothing, rises)),
                np.vstack((slopes[:1], slopes)),
                np.vstack((nothing, 0.5 * bends, nothing)),
            ]
        )
        self.within = Constraints(np.eye(knots.size), np.full(knots.size, LEAST_SLOPE))
        self.roughness = penalty * bends

    def parameters(self, slopes: Floats) -> Floats:
        return np.maximum(slopes / self.unit, LEAST_SLOPE)

    def map(self, parameters: Floats) -> tuple[Map, Floats]:
        coefficients = self._derivatives @ np.maximum(parameters, 0.1 * LEAST_SLOPE)
        return Map(self.knots, coefficients, self.is_exponential), self._derivatives


class SmoothSplines(Splines):
    """By the logs of the slopes, with the penalty on how fast those change.

    The density is the normal one over the slope, so it spikes where the slope nears zero. That
    costs little under (6.17), and without limit here.
    """

    def __init__(self, knots: Floats, unit: float, is_exponential: bool, penalty: float) -> None:
        super().__init__(knots, unit, is_exponential, penalty / unit)
        self.within = Constraints(np.eye(knots.size), np.full(knots.size, np.log(LEAST_SLOPE)))
        self.roughness *= np.sqrt(np.diff(knots))[:, np.newaxis]

    def parameters(self, slopes: Floats) -> Floats:
        return np.log(super().parameters(slopes))

    def map(self, parameters: Floats) -> tuple[Map, Floats]:
        slopes = np.exp(parameters)
        the_map, derivatives = super().map(slopes)
        return the_map, derivatives * slopes


class Polynomials(Family):
    """By the coefficients of the slope.

    The thesis writes the slope as a sum of two squares, which has false minima and stalls where
    the slope touches zero. Rising polynomials form a convex set, so here that is kept: the slope,
    over a positive polynomial of its own degree, has a floor at many points of the whole line.
    """

    def __init__(self, degree: int, unit: float) -> None:
        self._envelope = polynomial.polypow([1.0, 0.0, _WIDTH**-2], degree // 2)
        self._derivatives = np.zeros((degree + 1, 1, degree))
        self._derivatives[1:, 0] = np.diag(unit / np.arange(1.0, degree + 1))
        x = _WIDTH * np.tan(np.linspace(-0.5 * np.pi, 0.5 * np.pi, _POINTS_PER_DEGREE * degree))
        rows = polynomial.polyvander(x, degree - 1) / polynomial.polyval(x, self._envelope)[:, None]
        self.within = Constraints(rows, np.full(x.size, LEAST_SLOPE))
        self.roughness = np.empty((0, degree))

    @property
    def nearly_flat(self) -> Floats:
        return np.asarray(np.eye(self._envelope.size)[0] + 2.0 * LEAST_SLOPE * self._envelope)

    def map(self, parameters: Floats) -> tuple[Map, Floats]:
        """Any dip between those points is lifted, so that the map is sure to rise."""
        slope, envelope = parameters[::-1], self._envelope[::-1]
        rising, widening = (np.append(0.0, np.polyder(part)) for part in (slope, envelope))
        turning = np.convolve(rising, envelope) - np.convolve(slope, widening)
        turns = np.append(np.roots(turning[2:]).real, 0.0)  # its two highest terms cancel
        least = min(
            (np.polyval(slope, turns) / np.polyval(envelope, turns)).min(), slope[0] / envelope[0]
        )
        lifted = parameters + max(0.1 * LEAST_SLOPE - least, 0.0) * self._envelope
        return Map(np.empty(0), self._derivatives @ lifted), self._derivatives
