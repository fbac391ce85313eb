"""This reads the swaption vols in an Open Source Risk Engine (ORE) market file.

A line is a date, a key and a value. The keys that are read, as its user guide gives them:

    SWAPTION/RATE_NVOL/EUR[/index]/5Y/10Y/ATM            or RATE_LNVOL, or RATE_SLNVOL
    SWAPTION/RATE_NVOL/EUR[/index]/5Y/10Y/Smile/-0.005   a whole vol, at that offset
    SWAPTION/SHIFT/EUR[/index]/10Y                       for RATE_SLNVOL, by the swap's tenor

Like ORE's `CSVLoader`, this keeps the first of two lines with one key, and skips a line whose key
cannot be parsed. Both are warned of.
"""

import io
import re
from collections import defaultdict
from functools import lru_cache, partial
from typing import NamedTuple

from service_core.errors import Notice, excerpt, listing
from service_core.market.sheets.files.ore_swaps import OF_A_CURVE, CurveLine, swap_tabs
from service_core.market.sheets.files.rows import Budget, Limits, Stored, paced, unreadable
from service_core.market.sheets.files.tabs import Grid, Tab

_KINDS = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "shifted lognormal"}
_GAP = r'[,; \t"]++'
_START = rf'[ \t"]*+(?:(?P<date>\d[\d./-]{{5,9}}){_GAP})?'
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d{1,3})?"
_PERIOD = r"(?:\d++[DWMY])++"
_MARKET = rf"(?P<market>[A-Z]{{3}}(?:/(?!{_PERIOD}/)[^/\s,;]++)??)"
_VALUE = rf'{_GAP}(?P<value>{_NUMBER})[,;\s"]*+(?:#.*+\s*)?'
# A line that is no comment and names a swaption's vol or shift is meant to be read.
_WANTED = re.compile(r'(?![\s"]*+#).{0,40}?\bSWAPTION/(?:RATE|SHIFT)', re.IGNORECASE)
_SHIFT = re.compile(
    rf"{_START}SWAPTION/SHIFT/{_MARKET}/(?P<tenor>{_PERIOD}){_VALUE}", re.IGNORECASE
)
_VOL = re.compile(
    rf"{_START}SWAPTION/(?P<kind>{'|'.join(_KINDS)})/{_MARKET}"
    rf"/(?P<expiry>{_PERIOD})/(?P<tenor>{_PERIOD})"
    rf"/(?:ATM|Smile/(?P<offset>{_NUMBER}))(?:/[PR])?{_VALUE}",
    re.IGNORECASE,
)
_CURVE = re.compile(rf"{_START}(?P<key>{OF_A_CURVE}){_VALUE}", re.IGNORECASE)
_BROKEN_SWAP = re.compile(rf"{_START}(?P<key>{OF_A_CURVE})(?:{_GAP})?(?P<value>.*)", re.IGNORECASE)
_ANY_INSTRUMENT = re.compile(rf"^{_START}[A-Z_]++/[A-Z_]++/[^\s,;]++{_VALUE}$", re.MULTILINE)


_Period = tuple[int, int]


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
    if any(map(_CURVE.fullmatch, text[:10_000].splitlines())):
        return True
    first = _ANY_INSTRUMENT.search(text[:10_000])
    return bool(first and (first["date"] or found >= 0))


def ore_tabs(text: str, limits: Limits) -> list[Tab]:
    budget = Budget(limits)
    surfaces: dict[_Surface, list[_Quote]] = defaultdict(list)
    shifts: dict[tuple[str, str], dict[_Period, str]] = defaultdict(dict)
    firsts: dict[tuple[object, ...], float] = {}
    broken: list[int] = []
    overruled: list[int] = []
    cause, of_curves = "", list[CurveLine]()
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        budget.spend(1)
        if found := _CURVE.fullmatch(line) or _BROKEN_SWAP.match(line):
            of_curves.append(CurveLine(number, found["date"] or "", found["key"], found["value"]))
        if not _WANTED.match(line):
            continue
        budget.spend(4)  # Its expiry, tenor, offset and value are held until the end.
        if not (match := _VOL.fullmatch(line) or _SHIFT.fullmatch(line)):
            broken.append(number)
            cause = cause or (
                f"Line {number} is no swaption quote of ORE's: {excerpt(line.strip(), 80)!r}. "
                "Write it like 20240319 SWAPTION/RATE_NVOL/EUR/5Y/10Y/Smile/-0.005 0.0096."
            )
            continue
        date, market, tenor = match["date"] or "", match["market"], match["tenor"].upper()
        if (key := _key(match)) in firsts:
            overruled += [number] if firsts[key] != float(match["value"]) else []
            continue
        firsts[key] = float(match["value"])
        if match.re is _SHIFT:
            shifts[date, market][_period(tenor)] = match["value"]
        else:
            quote = _Quote(number, match["expiry"].upper(), tenor, match["offset"], match["value"])
            surfaces[_Surface(date, market, _KINDS[match["kind"].upper()])].append(quote)
    if cause and not surfaces:
        raise unreadable(cause)
    curves = swap_tabs(of_curves, {surface.market[:3].upper() for surface in surfaces})
    if not (surfaces or curves):
        raise unreadable(
            "It is an Open Source Risk Engine market file with no swaption vols or swap rates. "
            "Only its SWAPTION/RATE_NVOL, RATE_LNVOL, RATE_SLNVOL and IR_SWAP/RATE lines are read. "
            "Save others as CSV."
        )
    has_dates = len({surface.date for surface in surfaces}) > 1
    tabs, notices = [], _notices(broken, cause, overruled)
    for (date, market, kind), quotes in surfaces.items():
        name = f"{market.replace('/', ' ')} {kind} {date if has_dates else ''}".strip()
        tabs.append(Tab(name, False, partial(_fill, kind, quotes, shifts[date, market]), notices))
    return tabs + curves


@lru_cache(1024)
def _period(text: str) -> _Period:
    """Return the months and the days, so that 12M equals 1Y as it does in ORE."""
    counts = dict.fromkeys("YMWD", 0)
    for count, unit in re.findall(r"(\d{1,9})([YMWD])", text.upper()):
        counts[unit] += int(count)
    return 12 * counts["Y"] + counts["M"], 7 * counts["W"] + counts["D"]


def _key(match: re.Match[str]) -> tuple[object, ...]:
    key = match["date"], match["market"], _period(match["tenor"])
    if match.re is _SHIFT:
        return key
    offset = match["offset"] and float(match["offset"])
    return *key, match["kind"].upper(), _period(match["expiry"]), offset


def _notices(broken: list[int], cause: str, overruled: list[int]) -> tuple[Notice, ...]:
    skipped = f"Lines {listing(broken)} were left out. {cause}"
    repeated = (
        f"Lines {listing(overruled)} repeat an earlier line's key with another value. As in ORE, "
        "the first was kept."
    )
    found = (broken, skipped), (overruled, repeated)
    return tuple(Notice("ignored_row", message) for lines, message in found if lines)


def _fill(kind: str, quotes: list[_Quote], shifts: dict[_Period, str], grid: Grid) -> None:
    vols = ["normal vol"] if kind == "normal" else ["black vol", "shift"]
    for column, heading in enumerate(["expiry", "tenor", "offset", *vols]):
        grid.put(0, column, heading)
    for line, expiry, tenor, offset, vol in _one_at_the_money(quotes):
        cells = [expiry, tenor, Stored(offset or "0"), Stored(vol)]
        if kind == "lognormal":
            cells.append(Stored("0"))
        elif kind == "shifted lognormal":
            shift = shifts.get(_period(tenor))
            cells.append(Stored(shift) if shift else "no SWAPTION/SHIFT line")
        for column, cell in enumerate(cells):
            grid.put(line, column, cell)


def _one_at_the_money(quotes: list[_Quote]) -> list[_Quote]:
    """As in ORE, a smile's quote at offset 0 overrides the ATM line. A vol of 0 is missing."""
    central = [quote for quote in paced(quotes) if float(quote.offset or 0) == 0.0]
    own = {(quote.expiry, quote.tenor) for quote in central if quote.offset and float(quote.vol)}
    shared = {(quote.expiry, quote.tenor) for quote in central if not quote.offset}
    unused = {
        line
        for line, expiry, tenor, offset, vol in central
        if (expiry, tenor) in shared and (not float(vol) if offset else (expiry, tenor) in own)
    }
    return [quote for quote in quotes if quote.line not in unused]
