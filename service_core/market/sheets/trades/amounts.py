"""These read rates and notionals, in the units that a blotter's cells, headings or titles give."""

import re
from collections.abc import Iterator

import numpy as np

from service_core.errors import excerpt
from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets.files.rows import Scaled
from service_core.market.sheets.lists import ListTable
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.trades.doubts import Objects, is_given, numbers_in
from service_core.market.sheets.trades.words import CURRENCIES
from service_core.market.sheets.values.cells import Cell, Unit, match_number

_SIZES = {"k": 1e3, "thousand": 1e3, "bn": 1e9, "bln": 1e9, "billion": 1e9} | dict.fromkeys(
    ("m", "mm", "mn", "mil", "mln", "mio", "million"), 1e6
)
_SIZE, _CODE = "|".join(_SIZES), CURRENCIES.replace(" ", "|")
_ZEROS = re.compile(r"(?<![\d.,])(?:1[,.]?)?(000(?:[,.']?000)*)(?!\d)")  # Notional ('000)
_AMOUNT = re.compile(
    rf"([-\u2212(]?) ?(?:(?:{_CODE}|[$€£¥]) ?)?(.*?\d) ?(?:({_SIZE})s?\.?)?"
    rf"(?: ?(?:{_CODE}))?(\)| ?-)?",
    re.IGNORECASE,
)
_NAMES_NOTIONAL = re.compile(r"notional|nominal|principal|size|amount")
_NAMES_OTHER = re.compile(r"premium|\bn?pv\b|mtm|p&l|pnl|vega|delta|dv01|risk|limit")
_TITLED_SIZE = re.compile(
    rf"(?:\bin |\(|^|\b(?:{_CODE}) ?|[$€£¥] ?|(?:notional|nominal|size|amount)s?\W+)"
    rf"((?:{_SIZE})s?|'?000(?:[,.']000)?'?s?)(?![\w/&-])"
    rf"(?:(?<=ion)|(?<=ions)|(?<=ands)|(?= of|\W*$|\W*(?:{_CODE}|unless|except)|\)))"
)
_TITLED_UNIT = re.compile(r"(?:strike|rate)s?\b[a-z ]*?(?:\bin |\(|: ?)(%|percent|bp|basis point)")
_FROM_THE_MONEY = re.compile(r"(?:atmf?|a(?=.)|f(?=.)|fwd) ?(?:([-+\u2212\u2013]) ?(.+))?", re.I)
_SIGNED = re.compile(r"\+.*|[-\u2212].*bps?", re.IGNORECASE)
_DOUBTFUL_RATE = 0.1  # This is a high rate as a decimal, and a usual one for yen in percent.
_NO_RATE = 1.0  # A bare number this large, among decimals, is in another unit.
_LEAST_BP = 5.0  # `ATM+25` is in bp, but `ATM+1` may be in percent.
_LARGEST_NOTIONAL = 1e12


def _clauses(table: ListTable) -> Iterator[str]:
    """Yield the parts of the titles and footnotes."""
    for row in (*table.titles, *table.notes[-10:]):
        yield from re.split(r"[;|]|[,.] ", " ".join(filter(None, row.cells))[:400].lower())


def _above(table: ListTable, role: str) -> str:
    """Return the cell over a heading, in which some desks write its unit."""
    place = table.places[role]
    return "".join(table.titles[-1].cells[place : place + 1]).lower() if table.titles else ""


def _rate_unit(table: ListTable, role: str) -> Unit | None:
    if unit := table.unit(role) or table.given.rate_unit:
        return unit
    if "strata trade type" in map(words_in, table.header.cells):  # Its rates are in percent.
        return Unit.PERCENT
    titled = [found[1] for text in _clauses(table) if (found := _TITLED_UNIT.search(text))]
    titled += re.findall(r"^\(?(%|bp)s?\)?$", _above(table, role))
    if titled and (role == "strike" or (table.typical_bare(role) or 0.0) < 100.0 * HIGH_RATE):
        unit = Unit.BP if titled[-1].startswith("b") else Unit.PERCENT
        if role == "strike" or unit is Unit.PERCENT:
            return unit
    if (typical := table.typical_bare(role)) is None or typical < HIGH_RATE:
        if typical is not None and typical >= _DOUBTFUL_RATE:
            table.log.assumptions.append(
                f"A {role} such as {typical:g} was read as a decimal, {typical:.0%}. If it is in "
                "percent, give `rate_unit`."
            )
        return None
    unit = Unit.PERCENT if typical < 100.0 * HIGH_RATE else Unit.BP
    table.log.assumptions.append(
        f"A {role} such as {typical:g} is too large for a decimal rate, so those with no unit "
        f"were read as {unit}. If that is wrong, give `rate_unit`."
    )
    return unit


def read_rates(table: ListTable) -> dict[str, Objects]:
    """Return `strike`, and `strike_offset`, `forward` and `annuity` if the blotter has them."""
    strikes, offsets = np.full(len(table), None), np.full(len(table), None)
    if "strike" in table:
        strikes, offsets = _strikes(table)
    if "strike_offset" in table:
        column = table.column("strike_offset")
        own = column.parsed(lambda cell: _offset(table, cell, "strike_offset")).objects()
        # Beside a strike, an offset only tells how far from the money the trade once was.
        offsets = np.where(is_given(strikes) | is_given(offsets), offsets, own)
    found = {"strike": strikes} | ({"strike_offset": offsets} if is_given(offsets).any() else {})
    if "forward" in table:
        forwards = table.numbers("forward", _rate_unit(table, "forward"))
        found["forward"] = forwards.objects()
    if "annuity" in table:
        found["annuity"] = _plain(table, "annuity", 1.0)
    return found


def _strikes(table: ListTable) -> tuple[Objects, Objects]:
    column, unit = table.column("strike"), _rate_unit(table, "strike")
    offsets = np.full(len(column.texts), None)
    from_the_money: dict[str, float] = {}

    def other(cell: Cell) -> object:
        if _FROM_THE_MONEY.fullmatch(cell.text[:80]):
            from_the_money[cell.text] = _offset(table, cell, "strike")
            return ""
        if _SIGNED.fullmatch(cell.text[:80]):
            return f"{excerpt(cell.text)}, which may be an offset"
        return None

    values = table.numbers("strike", unit, other=other)
    for code in np.flatnonzero(values.distinct == "").tolist() if from_the_money else ():
        values.distinct[code], offsets[code] = None, from_the_money[column.texts[code]]
    if unit is None:
        for code in np.flatnonzero(np.abs(numbers_in(values.distinct)) >= _NO_RATE).tolist():
            values.distinct[code] = f"{excerpt(column.texts[code])}, which is no decimal rate"
    return values.objects(), offsets[column.codes]


def _offset(table: ListTable, cell: Cell, role: str) -> float:
    """Read `ATM`, `ATM+25`, `ATM-0.5%` or, in a column of offsets, a number."""
    if named := _FROM_THE_MONEY.fullmatch(cell.text[:80]):
        if not named[1]:
            return 0.0
        cell = cell._replace(text=named[1] + named[2])
    written, unit = table.parser.read(cell)
    if role == "strike_offset":
        unit = unit or table.unit(role)
    if unit is None and abs(written) >= _LEAST_BP:
        unit = Unit.BP
    if unit is None and role == "strike":
        unit = table.unit(role)
    if (unit := unit or table.given.rate_unit) is None and abs(written) > 0.05:
        raise cell.fault("may be in percent or in bp.")
    return unit.to_decimal(written) if unit else written


def read_notionals(table: ListTable) -> Objects:
    if "notional" not in table:
        table.log.assumptions.append(
            "No column is headed notional, so each is 1. If one holds it, name it in `columns`."
        )
        return np.full(len(table), 1.0, object)
    scale = _size_in(table.column("notional").units)
    return _plain(table, "notional", scale or _titled_size(table))


def _size_in(text: str) -> float | None:
    if zeros := _ZEROS.search(text[:160]):
        return float(10.0 ** zeros[1].count("0"))
    words = (re.sub(f"^(?:{_CODE})|s$", "", word) for word in re.findall("[a-z]+", text.lower()))
    return next((_SIZES[word] for word in words if word in _SIZES), None)


def _titled_size(table: ListTable) -> float:
    for text in (_above(table, "notional"), *_clauses(table)):
        is_of_other = _NAMES_OTHER.search(text) and not re.search("notional|nominal", text)
        start = named.start() if (named := _NAMES_NOTIONAL.search(text)) else 0
        found = _TITLED_SIZE.search(re.split(" and (?=[a-z]+ in )", text[start:])[0])
        if found and not is_of_other and (size := _size_in(found[1])):
            is_believed = (table.typical_bare("notional") or 0.0) * size < _LARGEST_NOTIONAL
            reading = f"multiplied by {size:,.0f}" if is_believed else "too large to be scaled"
            table.log.assumptions.append(
                f"A title says {excerpt(text, 80)!r}, and notionals with no unit were {reading}. "
                "If that is wrong, write their unit in their heading, or remove the title."
            )
            return size if is_believed else 1.0
    return 1.0


def _plain(table: ListTable, role: str, scale: float) -> Objects:
    """Read amounts such as `10,000,000`, `(2.5mm)`, `USD 10m` and `500-`."""

    def read(cell: Cell) -> float:
        if isinstance(cell.text, Scaled):
            return table.parser.plain(cell._replace(text=cell.text.in_full))
        if (
            role != "notional"
            or match_number(cell.text)
            or not (found := _AMOUNT.fullmatch(cell.text[:80]))
        ):
            return table.parser.plain(cell) * scale
        before, digits, size, after = found.groups("")
        if (before == "(") != (after == ")") or (before and after.strip() == "-"):
            raise cell.fault("is no amount.")
        count = table.parser.plain(cell._replace(text="-" * bool(before or after) + digits))
        return count * (_SIZES[size.lower()] if size else scale)

    column = table.column(role)
    known, unit = column.plain_numbers(table.mark, None)
    return column.parsed(read, None if unit else known * scale).objects()
