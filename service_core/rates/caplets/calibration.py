"""`calibrate_caps` turns the flat vols of whole caps into a SABR model for each caplet."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from service_core.checks import instance, real
from service_core.choices import Choice
from service_core.errors import InvalidInputError, fields_of
from service_core.market.quotes import Quotes, VolType
from service_core.market.shifts import chosen_shift, default_quote_shift
from service_core.rates.caplets.flat_vols import VarianceTime
from service_core.rates.caplets.quotes import Accrual, CapQuotes
from service_core.rates.caplets.schedule import (
    as_dated,
    caplet_counts,
    live_periods,
    schedule_notices,
)
from service_core.rates.caplets.strays import stray_quote_notices
from service_core.rates.caplets.stripping import CapFit, Maturity, Stripper
from service_core.sabr.fitting import shared_fixed
from service_core.sabr.model import Boundary, Sabr
from service_core.sabr.solver import USUAL_WORK

_SOLVES, _WORK_PER_QUOTE = 30, 600.0


class Rate(Choice):
    """An overnight rate is compounded through its period. A term rate is fixed at its start."""

    OVERNIGHT = "overnight"
    TERM = "term"


def rate_of(periods: Sequence[Accrual], rate: str | None) -> Rate:
    """Dated periods have their index's kind of rate. Any others must be told theirs."""
    if not (dated := as_dated(periods)):
        if rate is None:
            message = "Give `overnight` or `term`. Only a curve with an `index` says which."
            raise InvalidInputError.at("rate", message)
        return Rate.parse(rate, "rate")
    own = Rate.OVERNIGHT if dated[0].fixing_date is None else Rate.TERM
    if rate is not None and Rate.parse(rate, "rate") is not own:
        message = f"For {dated[0].curve.index} it is `{own}`. Leave it out."
        raise InvalidInputError.at("rate", message)
    return own


def calibrate_caps(
    periods: Sequence[Accrual],
    caps: Sequence[CapQuotes],
    rate: str | None,
    vol_type: str,
    shift: float | str = 0.0,
    quote_shift: float | None = None,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    decay: float = 1.0,
    variance_time: str = VarianceTime.PERIOD_END,
) -> CapFit:
    """Strip a SABR model for each caplet from the caps' flat vols.

    `rate` is `overnight` or `term`. It may be None for `dated_periods`, whose index says which.
    For a term rate, a period that has already fixed is left out.
    Rates and vols are decimals, and times are years. `shift` may be "auto".
    """
    _check_order(periods, caps)
    is_term, boundary = rate_of(periods, rate) is Rate.TERM, Boundary.parse(boundary, "boundary")
    timing = VarianceTime.parse(variance_time, "variance_time")
    fixed = shared_fixed(fixed, boundary)
    quote_shift = default_quote_shift(shift) if quote_shift is None else quote_shift
    live = live_periods(periods, is_term)
    counts = caplet_counts(periods, [cap.maturity for cap in caps], is_term)
    schedule, kind = list(live.values()), VolType.parse(vol_type, "vol_type")
    smiles = _as_smiles(schedule, caps, counts, kind, real(quote_shift, "quote_shift"))
    shift, of_shift = chosen_shift(shift, smiles.values(), boundary is Boundary.ABSORBING)
    models = []
    for index, period in live.items():
        times = (
            (period.fixing_time, None) if is_term else (period.accrual_end, period.accrual_start)
        )
        with fields_of(f"periods.{index}"):
            model = Sabr(1.0, fixed["beta"], 0.0, 0.0, period.forward, times[0], shift, boundary)
        models.append(replace(model, accrual_start=times[1], decay=decay) if not is_term else model)
    stripper = Stripper(
        models, schedule, timing, quote_shift if kind is VolType.BLACK else math.nan
    )
    rising = sorted(smiles, key=counts.__getitem__)
    stripper.strip([Maturity(index, counts[index], smiles[index]) for index in rising], fixed)
    fit = stripper.result(caps, counts, smiles, has_first_period=0 in live)
    strays = stray_quote_notices([(smiles[i], fit.caps[i].fitted_vols) for i in rising])
    return fit._replace(notices=(*schedule_notices(periods), *fit.notices, *strays, *of_shift))


def stripping_work(periods: int, strike_counts: Sequence[int]) -> float:
    """Estimate the cost in tridiagonal rows. Each cap's strikes are priced on all its periods."""
    solves = (_SOLVES + len(strike_counts)) * USUAL_WORK
    return periods * (solves + _WORK_PER_QUOTE * sum(strike_counts))


def _check_order(periods: Sequence[Accrual], caps: Sequence[CapQuotes]) -> None:
    for name, values, kind in (("periods", periods, Accrual), ("caps", caps, CapQuotes)):
        if not len(values):
            raise InvalidInputError.at(name, "Give at least one.")
        for index, value in enumerate(values):
            instance(value, kind, f"{name}.{index}")
    for index, (before, period) in enumerate(itertools.pairwise(periods), 1):
        if period.accrual_end <= before.accrual_end:
            message = (
                f"{period.accrual_end:g} must be after the end before it, {before.accrual_end:g}."
            )
            raise InvalidInputError.at(f"periods.{index}.accrual_end", message)


def _as_smiles(
    periods: list[Accrual],
    caps: Sequence[CapQuotes],
    counts: list[int],
    kind: VolType,
    shift: float,
) -> dict[int, Quotes]:
    """Wrap each quoted cap as `Quotes` on its lowest forward, so that it can be checked."""
    smiles = {}
    for index, (cap, count) in enumerate(zip(caps, counts, strict=True)):
        if any(cap.vols):
            lowest = min(period.forward for period in periods[:count])
            smiles[index] = Quotes(lowest, cap.maturity, cap.strikes, cap.vols, kind, shift)
    if not smiles:
        raise InvalidInputError.at("caps", "None has a quote.")
    return smiles
