"""A column is parsed all at once: each distinct text once, and plain numbers by numpy."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files.rows import Stored
from service_core.market.sheets.values.cells import (
    BLANKS,
    SYMBOLS,
    BadCellError,
    Cell,
    DecimalMark,
    Unit,
)
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint

SLICE = 20_000  # A few milliseconds pass on this many cells, when no Python runs for each.
_SLOW_SLICE, _LONGEST_LABEL = 256, 197
_SAMPLE = 2_000
_NO_DIGITS = str.maketrans("", "", "0123456789.-")
_SHAPE = str.maketrans("0123456789", "1" * 10)


def slices(size: int, step: int = SLICE) -> Iterator[slice]:
    for start in range(0, size, step):
        checkpoint()
        yield slice(start, start + step)


@dataclass(frozen=True, eq=False)
class Column:
    """`units` is the heading with any second row of units. `rows` has each cell's row number."""

    place: int
    heading: str
    units: str
    cells: list[str]
    rows: Sequence[int]
    source: str = ""
    is_typed: bool = False  # In a workbook, a stored number differs from the same text.
    is_of_numbers: bool = False  # If such a column's first cells mostly differ, `texts` has all.
    _plain: dict[object, tuple[Floats, Unit | None]] = field(default_factory=dict, init=False)

    @cached_property
    def _distinct(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        if self.is_of_numbers and len(set(self.cells[:_SAMPLE])) > 0.9 * _SAMPLE:
            return np.arange(len(self.cells)), np.arange(len(self.cells))
        seen: dict[object, int] = {}
        firsts = np.empty(len(self.cells), np.intp)
        for part in slices(len(firsts)):
            cells = self.cells[part]
            keys = zip(map(type, cells), cells, strict=True) if self.is_typed else cells
            found = map(seen.setdefault, keys, range(part.start, part.stop))
            firsts[part] = np.fromiter(found, np.intp, len(cells))
        is_first = firsts == np.arange(len(firsts))
        return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[firsts]

    @property
    def codes(self) -> NDArray[np.intp]:
        """Each row's place in `texts`."""
        return self._distinct[1]

    @cached_property
    def texts(self) -> list[str]:
        """The distinct texts, in the order in which they first appear."""
        if len(self._distinct[0]) == len(self.cells):
            return self.cells
        return list(map(self.cells.__getitem__, self._distinct[0].tolist()))

    @cached_property
    def is_blank(self) -> Flags:
        """Flag the `texts` that stand for nothing, such as `n/a`."""
        return np.array([len(text) < 5 and text.lower() in BLANKS for text in self.texts], bool)

    def labels(self) -> list[str]:
        """Return each row's text, cut short if it is very long."""
        if self.is_typed or max(map(len, self.cells)) > _LONGEST_LABEL:
            return [excerpt(str(text), _LONGEST_LABEL) for text in self.cells]
        return self.cells

    def cell(self, code: int) -> Cell:
        """Return the first cell that holds `texts[code]`."""
        row = self.rows[self._distinct[0][code]]
        return Cell(row, self.place, self.heading, self.texts[code], self.source)

    def matching(self, pattern: re.Pattern[str]) -> Iterator[Cell]:
        """Yield a cell for each distinct text in which the pattern is found."""
        for part in slices(len(self.texts), _SLOW_SLICE):
            if pattern.search("\n".join(texts := self.texts[part])):
                found = (at for at, text in enumerate(texts, part.start) if pattern.search(text))
                yield from map(self.cell, found)

    def shapes(self) -> Iterator[Cell]:
        """Yield one cell for each pattern of digits and marks, which decide the decimal mark."""
        found: dict[str, int] = {}
        for part in slices(len(self.texts)):
            texts = self.texts[part]
            if self.is_typed:
                texts = ["" if isinstance(text, Stored) else text for text in texts]
            lines = "\n".join(["", *texts]).replace("\n0", "\nz").replace("-0", "-z")
            shapes = lines.translate(_SHAPE).split("\n")[1:]
            for shape in dict.fromkeys(shapes):
                if "1" in shape and shape not in found and len(found) < _SLOW_SLICE:
                    found[shape] = part.start + shapes.index(shape)
        return map(self.cell, found.values())

    def parsed(self, read: Callable[[Cell], object], known: Floats | None = None) -> "Values":
        """Call `read` on each distinct text that is not blank, and has NaN in `known`."""
        size, fault = len(self.texts), None
        distinct = np.full(size, None) if known is None else known.astype(object)
        is_bad = np.zeros(size, bool)
        left = range(size) if known is None else np.flatnonzero(np.isnan(known)).tolist()
        for count, code in enumerate(left):
            if count % _SLOW_SLICE == 0:
                checkpoint()
            cell, distinct[code] = self.cell(code), None
            try:
                distinct[code] = None if cell.is_blank else read(cell)
            except BadCellError as error:
                is_bad[code], fault = True, fault or error.with_traceback(None)
        return Values(self, distinct, is_bad, fault)

    def plain_numbers(self, mark: DecimalMark, unit: Unit | None) -> tuple[Floats, Unit | None]:
        """Parse the `texts` that are written like the first, and leave NaN for the others.

        Also return the unit that those cells show. If they show none, they are in `unit`.
        """
        first = next((text for text in self.texts if text[:1].isdigit() or text[1:2].isdigit()), "")
        symbol = next((symbol for symbol in SYMBOLS if first.endswith(symbol)), "")
        own = SYMBOLS.get(symbol)
        point, group = (".", ",") if mark is DecimalMark.POINT else (",", ".")
        whole = r"\d{1,15}"
        if mark is DecimalMark.POINT or not self.is_typed:  # A stored 1.234 is not 1234.
            whole += rf"|[1-9]\d{{0,2}}(?:[{group}]\d{{3}}){{1,4}}"
        other = re.compile(rf"\n(?!-?(?:{whole})(?:[{point}]\d{{1,20}})? ?{symbol}\n).*", re.ASCII)
        # The decimal point is moved in the text, so that 98.1 bp is the same float as 0.00981.
        if (mark, scale := own or unit) in self._plain:
            return self._plain[mark, scale]
        power = f"e{round(np.log10(scale.to_decimal(1.0)))}" if scale else ""
        values = np.empty(len(self.texts))
        for part in slices(len(values)):
            if (
                mark is DecimalMark.POINT
                and not power
                and _parse_digits(self.texts[part], values[part])
            ):
                continue
            lines = other.sub("\nnan", "\n".join(["", *self.texts[part], ""]))[1:]
            lines = lines.replace(group, "").replace(point, ".").replace(" ", "")
            if symbol or power:
                lines = lines.replace(f"{symbol}\n", f"{power}\n").replace(f"nan{power}", "nan")
            values[part] = list(map(float, lines.split("\n")[:-1]))
        self._plain[mark, scale] = values, own
        return values, own


def _parse_digits(texts: list[str], values: Floats) -> bool:
    """Fill `values`, if all the texts are numbers of only digits, a point and a minus sign."""
    if "".join(texts).translate(_NO_DIGITS):
        return False
    try:
        # A JSON parser rounds as `float` does, and is several times faster on 17 digits.
        filled = texts if all(texts) else [text or "null" for text in texts]
        values[:] = orjson.loads(f"[{','.join(filled)}]")
    except ValueError:
        return False
    return not (np.abs(values) >= 1e15).any()


@dataclass(frozen=True, eq=False)
class Values:
    """A column's value for each distinct text. It is None if the text is blank or `is_bad`.

    `fault` describes the first cell that could not be read.
    """

    column: Column
    distinct: NDArray[Any]
    is_bad: Flags
    fault: InvalidInputError | None

    def strict(self) -> "Values":
        """Refuse the list if any cell could not be read."""
        if self.fault:
            raise InvalidInputError(*self.fault.faults)
        return self

    def array(self, dtype: Any = float) -> NDArray[Any]:
        """Return a value for each row. None becomes NaN, or NaT for `datetime64[D]`."""
        return self.distinct.astype(dtype)[self.column.codes]

    def or_text(self) -> list[Any]:
        return list(self.objects().tolist())

    def objects(self) -> NDArray[Any]:
        """Return a value for each row. A cell that could not be read keeps its text."""
        kept = self.distinct.copy()
        for code in np.flatnonzero(self.is_bad).tolist():
            kept[code] = excerpt(str(self.column.texts[code]), 200)
        return kept[self.column.codes]
