"""A curve from par swap rates, with a pillar at each swap's last payment.

All the pillars are solved together by Newton's method, whose Jacobian then serves for risk.
"""

from typing import NamedTuple

import numpy as np
import scipy

from service_core.errors import InvalidInputError, NotComputableError
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.rates.curves.log_linear import LogLinear
from service_core.rates.dates.days import BEYOND_CALENDARS, LAST, Days, period_name
from service_core.rates.dates.indices import Index
from service_core.rates.dates.schedules import spot_dates, swap_dates

_MOST_STEPS, _MET = 40, 1e-14
_MOST_LOG = 2.0  # A discount factor over exp(2) is no market's.


class ParRates(NamedTuple):
    """Par rates, and their Jacobians by the logs of each curve's pillars, today's left out."""

    rates: Floats
    by_projection: Floats
    by_discount: Floats


class ParSwaps:
    """The swaps that a curve is quoted by. They start at spot."""

    def __init__(self, index: Index, today: int, tenors: Floats) -> None:
        self._today, self.tenors = today, tenors
        dates = swap_dates(
            index, np.repeat(spot_dates(index, np.array([today])), tenors.size), tenors
        )
        for i in np.flatnonzero(
            (np.diff(dates.ends, prepend=dates.starts[0]) <= 0) | (dates.ends > LAST)
        )[:1]:
            before = f"{period_name(tenors[i - 1])}, which is before it" if i else "its start"
            cause = f"It must end after {before}. List each tenor once, in rising order."
            cause = BEYOND_CALENDARS if dates.ends[i] > LAST else cause
            raise InvalidInputError.at(f"tenors.{i}", f"{period_name(tenors[i])}: {cause}")
        self._fixed, self._accruals, self._floating = dates.legs(index)
        self.pillars: Days = np.append(today, self._fixed.payments[self._fixed.firsts[1:] - 1])

    def par_rates(self, projection: LogLinear, discount: LogLinear) -> ParRates:
        return self._par_rates(self._weights(projection, discount), projection.logs, discount.logs)

    def bootstrap(self, quotes: Floats, discount: LogLinear | None) -> LogLinear:
        """The curve that meets the quotes. With no `discount`, it discounts too."""
        times = (self.pillars - self._today) / 365.0
        curve = LogLinear(times, -times * np.append(0.0, np.maximum(quotes, -0.02)))
        weights, logs = self._weights(curve, discount or curve), curve.logs
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                checkpoint()
                found = self._par_rates(weights, logs, discount.logs if discount else logs)
                misses = (found.rates - quotes) * np.minimum(self.tenors, 1.0)
                if not (is_missed := ~(np.abs(misses) < _MET) | (logs[1:] > _MOST_LOG)).any():
                    return curve
                jacobian = found.by_projection + (0.0 if discount else found.by_discount)
                # No swap depends on a later pillar, so a bad quote spoils only those after it.
                steps = scipy.linalg.solve_triangular(
                    np.where(jacobian == 0.0, np.eye(quotes.size), jacobian),
                    quotes - found.rates,
                    lower=True,
                    check_finite=False,
                )
                logs[1:] = np.clip(logs[1:] + np.clip(np.nan_to_num(steps), -1.0, 1.0), -60.0, 60.0)
        first = int(is_missed.argmax())
        message = (
            f"No curve meets {quotes[first]:g} at {period_name(self.tenors[first])}, given the "
            "quotes before it: its discount factor would have to be 0 or less, or absurdly high."
        )
        raise NotComputableError.at(f"par_rates.{first}", message)

    def _weights(self, projection: LogLinear, discount: LogLinear) -> tuple[Floats, Floats, Floats]:
        """Matrices from the pillars' logs to those of the coupons' growth and discounts."""

        def matrix(curve: LogLinear, days: Days) -> Floats:
            pillars, shares = curve.weights((days - self._today) / 365.0)
            found = np.zeros((days.size, curve.times.size))
            found[np.arange(days.size), pillars] = shares
            return found

        fixed, floating = self._fixed, self._floating
        growth = matrix(projection, floating.starts) - matrix(projection, floating.ends)
        return growth, matrix(discount, floating.payments), matrix(discount, fixed.payments)

    def _par_rates(
        self, weights: tuple[Floats, ...], projection: Floats, discount: Floats
    ) -> ParRates:
        (to_growth, to_floating, to_fixed), fixed, floating = weights, self._fixed, self._floating
        coupons, paid = (
            np.expm1(to_growth @ projection)[:, None],
            np.exp(to_floating @ discount)[:, None],
        )
        accrued = (self._accruals * np.exp(to_fixed @ discount))[:, None]
        annuities = fixed.sums(accrued)
        rates = floating.sums(coupons * paid) / annuities
        by_projection = floating.sums((1.0 + coupons) * paid * to_growth)
        by_discount = floating.sums(coupons * paid * to_floating) - rates * fixed.sums(
            accrued * to_fixed
        )
        return ParRates(
            rates[:, 0], by_projection[:, 1:] / annuities, by_discount[:, 1:] / annuities
        )
