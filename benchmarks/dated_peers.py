"""QuantLib's swaps and curves, with each index's conventions written out a second time."""

from collections.abc import Sequence
from typing import Any

import QuantLib as ql

_A360, _A365, _BOND = ql.Actual360(), ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)
_SOFR = ql.UnitedStates(ql.UnitedStates.SOFR)
# The calendar, the spot and payment lags, the fixed day count, and the floating leg's months.
CONVENTIONS = {
    "USD-SOFR": (_SOFR, 2, 2, _A360, 12),
    "EUR-ESTR": (ql.TARGET(), 2, 1, _A360, 12),
    "EUR-EURIBOR-6M": (ql.TARGET(), 2, 0, _BOND, 6),
    "EUR-EURIBOR-3M": (ql.TARGET(), 2, 0, _BOND, 3),
    "GBP-SONIA": (ql.UnitedKingdom(ql.UnitedKingdom.Exchange), 0, 0, _A365, 12),
    "JPY-TONA": (ql.Japan(), 2, 2, _A365, 12),
    "CHF-SARON": (ql.Switzerland(), 2, 2, _A360, 12),
    "CAD-CORRA": (ql.Canada(), 1, 2, _A365, 12),
}


def date(text: object) -> Any:
    return ql.DateParser.parseISO(str(text))


def log_linear(dates: Sequence[object], factors: Sequence[float]) -> Any:
    curve = ql.DiscountCurve([date(day) for day in dates], list(factors), _A365)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def swap(index: str, start: Any, end: Any, projection: Any, discount: Any) -> Any:
    """A payer at a rate of 0. `end` is a period or an unadjusted date."""
    calendar, _, payment_lag, day_count, months = CONVENTIONS[index]
    rule, month_ends = ql.ModifiedFollowing, calendar.isEndOfMonth(start)
    if isinstance(end, ql.Period):
        end = calendar.endOfMonth(start + end) if month_ends else start + end
    month_ends = month_ends and calendar.isEndOfMonth(end)

    def schedule(every: int) -> Any:
        period, backward = ql.Period(every, ql.Months), ql.DateGeneration.Backward
        return ql.Schedule(start, end, period, calendar, rule, rule, backward, month_ends)

    if months == 12:
        rate = ql.OvernightIndex("Rate", 0, ql.USDCurrency(), calendar, day_count, projection)
        terms = 0.0, day_count, rate, 0.0, payment_lag, ql.Following, calendar, True
        found = ql.OvernightIndexedSwap(ql.Swap.Payer, 1.0, schedule(12), *terms)
    else:
        rate = ql.Euribor(ql.Period(months, ql.Months), projection)
        floating = schedule(months), rate, 0.0, _A360
        found = ql.VanillaSwap(ql.Swap.Payer, 1.0, schedule(12), 0.0, day_count, *floating)
    found.setPricingEngine(ql.DiscountingSwapEngine(discount))
    return found


def sofr_bootstrap(tenors: Sequence[str], rates: Sequence[float]) -> Any:
    """A function that builds the curve and returns its last discount factor."""
    index = ql.Sofr()

    def build() -> float:
        helpers = [
            ql.OISRateHelper(
                2, ql.Period(tenor), rate, index, telescopicValueDates=True, paymentLag=2
            )
            for tenor, rate in zip(tenors, rates, strict=True)
        ]
        curve = ql.PiecewiseLogLinearDiscount(0, _SOFR, helpers, _A365)
        return float(curve.discount(curve.maxDate()))

    return build
