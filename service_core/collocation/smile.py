"""The smile of a collocation."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from service_core.checks import instance, read_only, settle
from service_core.collocation import integrals
from service_core.collocation.maps import Map
from service_core.collocation.model import Collocation
from service_core.errors import BEYOND_FLOATING_POINT, NotComputableError, Notice
from service_core.market.implied import implied_vols
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.market.smile import PLOT_STRIKES, Diagnostics, Smile, Support
from service_core.numerics.jit import Floats
from service_core.printing import brief

_TAIL_STEP = 0.2
_NODES = np.linspace(-5.0, 5.0, 201)
# Nodes are added until the map's slope changes by less than this between two, in logs.
_NODE_STEP, _MOST_HALVINGS = 0.2, 24
_NEGLIGIBLE = 1e-12
_LEAST_SPREAD = 1e-9  # of the level: under this, strikes cannot tell the distribution from a point


@brief
@dataclass(frozen=True, eq=False)
class CollocationSmile(Smile):
    """A `Smile`, in its units, with the `model` that can be kept and solved again."""

    diagnostics: Diagnostics
    notices: tuple[Notice, ...]
    model: Collocation
    map: Map
    table: Floats

    wing_message = "No quote reaches {}, so results there rest on how the fit is extended."

    @property
    def support(self) -> Support:
        """The true one has no ends. Beyond these lies a probability under 1e-32."""
        lower, upper = self.map.at(self.table[0, [0, -1]])[0].tolist()
        return Support(
            (0.0 if self.map.is_exponential else lower) - self.shift, upper - self.shift, 0.0, 0.0
        )

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + 10 * self.map.coefficients.nbytes  # with the model's tuples

    @property
    def resolved_range(self) -> tuple[float, float]:
        return self.model.quoted_range or (-math.inf, math.inf)

    @property
    def floor(self) -> float:
        return 0.0 - self.shift if self.map.is_exponential else -math.inf

    @property
    def whole_variance(self) -> float:
        return self.expectation(2)

    def nodal_density(self) -> tuple[Floats, Floats]:
        x = np.union1d(_NODES, self.map.knots)
        for _ in range(_MOST_HALVINGS):
            coarse = np.abs(np.diff(self.map.log_slope(x))) > _NODE_STEP
            if not coarse.any():
                break
            x = np.union1d(x, 0.5 * (x[:-1] + x[1:])[coarse])
        levels, slopes = self.map.at(x)
        levels, first = np.unique(levels - self.shift, return_index=True)
        return levels, (integrals.normal_density(x) / slopes)[first]

    def plot_strikes(self) -> Floats:
        ends = self.model.quoted_range
        if ends is None or ends[0] == ends[1]:
            ends = tuple(self.map.at(np.array([-2.5, 2.5]))[0] - self.shift)
        return np.linspace(ends[0], ends[1], PLOT_STRIKES)

    def edges(self) -> Floats:
        """The nodes stop five deviations of the driver out, so these go on through the tails."""
        drivers = np.arange(
            float(self.table[0, 0]), float(self.table[0, -1]), _TAIL_STEP, dtype=np.float64
        )
        return np.union1d(super().edges(), self.map.at(drivers[1:])[0] - self.shift)

    def expectation(self, power: int) -> float:
        """Of the level less the forward, to this power."""
        x, chances = integrals.expectation_rule(
            integrals.mesh(
                self.map, integrals.REACH + (power - 1) * integrals.growth_rate(self.map)
            )
        )
        return float(chances @ (self.map.at(x)[0] - self.shift - self.forward) ** power)

    def _logs(self, strikes: Floats) -> tuple[Floats, Floats, Floats]:
        """The driver at each strike, and the logs of the density and the time value."""
        levels = strikes + self.shift
        reached = levels > 0.0 if self.map.is_exponential else np.ones(levels.size, bool)
        z, log_density, log_value = np.full((3, levels.size), -np.inf)
        with np.errstate(over="ignore", divide="ignore"):
            z[reached] = x = self.map.inverse(levels[reached])
            is_call = strikes[reached] >= self.forward
            log_density[reached] = -0.5 * x * x - self.map.log_slope(x)
            log_value[reached] = integrals.log_prices(self.map, self.table, x, is_call)
        return z, log_density - math.log(SQRT_TWO_PI), log_value

    def _values(self, strikes: Floats) -> Floats:
        z, log_density, log_value = self._logs(strikes)
        tail = ndtr(np.where(strikes >= self.forward, -z, z))
        values = np.array([np.exp(log_density), tail, np.exp(log_value)])
        if not np.isfinite(values).all():
            raise NotComputableError.at("strikes", BEYOND_FLOATING_POINT)
        return values

    def _vols(self, strikes: Floats) -> Floats:
        return implied_vols(self.forward, self.shift, self.expiry, strikes, self._logs(strikes)[2])


def solve(model: Collocation) -> CollocationSmile:
    """The model's smile. Its forward is the mean of the map, less the shift."""
    instance(model, Collocation, "model")
    the_map = model.map()
    table = read_only(integrals.price_table(the_map))
    edges, puts, calls = table
    middle, shift = int(np.searchsorted(edges, 0.0)), model.shift
    mean = float(the_map.at(np.zeros(1))[0][0] + calls[middle] - puts[middle])
    size = abs(mean) + calls[middle]
    if not (
        np.isfinite(table).all()
        and calls[middle] > max(_LEAST_SPREAD * (size + abs(shift)), 1e-100)
    ):
        raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
    forward, notices = mean - shift, []
    if model.forward is not None and abs(model.forward - forward) <= _NEGLIGIBLE * size:
        forward = model.forward
    elif model.forward is not None:
        message = (
            f"`forward` has {model.forward:.12g}, but the map's mean, {forward:.12g}, was used."
        )
        notices.append(Notice("forward_mismatch", message))
    x, chances = integrals.expectation_rule(edges)
    levels, slopes = the_map.at(x)
    least = float((integrals.normal_density(x) / slopes).min())
    measured = Diagnostics(
        float(chances.sum()), float(chances @ levels) - shift, least, least >= 0.0
    )
    model = copy.copy(model)  # `replace` would check it again
    settle(model, forward=forward)
    return CollocationSmile(
        forward, model.expiry, shift, measured, tuple(notices), model, the_map, table
    )
