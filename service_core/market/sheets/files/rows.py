"""What every format is read into, and the limits that are met on the way."""

import re
from typing import NamedTuple

from service_core.errors import Notice, TooLargeError, UnreadableError

HEADER_WITHIN = 50  # rows
UNCALCULATED = "a formula that was never calculated"

_INVISIBLE = re.compile("[\u200b\ufeff\ud800-\udfff]")


class Limits(NamedTuple):
    """How large a file may be."""

    max_cells: int = 2_000_000
    max_unpacked_bytes: int = 32 * 2**20
    max_smiles: int = 10_000


class Stored(str):
    """A number that a file holds as a number, so its decimal mark is known to be a point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # empty for text
    format: str  # csv, xlsx, xls, ods or ore
    rows: list[Row]  # those that hold something
    delimiter: str
    is_hidden: bool = False
    notices: tuple[Notice, ...] = ()


class Budget:
    """The cells that a file may still hold. They are paid for before they are built."""

    def __init__(self, limits: Limits) -> None:
        self._limit = self.left = limits.max_cells

    def require(self, cells: int) -> None:
        if cells > self.left:
            message = f"It is over the limit of {self._limit} cells (SABR_MAX_CELLS)."
            raise TooLargeError.at("body", message)

    def spend(self, cells: int) -> None:
        self.require(cells)
        self.left -= cells


def tidy(text: str) -> str:
    """With single spaces between its words, and nothing invisible."""
    return " ".join((text if text.isascii() else _INVISIBLE.sub("", text)).split())


def unreadable(message: str) -> UnreadableError:
    return UnreadableError.at("body", message)
