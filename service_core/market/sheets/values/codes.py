"""A code gives several fields in one cell, as `1Yx5Y` or a listed option's symbol does."""

import re
from functools import lru_cache

from service_core.market.sheets.values.headings import Role
from service_core.market.sheets.values.times import period_years

_LONGEST = 40
_PERIOD = r"\d{1,3} ?[dwmy][a-z]{0,5}?"
_NODE = re.compile(rf"({_PERIOD}) ?(?:[x\u00d7/_-]|into)? ?({_PERIOD})", re.IGNORECASE)
# These are like SPX250620C04500000, BTC-20JUN25-90000-C and 108.00C.
_OCC = re.compile(r"\.?([A-Z][A-Z\d]{0,5}) ?(\d{6})([CP])(\d{5})(\d{3})", re.IGNORECASE)
_DERIBIT = re.compile(r"([A-Z_]+)-(\d{1,2}[A-Z]{3}\d\d)-(\d+)-([CP])", re.IGNORECASE)
_SIDE = r"(?P<side>call|put|[cp]e?)"
_SIZE = r"(?P<strike>\d[\d.,]*)"
_SIDED = [re.compile(form, re.IGNORECASE) for form in (f"{_SIZE}[ -]?{_SIDE}", f"{_SIDE} ?{_SIZE}")]


def parts_of(text: str) -> dict[Role, str]:
    """Split a code into the text of each of its fields. Any other text gives no fields."""
    return _parts_of(text) if len(text) <= _LONGEST else {}


def is_code(text: str) -> bool:
    """Test for a code with an expiry. `1Y6M` is one period, unless it stands among codes."""
    return Role.EXPIRY in parts_of(text) and period_years(text) is None


def root_of(text: str) -> str:
    """Return the root of an option's symbol, such as SPXW, or an empty string."""
    symbol = len(text) <= _LONGEST and (_OCC.fullmatch(text) or _DERIBIT.fullmatch(text))
    return symbol[1] if symbol else ""


@lru_cache(4096)
def _parts_of(text: str) -> dict[Role, str]:
    if node := _NODE.fullmatch(text):
        return {Role.EXPIRY: node[1], Role.TENOR: node[2]}
    if symbol := _OCC.fullmatch(text):
        _, date, side, whole, thousandths = symbol.groups()
        strike = f"{whole}{thousandths}e-3"  # This parses under either decimal mark.
        return {Role.EXPIRY: f"20{date}", Role.STRIKE: strike, Role.OPTION_TYPE: side}
    if symbol := _DERIBIT.fullmatch(text):
        return {Role.EXPIRY: symbol[2], Role.STRIKE: symbol[3], Role.OPTION_TYPE: symbol[4]}
    if sided := next(filter(None, (form.fullmatch(text) for form in _SIDED)), None):
        return {Role.STRIKE: sided["strike"], Role.OPTION_TYPE: sided["side"]}
    return {}
