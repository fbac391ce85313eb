"""What each column of a sheet holds."""

import re
from typing import NamedTuple

from service_core.market.sheets.cells import SYMBOLS, Cell, Unit, match_number
from service_core.market.sheets.files import Row, Stored

_NAMES = {
    "label": ("label", "name", "id", "smile"),
    "expiry": ("expiry", "optionexpiry", "expiryyears", "maturity", "optiontenor", "t"),
    "tenor": ("tenor", "swaptenor", "underlyingtenor", "term"),
    "forward": ("forward", "fwd", "forwardrate", "atmforward", "atmrate", "atmstrike", "f"),
    "strike": ("strike", "k"),
    "offset": ("offset", "strikeoffset", "strikespread"),
    "vol": ("vol", "volatility", "impliedvol", "impliedvolatility", "iv", "quote"),
    "normal": ("normalvol", "normalvolatility", "bacheliervol"),
    "black": ("blackvol", "blackvolatility", "lognormalvol"),
    "vol_type": ("voltype",),
    "shift": ("shift", "quoteshift"),
    "weight": ("weight",),
}
_ROLES = {name + end: role for role, names in _NAMES.items() for name in names for end in ("", "s")}
_UNIT_WORDS = SYMBOLS | {"pct": Unit.PERCENT, "percent": Unit.PERCENT, "decimal": Unit.DECIMAL}
_SUFFIX = re.compile(r"(?:[ _(\[]+(?:in )?|(?=%))(%|bps?|pct|percent|decimal|years?|y)[)\]]?$")

AT_OFFSET = "at_offset"  # the role of a wide sheet's columns of vols


class Column(NamedTuple):
    role: str
    heading: Cell  # for AT_OFFSET, its text is the offset
    unit: Unit | None = None
    vol_type: str | None = None


def read_heading(row: int, index: int, text: str) -> Column | None:
    heading, lower = Cell(row, index, text, text), text.lower()
    if lower in ("atm", "atmf", "atm vol", "atm_vol"):
        return Column(AT_OFFSET, heading._replace(text="0"))
    offset = text if isinstance(text, Stored) else re.sub(r"^atmf? ?(?=[-+\u2212])", "", lower)
    if match_number(offset):
        return Column(AT_OFFSET, heading._replace(text=offset))
    suffix = _SUFFIX.search(lower)
    unit = _UNIT_WORDS.get(suffix[1]) if suffix else None
    role = _ROLES.get(re.sub(r"[\W_]", "", lower[: suffix.start()] if suffix else lower))
    if role in ("normal", "black"):
        return Column("vol", heading, unit, role)
    return None if role is None else Column(role, heading, unit)


def is_header(row: Row) -> bool:
    roles = {c.role for text in row.cells[:1000] if (c := read_heading(0, 0, text))}
    return "expiry" in roles and len(roles) > 1
