"""A cap's periods on the true schedule of a dated curve's index.

Dates are rolled forward from spot, so each cap's periods are the first of every longer cap's.
Rolling back from each cap's own end would break that when spot falls after the 28th of a month.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from service_core.checks import instance
from service_core.errors import InvalidInputError, fields_of, require_positive
from service_core.rates.caplets.quotes import Accrual, CapQuotes
from service_core.rates.curves.dated import DatedCurve, index_of, today_of
from service_core.rates.curves.swaps import pillars_of
from service_core.rates.dates.days import (
    BEYOND_CALENDARS,
    LAST,
    Days,
    add_years,
    day_of,
    iso,
    period_name,
    years_of,
)
from service_core.rates.dates.indices import calendar, index_named
from service_core.rates.dates.schedules import spot_dates

_OVERNIGHT_PERIOD = "3M"
# A maturity may miss a period's end by this much, as one that was read from a date can.
_NEAR = 7.5 / 365.0


@dataclass(frozen=True)
class DatedAccrual(Accrual):
    """A period on its index's schedule. Dates are ISO, and it is paid on `end_date`.

    `cap_tenor` is the years of the cap that ends with it. An overnight rate has no `fixing_date`.
    """

    start_date: str
    end_date: str
    fixing_date: str | None
    cap_tenor: float
    curve: DatedCurve = field(repr=False)

    @property
    def fixing_time(self) -> float:
        """The years until a term rate is fixed, which is some business days before the start."""
        day = day_of(self.fixing_date or self.start_date, "fixing_date")
        return (day - today_of(self.curve)) / 365.0


def dated_periods(curve: DatedCurve, maturity: str | float) -> list[DatedAccrual]:
    """Make the periods of a cap from spot. `maturity` is a period such as "18M", or years.

    Euribor has its own period and the month-end rule. An overnight rate is quarterly, with no
    month-end rule and no payment lag. Stripping leaves out Euribor's first period.
    """
    instance(curve, DatedCurve, "curve")
    require_positive("maturity", years := years_of(maturity, "maturity"))
    index, today, length = index_of(curve), today_of(curve), _period_length(curve)
    days, is_term = calendar(index), index.floating_period is not None
    spot = spot_dates(index, np.array([today]))
    count = max(round(min(years, 100.0) / length), 1)
    tenors = length * np.arange(1, count + 1, dtype=np.float64)
    ends = days.modified_following[add_years(spot, tenors, days.is_month_end[spot] & is_term)]
    if ends[-1] > LAST:
        raise InvalidInputError.at("maturity", BEYOND_CALENDARS)
    starts = np.append(spot, ends[:-1])
    start_times, end_times = (starts - today) / 365.0, (ends - today) / 365.0
    accruals = index.floating_day_count.accruals(starts, ends)
    projection, discount = pillars_of(curve)
    with np.errstate(all="ignore"):  # `Accrual` refuses a forward that overflows.
        growth = projection.discounts(start_times) / projection.discounts(end_times)
        numbers = start_times, end_times, accruals, (growth - 1.0) / accruals
    dates = map(iso, starts.tolist()), map(iso, ends.tolist()), _fixing_dates(curve, starts)
    rows = zip(*numbers, discount.discounts(end_times), *dates, tenors.tolist(), strict=True)
    try:
        periods = [DatedAccrual(*row, curve) for row in rows]  # type: ignore[call-arg]
    except InvalidInputError as error:
        message = f"The curve gives no usable periods that far. {error}"
        raise InvalidInputError.at("maturity", message) from None
    dated_count(periods, years)
    return periods


def periods_of_caps(curve: DatedCurve, caps: Sequence[CapQuotes]) -> list[DatedAccrual]:
    """Make the periods of the longest cap."""
    longest = max(range(len(caps)), key=lambda index: caps[index].maturity)
    with fields_of(f"caps.{longest}"):
        return dated_periods(curve, caps[longest].maturity)


def dated_count(periods: Sequence[DatedAccrual], maturity: float) -> int:
    """Count a cap's periods. Its maturity is its tenor, or the time of its end."""
    for count, period in enumerate(periods, 1):
        if min(abs(maturity - period.cap_tenor), abs(maturity - period.accrual_end)) < _NEAR:
            return count
    curve, last = periods[0].curve, periods[-1].cap_tenor
    length = _period_length(curve)
    cause = f"{curve.index} caps run for a whole number of {period_name(length)} periods."
    if maturity > last + 0.9 * length:
        cause = f"The periods end at {last:g}, before it."
    raise InvalidInputError.at("maturity", f"{maturity:g} years: {cause}")


def starts_at_spot(period: DatedAccrual) -> bool:
    return period.cap_tenor == _period_length(period.curve)


def _period_length(curve: DatedCurve) -> float:
    return years_of(index_of(curve).floating_period or _OVERNIGHT_PERIOD, "period")


def _fixing_dates(curve: DatedCurve, starts: Days) -> list[str | None]:
    """The fixing lag is the index's own spot lag, even if the caller's trades start sooner."""
    if index_of(curve).floating_period is None:
        return [None] * starts.size
    fixings = calendar(index_of(curve)).advance(starts, -index_named(curve.index).spot_lag)
    return [iso(day) for day in fixings.tolist()]
