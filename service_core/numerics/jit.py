"""The one way in which hot loops are compiled.

There is no `fastmath`: every operation rounds as written, so a result does not depend on
how the compiler vectorised it. Division by zero follows IEEE 754, as in numpy.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A signed index may count from the end, and the test for that stops a loop from being vectorised.
unsigned = np.uint64

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """A small helper that is merged into its callers, so that their loops can be vectorised."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
    return cast(_Function, compiler(function))
