"""From models to their smiles."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from service_core.errors import PricingError
from service_core.numerics.elimination import LANES
from service_core.sabr.auto_density import auto_smile, solve_tables
from service_core.sabr.formula_smile import formula_smile
from service_core.sabr.formulations import solve_call_prices, solve_density_in_cells
from service_core.sabr.model import Sabr
from service_core.sabr.plan import DEFAULT_NUMERICS, GridKind, Method, Numerics, Plan, make_plan
from service_core.sabr.smiles import SabrSmile, expired_smile

# Fewer smiles than this are quicker one after another than on lanes that are mostly empty.
_LEAST_ON_LANES = 5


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
    def suits_lanes(self) -> bool:
        model, plan = self
        return plan.kind is GridKind.AUTO and plan.method is Method.DENSITY_PDE and model.expiry > 0

    def solve(self) -> SabrSmile:
        model, plan = self
        if self.suits_lanes:
            tables, findings = solve_tables((model,), plan)
            return auto_smile(model, plan, tables[0], findings[0])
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


def solve_problems(problems: Sequence[Problem]) -> list[SabrSmile | PricingError]:
    results: list[Any] = [None] * len(problems)
    for group in _groups(problems):
        plan, models = problems[group[0]].plan, [problems[index].model for index in group]
        if on_lanes := len(group) >= _LEAST_ON_LANES:
            tables, findings = solve_tables(models, plan)
        for lane, index in enumerate(group):
            try:
                if on_lanes:
                    results[index] = auto_smile(models[lane], plan, tables[lane], findings[lane])
                else:
                    results[index] = problems[index].solve()
            except PricingError as error:
                results[index] = error
    return results


def _groups(problems: Sequence[Problem]) -> Iterator[list[int]]:
    """The indices of problems that can share lanes."""
    by_plan = defaultdict(list)
    for index, problem in enumerate(problems):
        if problem.suits_lanes:
            by_plan[problem.plan].append(index)
        else:
            yield [index]
    for indices in by_plan.values():
        yield from (indices[first : first + LANES] for first in range(0, len(indices), LANES))
