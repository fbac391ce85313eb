"""The dates of many swaps at once. They are rolled back from the end, with a short first period."""

from typing import NamedTuple

import numpy as np

from service_core.numerics.jit import Floats
from service_core.rates.dates.days import DAY_OF_MONTH, MONTH_OF, NO_DATE, Days, add_years, years_of
from service_core.rates.dates.indices import Index, calendar


class Leg(NamedTuple):
    """The periods of many swaps, end to end. Those of swap i begin at `firsts[i]`."""

    firsts: Days
    starts: Days
    ends: Days
    payments: Days

    def sums(self, by_period: Floats) -> Floats:
        return np.add.reduceat(by_period, self.firsts[:-1], axis=0)


class SwapDates(NamedTuple):
    """All that fixes each swap's schedule. It ends on the day `roll_days` of `end_months`."""

    starts: Days
    ends: Days
    end_months: Days
    roll_days: Days

    def take(self, rows: Days | slice) -> "SwapDates":
        return SwapDates(*(column[rows] for column in self))

    def leg(self, index: Index, period: str, payment_lag: int) -> Leg:
        """Every swap must end after it starts."""
        days, step = calendar(index), round(12.0 * years_of(period, "period"))
        rolls, last = (
            days.rolls.ravel(),
            (self.roll_days - 1) * days.rolls.shape[1] + self.end_months,
        )
        counts = (self.end_months - MONTH_OF[self.starts]) // step + 1
        counts -= (rolls[last - step * (counts - 1)] <= self.starts) & (counts > 1)
        firsts = np.append(0, counts.cumsum())
        ends = rolls[
            np.repeat(last - step * (firsts[1:] - 1), counts) + step * np.arange(firsts[-1])
        ]
        ends[firsts[1:] - 1] = self.ends
        starts = np.roll(ends, 1)
        starts[firsts[:-1]] = self.starts
        return Leg(firsts, starts, ends, days.advance(ends, payment_lag) if payment_lag else ends)

    def legs(self, index: Index) -> tuple[Leg, Floats, Leg]:
        """The fixed leg, its accruals, and the floating leg."""
        fixed = floating = self.leg(index, index.fixed_period, index.payment_lag)
        if index.floating_period:
            floating = self.leg(index, index.floating_period, index.payment_lag)
        return fixed, index.fixed_day_count.accruals(fixed.starts, fixed.ends), floating


def expiry_dates(index: Index, today: int, years: Floats) -> Days:
    """Today plus each time, adjusted. The month-end rule does not apply to an expiry."""
    return adjusted_expiries(index, today, add_years(np.array([today]), years))


def adjusted_expiries(index: Index, today: int, days: Days) -> Days:
    """Modified following, except that a later day never rolls back to today, but forward."""
    holidays, days = calendar(index), np.maximum(days, today)
    rolled = holidays.modified_following[days]
    rolled = np.where(rolled > today, rolled, holidays.advance(days, 0))
    return np.where(days > today, rolled, today)


def spot_dates(index: Index, days: Days) -> Days:
    return calendar(index).advance(days, index.spot_lag)


def swap_dates(
    index: Index,
    starts: Days,
    tenors: Floats,
    ends: Days | int = NO_DATE,
    month_end_rule: bool = True,
) -> SwapDates:
    """Each swap runs for its tenor, unless it has an end date. The dates given are not adjusted.

    If the start is its month's last business day, so is every date, unless the end is not.
    """
    days = calendar(index)
    from_month_end = days.is_month_end[starts] & month_end_rule
    ends = np.where(ends == NO_DATE, add_years(starts, np.nan_to_num(tenors), from_month_end), ends)
    roll_days = np.where(from_month_end & days.is_month_end[ends], 31, DAY_OF_MONTH[ends])
    first, last = days.modified_following[starts], days.modified_following[ends]
    # A swap of a day or two may not roll back on to its own start.
    last = np.where((last == first) & (ends > starts), days.advance(ends, 0), last)
    return SwapDates(first, last, MONTH_OF[ends], roll_days)
