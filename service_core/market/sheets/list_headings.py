"""These are the headings of the tables that hold no quotes: curves, periods, trades, histories."""

import re
from collections.abc import Sequence

from service_core.market.sheets.given import Given
from service_core.market.sheets.history.headings import HISTORY, point_in
from service_core.market.sheets.lists import Declared, Kind, ListKind
from service_core.market.sheets.lists.declared import WIDEST, words_in
from service_core.market.sheets.values.cells import match_number
from service_core.market.sheets.values.headings import Role, role_of

PILLARS = ("tenor", "time", "date")
# A curve is read from the first of these that it has. A `rate` does not say what it is.
CURVE_VALUES = ("discount_factor", "zero_rate", "par_rate", "rate")

_NAME = r"(?:sofr|estr|ester|str|euribor|sonia|tonar?|saron|corra)"
_QUALIFIERS = (
    rf"(?:\s?(?:{_NAME}|usd|eur|gbp|jpy|chf|cad|ois|[36]\s?m|mid|curve|cc|cont(?:inuous(?:ly)?)?"
    r"|semi|annual(?:ly)?|quarterly|simple|comp(?:ounded|ounding)?|act|36[05]|f)\s?){0,6}"
)
_VALUATION_DATE = Declared(
    "valuation_date",
    "(?:valuation|curve|quote|trade|reference|pricing|price|business|market|value) date, "
    "(?:as of|cob)(?: date)?, valuation",
    Kind.DATE,
)


def _qualified(role: str, names: str) -> Declared:
    patterns = (f"{_QUALIFIERS}(?:{name}){_QUALIFIERS}" for name in names.split(", "))
    return Declared(role, ", ".join(patterns), Kind.NUMBER)


_DISCOUNT_FACTOR = _qualified(
    "discount_factor", "disc(?:ount)? factors?|dfs?, disc(?:ounts?)?, zero (?:coupon )?bond|p 0 t"
)
CURVE = ListKind(
    "pillars",
    (
        _VALUATION_DATE,
        Declared(
            "tenor",
            "(?:swap |curve )?(?:tenors?|terms?)(?: label)?, (?:swap )?maturit(?:y|ies)|mat|mty, "
            "pillars?|nodes?|periods?|buckets?|points?, exp(?:iry|iries|iration)?",
            Kind.PERIOD,
        ),
        Declared(
            "time",
            "times?(?: to (?:maturity|expiry))?, t|tt[me]|tau|year frac(?:tion)?, "
            "(?:years?|yrs?|months|days)(?: to (?:maturity|expiry))?",
            Kind.PERIOD,
        ),
        Declared(
            "date",
            "(?:maturity|mat|pillar|node|end|expiry|expiration|payment|pay) (?:dates?|dt), "
            "dates?|end",
            Kind.DATE,
        ),
        _DISCOUNT_FACTOR,
        _qualified("zero_rate", "(?:zeros?|zc)(?: coupon)?(?: rates?| yields?)?, spot rates?"),
        _qualified(
            "par_rate",
            "par(?: swap)?(?: rates?)?, (?:swap|ois) (?:rates?|quotes?), (?:market|fixed) rates?",
        ),
        _qualified(
            "rate",
            f"rates?|yields?, {_NAME}, mid|(?:market )?quotes?|values?|last, "
            "final bid(?: rate)?, bid(?: rate)?",
        ),
        Declared("ask", "final (?:ask|offer)(?: rate)?, (?:ask|offer)(?: rate)?", Kind.NUMBER),
        Declared("unit", "(?:term |tenor |period )?units?"),
        Declared("index", "index, curve(?: name| id)?, currency|ccy"),
        Declared("instrument", "inst(?:rument)?(?: type)?, (?:rate )?type|product"),
        Declared("compounding", "comp(?:ounding)?"),
        Declared("day_count", "day count(?: convention)?|dcc|basis"),
    ),
    required=(PILLARS, CURVE_VALUES),
    fewest_cells=1,
)
PERIODS = ListKind(
    "periods",
    (
        _VALUATION_DATE,
        Declared("accrual_start", "(?:accrual |period )?(?:start|begin)(?: date)?", Kind.PERIOD),
        Declared("accrual_end", "(?:accrual |period )?end(?: date)?", Kind.PERIOD),
        Declared("accrual", "accruals?(?: factor| time| fraction)?|dcf|coverage", Kind.NUMBER),
        Declared("forward", "(?:atm )?(?:forwards?|fwds?|f)(?: rates?)?, atm rate", Kind.NUMBER),
        _DISCOUNT_FACTOR,
    ),
    required=tuple(
        (role,)
        for role in ("accrual_start", "accrual_end", "accrual", "forward", "discount_factor")
    ),
)
_OF_TRADES = re.compile(
    r".*(?:notional|nominal|principal).*|(?:trade|deal|position) ?(?:id|ref|reference|no|number)"
    r"|buy ?sell|long ?short|b s|direction|position|counterparty|cpty|trader|portfolio"
)
_NOTHING_GIVEN = Given()


def places_in(kind: ListKind, headings: Sequence[str]) -> dict[str, list[int]]:
    return kind.places(headings, _NOTHING_GIVEN)


def trade_places(headings: Sequence[str]) -> list[int]:
    """Return the columns that only a blotter has."""
    return [
        place
        for place, text in enumerate(headings[:WIDEST])
        if not text.startswith("ignored ") and _OF_TRADES.fullmatch(words_in(text))
    ]


def heads_wide_history(headings: Sequence[str]) -> bool:
    """A wide history has a date, and then only nodes such as 1Yx5Y or a curve's tenors."""
    first, *others = [text for text in headings[:WIDEST] if text] or [""]
    return "date" in places_in(HISTORY, [first]) and bool(others) and all(map(point_in, others))


def heads_list(headings: Sequence[str]) -> bool:
    """Test whether a row is the header of a curve, a schedule, a blotter or a wide history."""
    roles = [role for text in headings[:WIDEST] if (role := role_of(text))]
    if sum(map(bool, headings[:WIDEST])) > 2 and heads_wide_history(headings):
        return True
    if any(role is Role.AT_TIME for role in roles) or any(map(match_number, headings[:WIDEST])):
        return False
    return (
        not CURVE.missing(places_in(CURVE, headings))
        or len(PERIODS.missing(places_in(PERIODS, headings))) < 2
        or (len(roles) > 1 and bool(trade_places(headings)))
    )
