"""The density on the auto grid, for one model or several side by side: the default method."""

from collections.abc import Sequence

import numpy as np

from service_core.errors import Notice
from service_core.numerics.density.hats import (
    hat_means,
    remove_negative_mass,
    sharpen,
    tabulate_hats,
)
from service_core.numerics.density.table import ROWS as TABLE_ROWS
from service_core.numerics.jit import Floats, inlined, kernel
from service_core.numerics.pde.diffusion import (
    ROWS,
    courant_number,
    new_operator,
    set_compact_mass_matrix,
)
from service_core.numerics.pde.elimination import LANES
from service_core.numerics.pde.schemes import SCHEMES
from service_core.sabr.auto_grid import auto_problem, growth_at_zero
from service_core.sabr.coordinates import Dynamics
from service_core.sabr.model import Sabr
from service_core.sabr.plan import Plan
from service_core.sabr.smiles import SUMMARY_SIZE, PdeSmile, pde_smile, summarise

# After a solution's summary come its Courant number and the negative mass that was removed.
_COURANT, _REMOVED = SUMMARY_SIZE, SUMMARY_SIZE + 1
_ROUNDING = 1e-14
# Beyond this growth at zero, the free boundary's vols miss 5e-4 of their value.
_RESOLVED_GROWTH = 30.0


def solve_tables(models: Sequence[Sabr], plan: Plan) -> tuple[list[Floats], list[list[float]]]:
    """A table and a summary for each of up to LANES models."""
    parameters = np.array([tuple(model.dynamics) for model in models], dtype=np.float64)
    knots, operator, start, summaries = _set_up(parameters, plan.points, plan.n_sd)
    state = SCHEMES[plan.scheme].advance(operator, start, plan.steps)
    return _tabulate(parameters, knots, state, plan.guarded, summaries), summaries.tolist()


def auto_smile(model: Sabr, plan: Plan, table: Floats, summaries: list[float]) -> PdeSmile:
    notices: tuple[Notice, ...] = ()
    if (removed := summaries[_REMOVED]) > _ROUNDING:
        message = f"A negative probability of {removed:.1g} was removed. The mean is kept."
        notices = (Notice("density_repaired", message),)
    if model.dynamics.free and abs(growth_at_zero(model.dynamics)) > _RESOLVED_GROWTH:
        message = (
            "The forward is so near the free boundary's zero that the density equation is almost "
            "singular, and vols may be off by a percent of their value. Use beta 0, or a `shift`."
        )
        notices += (Notice("forward_near_zero", message),)
    courant = summaries[_COURANT] / plan.steps
    return pde_smile(model, plan, table, summaries[:SUMMARY_SIZE], courant, notices)


@inlined
def _dynamics(p: Floats) -> Dynamics:
    return Dynamics(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7] != 0.0)


@kernel
def _set_up(parameters: Floats, points: int, n_sd: float) -> tuple[Floats, Floats, Floats, Floats]:
    count = len(parameters)
    lanes = 1 if count == 1 else LANES  # spare lanes stay empty
    all_knots, summaries = np.empty((count, points)), np.zeros((count, _REMOVED + 1))
    operators, starts = np.zeros((ROWS, points, lanes)), np.zeros(points * lanes)
    for lane in range(count):
        model = _dynamics(parameters[lane])
        knots, operator, start = auto_problem(model, points, n_sd)
        summaries[lane, _COURANT] = courant_number(operator, knots, model.forward)
        for j in range(points):
            all_knots[lane, j], starts[j * lanes + lane] = knots[j], start[j]
            for name in range(ROWS):
                operators[name, j, lane] = operator[name, j, 0]
    return all_knots, operators, starts, summaries


@kernel
def _tabulate(
    parameters: Floats, all_knots: Floats, states: Floats, guarded: bool, summaries: Floats
) -> list[Floats]:
    """Also fills in `summaries`."""
    count, points = all_knots.shape
    lanes = states.size // points
    tables, state = [np.empty((TABLE_ROWS, points)) for _ in range(count)], np.empty(points)
    for lane in range(count):
        model, nodes = _dynamics(parameters[lane]), hat_means(all_knots[lane])
        for j in range(points):
            state[j] = states[j * lanes + lane]
        operator = new_operator(nodes)
        set_compact_mass_matrix(operator)
        weights = sharpen(operator, state)
        if guarded:
            summaries[lane, _REMOVED] = remove_negative_mass(nodes, weights, model.forward)
        tabulate_hats(all_knots[lane], weights, tables[lane])
        for i, value in enumerate(summarise(model, tables[lane])):
            summaries[lane, i] = value
    return tables
