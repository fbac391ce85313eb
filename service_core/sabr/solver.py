"""From a model to its smile."""

from typing import NamedTuple

from service_core.errors import Notice
from service_core.numerics.diffusion import courant_number
from service_core.numerics.hats import hat_means, remove_negative_mass, sharpen, tabulate_hats
from service_core.numerics.schemes import SCHEMES
from service_core.numerics.table import cell_of
from service_core.sabr.auto_grid import auto_problem, growth_at_zero
from service_core.sabr.model import Sabr
from service_core.sabr.plan import DEFAULT_NUMERICS, Numerics, Plan, make_plan
from service_core.sabr.smiles import SabrSmile, expired_smile, pde_smile

_ROUNDING = 1e-14
# Beyond this growth at zero, the free boundary's vols miss 5e-4 of their value.
_RESOLVED_GROWTH = 30.0


class Problem(NamedTuple):
    """A model and how it is to be solved, which together fix the smile."""

    model: Sabr
    plan: Plan

    @property
    def work(self) -> float:
        return self.plan.work

    def solve(self) -> SabrSmile:
        return _solve(*self)


def solve(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> SabrSmile:
    """The distribution of the rate at expiry, ready to price any strike."""
    return Problem(model, make_plan(model, numerics)).solve()


def _solve(model: Sabr, plan: Plan) -> SabrSmile:
    if model.expiry == 0.0:
        return expired_smile(model, plan)
    dynamics = model.dynamics
    knots, operator, start = auto_problem(dynamics, plan.points, plan.n_sd)
    weights = sharpen(operator, SCHEMES[plan.scheme].advance(operator, start, plan.steps))
    nodes = hat_means(knots)
    notices: tuple[Notice, ...] = ()
    if plan.guarded:
        removed = remove_negative_mass(nodes, weights, dynamics.forward)
        if removed > _ROUNDING:
            message = f"A negative probability of {removed:.1g} was removed. The mean is kept."
            notices = (Notice("density_repaired", message),)
    if dynamics.free and abs(growth_at_zero(dynamics)) > _RESOLVED_GROWTH:
        message = (
            "The forward is so near the free boundary's zero that the density equation is almost "
            "singular, and vols may be off by a percent of their value. Use beta 0, or a `shift`."
        )
        notices += (Notice("forward_near_zero", message),)
    courant = courant_number(operator, max(cell_of(nodes, dynamics.forward), 1), plan.steps)
    return pde_smile(model, plan, tabulate_hats(knots, weights), courant, notices)
