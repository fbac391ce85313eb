"""What the core says when it refuses an input, or doubts a result."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self, TypeVar

from numpy.linalg import LinAlgError

_Result = TypeVar("_Result")

BEYOND_FLOATING_POINT = (
    "These inputs are too large or too small to compute with. Check their units."
)


class Fault(NamedTuple):
    """One reason for a refusal. `field` is a dotted path, such as `grid.points`."""

    field: str
    message: str


class Notice(NamedTuple):
    """A warning that travels with a result. `code` is stable; `message` is for people."""

    code: str
    message: str


class PricingError(ValueError):
    """The root of the core's exceptions."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return " ".join(f"{field}: {message}" for field, message in self.faults)

    @classmethod
    def at(cls, field: str, message: str) -> Self:
        return cls(Fault(field, message))

    def within(self, parent: str) -> Self:
        """The same error, as seen from the object that holds the faulty one under `parent`."""
        moved = type(self)(
            *(Fault(f"{parent}.{field}".rstrip("."), message) for field, message in self.faults)
        )
        moved.__cause__ = self.__cause__
        return moved


class InvalidInputError(PricingError):
    """An input is outside what the model allows."""


class UnreadableError(InvalidInputError):
    """A file is not in a format that can be read."""


class TooLargeError(InvalidInputError):
    """A file is over one of the limits set for it."""


class NotComputableError(PricingError):
    """The inputs are valid, but no trustworthy number follows from them."""


def listing(values: Iterable[float], most: int = 8) -> str:
    """Numbers for a message. A long list gives its two ends and its length."""
    numbers = list(values)
    if len(numbers) <= most:
        return ", ".join(f"{number:.6g}" for number in numbers)
    half = most // 2
    return f"{listing(numbers[:half])}, ..., {listing(numbers[-half:])} ({len(numbers)} in all)"


def excerpt(text: str, most: int = 40) -> str:
    """A caller's text for a message, cut so that an error never echoes a large input."""
    return text if len(text) <= most else f"{text[:most]}..."


@contextmanager
def fields_of(parent: str) -> Iterator[None]:
    """A refusal raised inside names its fields as parts of `parent`."""
    try:
        yield
    except PricingError as error:
        raise error.within(parent) from error.__cause__


def attempt(function: Callable[..., _Result], *arguments: Any) -> _Result | PricingError:
    """The result, or the refusal in its place, for work in which one failure spoils no other.

    Arithmetic that fails is most likely given extreme inputs. In case it is a fault of ours, the
    refusal keeps that exception as its cause.
    """
    try:
        return function(*arguments)
    except PricingError as error:
        error.__traceback__ = error.__context__ = None  # or it keeps its frames' inputs alive
        return error
    except (ArithmeticError, LinAlgError) as cause:
        refusal = NotComputableError.at("body", BEYOND_FLOATING_POINT)
        refusal.__cause__ = cause
        return refusal


def or_raise(result: _Result | PricingError) -> _Result:
    if isinstance(result, PricingError):
        raise result
    return result


def require_positive(field: str, value: float, or_zero: bool = False) -> None:
    if not (0.0 < value < math.inf or (or_zero and value == 0.0)):
        allowed = "0 or more" if or_zero else "above 0"
        raise InvalidInputError.at(field, f"{value:g} must be {allowed}.")


def require_correlation(field: str, value: float) -> None:
    if not abs(value) <= 1.0:
        slip = f" If it is in percent, use {value / 100.0:g}." if abs(value) <= 100.0 else ""
        raise InvalidInputError.at(field, f"{value:g} must be from -1 to 1.{slip}")
