"""From models to their smiles."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from service_core.errors import PricingError, attempt
from service_core.numerics.pde.elimination import LANES
from service_core.sabr.auto_density import auto_smile, solve_tables
from service_core.sabr.formula_smile import formula_smile
from service_core.sabr.formulations import solve_call_prices, solve_density_in_cells
from service_core.sabr.model import Sabr
from service_core.sabr.paper_grids import forward_cell, make_axis
from service_core.sabr.plan import DEFAULT_NUMERICS, GridKind, Method, Numerics, Plan, make_plan
from service_core.sabr.smiles import SabrSmile, expired_smile

# Fewer smiles than this are quicker one after another than on lanes that are mostly empty.
_LEAST_ON_LANES = 8
# On larger grids, lanes outgrow the CPU's caches: they gain little, and then they lose.
_MOST_POINTS_ON_LANES = 1000


class Solvable(Protocol):
    def solve(self) -> SabrSmile: ...


class Problem(NamedTuple):
    """A model and how it is to be solved, which together fix the smile."""

    model: Sabr
    plan: Plan

    @property
    def key(self) -> Hashable:
        """Flat, since a cache hashes it many times."""
        return *self.model.dynamics, self.model.forward, self.model.shift, *self.plan

    @property
    def work(self) -> float:
        return self.plan.work

    @property
    def is_auto_density(self) -> bool:
        model, plan = self
        return plan.kind is GridKind.AUTO and plan.method is Method.DENSITY_PDE and model.expiry > 0

    def pinned(self) -> "Problem":
        """The same problem, with a plan under which prices are smooth in the parameters."""
        model, plan = self
        if plan.kind is GridKind.AUTO:
            return self
        return Problem(
            model, plan._replace(forward_cell=forward_cell(make_axis(model, plan), plan))
        )

    def moved(self, **changes: Any) -> "Problem":
        return Problem(replace(self.model, **changes), self.plan)

    def solve(self) -> SabrSmile:
        model, plan = self
        if self.is_auto_density:
            tables, summaries = solve_tables((model,), plan)
            return auto_smile(model, plan, tables[0], summaries[0])
        if model.expiry == 0.0:
            return expired_smile(model, plan)
        with np.errstate(all="ignore"):  # a solution that is not finite is refused as a whole
            if plan.method is Method.HAGAN:
                return formula_smile(model, plan)
            if plan.method is Method.DUPIRE_PDE:
                return solve_call_prices(model, plan)
            return solve_density_in_cells(model, plan)


def solve(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> SabrSmile:
    """The distribution of the rate at expiry, ready to price any strike."""
    return Problem(model, make_plan(model, numerics)).solve()


def solve_many(
    models: Sequence[Sabr], numerics: Numerics = DEFAULT_NUMERICS
) -> list[SabrSmile | PricingError]:
    """What `solve` gives for each model, bit for bit, but faster. A failure stands in its place."""
    return solve_problems([Problem(model, make_plan(model, numerics)) for model in models])


def solve_problems(problems: Sequence[Solvable]) -> list[SabrSmile | PricingError]:
    """Problems that have one plan share lanes. The others are solved one by one."""
    by_plan: dict[Plan, list[tuple[int, Sabr]]] = defaultdict(list)
    for index, problem in enumerate(problems):
        if isinstance(problem, Problem) and problem.is_auto_density:
            by_plan[problem.plan].append((index, problem.model))
    solved = {}
    for plan, members in by_plan.items():
        if plan.points > _MOST_POINTS_ON_LANES:
            continue
        for first in range(0, len(members) - _LEAST_ON_LANES + 1, LANES):
            indices, models = zip(*members[first : first + LANES], strict=True)
            for index, model, table, found in zip(
                indices, models, *solve_tables(models, plan), strict=True
            ):
                solved[index] = attempt(auto_smile, model, plan, table, found)
    return [solved.get(index) or attempt(problem.solve) for index, problem in enumerate(problems)]
