"""Which periods a cap has, against QuantLib's schedules."""

import functools
import itertools

import pytest
import QuantLib

from service_core.rates import Accrual, CapQuotes, Curve, calibrate_caps, even_periods
from service_core.rates.caplets.schedule import caplet_counts, live_periods

ql = QuantLib
# Tokyo's Golden Week gives the longest spot lags and rolls.
MARKETS = {
    "TARGET": (ql.TARGET(), 2, True),
    "New York": (ql.UnitedStates(ql.UnitedStates.SOFR), 2, False),
    "London": (ql.UnitedKingdom(), 0, True),
    "Tokyo": (ql.Japan(), 2, False),
}


@functools.cache
def period(start_day, end_day):
    return Accrual(start_day / 365, end_day / 365, (end_day - start_day) / 360, 0.03, 0.9)


def true_periods(market, today, months, years=30):
    calendar, lag, month_end = MARKETS[market]
    spot, roll = calendar.advance(today, lag, ql.Days), ql.ModifiedFollowing
    end, step = spot + ql.Period(years, ql.Years), ql.Period(months, ql.Months)
    dates = ql.Schedule(spot, end, step, calendar, roll, roll, ql.DateGeneration.Forward, month_end)
    return [period(*days) for days in itertools.pairwise(date - today for date in dates.dates())]


@pytest.mark.parametrize("months", [1, 3, 6, 12])
@pytest.mark.parametrize("market", MARKETS)
def test_caps_have_all_their_caplets_on_every_business_day_of_a_leap_year(market, months):
    days = MARKETS[market][0].businessDayList(ql.Date(1, 1, 2024), ql.Date(31, 12, 2024))
    assert len(days) > 240
    for today in days:
        periods = true_periods(market, today, months)
        whole = {years: years * 12 // months for years in range(1, 31)}
        assert caplet_counts(periods, list(whole), False) == list(whole.values()), today
        # A term rate's spot caplet is out, whether or not the schedule lists it.
        term = {years: count - 1 for years, count in whole.items() if count > 1}
        for given in (periods, periods[1:]):
            assert caplet_counts(given, list(term), True) == list(term.values()), today
        # A maturity may also be the true time of the cap's end.
        ends = [round(periods[count - 1].accrual_end, 3) for count in whole.values()]
        assert caplet_counts(periods, ends, False) == list(whole.values()), today


def test_the_spot_caplet_is_out_after_a_ten_day_holiday():
    periods = true_periods("Tokyo", ql.Date(26, 4, 2019), 1)
    assert periods[0].accrual_start == 12 / 365
    assert caplet_counts(periods, [1, 30], True) == [11, 359]
    assert caplet_counts(periods, [1, 30], False) == [12, 360]


def test_only_one_period_starts_at_spot():
    weeks = [period(day, day + 7) for day in range(2, 100, 7)]
    assert list(live_periods(weeks, True)) == list(range(1, len(weeks)))
    seasoned = [period(-30, 61), period(61, 152)]
    assert list(live_periods(seasoned, True)) == [1]


def test_a_stub_does_not_cost_a_caplet_and_a_later_period_is_not_added():
    periods = [period(2, 5), period(5, 186), period(186, 369), period(369, 551)]
    assert caplet_counts(periods, [1], False) == [3]
    assert caplet_counts(periods, [1.4], False) == [3]


@pytest.mark.parametrize(("rate", "counts"), [("term", [19, 39]), ("overnight", [20, 40])])
def test_stripping_keeps_the_last_caplet(rate, counts):
    periods = true_periods("TARGET", ql.Date(11, 4, 2024), 6, 20)
    caps = [CapQuotes(years, [0.02, 0.03, 0.04], [0.0088, 0.0086, 0.0092]) for years in (10, 20)]
    fit = calibrate_caps(periods, caps, rate, "normal", 0.04)
    assert [cap.period_count for cap in fit.caps] == counts


@pytest.mark.parametrize(("curve_end", "expected"), [(2, ["curve_extrapolated"]), (3, [])])
def test_a_curve_that_ends_before_the_caps_is_said(curve_end, expected):
    periods = even_periods(Curve([curve_end], [0.97**curve_end]), 3)
    caps = [CapQuotes(3, [0.02, 0.03, 0.04], [0.0088, 0.0086, 0.0092])]
    notices = calibrate_caps(periods, caps, "overnight", "normal", 0.04).notices
    assert [notice.code for notice in notices] == expected
    assert all("from 2 to 3 years" in notice.message for notice in notices)
