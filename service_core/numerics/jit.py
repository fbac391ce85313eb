"""The one way in which hot loops are compiled.

There is no `fastmath`: every operation rounds as written, so a result does not depend on
how the compiler vectorised it. Division by zero follows IEEE 754, as in numpy.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from service_core.numerics.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A signed index may count from the end, and the test for that stops a loop from being vectorised.
unsigned = np.uint64

_Function = TypeVar("_Function", bound=Callable[..., object])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: _Function, *, nogil: bool) -> _Function:
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    if KernelCache.suits(function):
        dispatcher._cache = KernelCache(function)  # where `cache=True` would put numba's own
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Callable from Python: compiled on first use, kept on disk, and run without the GIL."""
    return _compiled(function, nogil=True)


def gil_kernel(function: _Function) -> _Function:
    """A kernel that keeps the GIL: handing it to another thread and back would take longer."""
    return _compiled(function, nogil=False)


def helper(function: _Function) -> _Function:
    """For kernels to call. With no entry from Python, it compiles in half the time."""
    return cast(_Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A small helper that is merged into its callers, so that their loops can be vectorised."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))
