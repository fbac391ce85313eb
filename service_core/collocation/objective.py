"""How far a map is from one expiry's quotes, with analytic gradients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from service_core.collocation import integrals
from service_core.collocation.families import Family
from service_core.collocation.maps import Map, Pieces
from service_core.collocation.model import out_of_range
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Flags, Floats
from service_core.printing import brief

_ORDER = 5  # prices to 1e-10, which is plenty for a search


class Targets(NamedTuple):
    """Levels include the model's shift. A weight is the quote's own root, over its vega."""

    forward: float
    strikes: Floats
    log_values: Floats
    log_weights: Floats


@brief
class Trial(NamedTuple):
    """Errors in vol, and the variance in the forward's unit squared, with their derivatives."""

    errors: Floats
    jacobian: Floats
    variance: float
    variance_gradient: Floats


@brief
@dataclass(frozen=True)
class Objective:
    """Price errors over vega, which are vol errors to first order: (5.20) of Le Floc'h (2020).

    With `in_logs`, an error is the price times the log of its ratio. That is the same to first
    order, and stays near the vol error where a tail price is out by a large factor.
    """

    family: Family
    targets: Targets
    in_logs: bool = True

    def __call__(self, parameters: Floats) -> tuple[Floats, Floats]:
        return self.trial(parameters)[:2]

    def map(self, parameters: Floats) -> Map:
        """With the forward as its mean."""
        return self._centred(self.family.map(parameters)[0], integrals.ORDER)[0]

    def trial(self, parameters: Floats) -> Trial:
        the_map, derivatives = self.family.map(parameters)
        if out_of_range(the_map):
            return self._rejected(parameters)
        the_map, edges = self._centred(the_map, _ORDER)
        forward, strikes, log_values, log_weights = self.targets
        # This steers the search only: the errors that a fit reports come from its smile.
        z = np.clip(the_map.inverse(strikes), edges[1], edges[-2])
        if np.isnan(z).any():
            return self._rejected(parameters)
        edges = np.union1d(edges, z)
        x, weights = gauss(edges[:-1], edges[1:], _ORDER)
        pieces = the_map.pieces(edges[:-1])
        levels, slopes = the_map.at(x, pieces[:, np.newaxis])
        chances = weights * integrals.normal_density(x)
        tilted = chances * levels if the_map.is_exponential else chances
        powers = (x - the_map.origins[pieces, np.newaxis])[..., np.newaxis] ** np.arange(
            len(derivatives)
        )

        def moves(measure: Floats) -> Floats:
            """Each cell's integral of how the polynomial moves with each parameter."""
            moments = np.einsum("cn,cnk->kc", measure, powers)
            return np.asarray(np.einsum("kc,kcp->cp", moments, derivatives[:, pieces]))

        # Holding the forward takes the same amount off the polynomial everywhere.
        gross, masses = moves(tilted), tilted.sum(axis=1)
        held = gross.sum(axis=0) / masses.sum()
        net = gross - np.outer(masses, held)
        places, is_call = np.searchsorted(edges, z), strikes >= forward
        shares = weights * slopes
        prices = _tails((shares * ndtr(x)).sum(1), (shares * ndtr(-x)).sum(1), places, is_call)
        gradients = _tails(-net, net, places, is_call[:, np.newaxis])
        if self.in_logs:
            scales = np.exp(log_values + log_weights)
            errors, scales = scales * (np.log(prices) - log_values), scales / prices
        else:
            scales = np.exp(log_weights)
            errors = scales * (prices - np.exp(log_values))
        spread = tilted * (levels - forward)
        return Trial(
            np.concatenate((errors, self.family.roughness @ parameters)),
            np.vstack((scales[:, np.newaxis] * gradients, self.family.roughness)),
            float((chances * (levels - forward) ** 2).sum()),
            2.0 * (moves(spread).sum(axis=0) - spread.sum() * held),
        )

    def _rejected(self, parameters: Floats) -> Trial:
        rows = self.targets.strikes.size + len(self.family.roughness)
        return Trial(np.full(rows, np.inf), np.zeros((rows, parameters.size)), 0.0, parameters)

    def _centred(self, the_map: Map, order: int) -> tuple[Map, Floats]:
        edges = integrals.mesh(the_map)
        x, weights = gauss(edges[:-1], edges[1:], order)
        levels = the_map.at(x, the_map.pieces(edges[:-1])[:, np.newaxis])[0]
        mean = float((weights * integrals.normal_density(x) * levels).sum())
        return the_map.with_mean(self.targets.forward, mean), edges


def _tails(below: Floats, above: Floats, places: Pieces, is_call: Flags) -> Floats:
    """The sum over the cells above each place for a call, and over those below it for a put."""
    from_top = np.cumsum(above[::-1], axis=0)[::-1]
    return np.where(is_call, from_top[places], np.cumsum(below, axis=0)[places - 1])
