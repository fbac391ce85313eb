"""A cell such as `Sold payer swaption` says several things about a trade. These are its words."""

import re
from functools import lru_cache
from typing import NamedTuple

from service_core.market.sheets.lists.declared import words_in

CURRENCIES = (
    "usd eur gbp jpy chf cad aud nzd sek nok dkk pln czk huf zar mxn brl cny cnh hkd sgd krw inr "
    "ils thb twd clp myr"
)
# A value is written with the other spellings of it. The `status` of any trade that has one fails.
_SPELLINGS = {
    "option_type": {
        "payer": "pay pays payers paying pyr call calls",
        "receiver": "rec rcv recv rcvr receive receives receivers receiving put puts",
        "straddle": "straddles strd strad",
    },
    "direction": {
        "buy": "buys buyer bought bot long purchased kauf achat compra",
        "sell": "sells seller sold sld short written verkauf vente venta",
    },
    "product": {
        "swaption": "swaptions swpn swptn swo",
        "swap": "swaps irs",
        "cap": "caps caplet capfloor",
        "floor": "floors floorlet",
        "amortising": "amortizing amortiser accreting accreter",
        "midcurve": "midcurves",
        "digital": "binary",
        "callable": "cancellable cancelable",
        **dict.fromkeys(("cms", "fra", "fx", "xccy", "basis", "inflation", "barrier", "bond"), ""),
    },
    "exercise": {"european": "epn", "bermudan": "bermudans bermuda berm brm", "american": "amr"},
    "settlement": {
        "physical": "phys physically deliverable",
        "cash": "",
        "collateralized_cash": "collateralized collateralised",
        "par_yield": "irr",
    },
    "currency": dict.fromkeys(CURRENCIES.upper().split(), "")
    | {"USD": "sofr", "EUR": "euribor estr", "GBP": "sonia", "JPY": "tona", "CHF": "saron"}
    | {"CAD": "corra"},
    "status": {
        "ended": "cancelled canceled cancel canc cxl terminated expired exercised matured dead "
        "void deleted unwound novated closed inactive rejected eror",
        "amended": "modi corr",  # A repository's report repeats a trade that it amends.
        "scaled": "mm mio million millions thousands bn",
    },
}
_MEANINGS = {
    word: (feature, value)
    for feature, values in _SPELLINGS.items()
    for value, others in values.items()
    for word in (value.lower(), *others.split())
}
SIDES = {
    word: value for word, (of, value) in _MEANINGS.items() if of in ("option_type", "direction")
}
_NEUTRAL = {
    *("option", "options", "opt", "vanilla", "plain", "fixed", "fix", "fxd", "flt", "ir", "ois"),
    *("interest", "rate", "rates", "settled", "settle", "settlement", "style", "exercise", "price"),
    *("is", "we", "na", "the", "to", "trades", "positions", "book", "flag", "delivery", "cleared"),
    *("atm", "atmf", "otc", "leg", "blotter"),
}
_FLOATING = "(?:floating|float|flt)"
_PHRASES = {
    rf"\bpay(?:er|s)? {_FLOATING}\b": "receiver",
    rf"\b(?:rec|rcv|receiver?|receives) {_FLOATING}\b": "payer",
    r"^na o\b|\b(?:swap option|option on (?:a )?swap)\b": "swaption",  # NA/O opens a FISN.
    r"\bmid curve\b": "midcurve",
    r"\b(?:cash )?(?:par yield|irr)(?: curve)?(?: unadjusted)?\b": "irr",
    r"\b(?:cash )?collaterali[sz]ed(?: cash)?\b": "collateralized",
    r"^term$": "terminated",
}
# A single letter means something only in a column that is known to hold that feature.
LETTERS = {
    "direction": {"b": "buy", "l": "buy", "s": "sell"},
    "option_type": {"r": "receiver", "c": "payer", "p": "payer"},
    "exercise": {"e": "european", "eu": "european", "euro": "european", "eur": "european"}
    | {"b": "bermudan", "a": "american"},
    "settlement": {"p": "physical", "swap": "physical", "c": "cash", "ccp": "collateralized_cash"},
}
OPPOSITES = {"buy": "sell", "sell": "buy", "payer": "receiver", "receiver": "payer"}
_TRUTHS = dict.fromkeys(
    ("true", "t", "yes", "y", "x", "1", "+1", "+", "wahr"), True
) | dict.fromkeys(("false", "f", "no", "n", "0", "-1", "falsch"), False)
NODE = re.compile(
    r"(?<![a-z\d.])(?<!\dx)(?<!\d[dwmy]x)"
    r"(?:(\d+(?:\.\d+)? ?(?:[dwmy]|yr|mo)) ?(?:[x\u00d7*/_-]|into)? ?"
    r"(\d+(?:\.\d+)? ?(?:[my]|yr))|(\d+(?:\.\d+)?[dwmy]?) ?[x\u00d7] ?(\d+))(?![a-z\d.]| ?x ?\d)",
    re.IGNORECASE,
)


class Meaning(NamedTuple):
    """`said` maps a feature to its value. The cell `is_clear` if all of its words are known."""

    said: dict[str, str]
    is_clear: bool


@lru_cache(4096)
def meaning_of(text: str, letters: tuple[tuple[str, str, str], ...] = ()) -> Meaning:
    """`letters` are further words that this column has, each with its feature and value."""
    words = words_in(NODE.sub(" ", text[:200]))
    for phrase, plain in _PHRASES.items():
        words = re.sub(phrase, plain, words)
    known = {word: (feature, value) for word, feature, value in letters}
    said, is_clear = dict[str, str](), True
    for word in words.split():
        if found := known.get(word) or _MEANINGS.get(word):
            feature, value = found
            if (other := said.setdefault(feature, value)) != value:
                said[feature] = stronger(other, value) or f"{other} {value}"
        else:
            is_clear &= word in _NEUTRAL
    return Meaning(said, is_clear)


def truth_of(text: str) -> bool | None:
    return _TRUTHS.get(re.sub(r"[.,]0+$", "", text[:20].lower().replace("\u2212", "-")))


def stronger(one: str, other: str) -> str | None:
    """Return the one of two values that only says more than the other, if either does."""
    pairs = (("cash", "collateralized_cash"), ("cash", "par_yield"))
    return next((pair[1] for pair in pairs if {*pair} == {one, other}), None)
