"""Caps on their index's true schedule, against QuantLib's."""

import numpy as np
import pytest
import QuantLib as ql

from service_core import InvalidInputError
from service_core.rates import CapQuotes, DatedCurve, calibrate_caps, dated_periods
from tests.support import bachelier_call, codes, market_file

# A plain day, Good Friday and a Sunday. Then spot on 29 February, 28 February, a 30th and a 31st.
DAYS = ["2024-03-19", "2024-03-29", "2024-12-22"]
DAYS += ["2024-02-27", "2025-02-26", "2024-08-28", "2024-10-29"]
TIMES, STRIKES = np.array([0, 1, 3, 12.0]), [0.02, 0.03, 0.04]
ZEROS, DISCOUNT_ZEROS = np.array([0, 0.035, 0.03, 0.032]), np.array([0, 0.031, 0.027, 0.028])
MONTHS = {"1Y": 12, "18M": 18, "5Y": 60}
VOLS = [0.0095, 0.009, 0.0097]
CAPS = [{"maturity": maturity, "strikes": STRIKES, "vols": VOLS} for maturity in MONTHS]
USD = {"index": "USD-SOFR", "valuation_date": DAYS[0], "times": [12], "zero_rates": [0.03]}


def curve_of(index, day):
    def pillars(zeros):
        return {"times": TIMES.tolist(), "discount_factors": np.exp(-zeros * TIMES).tolist()}

    discount = {"discount": pillars(DISCOUNT_ZEROS)} if "EURIBOR" in index else {}
    return {"index": index, "valuation_date": day, **pillars(ZEROS), **discount}


def their_curve(day, zeros):
    ql.Settings.instance().evaluationDate = today = ql.DateParser.parseISO(day)
    dates, factors = [today + int(365 * t) for t in TIMES], np.exp(-zeros * TIMES).tolist()
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, ql.Actual365Fixed()))


@pytest.fixture(autouse=True)
def _restored_date():
    before = ql.Settings.instance().evaluationDate
    yield
    ql.Settings.instance().evaluationDate = before


def their_schedule(index, spot_lag, months, step, month_end_rule):
    calendar, rolled = index.fixingCalendar(), ql.ModifiedFollowing
    today = calendar.adjust(ql.Settings.instance().evaluationDate)
    spot = calendar.advance(today, spot_lag, ql.Days)
    to_end = month_end_rule and calendar.isEndOfMonth(spot)
    end = spot + ql.Period(months, ql.Months)
    end = ql.Date.endOfMonth(end) if to_end else end
    period = ql.Period(step, ql.Months)
    return ql.Schedule(
        spot, end, period, calendar, rolled, rolled, ql.DateGeneration.Forward, to_end
    )


def strip(post, curve, caps=CAPS, **others):
    return post("/cap/calibrate", curve=curve, caps=caps, vol_type="normal", shift=0.03, **others)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("step", [3, 6])
def test_euribor_caps_are_quantlibs(day, step, post):
    fit = strip(post, curve_of(f"EUR-EURIBOR-{step}M", day))
    assert (fit["conventions"]["rate"], fit["conventions"]["first_caplet"]) == ("term", "excluded")
    index = ql.Euribor(ql.Period(step, ql.Months), their_curve(day, ZEROS))
    for months, cap in zip(MONTHS.values(), fit["caps"], strict=True):
        leg = ql.IborLeg([1.0], their_schedule(index, 2, months, step, True), index)[1:]
        periods = fit["periods"][: cap["period_count"]]
        assert [(p["fixing_date"], p["start_date"], p["end_date"]) for p in periods] == [
            (c.fixingDate().ISO(), c.accrualStartDate().ISO(), c.date().ISO())
            for c in map(ql.as_floating_rate_coupon, leg)
        ]

        def price(strike, vol, leg=leg):
            theirs, quote = ql.Cap(leg, [strike]), ql.QuoteHandle(ql.SimpleQuote(vol))
            discount = their_curve(day, DISCOUNT_ZEROS)
            theirs.setPricingEngine(ql.BachelierCapFloorEngine(discount, quote))
            return theirs.NPV()

        assert cap["quoted_prices"] == pytest.approx(list(map(price, STRIKES, VOLS)), rel=1e-10)
        posted = post("/cap", periods=periods, strike=STRIKES[1])
        assert posted["price"] == pytest.approx(price(STRIKES[1], cap["fitted_vols"][1]), rel=1e-5)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    ("name", "kind", "lag"), [("USD-SOFR", ql.Sofr, 2), ("GBP-SONIA", ql.Sonia, 0)]
)
def test_overnight_caps_are_on_quantlibs_coupons(day, name, kind, lag, post):
    fit, curve = strip(post, curve_of(name, day)), their_curve(day, ZEROS)
    assert fit["conventions"]["first_caplet"] == "included"
    index = kind(curve)
    for months, cap in zip(MONTHS.values(), fit["caps"], strict=True):
        leg = ql.OvernightLeg([1.0], their_schedule(index, lag, months, 3, False), index)
        coupons = list(map(ql.as_floating_rate_coupon, leg))
        periods = fit["periods"][: cap["period_count"]]
        assert [(p["start_date"], p["end_date"]) for p in periods] == [
            (c.accrualStartDate().ISO(), c.date().ISO()) for c in coupons
        ]
        assert [p["sabr"]["accrual_start"] for p in periods] == pytest.approx(
            [curve.timeFromReference(c.accrualStartDate()) for c in coupons]
        )
        price = sum(
            c.accrualPeriod()
            * curve.discount(c.date())
            * bachelier_call(c.rate(), 0.03, VOLS[1] * curve.timeFromReference(c.date()) ** 0.5)
            for c in coupons
        )
        assert cap["quoted_prices"][1] == pytest.approx(price, rel=1e-10)
        posted = post("/cap", periods=periods, strike=STRIKES[1])
        assert posted["flat_normal_vol"] == pytest.approx(cap["fitted_vols"][1], rel=1e-5)


def test_the_library_follows_the_index():
    fields = curve_of("EUR-EURIBOR-6M", "2024-12-20") | {"discount": None}
    periods = dated_periods(DatedCurve(**fields, conventions={"spot_lag": 10}), "15Y")
    caps = [CapQuotes("2Y", STRIKES, VOLS), CapQuotes(periods[-1].accrual_end, STRIKES, VOLS)]
    fit = calibrate_caps(periods, caps, None, "normal", 0.03)
    assert [cap.period_count for cap in fit.caps] == [3, 29]
    assert {"single_curve", "curve_extrapolated"} <= {notice.code for notice in fit.notices}
    damped = calibrate_caps(periods, caps, "term", "normal", 0.03, variance_time="damped")
    assert damped.periods == fit.periods
    with pytest.raises(InvalidInputError, match="The periods end at 1,"):
        calibrate_caps(periods[:2], caps, None, "normal")


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"rate": "term"}, "rate", "it is `overnight`"),
        ({"curve": None}, "periods", "either"),
        ({"curve": {"times": [9], "discount_factors": [0.7]}}, "curve.index", "needs it"),
        ({"caps": [CAPS[0] | {"maturity": "13M"}, CAPS[2]]}, "caps.0.maturity", "whole number"),
        ({"caps": [CAPS[0] | {"maturity": "1M"}]}, "caps.0.maturity", "whole number"),
        ({"caps": [CAPS[0], CAPS[0] | {"maturity": 1e9}]}, "caps.1.maturity", "calendars"),
        ({"caps": [CAPS[0], CAPS[0] | {"maturity": "12M"}]}, "caps.1.maturity", "same periods"),
        ({"caps": [CAPS[0] | {"maturity": "soon"}]}, "caps.0.maturity", "a period"),
    ],
)
def test_faults_name_their_field(change, field, words, client):
    request = {"curve": USD, "caps": CAPS, "vol_type": "normal"} | change
    (error,) = client.post("/cap/calibrate", json=request).json()["errors"]
    assert (error["field"], words in error["message"]) == (field, True)


def test_a_sheet_takes_an_index(client, post):
    def read(query):
        rows = "".join(f"{name},{','.join(map(str, VOLS))}\n" for name in MONTHS)
        content = f"maturity,2%,3%,4%\n{rows}\ntime,df\n12,0.7\n"
        path = f"/cap/calibrate/sheet?vol_type=normal&shift=0.03&{query}"
        return client.post(path, content=content).json()

    dated = f"index=USD-SOFR&valuation_date={DAYS[0]}"
    expected = strip(post, USD | {"zero_rates": None, "discount_factors": [0.7]})
    assert read(dated)["periods"] == expected["periods"]
    assert "assumed_reading" not in codes(read(dated))
    assert "unused_field" in codes(read(f"{dated}&period=0.5"))
    assert "assumed_reading" in codes(read("rate=overnight"))
    assert "assumed_reading" not in codes(read("rate=overnight&day_count_factor=1"))
    assert read("")["errors"][0]["field"] == "rate"
    assert read("index=USD-SOFR")["errors"][0]["field"] == "valuation_date"


def test_the_usd_matrix_strips_on_true_dates(client):
    names = (f"usd_sofr_{name}_2024-03-19.csv" for name in ("cap_vols", "curve"))
    files = [("files", (name, market_file(name).read_bytes())) for name in names]
    path = "/cap/calibrate/sheet?index=USD-SOFR&valuation_date=2024-03-19&shift=0.03"
    fit = client.post(path, files=files).json()
    assert [cap["period_count"] for cap in fit["caps"]] == [4 * c["maturity"] for c in fit["caps"]]
    assert fit["periods"][0]["start_date"] == "2024-03-21"
    assert fit["rmse"] < 2e-4  # On a table of even periods it is 1.74 bp.
