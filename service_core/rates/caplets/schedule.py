"""These decide which periods of a schedule belong to each cap.

A cap is quoted by its tenor, such as 20 years, but on real dates its last period ends later. It
starts at spot, its end rolls to a business day, and Act/365 times gain a day in each leap year.
"""

import bisect
import itertools
from collections.abc import Sequence

import numpy as np

from service_core.errors import InvalidInputError, Notice, fields_of, listing
from service_core.rates.caplets.dated import DatedAccrual, dated_count, starts_at_spot
from service_core.rates.caplets.quotes import Accrual, ExtrapolatedAccrual
from service_core.rates.curves.swaps import curve_notices

_DAY = 1.0 / 365.0
_LEAP_DAYS_A_YEAR = 0.25 * _DAY
# Two business days were 12 calendar days in Tokyo in April 2019.
_LONGEST_SPOT_LAG = 14.0 * _DAY
_LONGEST_ROLL = 11.0 * _DAY


def as_dated(periods: Sequence[Accrual]) -> list[DatedAccrual]:
    """Return the periods if every one has dates, and otherwise an empty list."""
    dated = [period for period in periods if isinstance(period, DatedAccrual)]
    return dated if len(dated) == len(periods) else []


def live_periods(periods: Sequence[Accrual], is_term: bool) -> dict[int, Accrual]:
    """Return the periods that have a caplet, by index. A term rate has fixed up to spot."""
    live = dict(enumerate(periods))
    if is_term and (dated := as_dated(periods)):
        live = {index: period for index, period in enumerate(dated) if not starts_at_spot(period)}
    elif is_term:
        live = {index: period for index, period in live.items() if period.accrual_start >= 0.0}
        first = next(iter(live), None)
        if first is not None and live[first].accrual_start <= _LONGEST_SPOT_LAG:
            del live[first]
    return live


def caplet_counts(
    periods: Sequence[Accrual], maturities: Sequence[float], is_term: bool
) -> list[int]:
    """Count each cap's caplets, leaving out the periods that have already fixed."""
    ends, live = [period.accrual_end for period in periods], list(live_periods(periods, is_term))
    start = periods[0].accrual_start
    spot_lag = start if 0.0 < start <= _LONGEST_SPOT_LAG else 0.0
    # A cap that is nearly a period longer than the schedule lacks a caplet.
    longest = ends[-1] + max(_LONGEST_ROLL, 0.9 * (ends[-1] - periods[-1].accrual_start))
    seen: dict[int, int] = {}
    dated = as_dated(periods)
    for index, maturity in enumerate(maturities):
        with fields_of(f"caps.{index}"):
            held = dated_count(dated, maturity) if dated else _periods_in(maturity, ends, spot_lag)
        count = bisect.bisect_left(live, held)
        if not count:
            cause = "No period that is still to be fixed ends by then."
        elif maturity > longest:
            cause = f"The periods end at {ends[-1]:g}, before it."
        elif seen.setdefault(count, index) != index:
            cause = f"It has the same periods as cap {seen[count]}. Give their strikes together."
        else:
            continue
        raise InvalidInputError.at(f"caps.{index}.maturity", f"{maturity:g} years: {cause}")
    return list(seen)


def _periods_in(maturity: float, ends: list[float], spot_lag: float) -> int:
    """Count the periods that end by the maturity, and one more if date rolls explain its delay."""
    count = bisect.bisect_right(ends, maturity + 0.5 * _DAY)
    before = ends[count - 1] if count else 0.0
    if count == len(ends) or before >= maturity - 0.5 * _DAY:
        return count
    anniversary = maturity * (1.0 + _LEAP_DAYS_A_YEAR)
    is_in_reach = ends[count] <= anniversary + _LONGEST_SPOT_LAG + _LONGEST_ROLL
    is_nearer = 0.5 * (before + ends[count]) < anniversary + spot_lag
    return count + 1 if is_in_reach and is_nearer else count


def schedule_notices(periods: Sequence[Accrual]) -> list[Notice]:
    """Warn of a missing period or a short curve, which would fit well but to the wrong caps."""
    notices: list[Notice] = []
    if dated := as_dated(periods):
        curve = dated[0].curve
        notices += *curve.notices, *curve_notices(curve, np.array([dated[-1].accrual_end]))
    apart = [
        index
        for index, (before, period) in enumerate(itertools.pairwise(periods), 1)
        if abs(period.accrual_start - before.accrual_end) > _LONGEST_ROLL
    ]
    if apart:
        message = (
            f"Periods {listing(apart)}, counted from 0, do not start where the one before ends. "
            "They were used as given."
        )
        notices.append(Notice("broken_schedule", message))
    if beyond := [period for period in periods if isinstance(period, ExtrapolatedAccrual)]:
        message = (
            f"The curve ends before the caps do. Its last forward rate was carried on for the "
            f"periods from {beyond[0].accrual_start:g} to {beyond[-1].accrual_end:g} years."
        )
        notices.append(Notice("curve_extrapolated", message))
    return notices
