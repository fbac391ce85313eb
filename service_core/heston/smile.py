"""The Heston smile of one expiry."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service_core.checks import floats, instance, read_only, real
from service_core.choices import Choice
from service_core.errors import InvalidInputError, NotComputableError, Notice
from service_core.heston.characteristic import Terms, cutoff
from service_core.heston.filon import Panels, adapt
from service_core.heston.model import Heston
from service_core.heston.values import EDGE, LOG, find_wings, values_at
from service_core.market.expired import Expired, expired_diagnostics
from service_core.market.implied import implied_vols
from service_core.market.smile import Diagnostics, Smile, Support
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats
from service_core.numerics.pde.meshes import stretched_nodes
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

DEFAULT_TOLERANCE, _LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-10, 1e-12, 1e-5
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-10, 200.0
_RESOLVED = 10.0  # tolerances: a smaller time value belongs to the wing
_MESH_CELLS, _MESH_ORDER, _MOST_HALVINGS, _MOST_CELLS = 96, 6, 16, 1000


class Quadrature(Choice):
    """Quintics or parabolas on each panel. `filon` needs about ten times as many."""

    FLINN = "flinn"
    FILON = "filon"


@dataclass(frozen=True, eq=False)
class HestonSmile(Smile):
    """A solved `model`. Prices are undiscounted, and in the unit of its forward."""

    model: Heston

    @property
    def notices(self) -> tuple[Notice, ...]:
        return ()


class ExpiredSmile(Expired, HestonSmile):
    expiry_field = "heston.expiry"

    @property
    def diagnostics(self) -> Diagnostics:
        return expired_diagnostics(self.forward)


@brief
@dataclass(frozen=True, eq=False)
class FourierSmile(HestonSmile):
    """A smile before its expiry. `variance` is the expected integral of v, a pure number."""

    panels: Panels
    variance: float
    wings: Floats

    wing_message = "Time values at {} are too small for the quadrature, and follow its asymptote."

    @cached_property
    def resolved_range(self) -> tuple[float, float]:
        lowest, highest = (self.forward * np.exp(self.wings[:, EDGE])).tolist()
        return lowest, highest

    @property
    def support(self) -> Support:
        """The true one has no upper end. This is where calls fall to the tolerance."""
        return Support(0.0, self.resolved_range[1], 0.0, 0.0)

    @property
    def nbytes(self) -> int:
        return self.panels.places.nbytes + self.panels.polynomials.nbytes + 16 * _MOST_CELLS

    @property
    def mesh(self) -> Floats:
        """Levels across the resolved range, between which the density is smooth."""
        return self._measured[0]

    @property
    def diagnostics(self) -> Diagnostics:
        return self._measured[1]

    def edges(self) -> Floats:
        """Calls fall to the tolerance before the last of the probability does."""
        return np.append(super().edges(), np.multiply(self.support.upper_bound, [1.25, 1.5, 2.0]))

    def nodal_density(self) -> tuple[Floats, Floats]:
        return self.mesh, self.density(self.mesh)

    def time_values(self, strikes: Floats) -> Floats:
        return np.exp(self.log_time_values(strikes))

    def log_time_values(self, strikes: Floats) -> Floats:
        return np.asarray(self._at(strikes, in_full=False)[2] + math.log(self.forward))

    def _at(self, strikes: Floats, in_full: bool) -> Floats:
        strikes = floats(strikes, "strikes")
        k = np.log(strikes, out=np.full(strikes.size, -np.inf), where=strikes > 0.0)
        k -= math.log(self.forward)
        values = values_at(self.panels, self.variance, self.wings, k, in_full)
        checkpoint()  # a kernel that ended early has left some unset
        return values

    def _values(self, strikes: Floats) -> Floats:
        values = self._at(strikes, in_full=True)
        np.divide(values[0], strikes, out=values[0], where=strikes > 1e-300)
        values[2] = self.forward * np.exp(values[2])
        return values

    def _vols(self, strikes: Floats) -> Floats:
        return implied_vols(self.forward, 0.0, self.expiry, strikes, self.log_time_values(strikes))

    @cached_property
    def _measured(self) -> tuple[Floats, Diagnostics]:
        """The density's own integrals. A cell is halved until its integral agrees with the cdf."""
        lowest, highest = self.wings[:, EDGE].tolist()
        k = stretched_nodes(lowest, highest, 0.5 * math.sqrt(self.variance), [0.0], _MESH_CELLS)
        starts, ends, edges = k[:-1], k[1:], [k]
        total, mean, least = 0.0, 0.0, math.inf
        for halvings in range(_MOST_HALVINGS, -1, -1):
            x, weights = gauss(starts, ends, _MESH_ORDER)
            levels = self.forward * np.exp(x)
            density = self.density(levels.ravel()).reshape(x.shape)
            chances = weights * levels * density
            above, below = (self.cdf(self.forward * np.exp(side)) for side in (ends, starts))
            rough = np.abs(chances.sum(axis=1) - (above - below)) > 1e-8
            if not halvings or sum(map(len, edges)) + rough.sum() > _MOST_CELLS:
                rough[:] = False  # what is left shows in the diagnostics' total and mean
            total, mean = total + chances[~rough].sum(), mean + (chances * levels)[~rough].sum()
            least, middles = min(least, density.min()), 0.5 * (starts + ends)[rough]
            if not middles.size:
                break
            starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
            edges.append(middles)
        outer = np.array(self.resolved_range)
        _, tails, values = self._values(outer)
        total, mean = total + tails.sum(), mean + outer @ tails + values[1] - values[0]
        mesh = read_only(self.forward * np.exp(np.sort(np.concatenate(edges))))
        return mesh, Diagnostics(float(total), float(mean), float(least), bool(least >= 0.0))


def solve(
    model: Heston, tolerance: float = DEFAULT_TOLERANCE, quadrature: str = Quadrature.FLINN
) -> HestonSmile:
    """The smile at any strike. `tolerance` is a price's error, as a share of the forward."""
    instance(model, Heston, "model")
    tolerance = real(tolerance, "tolerance")
    quadrature = Quadrature.parse(quadrature, "quadrature")
    if not _LEAST_TOLERANCE <= tolerance <= _MOST_TOLERANCE:
        message = f"{tolerance:g} must be from {_LEAST_TOLERANCE:g} to {_MOST_TOLERANCE:g}."
        raise InvalidInputError.at("tolerance", message)
    if not model.expiry:
        return ExpiredSmile(model.forward, 0.0, 0.0, model)
    return transform(model, tolerance, quadrature)


def transform(
    model: Heston, tolerance: float = DEFAULT_TOLERANCE, quadrature: Quadrature = Quadrature.FLINN
) -> FourierSmile:
    terms = Terms.of(model)
    if not (_LEAST_VARIANCE <= terms.variance <= _MOST_VARIANCE and model.forward >= 1e-30):
        raise NotComputableError.at(
            "heston",
            f"The variance to expiry, {terms.variance:g}, must be from {_LEAST_VARIANCE:g} to "
            f"{_MOST_VARIANCE:g}, and the forward at least 1e-30. `v0` and `theta` are variances: "
            "0.04 is a vol of 20%.",
        )
    decay, carrier = terms.asymptote()
    near = cutoff(0.5 * terms.variance, 2, tolerance)
    far = max(near, min(cutoff(decay, 1, tolerance), 1.0 / tolerance))
    found = adapt(terms, near, far, carrier, tolerance, quadrature == Quadrature.FLINN)
    panels = Panels(*map(read_only, found))  # kernels never see them writable, so compile once
    checkpoint()
    if panels.places.size:
        wings = read_only(find_wings(panels, terms.variance, _RESOLVED * tolerance))
        if math.isfinite(wings.sum()) and wings[:, LOG].max() < 0.0 < wings[1, EDGE] - 1e-12:
            return FourierSmile(
                model.forward, model.expiry, 0.0, model, panels, terms.variance, wings
            )
    message = (
        f"The quadrature cannot reach a tolerance of {tolerance:g} for these parameters. Check "
        "their units, or choose `flinn` and a larger `tolerance`."
    )
    raise NotComputableError.at("heston", message)
