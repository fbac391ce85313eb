"""One request, as a route sees it: the way to the cache and the work budget."""

import traceback
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.types import Scope

from app.runtime.cache import Solvable, Solved
from app.runtime.logs import log
from app.runtime.service import Service
from service_core.errors import InvalidInputError, PricingError, or_raise
from service_core.numerics.slices import checkpoint

Result = dict[str, Any]
Wanted = TypeVar("Wanted", bound=Solvable[Any])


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
        self._has_logged = False

    def reserve(self, work: float) -> None:
        """Declare all of a request's work, before doing any. A unit is one tridiagonal row.

        Cached work counts against the budget too, so that the answer never depends on the cache.
        """
        if work > self.settings.max_work:
            raise InvalidInputError.at(
                "body",
                f"This request is {work:.3g} units of work, over the limit of "
                f"{self.settings.max_work:.3g} (SABR_MAX_WORK). Ask for fewer points, steps or "
                "items at a time.",
            )

    def solved(self, problem: Solvable[Solved], other_work: float = 0.0) -> Solved:
        """Reserve the work, then take the solution from the cache or put it there."""
        self.reserve(problem.work + other_work)
        key = problem.key
        solution: Solved | None = self.service.cache.get(key)
        self.all_cached = solution is not None
        if solution is None:
            solution = problem.solve()
            checkpoint()  # what a stopped kernel left must not be kept
            self.service.cache.put(key, solution)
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
