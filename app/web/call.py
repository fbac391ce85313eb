"""One request, as a route sees it: the way to the cache and the work budget."""

import traceback
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.types import Scope

from app.runtime.cache import Cost, Solvable, Solved
from app.runtime.logs import log
from app.runtime.service import Service
from service_core.errors import InvalidInputError, PricingError, attempt, or_raise
from service_core.numerics.budget import Meter, metered
from service_core.numerics.slices import checkpoint

Result = dict[str, Any]
Wanted = TypeVar("Wanted", bound=Solvable[Any])
_Value = TypeVar("_Value")

_ASK_FOR_LESS = "Ask for fewer points, steps or items at a time."


class Task(NamedTuple, Generic[Wanted]):
    """A request, checked and ready to run. `work` is what answering adds to the solve.

    With `finish`, `answer` gives a value of its own kind. `finish` turns those of all the tasks
    that share it into results at once, so that it can work in lockstep.
    """

    problem: Wanted
    strikes: int
    work: float
    answer: Callable[[Any], Any]
    finish: Callable[[list[Any]], list[Result | PricingError]] | None = None


class Call(Request):
    def __init__(self, scope: Scope, content: bytes, service: Service) -> None:
        super().__init__(scope)
        self.content = content
        self.service = service
        self.settings = service.settings
        self.all_cached = False
        self._has_logged, self._reads_cache = False, True
        self._meter, self._spared = Meter(0.0), 0  # The cache has spared at most so much work.

    def reserve(self, work: float) -> None:
        """Estimate all of a request's work, before doing any. A unit is one tridiagonal row.

        Cached work counts against the budget too, so that the answer never depends on the cache.
        """
        if work > self.settings.max_work:
            raise InvalidInputError.at(
                "body",
                f"This request is {work:.3g} units of work, over the limit of "
                f"{self.settings.max_work:.3g} (SABR_MAX_WORK). {_ASK_FOR_LESS}",
            )

    def within(self, limit: float, step: Callable[[], _Value]) -> _Value | PricingError:
        """Attempt `step`, and raise `OverBudgetError` once it has spent over `limit`.

        The verdict must be that of an empty cache. Only a bound is known on what the cache spared,
        so a request that might have been refused without it is run again without it.
        """
        self._meter, self._spared = Meter(limit), 0
        with metered(self._meter):
            outcome = attempt(step)
        if not self._spared or self._counted <= self.settings.max_work:
            return outcome
        self._reads_cache = False
        return self.within(limit, step)

    def over_budget(self) -> PricingError:
        return InvalidInputError.at(
            "body",
            f"This request was stopped at the limit of {self.settings.max_work:.3g} units of work "
            "(SABR_MAX_WORK). Steep smiles and noisy quotes take more than could be foreseen. "
            f"{_ASK_FOR_LESS}",
        )

    def cached(self, keys: Sequence[Hashable]) -> list[Any]:
        """For each key, its solution or None."""
        entries = [*map(self.service.cache.get, keys)] if self._reads_cache else [None] * len(keys)
        self._spared += sum([cost.work for cost in {entry.cost for entry in entries if entry}])
        return [entry and entry.solution for entry in entries]

    def keep(self, keys: Sequence[Hashable], solve: Callable[[], Sequence[Any]]) -> Sequence[Any]:
        """Call `solve`, which gives a solution or a refusal for each key, and cache the former."""
        before = self._counted
        solutions = solve()
        checkpoint()  # what a stopped kernel left must not be kept
        cost = Cost(self._counted - before)
        for key, solution in zip(keys, solutions, strict=True):
            if not isinstance(solution, PricingError):
                self.service.cache.put(key, solution, cost)
        return solutions

    @property
    def _counted(self) -> int:
        return self._meter.spent + self._spared

    def solved(self, problem: Solvable[Solved], other_work: float = 0.0) -> Solved:
        """Reserve the work, then take the solution from the cache or put it there."""
        self.reserve(problem.work + other_work)
        solution: Solved = self.cached(keys := [problem.key])[0]
        self.all_cached = solution is not None
        if not self.all_cached:
            solution = self.keep(keys, lambda: [problem.solve()])[0]
        return solution

    def run(self, task: Task[Wanted]) -> Result:
        result: Result = task.answer(self.solved(task.problem, task.work))
        return result if task.finish is None else or_raise(task.finish([result])[0])

    def log_if_unforeseen(self, error: PricingError) -> None:
        """A refusal that stands for another exception may hide a fault of ours. One is enough."""
        if error.__cause__ is not None and not self._has_logged:
            self._has_logged = True
            trace = "".join(traceback.format_exception(error.__cause__))
            log("error", "failure", request_id=self.scope.get("request_id"), trace=trace)
