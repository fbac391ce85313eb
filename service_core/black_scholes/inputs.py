"""A caller's tables, as plain Python values."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from service_core.errors import InvalidInputError, excerpt


def is_scalar(value: object) -> bool:
    return not getattr(value, "ndim", isinstance(value, Iterable))


def rows(table: Any, field: str, *widths: int) -> Iterator[tuple[str, Any]]:
    """Each row of a list, an array, a data frame or a mapping, after the path that names it."""
    if is_scalar(table):
        raise InvalidInputError.at(field, f"{excerpt(repr(table))} must be a list of rows.")
    if isinstance(table, Mapping):
        table = table.items()
    elif hasattr(table, "__array__"):  # a data frame would yield its columns' names
        table = np.asarray(table).tolist()
    for i, row in enumerate(table):
        if not isinstance(row, Sized) or isinstance(row, str | Mapping) or len(row) not in widths:
            message = f"{excerpt(repr(row))} must be {' or '.join(map(str, widths))} values."
            raise InvalidInputError.at(f"{field}.{i}", message)
        yield f"{field}.{i}", row
