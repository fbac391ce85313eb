"""Work on a mixed list, in groups that can go in lockstep."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_groups(
    items: Sequence[_Item],
    kind_of: Callable[[_Item], Hashable],
    work: Callable[[list[_Item]], Iterable[_Result]],
) -> list[_Result]:
    """`work` takes the items of one kind, and gives a result for each. They return in order."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, item in enumerate(items):
        groups[kind_of(item)].append(index)
    results: dict[int, _Result] = {}
    for indices in groups.values():
        results.update(zip(indices, work([items[index] for index in indices]), strict=True))
    return [results[index] for index in range(len(items))]
