"""Solved problems, least recently used first out, bounded in bytes."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from cachetools import LRUCache

# The Python objects around a solution's arrays, its key and its place in the cache.
_ENTRY_BYTES = 2048


class Solution(Protocol):
    @property
    def nbytes(self) -> int: ...


Solved = TypeVar("Solved", bound=Solution, covariant=True)
_Value = TypeVar("_Value")


class Solvable(Protocol[Solved]):
    @property
    def key(self) -> Hashable:
        """Equal keys have the same solution."""

    @property
    def work(self) -> float: ...

    def solve(self) -> Solved: ...


def _size(solution: Solution) -> int:
    return solution.nbytes + _ENTRY_BYTES


class Cache:
    """Safe to share between threads. Solutions are immutable, so they are handed out as is."""

    def __init__(self, max_bytes: int) -> None:
        self._entries: LRUCache[Hashable, Solution] = LRUCache(max_bytes, getsizeof=_size)
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return int(self._entries.currsize)

    def get(self, key: Hashable) -> Any:
        with self._lock:
            return self._entries.get(key)

    def put(self, key: Hashable, solution: Solution) -> None:
        if _size(solution) <= self._entries.maxsize:
            with self._lock:
                self._entries[key] = solution


class Kept(NamedTuple, Generic[_Value]):
    value: _Value
    nbytes: int


class Job(NamedTuple, Generic[_Value]):
    """Any computation as a `Solvable`. `nbytes` is about the size of its result."""

    key: Hashable
    work: float
    nbytes: int
    compute: Callable[[], _Value]

    def solve(self) -> Kept[_Value]:
        return Kept(self.compute(), self.nbytes)
