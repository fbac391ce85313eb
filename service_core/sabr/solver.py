"""From a model to its smile."""

from service_core.errors import Notice
from service_core.numerics.diffusion import courant_number
from service_core.numerics.hats import hat_means, remove_negative_mass, sharpen, tabulate_hats
from service_core.numerics.schemes import SCHEMES
from service_core.numerics.table import cell_of
from service_core.sabr.auto_grid import auto_problem
from service_core.sabr.model import Sabr
from service_core.sabr.numerics import DEFAULT_NUMERICS, Numerics, make_plan
from service_core.sabr.smiles import SabrSmile, expired_smile, pde_smile

_ROUNDING = 1e-14


def solve(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> SabrSmile:
    """The distribution of the rate at expiry, ready to price any strike."""
    plan = make_plan(model, numerics)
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
    courant = courant_number(operator, max(cell_of(nodes, dynamics.forward), 1), plan.steps)
    return pde_smile(model, plan, tabulate_hats(knots, weights), courant, notices)
