"""These map a heading to its role. All the words that the reader knows are here."""

import re
from enum import StrEnum, auto
from functools import lru_cache
from typing import NamedTuple

from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Stored
from service_core.market.sheets.values.cells import Unit, match_number
from service_core.market.sheets.values.times import ExpiryUnit, date_readings, period_years


class Role(StrEnum):
    LABEL = auto()
    EXPIRY = auto()
    TENOR = auto()
    VALUATION_DATE = auto()
    FORWARD = auto()
    SPOT = auto()
    DISCOUNT_FACTOR = auto()
    ANNUITY = auto()
    SHIFT = auto()
    VOL_TYPE = auto()
    OPTION_TYPE = auto()
    STRIKE = auto()
    OFFSET = auto()
    MONEYNESS = auto()
    WEIGHT = auto()
    VOL = auto()
    VOL_SPREAD = auto()
    PRICE = auto()
    # These headings are themselves a strike or a time, such as -50bp or 5Y.
    AT_STRIKE = auto()
    AT_TIME = auto()


STRIKES = (Role.STRIKE, Role.OFFSET, Role.MONEYNESS)
QUOTES = (Role.VOL, Role.VOL_SPREAD, Role.PRICE)
COORDINATES = (Role.AT_STRIKE, Role.AT_TIME)

# Each word is listed with its other spellings. Any of them may end in an s.
_SPELLINGS = {
    "label": "name id smile",
    "expiry": "expiration expiries expire exp ex exercise",
    "maturity": "maturities mat",
    "time": "t ttm tte tau yearfraction yearfrac",
    "tenor": "tail length",
    "swap": "",
    "underlying": "und underlier",
    "date": "dt timestamp",
    "valuation": "cob trade asof pricing reference business",
    "forward": "fwd f future fut",
    "spot": "s stock index",
    "discount": "df disc",
    "annuity": "annuities",
    "shift": "displacement",
    "type": "right flag kind cp typ",
    "strike": "k strk stk",
    "offset": "relative rel",
    "spread": "skew",
    "moneyness": "",
    "vol": "volatility volatilities iv ivol sigma \u03c3",
    "price": "premium prem px pr",
    "atm": "atmf",
    "option": "opt swaption cap caplet",
    "quote": "",
    "rate": "level",
    "value": "",
    "term": "",
    "par": "",
    "factor": "",
    "weight": "",
    # These qualify a role.
    "call": "payer c ce",
    "put": "receiver p pe",
    "bid": "",
    "ask": "offer",
    "mid": "mark",
    "last": "close closing settle settlement ltp sale",
    "normal": "bachelier norm",
    "black": "lognormal ln bs",
    "bp": "basispoint",
    "percent": "pct",
    "decimal": "",
    "years": "year yr y",
    "months": "month",
    "weeks": "week",
    "days": "day dte dtm",
    # These words are ignored.
    "": "implied impl imp market mkt the of in to from over vs as at flat shifted absolute abs "
    "calendar annual quoted scholes log best eod",
}
# These phrases are replaced before a heading is split into words.
_PHRASES = {
    r"\bc/p\b|\bp/c\b|call ?[/_]? ?put|put ?[/_]? ?call": " type ",
    r"\b(?:k|strike) ?[-\u2212] ?(?:f|fwd|forward)\b": " offset ",
    r"basis[ _]points?": " bp ",
    r"as[ _-]of": "asof",
    r"year[ _]frac": "yearfrac",
    r"log[ _-]normal": "black",
    r"%": " percent ",
    r"(?<![a-z])(?:n[ _]?vol|(?:sigma|vol)_n(?![a-z]))": " normal vol ",
    r"(?<![a-z])bp_?vol": " normal vol bp ",
    r"\bper day|\(d\)": " day",
    r"(?<=^[fs])_?0$|(?<=bid|ask)_\d{4}$": "",  # This drops the 0 of F0 and the time in bid_1545.
}
_WORDS = {
    spelling: word for word, others in _SPELLINGS.items() for spelling in (word, *others.split())
}
# These words name each role, in any order. If two columns share a role, the earlier name wins.
_NAMES = {
    Role.LABEL: "label",
    Role.EXPIRY: "expiry, option tenor, time, maturity, time expiry, time maturity, option term, "
    "expiry tenor, expiry term, expiry date, maturity date, expiry label",
    Role.TENOR: "tenor, swap tenor, underlying tenor, swap term, swap maturity, swap, "
    "underlying maturity, underlying swap tenor, tenor label, term",
    Role.VALUATION_DATE: "valuation date, quote date, valuation, date, value date, price date",
    Role.FORWARD: "forward, forward rate, atm forward, atm rate, atm strike, forward price, "
    "swap rate, forward swap rate, atm forward rate, atm swap rate, underlying forward, "
    "par rate, par swap rate, forward par rate, par forward",
    Role.SPOT: "spot, spot price, spot rate, underlying price, underlying spot",
    Role.DISCOUNT_FACTOR: "discount factor, discount",
    Role.ANNUITY: "annuity, swap annuity, annuity factor",
    Role.SHIFT: "shift, quote shift, vol shift",
    Role.VOL_TYPE: "vol type, quote type",
    Role.OPTION_TYPE: "option type, type, type type",
    Role.STRIKE: "strike, strike price, strike rate, expiry price",
    Role.OFFSET: "offset, strike offset, strike spread, atm offset, forward offset, "
    "strike atm offset, strike forward offset, spread, atm spread, forward spread",
    Role.MONEYNESS: "moneyness, forward moneyness, strike forward, spot moneyness, strike spot",
    Role.WEIGHT: "weight",
    Role.VOL: "vol, quote, vol quote, value, vol value",
    Role.VOL_SPREAD: "vol spread, vol spread atm",
    Role.PRICE: "price",
    Role.AT_STRIKE: "atm, atm vol",
}
_ROLES = {
    tuple(sorted(name.split())): (role, rank)
    for role, names in _NAMES.items()
    for rank, name in enumerate(names.split(", "))
}
_QUALIFIERS = {
    "side": ("call", "put"),
    "part": ("bid", "ask", "mid", "last"),
    "vol_type": tuple(VolType),
    "unit": tuple(Unit),
    "time_unit": tuple(ExpiryUnit),
}
_QUALIFYING = {word for words in _QUALIFIERS.values() for word in words}
TOTAL = re.compile(
    r"(?:grand |sub ?)?(?:totals?|sum|averages?|avg|mean|median|min|max|count|st\.? ?dev)\b", re.I
)
_AT_THE_MONEY = re.compile(r"^(?:atmf?|f|fwd) ?(?=[-+\u2212\u2013] ?[\d.])")
_STRIKE_EQUALS = re.compile(r"^(?:k|strike) ?[=:]? ?(?=[-+\d])")
_VOL_AT = re.compile(r"^(?:vol|iv)[ _]?(?=[-+]\d|[\d.]+ ?(?:bp|%))")
# An offset's sign may be spelled, as in m50 or minus_50. The dash in vols-25 is not a sign.
_OFFSET = re.compile(
    r"(?<![a-z\d])(?:(?:vol|atmf?)[ _]?)?"
    r"(?P<sign>(?:minus|plus|neg|pos)[ _-]?|[mp](?=\d\d)"
    r"|(?:(?<=atm)|(?<=atm )|(?<=atmf))[-+] ?|(?<![^ _(=:])[-+])"
    r"(?P<size>\d{1,3}(?:[.,]\d+)?)[ _]?(?P<unit>bps?|%)?(?![a-z\d]|(?<=\d)[-/.]\d)"
)
# Log-moneyness and inverse moneyness are made of known words, but would be misread.
_NOT_READ = re.compile(r"(?i)log.?(?:money|strike)|\b(?:f|fwd|forward|s|spot) ?/ ?(?:k|strike)\b")
_LONGEST, _LONGEST_WORD = 80, 14


class Heading(NamedTuple):
    role: Role
    words: tuple[str, ...] = ()
    rank: tuple[int, int] = (0, 0)  # A more usual name ranks lower, and then a shorter one.
    strike: str = ""  # For AT_STRIKE this is the number, with a sign if it is an offset.
    side: str | None = None
    part: str | None = None
    vol_type: VolType | None = None
    unit: Unit | None = None
    time_unit: ExpiryUnit | None = None


AT_THE_MONEY = "+0"


@lru_cache(4096)
def words_of(text: str) -> list[str | None]:
    """Split a text into known words, with None for any other. `ImpFwd` is split in two."""
    text = text.lower()
    for phrase, words in _PHRASES.items():
        text = re.sub(phrase, words, text)
    found = [word for part in re.findall(r"[^\W_]+", text) for word in _split(part) or [None]]
    return [word for word in found if word != ""]


@lru_cache(4096)
def _split(letters: str, shortest: int = 1) -> tuple[str, ...] | None:
    """A single letter is a word only when it stands alone."""
    for end in range(min(len(letters), _LONGEST_WORD), shortest - 1, -1):
        head, tail = letters[:end], letters[end:]
        word = _WORDS.get(head, _WORDS.get(head.removesuffix("s")) if end > 2 else None)
        if word is None or (end == 1 and tail) or len(letters) > _LONGEST:
            continue
        if not tail:
            return (word,)
        if rest := _split(tail, 2):
            return (word, *rest)
    return None


def read_heading(text: str) -> Heading | None:
    return _read_heading(text) if 0 < len(text) <= _LONGEST else None


@lru_cache(4096, typed=True)
def _read_heading(text: str) -> Heading | None:
    if period_years(text) is not None or date_readings(text):
        return Heading(Role.AT_TIME)
    if strike := strike_in(text):
        return Heading(Role.AT_STRIKE, strike=strike)
    if None in (found := words_of(text)) or _NOT_READ.search(text):
        return None
    words = tuple(word for word in found if word)
    if "tenor" in words and re.search(r"[\\/]", text):  # A matrix's corner names two roles.
        return None
    said = {
        name: next((choice for choice in choices if choice in words), None)
        for name, choices in _QUALIFIERS.items()
    }
    naming = sorted(word for word in words if word not in _QUALIFYING)
    essential = [word for word in naming if word != "option"] or _implied_by(said)
    if not (named := _ROLES.get(tuple(naming)) or _ROLES.get(tuple(essential))):
        return None
    role, rank = named
    strike = AT_THE_MONEY if role is Role.AT_STRIKE else ""
    return Heading(role, words, (rank, len(text.split())), strike, **said)  # type: ignore[arg-type]


def _implied_by(said: dict[str, str | None]) -> list[str]:
    """`Days` alone is an expiry, and `Bid` a price."""
    if said["time_unit"]:
        return [] if said["unit"] else ["expiry", "time"]
    return ["price"] if said["side"] or said["part"] else ["vol"] if said["vol_type"] else []


def strike_in(text: str) -> str:
    """Return the number in `2.5%`, `K=100`, `vol_-50` or `ATM-50bp`, or an empty string."""
    if isinstance(text, Stored):
        return text if match_number(text) else ""
    if (lower := text.lower()) in ("atm", "atmf"):
        return AT_THE_MONEY
    if lower[:1].isalpha() and _OFFSET.fullmatch(lower):
        return offset_in(lower)
    strike = _STRIKE_EQUALS.sub("", _AT_THE_MONEY.sub("", _VOL_AT.sub("", lower)))
    return strike if match_number(strike) else ""


def offset_in(name: str) -> str:
    """Return the one signed offset in a name such as `vols_minus25`, or an empty string."""
    if (whole := _AT_THE_MONEY.sub("", name.lower())).startswith(("-", "+")) and match_number(
        whole
    ):
        return whole
    found = list(_OFFSET.finditer(name.lower().replace("\u2212", "-")))
    if len(found) != 1:
        return ""
    sign, size, unit = found[0].groups("")
    if sign in ("m", "p") and found[0][0] != name.lower() and not size.endswith(("25", "75", "0")):
        return ""  # In a longer name, m12 may be a month.
    return ("-" if sign[0] in "-mn" else "+") + size + unit


def role_of(text: str) -> Role | None:
    heading = read_heading(text)
    return heading and heading.role
