"""A trade whose row may say more than was read must fail, rather than be priced as a plain one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service_core.errors import Notice, excerpt
from service_core.market.sheets.lists import Column
from service_core.numerics.jit import Flags, Floats

Objects = NDArray[Any]
_MOST_SHOWN = 10


class Doubts:
    """`products` has the doubtful cell of each such trade. As a `product`, that text fails it."""

    def __init__(self, size: int) -> None:
        self.products: Objects = np.full(size, None)
        self._notices: list[Notice] = []

    def add(self, rows: Flags, column: Column, cause: str) -> None:
        if not rows.any():
            return
        codes = column.codes[rows]
        heading = excerpt(column.heading)
        self.products[rows] = [f"{heading}: {column.texts[code][:80]}" for code in codes.tolist()]
        first = int(rows.argmax())
        cell = column.cell(codes[0])._replace(row=column.rows[first])
        cure = " If it changes no value, give it the role `ignore` in `columns`, or else its own."
        message = (
            f"{excerpt(cell.text)!r} in {cell.place} {cause}, so pricing will fail such trades "
            f"({len(codes)} in all).{cure if heading else ''}"
        )
        self._notices.append(Notice("unread_trade", message))

    def notices(self) -> list[Notice]:
        return self._notices[:_MOST_SHOWN]


def is_given(values: Objects) -> Flags:
    return np.asarray(np.not_equal(values, np.array(None)), bool)


def numbers_in(values: Objects) -> Floats:
    """Return the numbers, with NaN for any text or None."""
    if str in set(map(type, cells := values.tolist())):
        return np.array([None if type(cell) is str else cell for cell in cells], float)
    return values.astype(float)


def filled(column: Column) -> Flags:
    """Flag the rows whose cell is not blank."""
    return ~column.is_blank[column.codes]
