"""A workbook's number becomes text, with the unit that its format shows (ECMA-376, 18.8.31)."""

import operator
import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from service_core.market.sheets.files.rows import Scaled, Stored, tidy

# These are the built-in formats that show a date or a percentage. 67 and 68 are Thai.
_DATE_IDS = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59), *range(71, 82))
BUILT_IN = dict.fromkeys((9, 10, 67, 68), "0%") | dict.fromkeys(_DATE_IDS, "yyyy-mm-dd")

_SUFFIXES = ("k", "mm", "bn")
_LONGEST = 255  # Excel allows a format this many characters.
_TOKEN = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]|general|s\.0+|e[-+]|.', re.IGNORECASE | re.DOTALL)
_DIGITS = {"0", "#", "?", "@", "general"}
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CALENDAR = re.compile(r"[ymdhs]|s\.0+|\[(?:h+|m+|s+)\]")
_BASIS_POINTS = re.compile(r"(?<![a-z])(?:bp(?:s|a|v|vol)?|b\.p|basis points?)(?![a-z])")
_PERIOD = re.compile(r"(d)(?:ays?)?|(w)(?:ee)?(?:ks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:ea)?(?:rs?)?")


class _Section(NamedTuple):
    condition: tuple[str, float] | None
    is_date: bool
    is_percentage: bool  # A percentage format scales by 100, but a literal % does not.
    unit: str
    thousands: int = 0  # The number is divided by 1000 this many times for display.

    def admits(self, value: float, usual: tuple[str, float]) -> bool:
        comparison, bound = self.condition or usual
        return bool(_COMPARISONS[comparison](value, bound))


class NumberFormat:
    def __init__(self, code: str, is_1904: bool = False) -> None:
        parts: list[list[str]] = [[]]
        for token in _TOKEN.findall(code[:_LONGEST].lower()):
            if token == ";":
                parts.append([])
            else:
                parts[-1].append(token)
        if len(parts) > 1 and "@" in parts[-1]:  # The last section is for text.
            parts.pop()
        self._sections = [_section(tokens) for tokens in parts[:3]]
        self._epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)

    def text(self, value: float) -> str:
        section = self._section_for(value)
        if section.is_date:
            return self._date(value)
        if section.is_percentage:
            return percentage(value)
        if section.thousands and not section.unit:
            return scaled(value, section.thousands)
        return number(value, section.unit)

    def _section_for(self, value: float) -> _Section:
        """Unless they state conditions, the sections are for positive, negative and zero."""
        first, *others = self._sections
        if not others or first.admits(value, (">" if len(others) == 2 else ">=", 0.0)):
            return first
        return others[0] if others[0].admits(value, ("<", 0.0)) else others[-1]

    def _date(self, days: float) -> str:
        try:
            moment = self._epoch + timedelta(seconds=round(days * 86_400))
        except (OverflowError, ValueError):
            return "a date out of range"
        return moment.time().isoformat() if 0 <= days < 1 else iso_date(moment.isoformat())


def _section(tokens: list[str]) -> _Section:
    stated = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = (stated[1], float(stated[2])) if stated else None
    digits = [index for index, token in enumerate(tokens) if token in _DIGITS]
    if not digits:
        return _Section(condition, any(map(_CALENDAR.fullmatch, tokens)), False, "")
    # A comma after the digits divides by 1000. It stays in `after`, so 0,,"M" shows no months.
    before, after = tokens[: digits[0]], tokens[digits[-1] + 1 :]
    unit = shown_unit("".join(map(_literal, before)), "".join(map(_literal, after)))
    shape = "".join("0" if token in _DIGITS else token[0] for token in tokens)
    thousands = sum(map(len, re.findall(r"(?<=[0.]),++(?!0)", shape)))
    return _Section(condition, False, "%" in tokens, unit, thousands)


def _literal(token: str) -> str:
    if token.startswith("[$"):  # This is a currency and a locale, as in [$GBP-809].
        return token[2:-1].partition("-")[0]
    if token[0] in "[_*":  # Colours, conditions, padding and fills show no text.
        return ""
    return token.strip('"').removeprefix("\\")


def shown_unit(before: str, after: str) -> str:
    """Return the unit in the text around a number: %, bp, D, W, M, Y or an empty string."""
    before, after = tidy(before).lower(), tidy(after).lower()
    if _BASIS_POINTS.search(around := f"{before} {after}"):
        return "bp a day" if re.search(r"\bda(?:y|ily)\b|/d\b", around) else "bp"
    if re.search(r"%|\b(?:pct|per ?cent)\b", around):
        return "%"
    period = None if before.strip("+-( ") else _PERIOD.fullmatch(after.strip("). "))
    return period[0][0].upper() if period else ""


def number(value: float, unit: str = "") -> Stored:
    return Stored(repr(value).removesuffix(".0") + unit)


def scaled(value: float, thousands: int) -> Scaled:
    thousands = min(thousands, len(_SUFFIXES))
    digits = Decimal(number(value)).scaleb(-3 * thousands).normalize()
    text = Scaled(f"{digits:f}{_SUFFIXES[thousands - 1]}")
    text.in_full = number(value)
    return text


def percentage(value: float) -> Stored:
    return Stored(f"{Decimal(number(value)).scaleb(2):f}%")


def iso_date(text: str) -> str:
    return re.sub(r"T00:00:00(?:\.0+)?Z?$", "", text)
