"""A history's headings name a role, such as `date`, or a point, such as `1Yx5Y` or `10Y`."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from service_core.market.sheets.files.rows import paced
from service_core.market.sheets.given import Given
from service_core.market.sheets.lists import Declared, Kind, ListKind
from service_core.market.sheets.values.headings import (
    Role,
    offset_in,
    read_heading,
    strike_in,
)
from service_core.market.sheets.values.times import DAYS_IN_YEAR, date_readings, period_years

ACROSS = "quote_at_point"  # This is the role of a heading that is a point, or a part of one.
KEYS = ("date", "expiry", "tenor", "label")
# A long table's quotes are in the first of these that it has. A `quote` may be a vol or a rate.
VALUES = ("vol", "par_rate", "zero_rate", "rate", "discount_factor", "quote")

_LONGEST = 60
_TIME = (
    r"\d{1,3}(?:\.\d{1,2})? ?(?:d(?:ays?)?|w(?:eeks?|ks?)?|m(?:onths?|ths?|os?)?|y(?:ears?|rs?)?)"
)
_START, _END = r"(?<![\d.])", r"(?![a-wyz\d])"
_NODE = re.compile(rf"{_START}({_TIME}) ?(?:([x\u00d7/_*-]|into) ?)?({_TIME}){_END}")
_BARE_NODE = re.compile(rf"({_TIME}|\d{{1,2}}) ?[x\u00d7] ?({_TIME}|\d{{1,2}})")
_TENOR = re.compile(rf"{_START}{_TIME}{_END}")
_TERM_RATE = re.compile(r"euribor[ _-]?[36]m")  # That period is the index's, and not the swap's.
_OVERNIGHT = ("on", "o/n", "overnight")
_SIGNED = re.compile(r"(?<=[a-z])(?=[-+]\d)")
_OTHER_QUANTITY = re.compile(r"(?<![a-z])(?:fwd|forward|chg|change|annuity|spread|basis)")
_INDEX = r"(?:(?:sofr|estr|euribor|sonia|tonar?|saron|corra|ois|mid) ){0,2}"
_OF_QUOTE_SHEETS = (
    *(Role.EXPIRY, Role.TENOR, Role.OFFSET, Role.STRIKE),
    *(Role.FORWARD, Role.VOL, Role.VOL_TYPE),
)


class Point(NamedTuple):
    """A heading or a label gives these, in years. A tenor alone has an expiry of NaN."""

    expiry: float
    tenor: float
    offset: str = ""  # It is kept as written, since its unit may be stated elsewhere.


@lru_cache(4096)
def point_in(text: str) -> Point | None:
    """Read `1Yx5Y`, `USD_1Mx10Y`, `1Yx5Y -50bp`, `10Y` or `SOFR 10Y`."""
    if len(text) > _LONGEST or _OTHER_QUANTITY.search(lower := text.lower()) or date_readings(text):
        return None
    if lower in _OVERNIGHT:
        return Point(math.nan, 1 / DAYS_IN_YEAR)
    if (years := period_years(lower)) is not None:
        return Point(math.nan, years) if years else None
    lower = _TERM_RATE.sub("", lower)
    if node := _NODE.search(lower) or _BARE_NODE.fullmatch(lower):
        expiry, *_, tenor = node.groups()
        rest = _SIGNED.sub(" ", lower[node.end() :]).strip(" _/:|,()")
        offset = strike_in(rest) or offset_in(rest)
        if (offset or not re.search(r"\d", rest)) and _years(expiry) and _years(tenor):
            return Point(_years(expiry), _years(tenor), offset)
        return None
    found = _TENOR.findall(lower)
    return Point(math.nan, _years(found[0])) if len(found) == 1 and _years(found[0]) else None


def is_node(point: Point | None) -> bool:
    return point is not None and not math.isnan(point.expiry)


def as_node(text: str) -> Point | None:
    """Among nodes, `1Y6M` is an expiry and a tenor, and not 18 months."""
    node = _NODE.fullmatch(text[:_LONGEST].lower())
    if node and _years(node[1]) and _years(node[3]):
        return Point(_years(node[1]), _years(node[3]))
    return point_in(text)


def _years(text: str) -> float:
    return float(text) if text.isdigit() else period_years(text) or 0.0


class _HistoryKind(ListKind):
    def places(self, headings: Sequence[str], given: Given) -> dict[str, list[int]]:
        """Also take the words of a day's quotes, and the headings that are points."""
        places = super().places(headings, given)
        taken = {place for found in places.values() for place in found}
        for place, text in paced(enumerate(headings)):
            if place in taken or not text or given.role_of(text):
                continue
            heading = read_heading(text)
            if point_in(text) or (heading and heading.role is Role.AT_STRIKE):
                places.setdefault(ACROSS, []).append(place)
            elif (
                heading and heading.role in _OF_QUOTE_SHEETS and heading.part not in ("bid", "ask")
            ):
                places.setdefault(heading.role.value, []).append(place)
        if any(role in places for role in VALUES[:-1]) and len(places.get(ACROSS, ())) == 1:
            del places[ACROSS]  # One `ATM vol` beside the vols is a note on them.
        # pandas leaves the heading of its index empty.
        is_unnamed = headings[:1] in ([""], ["Unnamed: 0"]) and places.keys() == {ACROSS}
        if is_unnamed and all(point_in(headings[place]) for place in places[ACROSS]):
            places["date"] = [0]
        return places


def offset_at(heading: str) -> str:
    """Return the number in a heading such as `-50bp`. `ATM vol` is 0."""
    found = read_heading(heading)
    return found.strike if found and found.role is Role.AT_STRIKE else ""


def offset_of(cell: str) -> str:
    """Return the number in a cell such as `ATM-50`, or `50-` as ledgers write it."""
    return strike_in(f"-{cell[:-1]}" if cell.endswith("-") else cell)


HISTORY = _HistoryKind(
    "past quotes",
    (
        Declared(
            "date",
            "(?:valuation|as of|cob|curve|quote|trade|business|market|observation|obs|price|pricing"
            "|reference|value|close|snapshot) (?:dates?|dt|day), dates?|datum|dt, "
            "as of|cob|valuation|day|time stamp|date time",
            Kind.DATE,
        ),
        Declared("expiry", "", Kind.PERIOD),
        Declared("tenor", "(?:curve )?tenors?, pillars?", Kind.PERIOD),
        Declared("label", "labels?|nodes?|points?|structure|swaptions?, instrument|ticker|name"),
        Declared("offset", "", Kind.TEXT),
        Declared("strike", "", Kind.TEXT),
        Declared("forward", "atm (?:swap )?rate|(?:forward|fwd) (?:swap |par )?rate"),
        Declared("vol", "", Kind.NUMBER),
        Declared("vol_type", "", Kind.TEXT),
        Declared("par_rate", f"{_INDEX}(?:par(?: swap)?(?: rates?)?|swap rates?)", Kind.NUMBER),
        Declared("zero_rate", f"{_INDEX}(?:zeros?|zc)(?: coupon)?(?: rates?)?", Kind.NUMBER),
        Declared("rate", f"{_INDEX}(?:rates?|yields?)", Kind.NUMBER),
        Declared("discount_factor", "disc(?:ount)? factors?|dfs?, discount", Kind.NUMBER),
        Declared("quote", "(?:mid |market )?(?:quotes?|values?)|mid, (?:px )?last|close|level"),
        Declared("index", "index|curve(?: name| id)?, currency|ccy"),
    ),
    required=(KEYS, (*VALUES, ACROSS)),
    fewest_cells=1,
)
