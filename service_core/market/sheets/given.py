"""The caller's keywords settle what a file leaves open, such as its units."""

import datetime
from dataclasses import dataclass
from typing import Any

from service_core.checks import instance, real, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.values.cells import DecimalMark, Unit
from service_core.market.sheets.values.times import DateOrder, ExpiryUnit, date_readings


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
    vol_type: VolType | None
    quote_shift: float | None
    forward: float | None
    valuation_date: datetime.date | None
    strikes_are: StrikesAre | None
    vol_unit: Unit | None
    rate_unit: Unit | None
    offset_unit: Unit | None
    expiry_unit: ExpiryUnit | None
    date_order: DateOrder | None
    decimal_mark: DecimalMark | None

    def __post_init__(self) -> None:
        for name, value in vars(self).copy().items():
            if value is not None:
                settle(self, **{name: _checked(name, value)})


def _checked(name: str, value: Any) -> object:
    if name in _CHOICES:
        return _CHOICES[name].parse(value, name)
    if name != "valuation_date":
        return real(value, name)
    if not isinstance(value, datetime.date):
        instance(value, str, name)
    if len(dates := set(date_readings(str(value)).values())) != 1:
        raise InvalidInputError.at(name, f"{excerpt(str(value))!r} must be like 2025-03-12.")
    return dates.pop()
