"""A list's rows are found under its header, and each declared column is read by its kind."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import accumulate, chain, islice
from operator import attrgetter, itemgetter

import numpy as np

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files.blocks import Block, pieces_of
from service_core.market.sheets.files.rows import Row, Sheet
from service_core.market.sheets.given import Given
from service_core.market.sheets.lists.columns import Column, Values
from service_core.market.sheets.lists.declared import UNIT_WORDS, WIDEST, Kind, ListKind, words_in
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import ColumnReading, TableReading
from service_core.market.sheets.values.cells import (
    Cell,
    CellParser,
    DecimalMark,
    Unit,
    find_decimal_mark,
    match_number,
)
from service_core.market.sheets.values.expiries import ExpiryParser
from service_core.market.sheets.values.times import ExpiryUnit
from service_core.numerics.slices import checkpoint

_TOTALS = r"(?:grand |sub[ -]?)?(?:totals?|sum|(?:weighted )?(?:averages?|avg)|mean|median|count)"
_TOTAL = re.compile(rf"(?:{_TOTALS}|min|max|net|st\.? ?dev|summe|gesamt)\b|.* (?:sub)?total:?$")
_TOTAL_LINE = re.compile("\n(?:sum|weigh|av|me|count|min|max|net|st|gesamt|grand|sub)")
_SURELY_TOTAL = re.compile(rf"(?:{_TOTALS}|summe|gesamt)(?:[ :/(].*)?|.* (?:sub)?total:?|min|max")
_UNITS = {Unit.BP: "bps?|basis points?", Unit.PERCENT: "percent|pct", Unit.DECIMAL: "decimals?"}
_TIME_UNITS = {
    ExpiryUnit.YEARS: "y|years?|yrs?",
    ExpiryUnit.MONTHS: "m|months?|mths?",
    ExpiryUnit.WEEKS: "weeks?",
    ExpiryUnit.DAYS: "d|days?|dte|dtm",
}
_PARTY = re.compile("party|cpty|client|customer|trader", re.IGNORECASE)
_DECIMAL_WITHIN = re.compile(r"(?<![\d.,])\d+[.,]\d\d?(?![\d.,])")  # as in 2,5mm
_WORDY_LINE = re.compile(r"\n([^\d\n]*)(?=\n)")
_DAY_AND_MONTH = re.compile(r"(?<!\d)\d\d?[-/.,' ]+\d\d?[-/.,' ]+\d")
_DIGIT = re.compile(r"\d")


class ListTable:
    """The rows of `sheet` under `header`, without totals, notes and repeated headers.

    `places` has the column of each role, and a caller may change it before it reads any values.
    `candidates` has all the columns whose headings name the role. `titles` are the rows above the
    header, and `notes` the short rows below it. Pass a sheet of fewer rows to read a part of one.
    """

    def __init__(
        self, sheet: Sheet, header: Row, kind: ListKind, given: Given, log: NoticeLog
    ) -> None:
        self.sheet, self.header, self.kind, self.given, self.log = sheet, header, kind, given, log
        self.candidates = kind.places(header.cells, given)
        self.places = {role: found[0] for role, found in self.candidates.items()}
        self.also_read: dict[int, str] = {}  # A caller lists here any further columns that it used.
        self.units: dict[str, str | None] = {}
        self.source = ""  # A caller with several files or sheets names this one here.
        below = bisect_right(sheet.rows, header.number, key=attrgetter("number"))
        self.titles = [row for row in sheet.rows[:below] if row.number < header.number]
        self._fewest = min(kind.fewest_cells, sum(map(bool, header.cells)))
        self.notes: list[Row] = []
        has_units = below < len(sheet.rows) and _is_of_units(sheet.rows[below])
        self._unit_cells = sheet.rows[below].cells if has_units else []
        self._parts: list[Block | list[list[str]]] = []
        self.row_numbers: list[int] = []
        for piece in pieces_of(sheet.rows, below + has_units):
            if isinstance(piece, Block) and self._is_all_records(piece):
                self._parts.append(piece)
                self.row_numbers += piece.numbers
            elif rows := piece.rows() if isinstance(piece, Block) else piece:
                self._add(rows)
        if not self.row_numbers:
            raise InvalidInputError.at("body", f"There are no {kind.content} under the header.")
        self._columns: dict[int, Column] = {}
        self._replaced: dict[int, Column] = {}

    def _is_all_records(self, block: Block) -> bool:
        """Test by whole columns that `_add` would look closely at none of the block's rows."""
        if block.width != len(self.header.cells):
            return False
        full = (all(block.column(place)) for place in range(block.width))
        return (
            any(count >= self._fewest for count in accumulate(full))
            and all(map(_DIGIT.search, set(block.column(self._key))))
            and all(labels := set(block.column(0)))
            and not any(_TOTAL.match(label[:80].lower()) for label in labels)
        )

    def _add(self, rows: list[Row]) -> None:
        """Add the usual rows at once, and look closely only at those that might be no record."""
        width, fewest = len(self.header.cells), self._fewest
        cells: list[list[str]] = list(map(itemgetter(1), rows))
        if set(map(len, cells)) != {width}:
            cells = [row.cells if len(row.cells) == width else self._fitted(row) for row in rows]
        flat = list(chain.from_iterable(cells))
        labels, keys, sparse = flat[::width], flat[self._key :: width], set[int]()
        if not all(flat):
            labels = [line[0] or next(filter(None, line), "") for line in cells]
            sparse = {at for at, line in enumerate(cells) if width - line.count("") < fewest}
        lowered = "\n".join(["", *labels]).lower()
        may_sum = "total" in lowered or _TOTAL_LINE.search(lowered)
        totals = (
            {text for text in set(labels) if _TOTAL.match(text[:80].lower())} if may_sum else ()
        )
        wordy = set(_WORDY_LINE.findall("\n".join(["", *keys, ""])))
        if totals or wordy:
            sparse |= {at for at, key in enumerate(keys) if key in wordy or labels[at] in totals}
        dropped = {
            at
            for at in sorted(sparse)
            if self._is_aside(Row(rows[at].number, cells[at]), labels[at])
        }
        if dropped:
            self.log.rows += [rows[at].number for at in sorted(dropped)]
            rows = [row for at, row in enumerate(rows) if at not in dropped]
            cells = [line for at, line in enumerate(cells) if at not in dropped]
        self._parts.append(cells)
        self.row_numbers += map(itemgetter(0), rows)

    @cached_property
    def _key(self) -> int:
        """This column holds digits in a usual row, and none in a repeated header."""
        roles = (role for group in self.kind.required for role in group if role in self.places)
        return next(map(self.places.__getitem__, roles), 0)

    def _fitted(self, row: Row) -> list[str]:
        width = len(self.header.cells)
        if self.sheet.delimiter and any(row.cells[width:]) and _DIGIT.search(row.cells[self._key]):
            cause = "has no heading. A number with commas in it needs quotes."
            raise Cell(row.number, len(row.cells) - 1, "", row.cells[-1]).refusal(cause)
        return row.cells[:width] + [""] * (width - len(row.cells))

    def _is_aside(self, row: Row, label: str) -> bool:
        checkpoint()
        if _TOTAL.match(label[:80].lower()) and self._is_total(row.cells, label):
            return True
        if sum(map(bool, row.cells)) < self._fewest:
            self.notes.append(row)
            return True
        if row.cells == self.header.cells or row.cells == self._unit_cells:
            return True
        if not _DIGIT.search(row.cells[self._key]) and self.kind.header_test(self.given)(row):
            raise InvalidInputError.at(
                "body",
                f"Row {row.number} is a second header, which differs from row "
                f"{self.header.number}. Send each table of {self.kind.content} by itself.",
            )
        return False

    def _is_total(self, cells: list[str], label: str) -> bool:
        """A counterparty may be called Total, but a total is neither payer nor receiver."""
        filled = {role for role, place in self.places.items() if cells[place] not in ("", label)}
        if self.kind.missing(filled):
            return True
        others = [text for text in cells[:WIDEST] if text not in ("", label)]
        if _PARTY.search(self.header.cells[cells.index(label)][:80]):
            return all(map(match_number, others))
        words = set(map(words_in, others))
        has_choice = any(not words.isdisjoint(column.choices) for column in self.kind.columns)
        return bool(_SURELY_TOTAL.fullmatch(label[:80].lower())) and not has_choice

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def column_at(self, place: int, as_written: bool = False) -> Column:
        if place in self._replaced and not as_written:
            return self._replaced[place]
        if place not in self._columns:
            cells: list[str] = []
            for part in self._cells_by_part(place):
                cells += part
            heading = str(self.header.cells[place])
            units = " ".join([heading, *self._unit_cells[place : place + 1]])
            is_typed = not self.sheet.delimiter
            roles = (role for role, at in self.places.items() if at == place)
            is_of_numbers = any(self.kind.by_role[role].kind is Kind.NUMBER for role in roles)
            self._columns[place] = Column(
                place, heading, units, cells, self.row_numbers, self.source, is_typed, is_of_numbers
            )
        return self._columns[place]

    def replace(self, column: Column) -> None:
        """Read these cells in place of those that the file has in their column."""
        self._replaced[column.place] = column

    def first_cells(self, place: int, count: int) -> list[str]:
        return list(islice(chain.from_iterable(self._cells_by_part(place)), count))

    def _cells_by_part(self, place: int) -> Iterator[Iterable[str]]:
        for part in self._parts:
            checkpoint()
            yield part.column(place) if isinstance(part, Block) else map(itemgetter(place), part)

    def column(self, role: str) -> Column:
        return self.column_at(self.places[role])

    def _of_kinds(self, *kinds: Kind) -> list[Column]:
        return [self.column(role) for role in self.places if self.kind.by_role[role].kind in kinds]

    @cached_property
    def mark(self) -> DecimalMark:
        cells = [cell for column in self._of_kinds(Kind.PERIOD) for cell in column.shapes()]
        for cell in (cell for column in self._of_kinds(Kind.NUMBER) for cell in column.shapes()):
            inner = None if match_number(cell.text) else _DECIMAL_WITHIN.search(cell.text[:80])
            cells.append(cell._replace(text=inner[0]) if inner else cell)
        return self.given.decimal_mark or find_decimal_mark(cells, self.sheet.delimiter)

    @cached_property
    def parser(self) -> CellParser:
        return CellParser(self.mark)

    @cached_property
    def times(self) -> ExpiryParser:
        """All the list's dates together decide whether the day or the month comes first."""
        columns = self._of_kinds(Kind.DATE, Kind.PERIOD)
        cells = (cell for column in columns for cell in column.matching(_DAY_AND_MONTH))
        return ExpiryParser(self.parser, self.given, cells)

    def unit(self, role: str) -> Unit | None:
        """Return the unit in the column's heading, or under it."""
        words = words_in(self.column(role).units)
        return next(
            (u for u, names in _UNITS.items() if re.search(rf"\b(?:{names})\b", words)), None
        )

    def time_unit(self, role: str) -> ExpiryUnit | None:
        words = words_in(self.column(role).units).split()
        found = (u for u, names in _TIME_UNITS.items() for w in words if re.fullmatch(names, w))
        return next(found, None)

    def values(self, role: str) -> Values:
        """Read a column by its kind: as decimals, years, `datetime.date`, text or choices."""
        declared, column = self.kind.by_role[role], self.column(role)
        if declared.kind is Kind.NUMBER:
            return self.numbers(role)
        if declared.kind is Kind.PERIOD:
            unit = self.time_unit(role)
            return column.parsed(_or_fault(lambda c: self.times.tenor(c, unit), "period, like 5Y"))
        if declared.kind is Kind.DATE:
            return column.parsed(_or_fault(self.times.date, "date, like 2025-06-20"))
        if declared.kind is Kind.CHOICE:
            choice = declared.choices.get
            return column.parsed(_or_fault(lambda cell: choice(words_in(cell.text)), role))
        return column.parsed(lambda cell: excerpt(str(cell.text), 197))

    def numbers(
        self,
        role: str,
        unit: Unit | None = None,
        parameter: str = "rate_unit",
        other: Callable[[Cell], object] | None = None,
    ) -> Values:
        """Read decimals. A cell's own unit wins, then its heading's, and then `unit`.

        With none of these, a column in which only some cells show a unit is refused, and the
        refusal names `parameter`. `other` may read a cell that is no plain number, or return None.
        """
        column = self.column(role)
        self.units[role] = unit = self.unit(role) or unit

        def read(cell: Cell) -> object:
            if other and (value := other(cell)) is not None:
                return value
            if cell.text.endswith("-") and cell.text[0].isdigit():  # Ledgers put the minus last.
                cell = cell._replace(text=f"-{cell.text[:-1]}")
            return self.parser.scaled(cell, role, parameter, unit).value

        known = column.plain_numbers(self.mark, unit)[0].copy()
        for code in np.flatnonzero(np.abs(known) > 0.0)[:1].tolist():
            known[code] = np.nan  # The parser must see one of them, to compare their units.
        return column.parsed(read, known)

    def typical_bare(self, role: str) -> float | None:
        """Return the median size of the numbers that show no unit, from which to infer one."""

        def bare(cell: Cell) -> float | None:
            written, unit = self.parser.read(cell)
            return None if unit else written

        column = self.column(role)
        known, own = column.plain_numbers(self.mark, None)
        sizes = np.abs(
            column.parsed(bare, known).array() if np.isnan(known).any() else known[column.codes]
        )
        sizes = sizes[~np.isnan(sizes) & (np.isnan(known)[column.codes] | (own is None))]
        return float(np.quantile(sizes, 0.5, method="higher")) if sizes.size else None

    def reading(self) -> TableReading:
        """Report the columns that were used, and log the others."""
        sheet = self.sheet
        used = self.also_read | {place: role for role, place in self.places.items()}
        columns = []
        for place, text in enumerate(map(str, self.header.cells)):
            if role := used.get(place):
                letters = Cell(0, place, "", "").letters
                columns.append(ColumnReading(letters, text, role, self.units.get(role)))
            elif text and not self.given.role_of(text):
                self.log.columns.append(text)
        return TableReading(sheet.format, sheet.name, self.header.number, False, columns)


def _is_of_units(row: Row) -> bool:
    """A second header row has units, and no digits but those of `'000`."""
    words = words_in(" ".join(row.cells))
    return bool(UNIT_WORDS.search(words)) and not re.search("[1-9]", "".join(row.cells))


def _or_fault(read: Callable[[Cell], object], what: str) -> Callable[[Cell], object]:
    def checked(cell: Cell) -> object:
        if (value := read(cell)) is None:
            raise cell.fault(f"is no {what}.")
        return value

    return checked
