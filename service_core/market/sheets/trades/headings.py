"""These are a blotter's columns, and the headings that desks and trade repositories give them."""

import re

from service_core.market.sheets.lists import Declared, Kind, ListKind
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.trades.words import SIDES
from service_core.market.sheets.values.headings import role_of

_OPTION, _SWAP = "(?:option |opt |swaption )?", "(?:underlying |underlier |und )?(?:swap )?"
_LEG = r"(?:leg \d|fixed leg|float(?:ing)? leg)"
_DATE = "(?:date|dt)"
_NOTIONAL = "(?:notional|nominal|principal|notl|ntl)s?"


def _of_leg(name: str) -> str:
    return f"{_LEG} (?:{name})|(?:{name}) {_LEG}"


_COLUMNS = (
    Declared(
        "id",
        "(?:trade|deal|position|ticket|dissemination)? (?:id|identifier|ref|reference|no|number)"
        ", (?:trade|deal|position)? (?:name|label)|trade|deal|ticket|uti",
    ),
    Declared("expiry", f"{_OPTION}(?:expiry|expiration|exp)|option maturity", Kind.PERIOD),
    Declared(
        "expiry_date",
        f"{_OPTION}(?:expiry|expiration|exp|exercise|ex) {_DATE}|option (?:maturity|end) {_DATE}"
        f", (?:first exercise|notification) {_DATE}|exercise dates|expires",
        Kind.DATE,
    ),
    Declared("tenor", f"{_SWAP}(?:tenor|tail)|(?:underlying|swap) maturity", Kind.PERIOD),
    # This is the option's beside a tenor, and the swap's beside an expiry.
    Declared("maturity", f"(?:final )?(?:maturity|mat|mty)(?: {_DATE})?", Kind.PERIOD),
    Declared(
        "start_date",
        f"{_SWAP}start(?: {_DATE})?, {_of_leg(f'(?:start|effective) {_DATE}')}"
        f", {_SWAP}(?:effective|eff)(?: {_DATE})?",
        Kind.DATE,
    ),
    Declared(
        "end_date",
        f"{_SWAP}(?:(?:end|termination)(?: {_DATE})?|(?:maturity|mat) {_DATE})"
        f"|maturity {_DATE} of (?:the )?underl(?:ier|ying)"
        f", {_of_leg(f'(?:end|maturity|termination) {_DATE}')}",
        Kind.DATE,
    ),
    Declared(
        "strike",
        f"{_OPTION}(?:strike|k)(?: price| rate| level)?, fixed rate|fix rate"
        f", {_of_leg('fixed rate')}|fixed leg rate, coupon|cpn|fixed rate(?! (?:day|pay|freq)).*"
        ", rate",
        Kind.NUMBER,
    ),
    Declared(
        "strike_offset",
        "(?:strike |atm )?offset|(?:strike|atm) spread|relative strike"
        "|(?:strike|spread|offset) (?:vs|to|from) atmf?",
        Kind.NUMBER,
    ),
    Declared("forward", "(?:forward|fwd)(?: rate)?", Kind.NUMBER),
    Declared("annuity", "annuity", Kind.NUMBER),
    Declared(
        "notional",
        f"(?:current|outstanding|remaining) {_NOTIONAL}"
        f", (?:trade |swap |signed |[a-z]{{3}} )?{_NOTIONAL}"
        r"(?!.*(?:ccy|curr|schedule|type|unit|step|quantity|date))\b.*"
        f", {_of_leg(_NOTIONAL)}|(?:original|orig|initial|rounded) {_NOTIONAL}.*"
        r", (?:trade )?(?:amount|amt|size|qty|quantity|face)\b.*",
        Kind.NUMBER,
    ),
    Declared(
        "option_type",
        f"{_OPTION}type|call put|put call|p c|c p|p r|r p"
        "|(?:pay|payer) (?:or )?(?:rec|rcv|receive|receiver)(?: fixed)?|rec(?:eive)? pay|right"
        f", {_of_leg('direction|pay rec(?:eive)?')}",
        Kind.CHOICE,
        SIDES,
    ),
    Declared(
        "direction",
        "buy (?:or )?sell|bought sold|long (?:or )?short|b s|l s|position|pos|sign"
        ", (?:our |trade )?(?:direction|dir|side|way)",
        Kind.CHOICE,
        SIDES,
    ),
    Declared(
        "product",
        "(?:product|instrument)(?: type| name)?|strata trade type|upi fisn"
        ", (?:trade|deal|contract|security) type|payoff",
        Kind.CHOICE,
    ),
    Declared(
        "exercise", f"{_OPTION}(?:exercise|(?:exercise |ex )?style|exercise type)", Kind.CHOICE
    ),
    Declared(
        "settlement",
        "(?:payoff |option )?(?:settlement|settle|delivery)(?: type| method| style)?|cash physical",
        Kind.CHOICE,
    ),
    Declared(
        "currency",
        f"(?:trade |deal |notional )?(?:currency|ccy|curr?|crncy)(?: \\d)?"
        f", {_of_leg('(?:notional )?(?:currency|ccy)')}",
        Kind.CHOICE,
    ),
    Declared(
        "group", "group, (?:trading )?book(?: name| id)?, portfolio(?: name| id)?, desk, trader"
    ),
    Declared("structure", "structure|expiry (?:x )?(?:tenor|tail)s|expiry x (?:tenor|tail)"),
)


def _as_in_quotes(heading: str) -> str | None:
    """Files of quotes have many more names for these, such as `TTM` and `ATM rate`."""
    role = str(role_of(heading))
    return role if role in ("expiry", "tenor", "strike", "forward", "annuity") else None


TRADES = ListKind(
    "trades",
    _COLUMNS,
    required=(
        ("strike", "strike_offset"),
        ("expiry", "expiry_date", "maturity", "structure", "tenor", "end_date", "notional"),
    ),
    fewest_cells=3,
    other_names=_as_in_quotes,
)

# Whatever these columns say, the option is worth the same.
HARMLESS = re.compile(
    r"\b(?:premium|prem|fees?|upfront|other payment|counterparty|cpty|cp name|client name|customer"
    r"|broker|trader|sales|book|desk|portfolio|entity|account|venue|platform|clear(?:ed|ing)|ccp"
    r"|confirm(?:ed)?|checked|verified|reconciled|collateral|csa|report(?:ing)?|base|package"
    r"|(?:block|election|prime brokerage|post priced|custom basket|amendment)\b.*\bindicator"
    r"|mandatory|n?pv|mtm|pn?l|p l|delta|gamma|vega|theta|dv 01|calendar|zone|notation|scheme"
    r"|(?:call|put|settlement|price) currency|region|country|upi underlier name)\b|^client$"
)
# Anything but zero or `no` in these columns makes the trade more than a plain swaption.
UNPRICED_TERMS = re.compile(
    rf"^(?:{_LEG} |float(?:ing)? |index )?(?:spread|margin)(?: leg \d)?(?: bps?| percent)?$"
    r"|amorti[sz]|accret|\bbarrier|\bknock|step up|notional (?:schedule|step)|\bmid ?curve"
    r"|\b(?:cap|floor) (?:rate|strike|level)|period to start|(?:forward|fwd) start"
    r"|non standardi[sz]ed|\bstrike 2\b|second strike|(?:upper|lower) strike"
)
# Anything but 1 in these columns scales the trade, and -1 sells it.
MULTIPLIERS = re.compile(r"quantity|qty|lots|contracts|multiplier|gearing|leverage|participation")
# These change a trade's value, but every trade is priced on its curve's own.
CONVENTIONS = re.compile(r"\b(?:freq(?:uency)?|day ?count|dcc?|dcf|basis(?! points?))\b")
INDEX = re.compile(r"\b(?:index|convention|underlying|underlier|curve|benchmark)\b")


def leg_of(heading: str) -> str | None:
    """Return a leg's number, or `fixed` or `float`, if the heading names one."""
    found = re.search(r"\bleg (\d)|\b(fixed) leg|\b(float)", words_in(heading))
    return found and (found[1] or found[2] or found[3])
