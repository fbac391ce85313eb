"""The caps and the periods that came in a caller's files."""

import datetime
from collections.abc import Sequence

from service_core.checks import instance
from service_core.errors import InvalidInputError, Notice, fields_of
from service_core.market.quotes import HIGH_RATE
from service_core.market.sheets import QuoteSheet
from service_core.rates.caplets.atm import at_absolute_strikes, cap_as_quoted
from service_core.rates.caplets.dated import periods_of_caps
from service_core.rates.caplets.quotes import Accrual, CapQuotes, even_periods
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import ASSUMED_DAY_COUNT
from service_core.rates.curves.of_sheet import sheet_curve

_EVEN_PERIOD = 0.25
_ASSUMED_PERIODS = Notice(
    "assumed_reading",
    "No index or day count came with the curve, so the caps' periods were taken as even, from "
    "today and Act/365. Give its `index`, such as USD-SOFR, and the `valuation_date`. Or give "
    "`day_count_factor`: 1.013889 for Act/360.",
)


def caps_in(
    sheet: QuoteSheet,
    period: float = _EVEN_PERIOD,
    day_count_factor: float = 1.0,
    index: str | None = None,
    valuation_date: str | datetime.date | None = None,
    rate: str | None = None,
) -> tuple[list[Accrual], list[CapQuotes]]:
    """Return a sheet's periods and caps. With no table of periods, they are made on its curve.

    They are even, unless `index` and `valuation_date` give them the index's true schedule.
    With no `index`, ATM vols that have no strike need `rate`, as in `calibrate_caps`.
    """
    return sheet_caps(sheet, period, day_count_factor, index, valuation_date, rate)[:2]


def sheet_caps(
    sheet: QuoteSheet,
    period: float | None = None,
    day_count_factor: float | None = None,
    index: str | None = None,
    valuation_date: str | datetime.date | None = None,
    rate: str | None = None,
) -> tuple[list[Accrual], list[CapQuotes], list[Notice]]:
    """As `caps_in`, with notices of what was assumed and of what was given but not used."""
    instance(sheet, QuoteSheet, "sheet")
    if len({(smile.vol_type, smile.quote_shift) for smile in sheet.smiles}) > 1:
        raise InvalidInputError.at("vol_type", "All the caps must have one kind of vol and shift.")
    caps, periods = [], []
    for place, smile in enumerate(sheet.smiles):
        with fields_of(f"caps.{place}"):
            caps.append(cap_as_quoted(smile))
    if not caps:
        raise InvalidInputError.at("body", "Send the caps' flat vols too.")
    for place, numbers in enumerate(sheet.periods):
        with fields_of(f"periods.{place}"):
            periods.append(Accrual(*numbers))
    if periods:
        notices = _unused("a curve", day_count_factor=day_count_factor, index=index, period=period)
    else:
        factor = day_count_factor if index is None else None
        curve, notices = sheet_curve(sheet, index, valuation_date, day_count_factor=factor)
        notices = [_ASSUMED_PERIODS if one == ASSUMED_DAY_COUNT else one for one in notices]
        if curve is None:
            message = (
                "Send the periods too, as a table of accrual_start, accrual_end, accrual, forward "
                "and discount_factor. Or send a curve, of time and discount_factor."
            )
            raise InvalidInputError.at("body", message)
        if isinstance(curve, DatedCurve):
            periods += periods_of_caps(curve, caps)
            use = "a curve with no `index`"
            notices += _unused(use, day_count_factor=day_count_factor, period=period)
        else:
            length = _EVEN_PERIOD if period is None else period
            periods = even_periods(curve, max(cap.maturity for cap in caps), length)
    caps = at_absolute_strikes(sheet.smiles, caps, periods, rate)
    _check_units(periods, caps)
    return periods, caps, notices


def _unused(use: str, **settings: object) -> list[Notice]:
    given = (name for name, value in settings.items() if value is not None)
    return [Notice("unused_field", f"`{name}` applies only to {use}.") for name in given]


def _check_units(periods: Sequence[Accrual], caps: Sequence[CapQuotes]) -> None:
    strike, forward = max(max(cap.strikes) for cap in caps), max(p.forward for p in periods)
    if max(strike, forward) > max(HIGH_RATE, 20.0 * abs(min(strike, forward))):
        message = (
            f"Strikes of up to {strike:g} and forwards of up to {forward:g} are not in one unit. "
            "Give `rate_unit=percent`, or write the % sign."
        )
        raise InvalidInputError.at("rate_unit", message)
