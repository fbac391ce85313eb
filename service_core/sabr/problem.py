"""Solving a model for its smile, by whichever method its plan names."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from service_core.checks import instance
from service_core.errors import PricingError, attempt
from service_core.numerics.budget import spend, unmetered
from service_core.numerics.groups import in_groups
from service_core.numerics.slices import map_slices
from service_core.sabr.hagan.smile import formula_smile
from service_core.sabr.model import Sabr
from service_core.sabr.pde.auto_density import solve_densities, solve_density
from service_core.sabr.pde.paper_grids import forward_cell, make_axis
from service_core.sabr.pde.paper_pdes import solve_call_prices, solve_density_in_cells
from service_core.sabr.pde.plan import DEFAULT_NUMERICS, GridKind, Method, Numerics, Plan, make_plan
from service_core.sabr.pde.smiles import SabrSmile, expired_smile


class Problem(NamedTuple):
    """A model and how it is to be solved, which together fix the smile."""

    model: Sabr
    plan: Plan

    @property
    def key(self) -> Hashable:
        return self.model.key, self.plan

    @property
    def work(self) -> float:
        return self.plan.work

    @property
    def is_auto_density(self) -> bool:
        model, plan = self
        return plan.kind is GridKind.AUTO and plan.method is Method.DENSITY_PDE and model.expiry > 0

    def pinned(self) -> "Problem":
        """Fix the grid cell that holds the forward, so that prices are smooth under bumps."""
        model, plan = self
        if plan.kind is GridKind.AUTO:
            return self
        return Problem(
            model, plan._replace(forward_cell=forward_cell(make_axis(model, plan), plan))
        )

    def solve(self) -> SabrSmile:
        model, plan = self
        spend(plan.work)
        if self.is_auto_density:
            return solve_density(model, plan)
        if model.expiry == 0.0:
            return expired_smile(model, plan)
        with np.errstate(all="ignore"):  # A solution that is not finite is refused later.
            if plan.method is Method.HAGAN:
                return formula_smile(model, plan)
            if plan.method is Method.DUPIRE_PDE:
                return solve_call_prices(model, plan)
            return solve_density_in_cells(model, plan)


def check_kinds(model: object, numerics: object) -> None:
    instance(model, Sabr, "model")
    instance(numerics, Numerics, "numerics")


def solve(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> SabrSmile:
    """The distribution of the rate at expiry, ready to price any strike."""
    check_kinds(model, numerics)
    return Problem(model, make_plan(model, numerics)).solve()


def solve_many(
    models: Sequence[Sabr], numerics: Numerics = DEFAULT_NUMERICS
) -> list[SabrSmile | PricingError]:
    """Solve each model as `solve` does, bit for bit, but faster. A failure is returned in place."""
    for model in models:
        check_kinds(model, numerics)
    return solve_problems([Problem(model, make_plan(model, numerics)) for model in models])


def solve_problems(problems: Sequence[Problem]) -> list[SabrSmile | PricingError]:
    """Solve default densities together if they share a plan, and the others one by one."""

    def solve_alike(alike: list[Problem]) -> Sequence[SabrSmile | PricingError]:
        if not alike[0].is_auto_density:
            return map_slices(lambda problem: attempt(problem.solve), alike)
        spend(len(alike) * alike[0].work)
        with unmetered():  # Those that are solved on the lanes would be counted twice.
            return solve_densities([problem.model for problem in alike], alike[0].plan)

    return in_groups(problems, lambda one: (one.plan, one.model.expiry > 0), solve_alike)
