"""One request, as a route sees it: the way to the cache and the work budget."""

from starlette.requests import Request
from starlette.types import Scope

from app.runtime.cache import Solvable, Solved
from app.runtime.service import Service
from service_core.errors import InvalidInputError

# About a millisecond. A thread would cost such a request more than it saves the others.
_LIGHT_WORK = 2e5


class TooHeavyForLoopError(Exception):
    """No work has been done yet. The route is to be run again, in the pool."""


class Call(Request):
    def __init__(self, scope: Scope, content: bytes, service: Service) -> None:
        super().__init__(scope)
        self.content = content
        self.service = service
        self.settings = service.settings
        self.on_loop = True
        self.all_cached = False

    def reserve(self, work: float, cached_work: float = 0.0) -> None:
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
        if work - cached_work > _LIGHT_WORK:
            self.leave_loop()

    def leave_loop(self) -> None:
        if self.on_loop:
            raise TooHeavyForLoopError

    def solved(self, problem: Solvable[Solved], other_work: float = 0.0) -> Solved:
        """Reserve the work, then take the solution from the cache or put it there."""
        key, work = problem.key, problem.work
        solution: Solved | None = self.service.cache.get(key)
        self.reserve(work + other_work, cached_work=0.0 if solution is None else work)
        self.all_cached = solution is not None
        if solution is None:
            solution = problem.solve()
            self.service.cache.put(key, solution)
        return solution
