"""This reads the swaption vols in an Open Source Risk Engine (ORE) market file.

A line is a date, a key and a value. The keys that are read, as its user guide gives them:

    SWAPTION/RATE_NVOL/EUR[/index]/5Y/10Y/ATM            or RATE_LNVOL, or RATE_SLNVOL
    SWAPTION/RATE_NVOL/EUR[/index]/5Y/10Y/Smile/-0.005   a whole vol, at that offset
    SWAPTION/SHIFT/EUR[/index]/10Y                       for RATE_SLNVOL, by the swap's tenor
"""

import io
import re
from collections import defaultdict
from functools import partial
from typing import NamedTuple

from service_core.errors import excerpt
from service_core.market.sheets.files.rows import Budget, Limits, Stored, unreadable
from service_core.market.sheets.files.tabs import Grid, Tab

_KINDS = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "shifted lognormal"}
_GAP = r'[,; \t"]++'
_START = rf'[ \t"]*+(?:(?P<date>\d[\d./-]{{5,9}}){_GAP})?'
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d{1,3})?"
_PERIOD = r"(?:\d++[DWMY])++"
_MARKET = rf"(?P<market>[A-Z]{{3}}(?:/(?!{_PERIOD}/)[^/\s,;]++)??)"
_VALUE = rf'{_GAP}(?P<value>{_NUMBER})[,;\s"]*+(?:#.*+\s*)?'
_WANTED = re.compile(rf"{_START}SWAPTION/(?:{'|'.join(_KINDS)}|SHIFT)/", re.IGNORECASE)
_SHIFT = re.compile(
    rf"{_START}SWAPTION/SHIFT/{_MARKET}/(?P<tenor>{_PERIOD}){_VALUE}", re.IGNORECASE
)
_VOL = re.compile(
    rf"{_START}SWAPTION/(?P<kind>{'|'.join(_KINDS)})/{_MARKET}"
    rf"/(?P<expiry>{_PERIOD})/(?P<tenor>{_PERIOD})"
    rf"/(?:ATM|Smile/(?P<offset>{_NUMBER}))(?:/[PR])?{_VALUE}",
    re.IGNORECASE,
)
_ANY_INSTRUMENT = re.compile(rf"^{_START}[A-Z_]++/[A-Z_]++/[^\s,;]++{_VALUE}$", re.MULTILINE)


class _Surface(NamedTuple):
    date: str
    market: str  # This is the currency, with any index.
    kind: str


class _Quote(NamedTuple):
    line: int
    expiry: str
    tenor: str
    offset: str | None  # An ATM line has none.
    vol: str


def is_ore(text: str) -> bool:
    """A CSV table may use ORE's keys as labels, so a whole line must match ORE's format."""
    if (found := text.find("SWAPTION/RATE_")) >= 0:
        start = text.rfind("\n", 0, found) + 1
        if _VOL.fullmatch(text[start : found + 200].splitlines()[0]):
            return True
    first = _ANY_INSTRUMENT.search(text[:10_000])
    return bool(first and (first["date"] or found >= 0))


def ore_tabs(text: str, limits: Limits) -> list[Tab]:
    budget = Budget(limits)
    surfaces: dict[_Surface, list[_Quote]] = defaultdict(list)
    shifts: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        budget.spend(1)
        if not _WANTED.match(line):
            continue
        if not (match := _VOL.fullmatch(line) or _SHIFT.fullmatch(line)):
            raise unreadable(
                f"Line {number} is no swaption quote of ORE's: {excerpt(line.strip(), 80)!r}. "
                "Write it like 20240319 SWAPTION/RATE_NVOL/EUR/5Y/10Y/Smile/-0.005 0.0096."
            )
        date, market, tenor = match["date"] or "", match["market"], match["tenor"].upper()
        if match.re is _SHIFT:
            shifts[date, market][tenor] = match["value"]
        else:
            quote = _Quote(number, match["expiry"].upper(), tenor, match["offset"], match["value"])
            surfaces[_Surface(date, market, _KINDS[match["kind"].upper()])].append(quote)
    if not surfaces:
        raise unreadable(
            "It is an Open Source Risk Engine market file with no swaption vols. Only its "
            "SWAPTION/RATE_NVOL, RATE_LNVOL and RATE_SLNVOL lines are read. Save others as CSV."
        )
    has_dates = len({surface.date for surface in surfaces}) > 1
    tabs = []
    for (date, market, kind), quotes in surfaces.items():
        name = f"{market.replace('/', ' ')} {kind} {date if has_dates else ''}".strip()
        tabs.append(Tab(name, False, partial(_fill, kind, quotes, shifts[date, market])))
    return tabs


def _fill(kind: str, quotes: list[_Quote], shifts: dict[str, str], grid: Grid) -> None:
    vols = ["normal vol"] if kind == "normal" else ["black vol", "shift"]
    for column, heading in enumerate(["expiry", "tenor", "offset", *vols]):
        grid.put(0, column, heading)
    for line, expiry, tenor, offset, vol in _one_at_the_money(quotes):
        cells = [expiry, tenor, Stored(offset or "0"), Stored(vol)]
        if kind == "lognormal":
            cells.append(Stored("0"))
        elif kind == "shifted lognormal":
            cells.append(Stored(shifts[tenor]) if tenor in shifts else "no SWAPTION/SHIFT line")
        for column, cell in enumerate(cells):
            grid.put(line, column, cell)


def _one_at_the_money(quotes: list[_Quote]) -> list[_Quote]:
    """As in ORE, a smile's quote at offset 0 overrides the ATM line. A vol of 0 is missing."""
    central = [quote for quote in quotes if float(quote.offset or 0) == 0.0]
    own = {(quote.expiry, quote.tenor) for quote in central if quote.offset and float(quote.vol)}
    shared = {(quote.expiry, quote.tenor) for quote in central if not quote.offset}
    unused = {
        line
        for line, expiry, tenor, offset, vol in central
        if (expiry, tenor) in shared and (not float(vol) if offset else (expiry, tenor) in own)
    }
    return [quote for quote in quotes if quote.line not in unused]
