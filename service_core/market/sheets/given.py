"""The caller's keywords settle what a file leaves open, such as its units."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from service_core.checks import instance, real, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Stored
from service_core.market.sheets.values.cells import DecimalMark, Unit
from service_core.market.sheets.values.times import (
    DateOrder,
    ExpiryUnit,
    date_readings,
    period_years,
)

IGNORE = "ignore"


class StrikesAre(Choice):
    ABSOLUTE = "absolute"
    OFFSETS = "offsets"
    MONEYNESS = "moneyness"


_CHOICES: dict[str, type[Choice]] = {
    "vol_type": VolType,
    "strikes_are": StrikesAre,
    "expiry_unit": ExpiryUnit,
    "date_order": DateOrder,
    "decimal_mark": DecimalMark,
    **dict.fromkeys(("vol_unit", "rate_unit", "offset_unit"), Unit),
}


@dataclass(frozen=True)
class Given:
    vol_type: VolType | None = None
    quote_shift: float | None = None
    forward: float | None = None
    valuation_date: datetime.date | None = None
    strikes_are: StrikesAre | None = None
    vol_unit: Unit | None = None
    rate_unit: Unit | None = None
    offset_unit: Unit | None = None
    expiry_unit: ExpiryUnit | None = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    expiry: str | None = None  # This is the text that a cell would hold.
    columns: Mapping[str, str] | None = None  # This maps a heading to its role, or to IGNORE.
    are_caps: bool | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).copy().items():
            if value is not None:
                settle(self, **{name: _checked(name, value)})

    def role_of(self, heading: str) -> str | None:
        """Return the role that the caller gave a heading, whatever its case and spacing."""
        return self.columns.get(_folded(heading)) if self.columns else None


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _checked(name: str, value: Any) -> object:
    if name == "columns":
        if not isinstance(value, Mapping) or not all(
            isinstance(text, str) and text.strip() for pair in value.items() for text in pair
        ):
            message = 'It must map headings to roles, such as {"PRIN_AMT": "notional"}.'
            raise InvalidInputError.at(name, message)
        return {_folded(heading): _folded(role) for heading, role in value.items()}
    if name == "are_caps":
        return bool(value)
    if name in _CHOICES:
        return _CHOICES[name].parse(value, name)
    if name == "expiry":
        return _expiry_text(value)
    if name != "valuation_date":
        return real(value, name)
    if not isinstance(value, datetime.date):
        instance(value, str, name)
    if len(dates := set(date_readings(str(value)).values())) != 1:
        raise InvalidInputError.at(name, f"{excerpt(str(value))!r} must be like 2025-03-12.")
    return dates.pop()


def _expiry_text(value: Any) -> str:
    text = str(value if isinstance(value, str | datetime.date) else real(value, "expiry")).strip()
    if period_years(text) or len(set(date_readings(text).values())) == 1:
        return text
    if re.fullmatch(r"\d{0,5}\.?\d{1,20}", text) and float(text) > 0.0:
        return Stored(text)
    message = f"{excerpt(text)!r} must be years above 0, such as 0.25, or 3M, or 2025-06-20."
    raise InvalidInputError.at("expiry", message)
