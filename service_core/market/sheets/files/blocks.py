"""Long text keeps its cells in flat blocks, and makes a row only when it is asked for one.

A list for each row takes several times as long as the splitting, mostly in the garbage collector.
A reader of lists takes whole columns from the blocks instead.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, repeat
from typing import NamedTuple, overload

from service_core.market.sheets.files.rows import Row
from service_core.numerics.slices import checkpoint

_ROWS_AT_ONCE = 5000


class Block(NamedTuple):
    """These rows all have `width` cells, and none is empty."""

    numbers: range
    width: int
    cells: tuple[str, ...]

    def column(self, place: int) -> tuple[str, ...]:
        return self.cells[place :: self.width]

    def part(self, start: int, stop: int | None = None) -> "Block":
        cells = self.cells[start * self.width : stop and stop * self.width]
        return Block(self.numbers[start:stop], self.width, cells)

    def rows(self) -> list[Row]:
        records = map(list, zip(*[iter(self.cells)] * self.width, strict=True))
        # Row's own constructor is written in Python, and would take as long as the rest.
        return list(map(tuple.__new__, repeat(Row), zip(self.numbers, records, strict=True)))


Piece = Block | list[Row]


class TextRows(Sequence[Row]):
    def __init__(self, pieces: list[Piece]) -> None:
        self._pieces = pieces
        sizes = (len(piece.numbers if isinstance(piece, Block) else piece) for piece in pieces)
        self._starts = list(accumulate(sizes, initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Row]:
        for piece in self.pieces(0, len(self)):
            yield from piece.rows() if isinstance(piece, Block) else piece

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        wanted = range(len(self))[index]
        if isinstance(wanted, int):
            return self[wanted : wanted + 1][0]
        if wanted.step != 1:
            return list(self)[index]
        return list(TextRows(list(self.pieces(wanted.start, wanted.stop))))

    def pieces(self, start: int, stop: int) -> Iterator[Piece]:
        first = bisect_right(self._starts, start) - 1
        for offset, piece in islice(zip(self._starts, self._pieces, strict=False), first, None):
            if max(offset, start) >= stop:
                return
            checkpoint()
            low, high = max(start - offset, 0), stop - offset
            yield piece.part(low, high) if isinstance(piece, Block) else piece[low:high]


def pieces_of(rows: Sequence[Row], start: int) -> Iterator[Piece]:
    """Yield any sheet's rows from the index `start` on, a few milliseconds of work at a time."""
    if isinstance(rows, TextRows):
        yield from rows.pieces(start, len(rows))
        return
    for first in range(start, len(rows), _ROWS_AT_ONCE):
        checkpoint()
        yield list(rows[first : first + _ROWS_AT_ONCE])


def cells_in(rows: Sequence[Row]) -> int:
    return sum(
        len(piece.cells) if isinstance(piece, Block) else sum(len(row.cells) for row in piece)
        for piece in pieces_of(rows, 0)
    )
