"""Swaps on either kind of curve: their forwards and annuities, and the adjoint of those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from service_core.checks import instance
from service_core.errors import Notice
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.rates.curves.dated import DatedCurve, index_of, today_of
from service_core.rates.curves.discount import (
    Curve,
    extrapolation_notices,
    fixed_periods,
    swap_values,
)
from service_core.rates.curves.log_linear import LogLinear
from service_core.rates.dates.days import LAST, Days
from service_core.rates.dates.indices import Index, calendar
from service_core.rates.dates.schedules import Leg, SwapDates, expiry_dates, spot_dates, swap_dates

AnyCurve = Curve | DatedCurve
Pillars = tuple[LogLinear, LogLinear]  # the curve that projects, and the one that discounts
_Legs = tuple[Leg, Floats, Leg]
_SWAPS_AT_ONCE = 2048  # So many swaps' periods stay in the CPU's cache.
_PILLAR_GRACE = 7 / 365  # A swap that ends at the last pillar may pay a few days after it.


def check_curve(curve: object) -> None:
    if not (curve is None or isinstance(curve, DatedCurve)):
        instance(curve, Curve, "curve")


def own_notices(curve: AnyCurve | None) -> tuple[Notice, ...]:
    return curve.notices if isinstance(curve, DatedCurve) else ()


def pillars_of(curve: AnyCurve) -> Pillars:
    """With one curve, the two are the same object."""
    own, discount = curve._pillars, getattr(curve, "discount", None)
    return own, discount._pillars if discount else own


class YearSwaps(NamedTuple):
    """Swaps on a `Curve`, which start and run for these times in years."""

    starts: Floats
    tenors: Floats

    def scheduled(self) -> "YearSwaps":
        return self

    def values(self, curve: Curve, pillars: Pillars | None = None) -> tuple[Floats, Floats]:
        """Their forwards and annuities, on the curve's own pillars or on others."""
        return swap_values(curve, (pillars or pillars_of(curve))[0], *self)

    def last_payments(self, curve: Curve) -> Floats:
        return self.starts + self.tenors

    def adjoint(
        self, curve: Curve, by_floating: Floats, by_annuity: Floats
    ) -> tuple[Floats, Floats]:
        """As that of `DatedSwaps`."""
        pillars, _ = pillars_of(curve)

        def of_payments(times: Floats, by_value: Floats) -> Floats:
            return pillars.adjoint(times, pillars.discounts(times)[:, np.newaxis] * by_value)

        floating = of_payments(self.starts, by_floating) - of_payments(
            self.last_payments(curve), by_floating
        )
        fixed = np.zeros(floating.shape)
        for rows, accruals, ends in fixed_periods(curve, *self):
            fixed += of_payments(ends, accruals[:, np.newaxis] * by_annuity[rows])
        return floating, curve.day_count_factor * fixed


class DatedSwaps(NamedTuple):
    """Swaps on a `DatedCurve`. A floating coupon is P(start) / P(end) - 1, from the projection."""

    conventions: Index
    dates: SwapDates
    kept: list[tuple[slice, _Legs]] | None = None

    def scheduled(self) -> "DatedSwaps":
        """The same swaps with their periods laid out once, to be valued on many curves."""
        return self._replace(kept=list(self._parts()))

    def values(self, curve: DatedCurve, pillars: Pillars | None = None) -> tuple[Floats, Floats]:
        """Their forwards and annuities, on the curve's own pillars or on others."""
        projected, discounts = self._daily(curve, pillars or pillars_of(curve))
        floating_legs, annuities = np.empty((2, self.dates.starts.size))
        with np.errstate(all="ignore"):  # What overflows gives no forward, and is refused as such.
            for part, (fixed, accruals, floating) in self.kept or self._parts():
                paid = discounts[fixed.payments]
                annuities[part] = fixed.sums(accruals * paid)
                coupons = projected[floating.starts] / projected[floating.ends] - 1.0
                paid = paid if floating is fixed else discounts[floating.payments]
                floating_legs[part] = floating.sums(coupons * paid)
            return floating_legs / annuities, annuities

    def last_payments(self, curve: DatedCurve) -> Floats:
        days = calendar(self.conventions).advance(self.dates.ends, self.conventions.payment_lag)
        return (days - today_of(curve)) / 365.0

    def adjoint(
        self, curve: DatedCurve, by_floating: Floats, by_annuity: Floats
    ) -> tuple[Floats, Floats]:
        """From derivatives by each swap's two legs, to those by the logs of each curve's pillars.

        The arrays have a row for each swap, or each pillar, and any number of columns.
        """
        projected, discounts = self._daily(curve, pillars_of(curve))
        by_projected, by_discounts = np.zeros((2, projected.size, by_floating.shape[1]))

        def by_day(leg: Leg, days: Days, amounts: Floats) -> "scipy.sparse.csc_array":
            shape = projected.size, leg.firsts.size - 1
            return scipy.sparse.csc_array((amounts, days, leg.firsts), shape)

        for part, (fixed, accruals, floating) in self._parts():
            paid = discounts[floating.payments]
            grown = paid * projected[floating.starts] / projected[floating.ends]
            by_projected += by_day(floating, floating.starts, grown) @ by_floating[part]
            by_projected -= by_day(floating, floating.ends, grown) @ by_floating[part]
            by_discounts += by_day(floating, floating.payments, grown - paid) @ by_floating[part]
            accrued = accruals * discounts[fixed.payments]
            by_discounts += by_day(fixed, fixed.payments, accrued) @ by_annuity[part]
        today, (projection, discount) = today_of(curve), pillars_of(curve)
        times = np.arange(projected.size - today) / 365.0
        return projection.adjoint(times, by_projected[today:]), discount.adjoint(
            times, by_discounts[today:]
        )

    def _parts(self) -> Iterator[tuple[slice, _Legs]]:
        for first in range(0, self.dates.starts.size, _SWAPS_AT_ONCE):
            checkpoint()
            part = slice(first, first + _SWAPS_AT_ONCE)
            yield part, self.dates.take(part).legs(self.conventions)

    def _daily(self, curve: DatedCurve, pillars: Pillars) -> tuple[Floats, Floats]:
        """Both curves' discount factors by day, until the last payment."""
        today, (projection, discount) = today_of(curve), pillars
        times = np.arange(round(365.0 * self.last_payments(curve).max(initial=0.0)) + 1) / 365.0
        projected = np.append(np.ones(today), projection.discounts(times))
        if discount is projection:
            return projected, projected
        return projected, np.append(np.ones(today), discount.discounts(times))


def expiry_times(curve: AnyCurve | None, years: Floats) -> Floats:
    """On a dated curve, each expiry is rolled on the calendar. What is not above 0 is kept."""
    if not isinstance(curve, DatedCurve):
        return years
    days = expiry_dates(index_of(curve), today_of(curve), np.nan_to_num(years))
    return np.where((years > 0.0) & (days <= LAST), (days - today_of(curve)) / 365.0, years)


def swap_forwards(curve: AnyCurve, expiries: Floats, tenors: Floats) -> tuple[Floats, list[Notice]]:
    """The forwards under options that expire at these times, with NaN where there is no swap."""
    forwards, swaps = np.full(expiries.size, np.nan), YearSwaps(expiries, tenors)
    if isinstance(curve, Curve):
        forwards = swaps.values(curve)[0]
        return forwards, curve_notices(curve, swaps.last_payments(curve)[np.isfinite(forwards)])
    index, days = index_of(curve), np.rint(365.0 * np.clip(np.nan_to_num(expiries), 0.0, 200.0))
    starts = spot_dates(index, np.minimum(today_of(curve) + days.astype(np.int64), LAST))
    dates = swap_dates(index, starts, tenors)
    rows = np.flatnonzero((dates.starts < dates.ends) & (dates.ends <= LAST) & (expiries >= 0.0))
    dated = DatedSwaps(index, dates.take(rows))
    forwards[rows] = dated.values(curve)[0]
    return forwards, curve_notices(curve, dated.last_payments(curve))


def curve_notices(curve: AnyCurve, last_payments: Floats) -> list[Notice]:
    """A warning if any of these payments lies past the curve's end."""
    end = min(float(pillars.times[-1]) for pillars in pillars_of(curve))
    grace = _PILLAR_GRACE if isinstance(curve, DatedCurve) else 0.0
    last = float(last_payments.max(initial=0.0))
    return extrapolation_notices(end, last) if last > end + grace else []
