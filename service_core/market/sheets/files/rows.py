"""Every format is read into these rows and sheets, within these size limits."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from service_core.errors import Notice, TooLargeError, UnreadableError
from service_core.numerics.slices import checkpoint

_Item = TypeVar("_Item")

HEADER_WITHIN = 50  # rows
UNCALCULATED = "a formula that was never calculated"

_PACE = 500  # This many cells or lines are read between checkpoints, in a few ms at most.
_INVISIBLE = re.compile("[\u200b\ufeff\ud800-\udfff]")


class Limits(NamedTuple):
    """A file is refused if it has more cells, unpacked bytes or smiles than these."""

    max_cells: int = 5_000_000
    max_unpacked_bytes: int = 32 * 2**20
    max_smiles: int = 10_000


class Stored(str):
    """The file stored this text as a number, so its decimal mark is known to be a point."""

    __slots__ = ()


class Scaled(Stored):
    """A number that its format shows in thousands, millions or billions, written like `25mm`.

    The suffix stops a heading such as `Notional (mm)` from scaling it a second time.
    """

    in_full: Stored


class Row(NamedTuple):
    number: int  # Rows count from 1.
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # A text file's sheet has no name.
    format: str  # csv, xlsx, xls, ods, ore, or frame for a DataFrame
    rows: Sequence[Row]  # Empty rows are left out.
    delimiter: str
    is_hidden: bool = False
    notices: tuple[Notice, ...] = ()


def in_full(sheet: Sheet) -> Sheet:
    """Make every row, with `Scaled` numbers in full, for tables whose headings never scale."""
    if sheet.delimiter:
        return sheet._replace(rows=list(sheet.rows))
    rows = [
        Row(row.number, [cell.in_full if isinstance(cell, Scaled) else cell for cell in row.cells])
        if Scaled in map(type, row.cells)
        else row
        for row in paced(sheet.rows)
    ]
    return sheet._replace(rows=rows)


class Budget:
    """The budget counts cells before they are built, so that a huge file is refused early.

    Every reader spends as it goes, so the budget also calls their checkpoints.
    """

    def __init__(self, limits: Limits) -> None:
        self._limit = self.left = self._left_at_checkpoint = limits.max_cells

    def require(self, cells: int) -> None:
        if cells > self.left:
            message = f"It is over the limit of {self._limit} cells (SABR_MAX_CELLS)."
            raise TooLargeError.at("body", message)

    def spend(self, cells: int) -> None:
        self.require(cells)
        self.left -= cells
        if self._left_at_checkpoint - self.left >= _PACE:
            self._left_at_checkpoint = self.left
            checkpoint()


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, with a checkpoint now and then."""
    for count, item in enumerate(items, 1):
        if count % _PACE == 0:
            checkpoint()
        yield item


def tidy(text: str) -> str:
    """Collapse white space, and remove invisible characters."""
    return " ".join((text if text.isascii() else _INVISIBLE.sub("", text)).split())


def unreadable(message: str) -> UnreadableError:
    return UnreadableError.at("body", message)
