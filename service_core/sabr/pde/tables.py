"""The default method for many models at once: solving their densities, and reading them.

Models are the rows of one array, and four are solved together in the lanes of a vector register.
Strikes have a row for each of `rows`. A row whose solution cannot be trusted reads as NaN.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.market.implied import bachelier_deviation, black_deviation
from service_core.numerics.budget import spend
from service_core.numerics.density import table
from service_core.numerics.density.hats import (
    hat_means,
    remove_negative_mass,
    sharpen,
    tabulate_hats,
)
from service_core.numerics.density.table import evaluate
from service_core.numerics.jit import Flags, Floats, gil_kernel, helper, inlined, kernel
from service_core.numerics.lanes import LANES, as_lanes
from service_core.numerics.pde import diffusion
from service_core.numerics.pde.schemes import SDIRK4_ROOM, sdirk4, sdirk4_in_place
from service_core.numerics.slices import SLICE_WORK, checkpoint, map_slices
from service_core.sabr.model import EXPIRY, FORWARD, SHIFT, dynamics_of
from service_core.sabr.pde.auto_grid import auto_problem, auto_size
from service_core.sabr.pde.coordinates import Dynamics
from service_core.sabr.pde.plan import USUAL_PLAN, Plan
from service_core.sabr.pde.smiles import HIGHEST, LOWEST, SUMMARY_SIZE, is_trusted, summarise
from service_core.sabr.pde.wings import log_time_values

Rows = NDArray[np.int64]

# After a solution's summary come its Courant number and the negative mass that was removed.
COURANT, REMOVED = SUMMARY_SIZE, SUMMARY_SIZE + 1
_USUAL_STEPS = USUAL_PLAN.steps
# These are the two terms of `Plan.work`, for a kernel to use.
_WORK_PER_POINT = USUAL_PLAN._replace(points=1, steps=0).work
_WORK_PER_STEP = USUAL_PLAN._replace(points=1, steps=1).work - _WORK_PER_POINT


class Tables(NamedTuple):
    """Storage for each row's density table. A row may be solved again after its parameters move."""

    parameters: Floats  # Each is a `Sabr.row`.
    points: Rows  # A row with no table has 0.
    steps: Rows
    starts: Rows  # Each row's table starts at this index of `store`.
    store: Floats
    summaries: Floats  # They are NaN until the row is solved.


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
    """Solve these rows in place by SDIRK4. Only `n_sd` and `guarded` are read from `plan`."""
    spend(work := _work_of(tables.points, tables.steps, rows))
    if rows.size == 1:
        _solve_alone(tables, int(rows[0]), plan)
    elif work <= SLICE_WORK:
        _solve_rows(tables, rows, plan.n_sd, plan.guarded)
    else:
        parts = in_slices(rows, LANES * math.ceil(SLICE_WORK * rows.size / (LANES * work)))
        map_slices(lambda part: _solve_rows(tables, part, plan.n_sd, plan.guarded), parts)
    checkpoint()


@gil_kernel
def _work_of(points: Rows, steps: Rows, rows: Rows) -> float:
    work = 0.0
    for row in rows:
        work += points[row] * (_WORK_PER_POINT + _WORK_PER_STEP * float(steps[row]))
    return work


def rows_per_slice(plan: Plan, solves: int = 1) -> int:
    """Count the rows, of `solves` solves each, that make one slice of work with no empty lane."""
    return LANES * math.ceil(SLICE_WORK / (LANES * solves * max(plan.work, 1.0)))


def in_slices(rows: Rows, each: int) -> list[Rows]:
    return [rows[first : first + each] for first in range(0, rows.size, each)]


def solve_bumped(moved: Floats, base: Floats) -> tuple[Tables, Rows]:
    """Solve rows by bump and model. Each keeps its `base` grid, so that differences are smooth."""
    sizes = (np.tile(size, len(moved)) for size in auto_sizes(base))
    tables = new_tables(moved.reshape(-1, moved.shape[2]), *sizes)
    solve_rows(tables, rows := np.arange(len(tables.points)))
    return tables, rows


def _solve_alone(tables: Tables, row: int, plan: Plan) -> None:
    """Solve one row with scalar code, which is faster than a vector with three empty lanes."""
    if points := int(tables.points[row]):
        model, summary = dynamics_of(tables.parameters[row]), tables.summaries[row]
        knots, operator, start = auto_problem(model, points, plan.n_sd)
        state = sdirk4(operator, start, tables.steps[row])
        finish(model, knots, operator, state, plan.guarded, table_of(tables, row), summary)


@inlined
def table_of(tables: Tables, row: int) -> Floats:
    start, points = tables.starts[row], tables.points[row]
    return tables.store[start : start + table.ROWS * points].reshape(table.ROWS, points)


@kernel
def _solve_rows(tables: Tables, rows: Rows, n_sd: float, guarded: bool) -> None:
    """Solve the rows in groups that have the same grid size, with one row in each lane."""
    is_done, group = np.zeros(rows.size, np.bool_), np.empty(LANES, np.int64)
    for first in range(rows.size):
        points, steps, count = tables.points[rows[first]], tables.steps[rows[first]], 0
        if is_done[first] or points == 0:
            continue
        for i in range(first, rows.size):
            is_alike = tables.points[rows[i]] == points and tables.steps[rows[i]] == steps
            if is_alike and not is_done[i]:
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
    """Step each problem's state to expiry in place. Spare lanes repeat the other problems."""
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
    """Turn the probabilities at expiry into a density table, `result`, and its `summary`."""
    weights = sharpen(operator, state)
    removed = remove_negative_mass(hat_means(knots), weights, model.forward) if guarded else 0.0
    tabulate_hats(knots, weights, result)
    for i, value in enumerate(summarise(model, result)):
        summary[i] = value
    summary[COURANT] = diffusion.courant_number(operator, knots, model.forward)
    summary[REMOVED] = removed


@gil_kernel
def are_trusted(tables: Tables) -> Flags:
    flags = np.empty(len(tables.summaries), np.bool_)
    for row in range(flags.size):
        flags[row] = is_trusted(tables.summaries[row])
    return flags


@kernel
def read_values(tables: Tables, rows: Rows, strikes: Floats) -> Floats:
    """Return DENSITY, TAIL and TIME_VALUE. An expired row has NaN for the first, and then zeros."""
    values = np.full((3, rows.size, strikes.shape[1]), math.nan)
    for i, row in enumerate(rows):
        model = tables.parameters[row]
        if is_trusted(tables.summaries[row]):
            density = table_of(tables, row)
            for k, strike in enumerate(strikes[i]):
                found = evaluate(density, strike + model[SHIFT], strike >= model[FORWARD])
                values[0, i, k], values[1, i, k], values[2, i, k] = found
        elif model[EXPIRY] == 0.0:
            for k in range(strikes.shape[1]):
                values[1, i, k] = values[2, i, k] = 0.0
    return values


@kernel
def read_vols(tables: Tables, rows: Rows, strikes: Floats, black_shifts: Floats) -> Floats:
    """Return Black vols with each row's shift in `black_shifts`, or normal vols if that is NaN."""
    vols = np.full(strikes.shape, math.nan)
    for i, row in enumerate(rows):
        model, summary = tables.parameters[row], tables.summaries[row]
        if not is_trusted(summary):
            continue
        density, lowest, highest = table_of(tables, row), summary[LOWEST], summary[HIGHEST]
        logs = log_time_values(
            dynamics_of(model), density, lowest, highest, model[SHIFT], strikes[i]
        )
        forward, shift, root_time = model[FORWARD], black_shifts[i], math.sqrt(model[EXPIRY])
        for k, strike in enumerate(strikes[i]):
            if math.isnan(shift):
                vols[i, k] = bachelier_deviation(forward, strike, logs[k]) / root_time
            else:
                vols[i, k] = black_deviation(forward + shift, strike + shift, logs[k]) / root_time
    return vols
