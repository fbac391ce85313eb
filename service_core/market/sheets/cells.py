"""From a cell's text to its number. Nothing is guessed: a doubt names the row and the column."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from service_core.choices import Choice
from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files import Stored

_NO_QUOTE = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "#n/a", "n.a.", "nan", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?\d[\d.,' ]{0,60}?)(?P<exponent>e[-+]?\d{1,3})? ?"
    r"(?P<unit>%|bps?)?",
    re.ASCII,
)
_TENOR = re.compile(
    r"(\d{1,6}(?:[.,]\d{1,6})?) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|os?|ears?|rs?)? ?"
)
_YEARS_IN = {"d": (1, 365), "w": (7, 365), "m": (1, 12), "y": (1, 1)}


class Unit(Choice):
    DECIMAL = "decimal"
    PERCENT = "percent"
    BP = "bp"


class DecimalMark(Choice):
    POINT = "point"
    COMMA = "comma"


SYMBOLS = {"%": Unit.PERCENT, "bp": Unit.BP, "bps": Unit.BP}
_POWERS = {Unit.DECIMAL: 0, Unit.PERCENT: -2, Unit.BP: -4}


class Cell(NamedTuple):
    row: int
    column: int  # from 0
    heading: str
    text: str

    @property
    def place(self) -> str:
        letters, rest = "", self.column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        heading = f" ({excerpt(self.heading)})" if self.heading else ""
        return f"row {self.row}, column {letters}{heading}"

    @property
    def is_blank(self) -> bool:
        return self.text.lower() in _NO_QUOTE

    def refusal(self, cause: str) -> InvalidInputError:
        shown = f"{excerpt(self.text)!r}" if self.text else "The empty cell"
        return InvalidInputError.at(self.place, f"{shown} in {self.place} {cause}")


def match_number(text: str) -> re.Match[str] | None:
    text = text.lower().replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    return _NUMBER.fullmatch(text.removeprefix("'"))


def _reading(digits: str, mark: DecimalMark) -> str | None:
    """The digits with a point, if they make a number under this decimal mark."""
    decimal, group = (".", ",") if mark is DecimalMark.POINT else (",", ".")
    whole, _, fraction = digits.partition(decimal)
    is_whole = re.fullmatch(rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+", whole)
    if is_whole and (not fraction or fraction.isdigit()):
        return f"{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}"
    return None


def find_decimal_mark(cells: Iterable[Cell], delimiter: str) -> DecimalMark:
    """The one mark under which every cell is a number. `1,234` alone cannot tell."""
    proofs: dict[DecimalMark, Cell] = {}
    doubtful = None
    for cell in cells:
        if isinstance(cell.text, Stored) or not (match := match_number(cell.text)):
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


class Numbers:
    """Reads one file's cells. `units` has the query's unit for each of its unit parameters."""

    def __init__(self, mark: DecimalMark, units: dict[str, Unit | None]) -> None:
        self._mark, self._units = mark, units
        self._first: dict[tuple[str, bool], Cell] = {}

    def plain(self, cell: Cell) -> float:
        value, unit = self._parse(cell)
        if unit is not None:
            raise cell.refusal("must have no unit.")
        return self._finite(cell, value)

    def scaled(self, cell: Cell, kind: str, parameter: str, heading_unit: Unit | None) -> float:
        """The cell's own unit comes first, then its heading's, then the query's."""
        value, unit = self._parse(cell)
        unit = unit or heading_unit or self._units[parameter]
        if value:
            self._first.setdefault((kind, unit is None), cell)
            if (kind, True) in self._first and (kind, False) in self._first:
                other = self._first[kind, False]
                raise self._first[kind, True].refusal(
                    f"has no unit, but {other.place} has one. Add it, or give `{parameter}`."
                )
        return self._finite(cell, value.scaleb(_POWERS[unit or Unit.DECIMAL]))

    def has_unit(self, cell: Cell, parameter: str) -> bool:
        value, unit = self._parse(cell)
        return not value or (unit or self._units[parameter]) is not None

    def years(self, cell: Cell) -> float:
        text = cell.text.lower()
        if match_number(text):
            return self.plain(cell)
        if not text or _TENOR.sub("", text):
            raise cell.refusal("is no expiry. Write years, such as 0.25, or 1W, 3M, 10Y.")
        return sum(
            float(count.replace(",", ".")) * _YEARS_IN[unit][0] / _YEARS_IN[unit][1]
            for count, unit in _TENOR.findall(text)
        )

    def _parse(self, cell: Cell) -> tuple[Decimal, Unit | None]:
        mark = DecimalMark.POINT if isinstance(cell.text, Stored) else self._mark
        match = match_number(cell.text)
        if not match or not (digits := _reading(match["digits"], mark)):
            raise cell.refusal("must be a number, such as 0.0085, 0.85% or 85bp.")
        return Decimal(match["sign"] + digits + (match["exponent"] or "")), SYMBOLS.get(
            match["unit"]
        )

    @staticmethod
    def _finite(cell: Cell, value: Decimal) -> float:
        if not math.isfinite(number := float(value)):
            raise cell.refusal("is too large.")
        return number
