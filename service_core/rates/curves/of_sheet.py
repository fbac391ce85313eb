"""The curve that came in a caller's files."""

import datetime

from service_core.errors import InvalidInputError, Notice, fields_of
from service_core.market.sheets import QuoteSheet
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import ASSUMED_DAY_COUNT, Curve
from service_core.rates.curves.swaps import AnyCurve
from service_core.rates.dates.indices import index_named


def sheet_curve(
    sheet: QuoteSheet,
    index: str | None,
    valuation_date: str | datetime.date | None,
    fixed_accrual: float = 1.0,
    day_count_factor: float | None = None,
) -> tuple[AnyCurve | None, list[Notice]]:
    """With an index it is dated. The notices say what was assumed of any other."""
    if index is None:
        factor = 1.0 if day_count_factor is None else day_count_factor
        with fields_of("curve"):
            curve = Curve(*sheet.curve, fixed_accrual, factor) if sheet.curve else None
        return curve, [ASSUMED_DAY_COUNT] if curve and day_count_factor is None else []
    name = index_named(index).name
    if valuation_date is None:
        raise InvalidInputError.at("valuation_date", "An `index` needs it, such as 2025-03-12.")
    if sheet.curve is None:
        return None, [Notice("unused_field", "`index` applies only to a curve, and there is none.")]
    times, factors = sheet.curve
    with fields_of("curve"):
        curve_of_index = DatedCurve(name, valuation_date, times=times, discount_factors=factors)
    is_unused = fixed_accrual != 1.0 or day_count_factor is not None
    message = "`fixed_accrual` and `day_count_factor` give way to the conventions of the `index`."
    return curve_of_index, [Notice("unused_field", message)] * is_unused
