"""What a frozen value needs to check itself once, when it is built, and to stay as it was."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.errors import InvalidInputError, excerpt

# No price needs more, and within this a product of a few inputs cannot overflow.
LARGEST = 1e30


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


def flag(value: object, field: str) -> bool:
    """Any text would be true, even "no"."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInputError.at(field, f"{_shown(value)} must be true or false.")
    return bool(value)


def real(value: Any, field: str) -> float:
    """A Python float, from any one finite number. Text and flags are not numbers."""
    if type(value) is not float and (
        isinstance(value, str | bytes | bool | np.bool_ | complex)
        or not hasattr(value, "__float__")
        or getattr(value, "ndim", 0) != 0
    ):
        raise InvalidInputError.at(field, f"{_shown(value)} must be a number.")
    if not -LARGEST <= float(value) <= LARGEST:
        message = f"{_shown(value)} must be a finite number, within {LARGEST:g} of 0."
        raise InvalidInputError.at(field, message)
    return float(value)


def floats(values: ArrayLike, field: str) -> NDArray[np.float64]:
    """A fresh, flat array, from a number, a list, an array or a column. None becomes NaN."""
    try:
        if (array := np.array(values, dtype=np.float64, ndmin=1)).ndim == 1:
            return array
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidInputError.at(field, "Give a finite number, or a flat list of them.")


def reals(values: ArrayLike, field: str) -> tuple[float, ...]:
    """Finite numbers in the form that a frozen value keeps, and can be hashed by."""
    array = floats(values, field)
    if not (is_finite := np.abs(array) <= LARGEST).all():
        first = int(is_finite.argmin())
        real(array[first], f"{field}.{first}")
    return tuple(array.tolist())


def instance(value: object, kind: type, field: str) -> None:
    if not isinstance(value, kind):
        message = f"It must be a {kind.__name__}, not a {type(value).__name__}."
        raise InvalidInputError.at(field, message)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, which can no longer be written to.

    Numba compiles a kernel anew for a read-only argument. Of an array that goes back into kernels,
    hand out `read_only(array.view())` and keep the writable one private.
    """
    array.setflags(write=False)
    return array


def _shown(value: object) -> str:
    return excerpt(repr(value.item() if isinstance(value, np.generic) else value))
