"""Many models' densities on the auto grid, solved on lanes: the default method.

Models are the rows of one array. Nothing here makes a Python object for each.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.numerics.density import table
from service_core.numerics.density.hats import (
    hat_means,
    remove_negative_mass,
    sharpen,
    tabulate_hats,
)
from service_core.numerics.jit import Floats, gil_kernel, helper, inlined, kernel
from service_core.numerics.lanes import LANES, as_lanes
from service_core.numerics.pde import diffusion
from service_core.numerics.pde.schemes import SDIRK4_ROOM, sdirk4, sdirk4_in_place
from service_core.numerics.slices import SLICE_WORK, checkpoint, map_slices
from service_core.sabr.model import EXPIRY, dynamics_of
from service_core.sabr.pde.auto_grid import auto_problem, auto_size
from service_core.sabr.pde.coordinates import Dynamics
from service_core.sabr.pde.plan import USUAL_PLAN, Plan
from service_core.sabr.pde.smiles import SUMMARY_SIZE, summarise

Rows = NDArray[np.int64]

# After a solution's summary come its Courant number and the negative mass that was removed.
COURANT, REMOVED = SUMMARY_SIZE, SUMMARY_SIZE + 1
_USUAL_STEPS = USUAL_PLAN.steps


class Tables(NamedTuple):
    """Room for each row's table. A row may be solved again after its parameters have moved."""

    parameters: Floats  # as in `Sabr.row`
    points: Rows  # 0 for a row with no table
    steps: Rows
    starts: Rows  # in `store`
    store: Floats
    summaries: Floats  # NaN until a row is solved


def new_tables(parameters: Floats, points: Rows, steps: Rows) -> Tables:
    ends = table.ROWS * points.cumsum()
    store = np.empty(ends[-1] if ends.size else 0)
    summaries = np.full((points.size, REMOVED + 1), np.nan)
    return Tables(parameters, points, steps, ends - table.ROWS * points, store, summaries)


def tables_on(parameters: Floats, plan: Plan) -> Tables:
    return new_tables(
        parameters, *np.full((len(parameters), 2), (plan.points, plan.steps)).T.copy()
    )


@gil_kernel
def auto_sizes(parameters: Floats) -> tuple[Rows, Rows]:
    """The default points and steps of each row. One that has expired, or is NaN, has none."""
    points, steps = np.zeros(len(parameters), np.int64), np.zeros(len(parameters), np.int64)
    for row in range(len(parameters)):
        if parameters[row, EXPIRY] > 0.0:
            points[row], factor = auto_size(dynamics_of(parameters[row]))
            steps[row] = factor * _USUAL_STEPS
    return points, steps


def solve_rows(tables: Tables, rows: Rows, plan: Plan = USUAL_PLAN) -> None:
    """Fill in these rows, by SDIRK4. Of `plan`, only the reach and the guard are used."""
    each = rows_per_slice(plan)
    if rows.size == 1:
        _solve_alone(tables, int(rows[0]), plan)
    elif rows.size <= each:
        _solve_rows(tables, rows, plan.n_sd, plan.guarded)
    else:
        parts = in_slices(rows, each)
        map_slices(lambda part: _solve_rows(tables, part, plan.n_sd, plan.guarded), parts)
    checkpoint()


def rows_per_slice(plan: Plan, solves: int = 1) -> int:
    """For rows that take so many solves each. It fills the lanes."""
    return LANES * math.ceil(SLICE_WORK / (LANES * solves * max(plan.work, 1.0)))


def in_slices(rows: Rows, each: int) -> list[Rows]:
    return [rows[first : first + each] for first in range(0, rows.size, each)]


def _solve_alone(tables: Tables, row: int, plan: Plan) -> None:
    """In two thirds of the time that the lanes take."""
    if points := int(tables.points[row]):
        model = dynamics_of(tables.parameters[row])
        knots, operator, start = auto_problem(model, points, plan.n_sd)
        state = sdirk4(operator, start, tables.steps[row])
        finish(
            model,
            knots,
            operator,
            state,
            plan.guarded,
            table_of(tables, row),
            tables.summaries[row],
        )


@inlined
def table_of(tables: Tables, row: int) -> Floats:
    start, points = tables.starts[row], tables.points[row]
    return tables.store[start : start + table.ROWS * points].reshape(table.ROWS, points)


@kernel
def _solve_rows(tables: Tables, rows: Rows, n_sd: float, guarded: bool) -> None:
    """Each row that is still to do shares the lanes with the next ones of its size."""
    is_done, group = np.zeros(rows.size, np.bool_), np.empty(LANES, np.int64)
    for first in range(rows.size):
        points, steps, count = tables.points[rows[first]], tables.steps[rows[first]], 0
        if is_done[first] or points == 0:
            continue
        for i in range(first, rows.size):
            if not is_done[i] and (tables.points[rows[i]], tables.steps[rows[i]]) == (
                points,
                steps,
            ):
                is_done[i], group[count], count = True, rows[i], count + 1
                if count == LANES:
                    break
        _solve_group(tables, group[:count], n_sd, guarded)


@inlined
def _solve_group(tables: Tables, group: Rows, n_sd: float, guarded: bool) -> None:
    points, steps = tables.points[group[0]], tables.steps[group[0]]
    models = [dynamics_of(tables.parameters[row]) for row in group]
    problems = [auto_problem(model, points, n_sd) for model in models]
    _step_on_lanes(problems, steps)
    for row, model, (knots, operator, state) in zip(group, models, problems):  # noqa: B905
        finish(model, knots, operator, state, guarded, table_of(tables, row), tables.summaries[row])


@helper
def _step_on_lanes(problems: list[tuple[Floats, Floats, Floats]], steps: int) -> None:
    """Spare lanes repeat the others."""
    points = problems[0][2].size
    operators, states = np.empty((diffusion.ROWS, points, LANES)), np.empty((points, LANES))
    for lane in range(LANES):
        _, operator, state = problems[lane % len(problems)]
        for j in range(points):
            states[j, lane] = state[j]
            for name in range(diffusion.GRADING):
                operators[name, j, lane] = operator[name, j]
        operators[diffusion.GRADING, 0, lane] = operator[diffusion.GRADING, 0]
    room = np.zeros((SDIRK4_ROOM, points, LANES))
    sdirk4_in_place(as_lanes(operators), as_lanes(states), steps, as_lanes(room))
    for lane in range(len(problems)):
        state = problems[lane][2]
        for j in range(points):
            state[j] = states[j, lane]


@kernel
def finish(
    model: Dynamics,
    knots: Floats,
    operator: Floats,
    state: Floats,
    guarded: bool,
    result: Floats,
    summary: Floats,
) -> None:
    """From the probabilities at expiry to a table and its summary."""
    weights = sharpen(operator, state)
    removed = remove_negative_mass(hat_means(knots), weights, model.forward) if guarded else 0.0
    tabulate_hats(knots, weights, result)
    for i, value in enumerate(summarise(model, result)):
        summary[i] = value
    summary[COURANT] = diffusion.courant_number(operator, knots, model.forward)
    summary[REMOVED] = removed
