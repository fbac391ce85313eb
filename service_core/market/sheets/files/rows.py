"""Every format is read into these rows and sheets, within these size limits."""

import re
from typing import NamedTuple

from service_core.errors import Notice, TooLargeError, UnreadableError

HEADER_WITHIN = 50  # rows
UNCALCULATED = "a formula that was never calculated"

_INVISIBLE = re.compile("[\u200b\ufeff\ud800-\udfff]")


class Limits(NamedTuple):
    """A file is refused if it has more cells, unpacked bytes or smiles than these."""

    max_cells: int = 2_000_000
    max_unpacked_bytes: int = 32 * 2**20
    max_smiles: int = 10_000


class Stored(str):
    """The file stored this text as a number, so its decimal mark is known to be a point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int  # Rows count from 1.
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # A text file's sheet has no name.
    format: str  # csv, xlsx, xls, ods or ore
    rows: list[Row]  # Empty rows are left out.
    delimiter: str
    is_hidden: bool = False
    notices: tuple[Notice, ...] = ()


class Budget:
    """The budget counts cells before they are built, so that a huge file is refused early."""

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
    """Collapse white space, and remove invisible characters."""
    return " ".join((text if text.isascii() else _INVISIBLE.sub("", text)).split())


def unreadable(message: str) -> UnreadableError:
    return UnreadableError.at("body", message)
