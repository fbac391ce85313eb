"""Calendars, schedules and curves, against QuantLib itself and its recorded values."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from benchmarks import dated_peers, peers
from service_core import InvalidInputError, PricingError
from service_core.rates import DatedCurve, indices, swap_details
from service_core.rates.dates.indices import calendar

TODAY = peers.TODAY.ISO()
each_index = pytest.mark.parametrize("index", indices(), ids=lambda index: index.name)


@each_index
def test_each_calendar_is_quantlibs_on_every_day(index):
    theirs = dated_peers.CONVENTIONS[index.name][0]
    days = np.arange("2024-01-01", "2091-01-01", dtype="M8[D]")
    first = dated_peers.date(days[0])
    is_business = [theirs.isBusinessDay(first + count) for count in range(days.size)]
    assert days[calendar(index).is_business[days.view(np.int64)] != is_business].tolist() == []


def wavy_factors(times, rng):
    return np.exp(-times * (0.03 + 0.005 * np.sin(times / 5 + rng.uniform(0, 6))))


@each_index
def test_random_swaps_are_quantlibs(index):
    """They are 2,000 in all. A third expire near a month's end, and a third have broken dates."""
    rng, count = np.random.default_rng(indices().index(index)), 250
    offsets = np.array([0, 30, 200, 365, 1000, 3000, 7000, 12_000, 18_000])
    dates = np.datetime64(TODAY) + offsets
    factors, discounts = (wavy_factors(offsets / 365, rng) for _ in range(2))
    discount = dict(dates=dates, discount_factors=discounts) if index.discount_index else None
    curve = DatedCurve(index.name, TODAY, dates=dates, discount_factors=factors, discount=discount)
    handles = [
        dated_peers.log_linear(dates, f) for f in (factors, discounts if discount else factors)
    ]

    expiries = np.datetime64(TODAY) + rng.integers(40, 9000, count)
    expiries[::3] = expiries[::3].astype("M8[M]") - rng.integers(1, 7, 84).astype("m8[D]")
    months = rng.choice([1, 6, 12, 18, 24, 60, 87, 120, 360], count)
    ends = np.where(
        rng.random(count) < 1 / 3,
        expiries + rng.integers(40, 9000, count),
        np.datetime64("NaT", "D"),
    )
    found = swap_details(curve, tenor=months / 12, expiry_date=expiries, end_date=ends)
    assert not found.failures

    days, spot_lag = dated_peers.CONVENTIONS[index.name][:2]
    for i in range(count):
        expiry = days.adjust(dated_peers.date(expiries[i]), ql.ModifiedFollowing)
        end = (
            ql.Period(int(months[i]), ql.Months) if np.isnat(ends[i]) else dated_peers.date(ends[i])
        )
        swap = dated_peers.swap(index.name, days.advance(expiry, spot_lag, ql.Days), end, *handles)
        coupons, where = list(map(ql.as_coupon, swap.fixedLeg())), (expiries[i], months[i], ends[i])
        assert str(found.start_dates[i]) == swap.startDate().ISO(), where
        assert found.payment_dates[i].astype(str).tolist() == [c.date().ISO() for c in coupons], (
            where
        )
        assert found.accruals[i] == pytest.approx([c.accrualPeriod() for c in coupons]), where
        assert found.forwards[i] == pytest.approx(swap.fairRate(), abs=1e-10), where
        assert found.annuities[i] == pytest.approx(-1e4 * swap.fixedLegBPS(), abs=1e-10), where


QUOTES = dict(tenors=["1M", "1Y", "5Y", "30Y"], par_rates=[0.05, 0.045, 0.04, 0.037])


def test_overrides_change_the_schedule():
    conventions = dict(spot_lag=0, payment_lag=0, fixed_period="6M", fixed_day_count="30/360")
    conventions["extra_holidays"] = ["2024-09-19"]
    curve = DatedCurve("usd sofr", "2024-03-19", **QUOTES, conventions=conventions)
    found = swap_details(curve, tenor="1Y")
    assert found.payment_dates[0].astype(str).tolist() == ["2024-09-20", "2025-03-19"]
    assert found.accruals[0] == pytest.approx([181 / 360, 179 / 360])
    assert found.forwards == pytest.approx([0.045], abs=1e-13)


@pytest.mark.parametrize("level", [-0.01, 0.0, 0.2])
def test_a_bootstrap_meets_its_quotes_at_any_level(level):
    tenors = ["1D", "1W", "6M", "2Y", "10Y", "30Y", "50Y"]
    curve = DatedCurve("CHF-SARON", "2024-05-29", tenors, [level] * 7)
    assert swap_details(curve, tenor=tenors).forwards == pytest.approx([level] * 7, abs=1e-11)
    assert DatedCurve(**curve.to_dict()) == curve


def test_zero_rates_give_their_closed_forms_by_time_date_or_tenor():
    forms = dict(times=[1, 2]), dict(dates=["2026-03-19", "2027-03-19"]), dict(tenors=["1Y", "24M"])
    for form in forms:
        for compounding, factors in (
            ("annual", [1 / 1.03, 1.04**-2]),
            ("continuous", np.exp([-0.03, -0.08])),
        ):
            curve = DatedCurve(
                "GBP-SONIA", "2025-03-19", **form, zero_rates=[0.03, 0.04], compounding=compounding
            )
            assert curve.dates == ("2025-03-19", "2026-03-19", "2027-03-19")
            assert curve.discount_factors == pytest.approx([1, *factors], rel=1e-14)
            assert DatedCurve(**curve.to_dict()) == curve


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (dict(tenors=["1M", "1Y", "12M", "30Y"]), "tenors.2", "each tenor once"),
        (dict(tenors=["1M", "5Y", "1Y", "30Y"]), "tenors.2", "rising order"),
        (dict(tenors=["1M", "1Y", "5Y", "soon"]), "tenors.3", "period"),
        (dict(tenors=["1M", "1Y", "5Y", "80Y"]), "tenors.3", "calendars"),
        (dict(par_rates=[5, 4.5, 4, 3.7]), "par_rates.0", "use 0.05"),
        (dict(par_rates=[0.05, 0.045, 0.04]), "par_rates", "3 of them for 4"),
        (dict(par_rates=[0.01, 0.01, 0.01, 0.24]), "par_rates.3", "No curve meets"),
        (dict(index="USD-SOFRR"), "index", "nearest is USD-SOFR"),
        (dict(index="sonia"), "index", "nearest is GBP-SONIA"),
        (dict(valuation_date="19/03/2024"), "valuation_date", "such as"),
        (dict(valuation_date="2120-03-19"), "valuation_date", "calendars"),
        (dict(discount=QUOTES), "discount", "its own swaps"),
        (
            dict(index="EUR-EURIBOR-6M", discount=QUOTES | {"index": "USD-SOFR"}),
            "discount.index",
            "ESTR",
        ),
        (dict(conventions={"spot_lag": 30}), "conventions.spot_lag", "at most"),
        (dict(zero_rates=[0.01] * 4), "dates", "Give these"),
    ],
)
def test_a_bad_curve_is_refused_by_field(change, field, words):
    with pytest.raises(PricingError) as refusal:
        DatedCurve(**dict(index="USD-SOFR", valuation_date="2024-03-19") | QUOTES | change)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


def test_a_curve_warns_of_edited_quotes_and_of_euribor_with_no_discount():
    curve = DatedCurve("EUR-EURIBOR-6M", "2024-03-19", **QUOTES)
    edited = DatedCurve(**curve.to_dict() | {"par_rates": [0.05, 0.045, 0.041, 0.037]})
    assert [notice.code for notice in edited.notices] == ["single_curve", "curve_edited"]
    assert edited.discount_factors == curve.discount_factors


def two_year_curve(date="2024-03-29", **fields):
    return DatedCurve("USD-SOFR", date, **fields or dict(tenors=[1, 2], par_rates=[0.04, 0.04]))


def test_a_later_expiry_never_rolls_back_to_today_nor_a_start_to_before_it():
    found = swap_details(two_year_curve("2024-08-30"), expiry=["1D", 0], tenor=1)
    assert found.expiry_dates.astype(str).tolist() == ["2024-09-03", "2024-08-30"]
    found = swap_details(two_year_curve(), expiry_date="2024-03-31", tenor=1)
    assert str(found.expiry_dates[0]) == "2024-04-01"
    (failure,) = swap_details(two_year_curve(), start_date=["2024-03-30"], tenor=1).failures
    assert (failure.field, "has begun" in failure.message) == ("start_date", True)


def test_a_column_of_dates_keeps_its_time_zone_and_its_mask():
    days = np.array(["2024-06-18", "2024-09-18"], "M8[ns]")
    zoned = pd.Series(days).dt.tz_localize("Asia/Tokyo")
    found = swap_details(two_year_curve(), expiry_date=zoned, tenor=1)
    assert found.expiry_dates.astype(str).tolist() == ["2024-06-18", "2024-09-18"]
    masked = np.ma.array(days, mask=[False, True])
    found = swap_details(two_year_curve(), expiry="1M", expiry_date=masked, tenor=1)
    assert found.expiry_dates.astype(str).tolist() == ["2024-06-18", "2024-04-29"]
    with pytest.raises(InvalidInputError, match="expiry_date: Give one column"):
        swap_details(two_year_curve(), expiry_date=np.array([days, days]), tenor=1)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        (dict(tenors=[-1, 2], discount_factors=[1, 0.9]), "tenors.0"),
        (dict(tenors=[1], times=[2], discount_factors=[0.9]), "tenors"),
        (dict(tenors=[1], par_rates=[0.04], compounding="annual"), "compounding"),
        (dict(tenors=np.array(1.0), par_rates=[0.04]), "tenors"),
    ],
)
def test_no_field_of_a_curve_is_ignored(fields, field):
    with pytest.raises(InvalidInputError, match=f"^{field}:"):
        two_year_curve(**fields)


@pytest.mark.parametrize("odd", ["2024-06", "2024-02-30", "1066-10-14", "today", "2024-06-18,", 7])
def test_an_odd_cell_among_plain_dates_fails_alone(odd):
    found = swap_details(two_year_curve(), expiry_date=["2024-06-18", odd, None], expiry=0, tenor=1)
    assert [(one.index, one.field) for one in found.failures] == [(1, "expiry_date")]
    assert found.expiry_dates.astype(str).tolist() == ["2024-06-18", "NaT", "2024-03-29"]
