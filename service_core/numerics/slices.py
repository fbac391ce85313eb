"""Long work is done in slices, so that whoever runs it can stop it, or make it wait its turn.

The core only marks where a slice ends. With no `Runner` in force, as in a notebook, the work goes
straight on, in one thread.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic

from service_core.numerics.jit import helper

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

# In rows of a tridiagonal solve, the unit of all work: a few milliseconds.
SLICE_WORK = 1e6


class StoppedError(Exception):
    """The runner wants no more of this work."""


class Runner:
    def may_go_on(self) -> bool:
        """It may wait before it answers. After one no, it always says no."""
        return True

    def map(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        return [work(part) for part in parts]


_ALONE = Runner()
_runner = ContextVar("runner", default=_ALONE)


@contextmanager
def run_by(runner: Runner) -> Iterator[None]:
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


def checkpoint() -> None:
    """The end of a slice."""
    if not _may_go_on():
        raise StoppedError


def map_slices(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """`work` of each part, in order. The runner may share the parts among its threads."""
    return _runner.get().map(work, parts)


def _may_go_on() -> bool:
    return _runner.get().may_go_on()


@intrinsic  # type: ignore[untyped-decorator]
def _ask_runner(_context: Any) -> Any:
    """`_may_go_on`, from a kernel that has let go of the GIL."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        function = python.unserialize(python.serialize_object(_may_go_on))
        answer = python.call_function_objargs(function, ())
        is_yes = builder.icmp_unsigned("==", answer, python.get_c_object("_Py_TrueStruct"))
        python.decref(answer)
        python.decref(function)
        python.gil_release(gil)
        return is_yes

    return types.boolean(), generate


@helper
def sliced_range(count: int, work_each: float) -> Iterator[int]:
    """A kernel's range(count), which ends early if the work is to stop.

    An exception would leak the kernel's arrays. So its result is then meaningless, and is never
    used: the runner's next `checkpoint` raises, and one always comes before a result is kept.
    """
    stride = max(int(SLICE_WORK / work_each), 1)
    for n in range(count):
        if n % stride == stride - 1 and not _ask_runner():
            return
        yield n
