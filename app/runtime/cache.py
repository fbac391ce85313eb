"""Solved problems, least recently used first out, bounded in bytes."""

import gc
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from service_core import SabrFit, SabrSmile

Solved = TypeVar("Solved", covariant=True)
_Value = TypeVar("_Value")

_ENTRY_BYTES = 480  # a place in the cache, and its cost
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


@dataclass(frozen=True, eq=False, slots=True)
class Cost:
    """The work of one run of a solver. The solutions that it gave side by side share it."""

    work: int


class Entry(NamedTuple):
    solution: Any
    cost: Cost
    nbytes: int


class Cache:
    """Safe to share between threads. Solutions are immutable, so they are handed out as is.

    It is written out since cachetools' LRU, in Python, took a tenth of a batch's time.
    """

    def __init__(self, max_bytes: int) -> None:
        self.nbytes, self._max_bytes = 0, max_bytes
        self._entries: OrderedDict[Hashable, Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Entry | None:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
        return entry

    def put(self, key: Hashable, solution: object, cost: Cost) -> None:
        if (size := _ENTRY_BYTES + _footprint(key, solution)) > self._max_bytes:
            return
        with self._lock:
            if self._entries.setdefault(key, entry := Entry(solution, cost, size)) is entry:
                self.nbytes += size
            while self.nbytes > self._max_bytes:
                self.nbytes -= self._entries.popitem(last=False)[1].nbytes


def _footprint(key: Hashable, solution: object) -> int:
    """The bytes of all that the two keep alive. A fit's key, its quotes, can far outweigh it."""
    if isinstance(solution, SabrSmile | SabrFit):  # to walk it would take as long as to solve it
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
