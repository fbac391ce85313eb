"""Solved problems, least recently used first out, bounded in bytes."""

import gc
import sys
import threading
from collections.abc import Callable, Hashable
from enum import Enum
from operator import itemgetter
from types import FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from cachetools import LRUCache

from service_core.sabr.smiles import SabrSmile

Solved = TypeVar("Solved", covariant=True)
_Value = TypeVar("_Value")

_ENTRY_BYTES = 400  # a place in the cache
_SMILE_BYTES = 1648  # the objects around a SABR smile's table, and its key
_SHARED = (type, ModuleType, FunctionType, Enum)


class Solvable(Protocol[Solved]):
    @property
    def key(self) -> Hashable:
        """Equal keys have the same solution."""

    @property
    def work(self) -> float: ...

    def solve(self) -> Solved: ...


class Job(NamedTuple, Generic[_Value]):
    """Any computation as a `Solvable`."""

    key: Hashable
    work: float
    compute: Callable[[], _Value]

    def solve(self) -> _Value:
        return self.compute()


class Cache:
    """Safe to share between threads. Solutions are immutable, so they are handed out as is."""

    def __init__(self, max_bytes: int) -> None:
        self._entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(max_bytes, itemgetter(1))
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return int(self._entries.currsize)

    def get(self, key: Hashable) -> Any:
        with self._lock:
            entry = self._entries.get(key)
        return None if entry is None else entry[0]

    def put(self, key: Hashable, solution: object) -> None:
        if (size := _ENTRY_BYTES + _footprint(key, solution)) <= self._entries.maxsize:
            with self._lock:
                self._entries[key] = solution, size


def _footprint(key: Hashable, solution: object) -> int:
    """The bytes of all that the two keep alive. A fit's key, its quotes, can far outweigh it."""
    if isinstance(solution, SabrSmile):  # to walk it would take as long as to solve it
        return solution.nbytes + _SMILE_BYTES
    seen: dict[int, object] = {}
    found: list[object] = [key, solution]
    while fresh := {id(x): x for x in found if id(x) not in seen and not isinstance(x, _SHARED)}:
        seen |= fresh
        found = gc.get_referents(*fresh.values())
        found += (x.base for x in fresh.values() if isinstance(x, np.ndarray))
    return sum(map(_own_bytes, seen.values()))


def _own_bytes(value: object) -> int:
    # An array that a kernel made does not own its memory, and its base does not say how much.
    if isinstance(value, np.ndarray) and not isinstance(value.base, np.ndarray | None):
        return sys.getsizeof(value) + value.nbytes
    return sys.getsizeof(value)
