"""`read_trades` turns a file with a row for each swaption into the columns of a book."""

import dataclasses
import datetime
import re
from collections.abc import Callable, Iterator, Mapping
from statistics import median
from typing import Any, NamedTuple

from service_core.checks import instance
from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import HEADER_WITHIN, Limits, Row, Sheet
from service_core.market.sheets.given import Given
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import ColumnReading, TableReading
from service_core.market.sheets.tables.finding import text_at
from service_core.market.sheets.values.cells import (
    BadCellError,
    Cell,
    CellParser,
    Unit,
    find_decimal_mark,
    match_number,
)
from service_core.market.sheets.values.expiries import ExpiryParser
from service_core.market.sheets.values.headings import TOTAL, Heading, Role, read_heading
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

_USUAL_LIMITS = Limits()
_BY_ROLE = {
    role: str(role) for role in (Role.EXPIRY, Role.TENOR, Role.STRIKE, Role.FORWARD, Role.ANNUITY)
}
_BY_NAME = {
    "id": r"(?:trade|deal|position)? ?(?:id|ref(?:erence)?|no|number|name|label)?",
    "notional": r"(?:trade |[a-z]{3} )?(?:notional|nominal|principal)\b.*"
    r"|(?:trade )?(?:amount|size|qty|quantity|face)\b.*",
    "strike": r"fixed ?rate\b.*",
    "option_type": r"(?:option |swaption )?type|pay ?rec|call ?put|[pc] [rp]",
    "direction": r"buy ?sell|long ?short|b s|direction|side|position",
}
_SURELY_NOTIONAL = re.compile("notional|nominal|principal", re.IGNORECASE)
_TYPES = {"straddle": "straddle", "strd": "straddle"} | {
    word: kind
    for kind, words in (
        ("payer", "pay payers call c"),
        ("receiver", "rec rcv recv rcvr receive receivers put r"),
    )
    for word in (kind, *words.split())
}
_SIGNS = dict.fromkeys(("buy", "b", "bought", "long", "l"), 1.0) | dict.fromkeys(
    ("sell", "s", "sold", "short"), -1.0
)
_SIZES = {"k": 1e3, "thousand": 1e3, "bn": 1e9} | dict.fromkeys(
    ("m", "mm", "mn", "mil", "mln", "mio", "million"), 1e6
)
_ZEROS = re.compile(r"(?<![\d.,])(?:1[,.]?)?(000(?:[,.']?000)*)(?!\d)")  # Notional ('000)
_OFFSET = re.compile(r"\+.*|[-\u2212].*bps?", re.IGNORECASE)
_SIZED = re.compile(rf"(?:[a-z]{{3}} )?(.*?\d) ?({'|'.join(_SIZES)})s?(\)?)", re.IGNORECASE)


@brief
class TradeSheet(NamedTuple):
    """`columns` are the arguments of `Trades`, in decimals and years, and `ids` name their rows.

    A cell that cannot be read keeps its text, so that pricing fails that trade alone.
    """

    columns: dict[str, list[Any]]
    ids: list[str] | None
    table: TableReading
    notices: tuple[Notice, ...]


def read_trades(
    content: bytes,
    *,
    valuation_date: str | datetime.date | None = None,
    rate_unit: str | None = None,
    expiry_unit: str | None = None,
    date_order: str | None = None,
    decimal_mark: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> TradeSheet:
    """Read the trades in a CSV file or a workbook. The keywords are those of `read_sheet`."""
    asked = locals()
    given = Given(**{field.name: asked.get(field.name) for field in dataclasses.fields(Given)})
    instance(content, bytes, "content")
    sheets = read_file(content, encoding, _is_header, limits, sheet)
    sheets = [s for s in sheets if sheet or not s.is_hidden]
    found = [(s, row) for s in sheets for row in [*filter(_is_header, s.rows[:HEADER_WITHIN])][:1]]
    if not found:
        message = "No header row was found. It needs `expiry`, `tenor` and `strike`."
        raise InvalidInputError.at("body", message)
    if len(found) > 1:
        names = excerpt(", ".join(one.name for one, _ in found), 200)
        raise InvalidInputError.at("sheet", f"Name the one that holds the trades: {names}.")
    return _TradeReader(*found[0], given).read()


def _field_of(text: str) -> str | None:
    heading = read_heading(text)
    if heading and heading.role in _BY_ROLE:
        return _BY_ROLE[heading.role]
    words = " ".join(re.findall(r"[a-z]+", text[:80].lower()))
    return next(
        (field for field, names in _BY_NAME.items() if words and re.fullmatch(names, words)), None
    )


def _is_header(row: Row) -> bool:
    fields = [_field_of(text) for text in row.cells[:200]]
    return {"expiry", "strike"} <= {*fields} and ("tenor" in fields or fields.count("expiry") > 1)


class _TradeReader:
    def __init__(self, sheet: Sheet, header: Row, given: Given) -> None:
        self._sheet, self._header, self._given, self._log = sheet, header, given, NoticeLog()
        self._log.from_files += sheet.notices
        headings = reversed([*enumerate(header.cells)])  # The leftmost of two columns wins.
        self._places = {f: place for place, text in headings if (f := _field_of(text))}
        self._rows = list(self._trade_rows())
        if not self._rows:
            raise InvalidInputError.at("body", "There are no trades under the header.")
        self._place_by_content()
        self._check_currencies()
        numeric = self._places.keys() - {"id", "option_type", "direction"}
        cells = (cell for field in sorted(numeric) for cell in self._cells(field))
        self._numbers = CellParser(given.decimal_mark or find_decimal_mark(cells, sheet.delimiter))
        self._expiries = ExpiryParser(self._numbers, given, self._cells("expiry"))
        self._units: dict[str, str | None] = {}

    def _trade_rows(self) -> Iterator[Row]:
        width = len(self._header.cells)
        for row in self._sheet.rows:
            checkpoint()
            if row.number <= self._header.number:
                continue
            terms = [text_at(row, self._places[field]) for field in ("expiry", "strike")]
            is_total = TOTAL.match(next(filter(None, row.cells))) and not all(terms)
            if row.cells == self._header.cells or is_total or sum(map(bool, row.cells)) < 3:
                self._log.rows.append(row.number)
            elif self._sheet.delimiter and any(row.cells[width:]):
                cause = "has no heading. A number with commas in it needs quotes."
                raise Cell(row.number, len(row.cells) - 1, "", row.cells[-1]).refusal(cause)
            else:
                yield row

    def _place_by_content(self) -> None:
        places, headings = self._places, self._header.cells
        taken = [places.get(field) for field in ("id", "tenor", "expiry")]
        others = [place for place in range(len(headings)) if place not in taken]
        for field, known, pair in (
            ("direction", {*_SIGNS}, {"b", "s"}),
            ("option_type", {*_TYPES, "p"}, {"p", "r"}),
        ):
            holding = [place for place in others if self._holds(place, known, pair)]
            if holding:
                named = (place for place in holding if _field_of(headings[place]) == field)
                found = next(named, holding[0])
                self._places = places = {f: at for f, at in places.items() if at != found}
                places[field] = found
        for place, text in enumerate(headings):  # `Amount` beside `Notional` may be the premium.
            if _field_of(text) == "notional" and _SURELY_NOTIONAL.search(text):
                places["notional"] = place
                break
        if "tenor" not in places:  # Of `Expiry` and `Maturity`, the second is the tenor.
            times = [place for place, text in enumerate(headings) if _field_of(text) == "expiry"]
            places["tenor"] = times[1]
        self._log.columns += [
            t for place, t in enumerate(headings) if t and place not in places.values()
        ]

    def _holds(self, place: int, known: set[str], pair: set[str]) -> bool:
        """Test whether most cells are `known` words, so that one typo cannot hide the column."""
        words = [word for row in self._rows if (word := text_at(row, place).lower())]
        found = [word for word in words if word in known]
        # Single letters are ambiguous: S may be semi-annual, and C or P cash or physical.
        is_named = _field_of(self._header.cells[place]) in ("direction", "option_type")
        is_clear = is_named or {*words} == pair or any(len(word) > 1 for word in found)
        return is_clear and bool(found) and 2 * len(found) >= len(words)

    def _check_currencies(self) -> None:
        for place, text in enumerate(self._header.cells):
            if text.lower() in ("ccy", "currency"):
                names = {text_at(row, place).upper() for row in self._rows} - {""}
                if len(names) > 1:
                    self._log.assumptions.append(
                        f"The trades are in {excerpt(', '.join(sorted(names)))}, but a cube prices "
                        "them all as one currency. Send each currency's trades by themselves."
                    )

    def _cells(self, field: str) -> Iterator[Cell]:
        place = self._places[field]
        return (
            Cell(r.number, place, self._header.cells[place], text_at(r, place)) for r in self._rows
        )

    def _heading(self, field: str) -> Heading:
        return read_heading(self._header.cells[self._places[field]]) or Heading(Role.LABEL)

    def _column(self, field: str, read: Callable[[Cell], object]) -> list[Any]:
        values: list[object] = []
        for cell in self._cells(field):
            checkpoint()
            try:
                values.append(None if cell.is_blank else read(cell))
            except BadCellError:
                values.append(excerpt(str(cell.text), 200))
        return values

    def read(self) -> TradeSheet:
        readers: dict[str, Callable[[Cell], object]] = {
            "expiry": lambda cell: self._expiries.expiry(
                cell, self._heading("expiry").time_unit, None
            ),
            "tenor": lambda cell: (
                self._expiries.tenor(cell, self._heading("tenor").time_unit) or excerpt(cell.text)
            ),
            "annuity": self._numbers.plain,
            "notional": self._notional,
        }
        readers |= {f: self._rate_reader(f) for f in ("strike", "forward") if f in self._places}
        columns = {f: self._column(f, read) for f, read in readers.items() if f in self._places}
        columns["option_type"] = self._types()
        if "notional" not in self._places:
            self._log.assumptions.append("No column is headed notional, so each is 1.")
        if "direction" in self._places:
            sizes = columns.get("notional", [1.0] * len(self._rows))
            columns["notional"] = list(map(_signed, sizes, self._cells("direction")))
        if assumption := self._expiries.check_years(is_rate=True):
            self._log.assumptions.append(assumption)
        has_ids = "id" in self._places
        ids = [excerpt(str(cell.text), 197) for cell in self._cells("id")] if has_ids else None
        return TradeSheet(columns, ids, self._reading(), self._log.notices("trades"))

    def _rate_reader(self, field: str) -> Callable[[Cell], object]:
        unit = self._heading(field).unit or self._given.rate_unit
        numbers = self._column(field, self._numbers.read)
        bare = [abs(n[0]) for n in numbers if isinstance(n, tuple) and n[1] is None]
        if unit is None and bare and median(bare) >= HIGH_RATE:
            unit = Unit.PERCENT if median(bare) < 100.0 * HIGH_RATE else Unit.BP
            self._log.assumptions.append(
                f"A {field} such as {median(bare):g} is too large for a decimal rate, so those "
                f"with no unit were read as {unit}. If that is wrong, give `rate_unit`."
            )
        self._units[field] = unit

        def rate(cell: Cell) -> object:
            if field == "strike" and _OFFSET.fullmatch(cell.text[:80]):
                return f"{excerpt(cell.text)}, which may be an offset"
            return self._numbers.scaled(cell, field, "rate_unit", unit).value

        return rate

    def _notional(self, cell: Cell) -> float:
        if not match_number(cell.text) and (sized := _SIZED.fullmatch(cell.text[:80])):
            count = self._numbers.plain(cell._replace(text=sized[1] + sized[3]))
            return count * _SIZES[sized[2].lower()]
        if zeros := _ZEROS.search(cell.heading[:80]):
            return self._numbers.plain(cell) * 10.0 ** zeros[1].count("0")
        words = (word.removesuffix("s") for word in re.findall(r"[a-z]+", cell.heading.lower()))
        return self._numbers.plain(cell) * next((_SIZES[w] for w in words if w in _SIZES), 1.0)

    def _types(self) -> list[str]:
        if "option_type" not in self._places:
            self._log.assumptions.append("No column says payer or receiver, so all are payers.")
            return ["payer"] * len(self._rows)
        words = [excerpt(cell.text.lower()) for cell in self._cells("option_type")]
        # P is a payer beside R, and a put beside C.
        heading = self._header.cells[self._places["option_type"]].lower()
        said = {*words, *re.findall(r"[a-z]+", heading)}
        is_payer, is_put = said & {"r", "rec", "receiver"}, said & {"c", "call"}
        kinds = _TYPES | (
            {"p": "payer" if is_payer else "receiver"} if bool(is_payer) != bool(is_put) else {}
        )
        return [kinds.get(word, word) for word in words]

    def _reading(self) -> TableReading:
        sheet, columns = self._sheet, []
        for place, field in sorted((place, field) for field, place in self._places.items()):
            top = Cell(0, place, "", str(self._header.cells[place]))
            columns.append(ColumnReading(top.letters, top.text, field, self._units.get(field)))
        return TableReading(sheet.format, sheet.name, self._header.number, False, columns)


def _signed(notional: object, direction: Cell) -> object:
    sign = _SIGNS.get(direction.text.lower())
    if not isinstance(notional, float):
        return notional
    if sign is None or notional < 0.0 < sign:
        return f"{notional:,.12g}, with the direction {excerpt(direction.text) or 'left out'}"
    return sign * abs(notional)
