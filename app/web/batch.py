"""Many requests in one. A bad item fails alone, and a good one gets the single request's result."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, TypeVar

from pydantic import BaseModel, Field, SkipValidation

from app.runtime.cache import Solvable, Solved
from app.web.call import Call, Result, Task, Wanted
from app.web.fields import Schema, about, no_longer_than
from app.web.problems import Problem, problem
from app.web.validation import validate
from service_core.errors import InvalidInputError, PricingError, attempt
from service_core.numerics.slices import SLICE_WORK, checkpoint, map_slices

Item = TypeVar("Item", bound=BaseModel)

# Each item is validated later, by itself.
Items = Annotated[list[SkipValidation[Item]], Field(strict=True), no_longer_than("max_items")]
ITEM_ANSWERS = "In the order asked: the single request's answer, or an `error`."


class Failure(Schema):
    error: Problem = about("What the item would get as a request of its own.", {"status": 422})


def read_tasks(
    call: Call, payload: type[Item], items: Sequence[object], task: Callable[[Item], Task[Wanted]]
) -> list[Task[Wanted] | PricingError]:
    def read(data: object) -> Task[Wanted]:
        return task(validate(payload, data, call.settings))

    tasks, strikes, limit = [], 0, call.settings.max_batch_strikes
    for item in items:
        checkpoint()
        tasks.append(found := attempt(read, item))
        if isinstance(found, Task) and (strikes := strikes + found.strikes) > limit:
            raise InvalidInputError.at(
                "items",
                f"The first {len(tasks)} hold {strikes} strikes in all, over this service's limit "
                f"of {limit} (SABR_MAX_BATCH_STRIKES).",
            )
    return tasks


def run_tasks(
    call: Call,
    tasks: Sequence[Task[Wanted] | PricingError],
    solve_all: Callable[[list[Wanted]], Sequence[Solved | PricingError]],
) -> list[Result | PricingError]:
    ready = [task for task in tasks if isinstance(task, Task)]
    works = [task.problem.work + task.work for task in ready]
    call.reserve(sum(works))
    call.all_cached = True
    answered = map_slices(lambda part: _run_part(call, part, solve_all), list(_parts(ready, works)))
    results = (result for part in answered for result in part)
    return [next(results) if isinstance(task, Task) else task for task in tasks]


def batch_answer(call: Call, results: Sequence[Result | PricingError]) -> Result:
    def failure(error: PricingError) -> Result:
        call.log_if_unforeseen(error)
        return {"error": problem(error)}

    items = [failure(r) if isinstance(r, PricingError) else r for r in results]
    return {"items": items, "warnings": []}


def _parts(tasks: list[Task[Wanted]], works: list[float]) -> Iterator[list[Task[Wanted]]]:
    first, work = 0, 0.0
    for last, its_work in enumerate(works, 1):
        work += its_work
        if work >= SLICE_WORK or last == len(tasks):
            yield tasks[first:last]
            first, work = last, 0.0


def _run_part(
    call: Call,
    tasks: list[Task[Wanted]],
    solve_all: Callable[[list[Wanted]], Sequence[Solved | PricingError]],
) -> list[Result | PricingError]:
    cache = call.service.cache
    keys = [task.problem.key for task in tasks]
    solutions = {key: cache.get(key) for key in keys}
    missing = {
        key: task.problem for key, task in zip(keys, tasks, strict=True) if solutions[key] is None
    }
    solved = solve_all(list(missing.values()))
    checkpoint()  # what a stopped kernel left must not be kept
    for key, solution in zip(missing, solved, strict=True):
        solutions[key], call.all_cached = solution, False
        if not isinstance(solution, PricingError):
            cache.put(key, solution)
    found = (solutions[key] for key in keys)
    return [
        solution if isinstance(solution, PricingError) else attempt(task.answer, solution)
        for task, solution in zip(tasks, found, strict=True)
    ]


def one_by_one(problems: Sequence[Solvable[Solved]]) -> list[Solved | PricingError]:
    return [attempt(problem.solve) for problem in problems]
