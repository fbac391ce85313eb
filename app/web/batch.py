"""Many requests in one. A bad item fails alone, and a good one gets the single request's result."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Annotated, Any, TypeVar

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

# A part's solutions are held all at once. The core shares its solves among the threads, and the
# answers are written by one: two threads in Python only slow each other down.
_WORK_PER_PART, _LEAST_PER_PART = 10 * SLICE_WORK, 8
_WORK_PER_ITEM = 6000.0  # Reading an item and writing its answer take as long as a usual solve.


class Failure(Schema):
    error: Problem = about("What the item would get as a request of its own.", {"status": 422})


def read_tasks(
    call: Call, payload: type[Item], items: Sequence[object], task: Callable[[Item], Task[Wanted]]
) -> list[Task[Wanted] | PricingError]:
    def read(data: object) -> Task[Wanted]:
        return task(validate(payload, data, call.settings))

    return make_tasks(call, items, read)


def make_tasks(
    call: Call, items: Sequence[Any], read: Callable[[Any], Task[Wanted]]
) -> list[Task[Wanted] | PricingError]:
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
) -> list[Any]:
    """For each task, what its `answer` or its `finish` gives, or else a refusal."""
    ready = [task for task in tasks if isinstance(task, Task)]
    works = [task.problem.work + task.work for task in ready]
    call.reserve(sum(works) + _WORK_PER_ITEM * len(tasks))
    call.all_cached = True
    parts = (_run_part(call, part, solve_all) for part in _parts(ready, works))
    results = itertools.chain.from_iterable(parts)
    return [next(results) if isinstance(task, Task) else task for task in tasks]


def failure(call: Call, error: PricingError) -> Result:
    call.log_if_unforeseen(error)
    return {"error": problem(error)}


def batch_answer(call: Call, results: Sequence[Result | PricingError]) -> Result:
    items = [failure(call, r) if isinstance(r, PricingError) else r for r in results]
    return {"items": items, "warnings": []}


def _parts(tasks: list[Task[Wanted]], works: list[float]) -> Iterator[list[Task[Wanted]]]:
    first, work = 0, 0.0
    for last, its_work in enumerate(works, 1):
        work += its_work
        if (work >= _WORK_PER_PART and last - first >= _LEAST_PER_PART) or last == len(tasks):
            yield tasks[first:last]
            first, work = last, 0.0


def _run_part(
    call: Call,
    tasks: list[Task[Wanted]],
    solve_all: Callable[[list[Wanted]], Sequence[Solved | PricingError]],
) -> list[Result | PricingError]:
    results: list[Result | PricingError] = []
    for task, solution in zip(tasks, _solutions(call, tasks, solve_all), strict=True):
        checkpoint()
        is_refused = isinstance(solution, PricingError)
        results.append(solution if is_refused else attempt(task.answer, solution))
    for finish in {task.finish for task in tasks if task.finish}:
        sound = (i for i, result in enumerate(results) if not isinstance(result, PricingError))
        waiting = [index for index in sound if tasks[index].finish is finish]
        for index, finished in zip(waiting, finish([results[i] for i in waiting]), strict=True):
            results[index] = finished
    return results


def _solutions(
    call: Call,
    tasks: list[Task[Wanted]],
    solve_all: Callable[[list[Wanted]], Sequence[Solved | PricingError]],
) -> list[Any]:
    """From the cache where it has them. Equal problems are solved once."""
    keys, missing = [task.problem.key for task in tasks], dict[Hashable, list[int]]()
    solutions = call.cached(keys)
    for index, key in enumerate(keys):
        if solutions[index] is None:
            missing.setdefault(key, []).append(index)
    problems = [tasks[indices[0]].problem for indices in missing.values()]
    solved = call.keep([*missing], lambda: solve_all(problems))
    call.all_cached &= not missing
    for indices, solution in zip(missing.values(), solved, strict=True):
        for index in indices:
            solutions[index] = solution
    return solutions


def one_by_one(problems: Sequence[Solvable[Solved]]) -> list[Solved | PricingError]:
    return map_slices(lambda one: attempt(one.solve), problems)
