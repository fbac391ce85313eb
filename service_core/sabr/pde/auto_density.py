"""The density on the auto grid, as a smile for each model."""

from collections.abc import Sequence

import numpy as np

from service_core.errors import Notice, PricingError, attempt
from service_core.numerics.density import table
from service_core.numerics.jit import Floats
from service_core.numerics.pde.schemes import SCHEMES, Scheme
from service_core.numerics.slices import map_slices
from service_core.sabr.model import Sabr
from service_core.sabr.pde.auto_grid import auto_problem, growth_at_zero
from service_core.sabr.pde.plan import Plan, make_plan
from service_core.sabr.pde.smiles import SUMMARY_SIZE, PdeSmile, pde_smile
from service_core.sabr.pde.tables import (
    COURANT,
    REMOVED,
    Tables,
    finish,
    solve_rows,
    table_of,
    tables_on,
)

_ROUNDING = 1e-14
_MOST_POINTS_ON_LANES = 4000  # Larger grids outgrow the CPU's caches, four at a time.
# Where `growth_at_zero` is above this, a free boundary's vols err by over 5e-4 of their value.
_RESOLVED_GROWTH = 30.0


def solve_density(model: Sabr, plan: Plan) -> PdeSmile:
    """Solve one model on the auto grid, by any time scheme."""
    knots, operator, start = auto_problem(model.dynamics, plan.points, plan.n_sd)
    state = SCHEMES[plan.scheme].advance(operator, start, plan.steps)
    result, summary = np.empty((table.ROWS, plan.points)), np.empty(REMOVED + 1)
    finish(model.dynamics, knots, operator, state, plan.guarded, result, summary)
    return _smile(model, plan, result, summary.tolist())


def solve_densities(models: Sequence[Sabr], plan: Plan) -> list[PdeSmile | PricingError]:
    """Solve each as `solve_density` does, bit for bit. The default scheme takes four at a time."""
    if plan.scheme is not Scheme.SDIRK4 or plan.points > _MOST_POINTS_ON_LANES:
        return map_slices(lambda model: attempt(solve_density, model, plan), models)
    tables = tables_on(np.array([model.row for model in models]), plan)
    solve_rows(tables, np.arange(len(models)), plan)
    stored = tables.store.reshape(len(models), table.ROWS, -1)
    rows = zip(models, stored, tables.summaries.tolist(), strict=True)
    return [attempt(_smile, model, plan, its.copy(), summary) for model, its, summary in rows]


def default_smile_at(tables: Tables, row: int, model: Sabr) -> PdeSmile:
    """Make a solved row into a smile. Its table is copied, so that the others can be freed."""
    summary = tables.summaries[row].tolist()
    return _smile(model, make_plan(model), table_of(tables, row).copy(), summary)


def _smile(model: Sabr, plan: Plan, result: Floats, summary: list[float]) -> PdeSmile:
    notices: tuple[Notice, ...] = ()
    if (removed := summary[REMOVED]) > _ROUNDING:
        message = f"A negative probability of {removed:.1g} was removed. The mean is kept."
        notices = (Notice("density_repaired", message),)
    if model.dynamics.free and abs(growth_at_zero(model.dynamics)) > _RESOLVED_GROWTH:
        message = (
            "The forward is so near the free boundary's zero that the density equation is almost "
            "singular, and vols may be off by a percent of their value. Use beta 0, or a `shift`."
        )
        notices += (Notice("forward_near_zero", message),)
    courant = summary[COURANT] / plan.steps
    return pde_smile(model, plan, result, summary[:SUMMARY_SIZE], courant, notices)
