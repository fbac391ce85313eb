"""The smile that solving a SABR model gives, with its diagnostics and notices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from service_core.errors import NotComputableError, Notice
from service_core.market.expired import Expired, expired_diagnostics
from service_core.market.smile import TIME_VALUE, Diagnostics, Smile, Support, vanilla_prices
from service_core.numerics.density.table import ABOVE, BELOW, KNOT, START, evaluate_all, measure
from service_core.numerics.jit import Flags, Floats, gil_kernel, inlined, kernel
from service_core.numerics.pde.schemes import Scheme
from service_core.printing import brief
from service_core.sabr.input_notices import absorbed_notice, unit_notices
from service_core.sabr.model import Sabr
from service_core.sabr.pde.coordinates import Dynamics
from service_core.sabr.pde.plan import Method, Plan
from service_core.sabr.pde.wings import table_vols, wing_starts

# Every scheme keeps the mass and the mean up to rounding. Past this, rounding has taken over.
_MOMENT_TOLERANCE = 1e-7
SUMMARY_SIZE = 7
LOWEST, HIGHEST = 5, 6  # A summary has the levels at which the wings start at these indices.


@dataclass(frozen=True, eq=False)
class SabrSmile(Smile):
    """The smile of `model`, as solved under `plan`. Its rates are decimals, without the shift."""

    diagnostics: Diagnostics
    solver_notices: tuple[Notice, ...]
    model: Sabr
    plan: Plan
    courant_number: float | None
    is_from_normal_vol: bool = field(default=False, kw_only=True)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What the solver has to report, and then what looks mistaken in the inputs."""
        absorbed = absorbed_notice(self.model, self)
        doubts = unit_notices(self.model, is_rate=self.is_from_normal_vol)
        return (*self.solver_notices, *doubts, *([absorbed] if absorbed else []))

    @property
    def floor(self) -> float:
        is_open = self.model.dynamics.free or self.expiry == 0.0
        return -math.inf if is_open else 0.0 - self.shift


@brief
@dataclass(frozen=True, eq=False)
class PdeSmile(SabrSmile):
    table: Floats = field(repr=False)
    wing_starts: tuple[float, float]
    nodal: Floats | None = field(repr=False)  # Nodes and densities, if not at the table's knots.

    @property
    def support(self) -> Support:
        low, high = float(self.table[KNOT, 0]), float(self.table[KNOT, -1])
        masses = float(self.table[BELOW, 0]), float(self.table[ABOVE, -1])
        return Support(low - self.shift, high - self.shift, *masses)

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + (0 if self.nodal is None else self.nodal.nbytes)

    @property
    def resolved_range(self) -> tuple[float, float]:
        return self.wing_starts[0] - self.shift, self.wing_starts[1] - self.shift

    def unresolved(self, strikes: Floats) -> Flags:
        """Past an absorbing floor there is nothing to resolve."""
        return super().unresolved(strikes) & (strikes > self.floor)

    def nodal_density(self) -> tuple[Floats, Floats]:
        levels, density = self.table[[KNOT, START]] if self.nodal is None else self.nodal.copy()
        return levels - self.shift, density

    def _values(self, strikes: Floats) -> Floats:
        return evaluate_all(self.table, self.forward, self.shift, strikes)

    def _vanilla_prices(self, strikes: Floats, calls: float, puts: float) -> Floats:
        return _table_prices(self.table, self.forward, self.shift, strikes, calls, puts)

    def _vols(self, strikes: Floats) -> Floats:
        return table_vols(
            self.model.dynamics, self.table, *self.wing_starts, self.forward, self.shift, strikes
        )


@gil_kernel
def _table_prices(
    table: Floats, forward: float, shift: float, strikes: Floats, calls: float, puts: float
) -> Floats:
    """Price vanillas in a single kernel call, since batches of prices ask for this most."""
    time_values = evaluate_all(table, forward, shift, strikes)[TIME_VALUE]
    return vanilla_prices(forward, strikes, time_values, calls, puts)


@kernel
def summarise(model: Dynamics, table: Floats) -> tuple[float, ...]:
    """Return SUMMARY_SIZE numbers: the table's moments and minima, and where its wings start."""
    return measure(table, model.forward) + wing_starts(model, table)


@inlined
def is_trusted(summary: Sequence[float] | Floats) -> bool:
    total, drift, least_density, at_the_money = summary[0], summary[1], summary[2], summary[4]
    return bool(
        abs(total - 1.0) < _MOMENT_TOLERANCE
        and abs(drift) < 1e3 * _MOMENT_TOLERANCE * abs(at_the_money)
        and math.isfinite(least_density)
    )


def pde_smile(
    model: Sabr,
    plan: Plan,
    table: Floats,
    summary: Sequence[float],
    courant_number: float,
    notices: tuple[Notice, ...],
    nodal: Floats | None = None,
) -> PdeSmile:
    """A solution with its diagnostics, or a refusal if it cannot be trusted."""
    total, drift, least_density, least_mass, _, lowest, highest = summary
    if not (is_trusted(summary) and math.isfinite(courant_number)):
        raise beyond_floating_point(model)
    arbitrage_free = least_density >= 0.0 and least_mass >= 0.0
    if not arbitrage_free:
        notices += (_negative_density(plan, least_density, least_mass, courant_number),)
    market = float(model.forward), float(model.expiry), float(model.shift)
    diagnostics = Diagnostics(total, model.forward * total + drift, least_density, arbitrage_free)
    return PdeSmile(
        *market, diagnostics, notices, model, plan, courant_number, table, (lowest, highest), nodal
    )


def beyond_floating_point(model: Sabr) -> NotComputableError:
    return NotComputableError.at(
        "sabr",
        "Floating point cannot hold this solution: its spread is too small or too large beside "
        f"the forward, or the scheme has blown up. Check the units of alpha ({model.alpha:g}), nu "
        f"({model.nu:g}) and expiry ({model.expiry:g}), and leave out `grid` and `scheme`.",
    )


def _negative_density(plan: Plan, density: float, mass: float, courant_number: float) -> Notice:
    found = f"density falls to {density:.3g}" if density < 0.0 else f"edge holds {mass:.3g}"
    advice = "Take more steps"
    if plan.scheme in (Scheme.CRANK_NICOLSON, Scheme.SQRT_CRANK_NICOLSON):
        advice = "This scheme does not damp the spike at the forward. Choose lawson_swayne"
    elif plan.method is Method.DUPIRE_PDE:
        advice = "The spline can undershoot in a tail. Take more points and steps"
    return Notice(
        "negative_density",
        f"The {found}, so some prices admit arbitrage ({plan.scheme}, {plan.steps} steps, Courant "
        f"number {courant_number:.3g}). {advice}, or leave out `method`, `grid` and `scheme`: "
        "the defaults are never negative.",
    )


class ExpiredSmile(Expired, SabrSmile):
    expiry_field = "sabr.expiry"


def expired_smile(model: Sabr, plan: Plan) -> ExpiredSmile:
    forward, shift = float(model.forward), float(model.shift)
    return ExpiredSmile(forward, 0.0, shift, expired_diagnostics(forward), (), model, plan, None)
