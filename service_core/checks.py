"""What a frozen value needs to check itself once, when it is built, and to stay as it was."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service_core.errors import InvalidInputError, excerpt


def settle(value: object, **fields: object) -> None:
    """Give a frozen dataclass its fields in their checked form. For `__post_init__` only."""
    for name, checked in fields.items():
        object.__setattr__(value, name, checked)


def whole(value: object, field: str, least: int) -> int:
    """A count as a Python int, from an int, a numpy integer or a float with no fraction."""
    if type(value) is not int:
        if isinstance(value, bool) or not (
            isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
        ):
            raise InvalidInputError.at(field, f"{_shown(value)} must be a whole number.")
        value = int(value)  # type: ignore[call-overload]
    if value < least:
        raise InvalidInputError.at(field, f"{value} must be {least} or more.")
    return value


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, which can no longer be written to.

    Numba compiles a kernel anew for a read-only argument. Of an array that goes back into kernels,
    hand out `read_only(array.view())` and keep the writable one private.
    """
    array.setflags(write=False)
    return array


def _shown(value: object) -> str:
    return excerpt(repr(value.item() if isinstance(value, np.generic) else value))
