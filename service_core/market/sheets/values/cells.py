"""These parse a cell's number. An ambiguous cell is refused, with its row and column."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from service_core.checks import LARGEST
from service_core.choices import Choice
from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files.rows import UNCALCULATED, Stored

BLANKS = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "#n/a", "n.a.", "nan", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?\d[\d.,' ]{0,60}?)(?P<exponent>e[-+]?\d{1,3})? ?"
    r"(?P<unit>%|bps?)?",
    re.ASCII,
)
_CURRENCY = re.compile(r"^[$€£¥] ?| ?[$€£¥]$")
# This maps typeset minus signs and apostrophes, and East Asian full-width forms, to ASCII.
_PLAIN = str.maketrans("\u2212\u2013\u2019", "--'") | {0xFEE0 + i: i for i in range(0x21, 0x7F)}
_LONGEST_NUMBER = 80
# LibreOffice does not calculate on opening, and would save a writer's placeholder as the result.
RECALCULATE = "Recalculate the workbook (Ctrl+Shift+F9 in LibreOffice), and save it again."


class Unit(Choice):
    DECIMAL = "decimal"
    PERCENT = "percent"
    BP = "bp"

    def to_decimal(self, value: float) -> float:
        """Move the decimal point in the text, so that 98.1 bp is the same float as 0.00981."""
        digits, _, exponent = str(value).partition("e")
        return float(f"{digits}e{int(exponent or 0) + _POWERS[self]}")


class DecimalMark(Choice):
    POINT = "point"
    COMMA = "comma"


SYMBOLS = {"%": Unit.PERCENT, "bp": Unit.BP, "bps": Unit.BP}
_POWERS = {Unit.DECIMAL: 0, Unit.PERCENT: -2, Unit.BP: -4}


class Cell(NamedTuple):
    row: int
    column: int  # Columns count from 0.
    heading: str
    text: str
    source: str = ""  # This names the file or the sheet, if there are several.

    @property
    def letters(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return letters

    @property
    def place(self) -> str:
        heading = f" ({excerpt(self.heading)})" if self.heading else ""
        source = f" of {excerpt(self.source, 80)}" if self.source else ""
        return f"row {self.row}, column {self.letters}{heading}{source}"

    @property
    def is_blank(self) -> bool:
        return self.text.lower() in BLANKS

    def refusal(self, cause: str, kind: type[InvalidInputError] | None = None) -> InvalidInputError:
        shown = f"{excerpt(self.text)!r}" if self.text else "The empty cell"
        return (kind or InvalidInputError).at(self.place, f"{shown} in {self.place} {cause}")

    def fault(self, cause: str) -> InvalidInputError:
        return self.refusal(cause, BadCellError)


class BadCellError(InvalidInputError):
    """One cell cannot be read. It is left out, and the rest of the table is still used."""


def match_number(text: str) -> re.Match[str] | None:
    return _match_number(text) if len(text) <= _LONGEST_NUMBER else None


@lru_cache(4096)
def _match_number(text: str) -> re.Match[str] | None:
    if match := _NUMBER.fullmatch(text):
        return match
    text = text.lower().translate(_PLAIN)
    if text.startswith("(") and text.endswith(")"):  # Accountants write negatives in brackets.
        text = f"-{text[1:-1]}"
    return _NUMBER.fullmatch(_CURRENCY.sub("", text.removeprefix("'")))


def _reading(digits: str, mark: DecimalMark) -> str | None:
    """Rewrite the digits with a decimal point, if they are a number under this decimal mark."""
    decimal, group = (".", ",") if mark is DecimalMark.POINT else (",", ".")
    whole, _, fraction = digits.partition(decimal)
    if whole.isdigit() and (not fraction or fraction.isdigit()):
        return f"{whole}.{fraction or 0}"
    is_whole = re.fullmatch(rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+", whole)
    if is_whole and (not fraction or fraction.isdigit()):
        return f"{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}"
    return None


def find_decimal_mark(cells: Iterable[Cell], delimiter: str) -> DecimalMark:
    """Find the one decimal mark under which every cell is a number. `1,234` fits both."""
    proofs: dict[DecimalMark, Cell] = {}
    doubtful = None
    for cell in cells:
        text = cell.text
        if DecimalMark.POINT in proofs and "," not in text and text.count(".") < 2:
            continue  # This cell cannot contradict the decimal point.
        if isinstance(text, Stored) or not (match := match_number(text)):
            continue
        point, comma = (_reading(match["digits"], mark) for mark in DecimalMark)
        if point and comma:
            doubtful = doubtful or (cell if point != comma else None)
        elif point or comma:
            proofs.setdefault(DecimalMark.POINT if point else DecimalMark.COMMA, cell)
    if len(proofs) == 2:
        other = proofs[DecimalMark.POINT]
        raise proofs[DecimalMark.COMMA].refusal(
            f"has a decimal comma, but {other.place} has a decimal point. Use one of them."
        )
    if not proofs and doubtful and (delimiter != "," or "," in doubtful.text):
        raise doubtful.refusal(
            "could be a decimal or thousands. Give `decimal_mark`: point or comma."
        )
    return next(iter(proofs), DecimalMark.POINT)


class Number(NamedTuple):
    """A number is kept as written, with the unit from its cell, its heading or the caller."""

    written: float
    unit: Unit | None

    @property
    def value(self) -> float:
        return self.unit.to_decimal(self.written) if self.unit else self.written


class CellParser:
    def __init__(self, mark: DecimalMark) -> None:
        self._mark = mark
        self._first: dict[tuple[str, bool], Cell] = {}

    def read(self, cell: Cell) -> Number:
        mark = DecimalMark.POINT if isinstance(cell.text, Stored) else self._mark
        match = match_number(cell.text)
        if not match or not (digits := _reading(match["digits"], mark)):
            if cell.text == UNCALCULATED:
                raise cell.fault(f"has no saved value. {RECALCULATE}")
            raise cell.fault("must be a number, such as 0.0085, 0.85% or 85bp.")
        if not abs(value := float(match["sign"] + digits + (match["exponent"] or ""))) <= LARGEST:
            raise cell.fault("is too large.")
        return Number(value, SYMBOLS.get(match["unit"]))

    def plain(self, cell: Cell) -> float:
        value, unit = self.read(cell)
        if unit is not None:
            raise cell.fault("must have no unit.")
        return value

    def scaled(self, cell: Cell, kind: str, parameter: str, unit: Unit | None) -> Number:
        """`unit` is the default. Refuse a `kind` of number that has a unit only in some cells."""
        value, own = self.read(cell)
        unit = own or unit
        if value:
            self._first.setdefault((kind, unit is None), cell)
            if (kind, True) in self._first and (kind, False) in self._first:
                other = self._first[kind, False]
                raise self._first[kind, True].refusal(
                    f"has no unit, but {other.place} has one. Add it, or give `{parameter}`."
                )
        return Number(value, unit)
