"""Hagan's formula as a smile, so that its arbitrage can be compared with the PDE's smile."""

from dataclasses import dataclass, field

import numpy as np

from service_core.errors import InvalidInputError, NotComputableError, Notice, listing
from service_core.market.implied import implied_vols
from service_core.market.smile import Diagnostics, Support
from service_core.numerics.gauss import gauss
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.sabr.hagan.formula import formula_values
from service_core.sabr.model import Sabr
from service_core.sabr.pde.auto_grid import auto_knots
from service_core.sabr.pde.plan import Plan
from service_core.sabr.pde.smiles import SabrSmile, beyond_floating_point

_CURE = "The default method has no such flaw."


@brief
@dataclass(frozen=True, eq=False)
class FormulaSmile(SabrSmile):
    """The formula has no grid. Its diagnostics are measured over the range `examined`."""

    examined: Support
    nodal: Floats = field(repr=False)

    @property
    def support(self) -> Support:
        return self.examined

    @property
    def nbytes(self) -> int:
        return self.nodal.nbytes

    def nodal_density(self) -> tuple[Floats, Floats]:
        if not self.nodal.size:
            raise self._not_priced(np.array([self.forward]))
        return self.nodal[0] - self.shift, self.nodal[1].copy()

    def why_no_vols(self, strikes: Floats, normal: Floats, black: Floats) -> list[Notice]:
        negative = np.fmin(normal, black) <= 0.0
        notices = super().why_no_vols(strikes[~negative], normal[~negative], black[~negative])
        if negative.any():
            message = f"The formula's vol is negative at {listing(strikes[negative])}: no price."
            notices.append(Notice("no_implied_vol", message))
        return notices

    def _formula(self, strikes: Floats) -> Floats:
        values = formula_values(self.model.dynamics, strikes + self.shift)
        if np.isinf(values[0]).any() or not np.isfinite(values[1:3]).all():
            raise NotComputableError.at("strikes", "The formula overflows at these strikes.")
        return values

    def _values(self, strikes: Floats) -> Floats:
        vols, density, tail, log_time_value = self._formula(strikes)
        if (vols <= 0.0).any():
            raise self._not_priced(strikes[vols <= 0.0])
        return np.array([density, tail, np.exp(log_time_value)])

    def _vols(self, strikes: Floats) -> Floats:
        """The formula's own kind of vol is given as it comes, even if negative."""
        own, _, _, log_time_values = self._formula(strikes)
        vols = implied_vols(self.forward, self.shift, self.expiry, strikes, log_time_values)
        vols[0 if self.model.dynamics.free else 1] = own
        return vols

    @property
    def deviation(self) -> float:
        dynamics = self.model.dynamics
        return dynamics.alpha * dynamics.backbone * float(np.sqrt(self.expiry))

    def _not_priced(self, strikes: Floats) -> NotComputableError:
        return NotComputableError.at(
            "method",
            f"Hagan's formula gives a negative vol at {listing(strikes)} (down to "
            f"{self._formula(strikes)[0].min():.4g}), so it has no price or density there. {_CURE}",
        )


def formula_smile(model: Sabr, plan: Plan) -> FormulaSmile:
    dynamics = model.dynamics
    if dynamics.free and model.beta > 0.0:
        raise InvalidInputError.at(
            "method",
            f"Hagan's formula has no free boundary at a beta of {model.beta:g}, only at beta 0. "
            "Leave out `method`.",
        )
    knots = auto_knots(dynamics, plan.points, plan.n_sd)[0][1:]
    levels, weights = _quadrature(knots, in_logs=not dynamics.free)
    vols, density = formula_values(dynamics, levels)[:2]
    ends = knots[[0, -1]]
    _, _, masses, log_time_values = formula_values(dynamics, ends)
    put, call = np.exp(log_time_values)
    total = float(weights @ density + masses.sum())
    mean = float(weights @ (levels * density) + masses @ ends + call - put) - model.shift * total
    if not (np.isfinite(total + mean) and np.isfinite(vols).all()):
        raise beyond_floating_point(model)

    rates, notices = levels - model.shift, []
    if (vols <= 0.0).any():
        message = f"The formula's vol is negative {_between(rates[vols <= 0.0])}. {_CURE}"
        notices.append(Notice("negative_vol", message))
    if (negative := np.concatenate((masses[:1], density, masses[1:])) < 0.0).any():
        where = _between(np.concatenate((rates[:1], rates, rates[-1:]))[negative])
        message = f"The formula implies negative probabilities {where}. {_CURE}"
        notices.append(Notice("negative_density", message))
    market = float(model.forward), float(model.expiry), float(model.shift)
    diagnostics = Diagnostics(total, mean, float(density.min()), arbitrage_free=not notices)
    examined = Support(*(ends - model.shift).tolist(), *masses.tolist())
    nodal = np.array([levels[vols > 0.0], density[vols > 0.0]])
    return FormulaSmile(*market, diagnostics, tuple(notices), model, plan, None, examined, nodal)


def _quadrature(knots: Floats, in_logs: bool) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights between each two knots."""
    ends = np.log(knots) if in_logs else knots
    nodes, weights = (part.ravel() for part in gauss(ends[:-1], ends[1:], 4))
    return (np.exp(nodes), weights * np.exp(nodes)) if in_logs else (nodes, weights)


def _between(rates: Floats) -> str:
    return f"between {rates[0]:.3g} and {rates[-1]:.3g}"
