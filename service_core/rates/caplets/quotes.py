"""Stripping starts from a schedule of periods, and the flat vols of caps on that schedule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from service_core.checks import floats, instance, real, settle
from service_core.errors import InvalidInputError, fields_of, require_positive
from service_core.market.quotes import HIGH_RATE, Quotes, VolType
from service_core.market.sheets import QuoteSheet
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.discount import MOST_PERIODS, Curve


@dataclass(frozen=True)
class Accrual:
    """One period of a cap. Times are in years from today, and `forward` is a decimal rate.

    Once the period has begun, its start is negative, and `forward` includes the past fixings.
    """

    accrual_start: float
    accrual_end: float
    accrual: float
    forward: float
    discount_factor: float

    def __post_init__(self) -> None:
        settle(self, **{f.name: real(getattr(self, f.name), f.name) for f in fields(self)})
        for name in ("accrual_end", "accrual", "discount_factor"):
            require_positive(name, getattr(self, name))
        if self.accrual_start >= self.accrual_end:
            message = f"{self.accrual_start:g} must be before `accrual_end`, {self.accrual_end:g}."
            raise InvalidInputError.at("accrual_start", message)


class ExtrapolatedAccrual(Accrual):
    """This period ends beyond the curve that gave its forward, and stripping warns of that."""


@brief
@dataclass(frozen=True)
class CapQuotes:
    """These are the flat vols of the cap that ends at `maturity` years. None is no quote."""

    maturity: float
    strikes: Sequence[float]
    vols: Sequence[float | None]

    def __post_init__(self) -> None:
        settle(self, maturity=real(self.maturity, "maturity"))
        require_positive("maturity", self.maturity)
        given = np.isfinite(vols := floats(self.vols, "vols")).any()  # type: ignore[arg-type]
        stand_ins = self.vols if given else np.where(np.isnan(vols), 1.0, vols).tolist()
        checked = Quotes(0.0, self.maturity, self.strikes, stand_ins, VolType.NORMAL)
        kept = tuple(None if math.isnan(vol) else vol for vol in vols.tolist())
        settle(self, strikes=checked.strikes, vols=kept)

    @property
    def quoted(self) -> Floats:
        """Return the vols as an array, with NaN for no quote."""
        return np.array(self.vols, np.float64)


def even_periods(curve: Curve, maturity: float, length: float = 0.25) -> list[Accrual]:
    """Make periods of `length` years from today to `maturity`, with the curve's day count."""
    instance(curve, Curve, "curve")
    require_positive("period", real(length, "period"))
    if not 1.0 <= (count := real(maturity, "maturity") / length + 0.02) <= MOST_PERIODS:
        message = f"{length:g} must fit from 1 to {MOST_PERIODS} times in {maturity:g} years."
        raise InvalidInputError.at("period", message)
    times = length * np.arange(int(count) + 1, dtype=np.float64)
    discounts, accrual = curve.discounts(times), length * curve.day_count_factor
    with np.errstate(all="ignore"):  # `Accrual` refuses a forward that overflows.
        forwards = (discounts[:-1] / discounts[1:] - 1.0) / accrual
    rows = zip(times, times[1:], forwards, discounts[1:], strict=False)
    last = curve.times[-1] + 1e-9
    return [
        (ExtrapolatedAccrual if end > last else Accrual)(start, end, accrual, forward, factor)
        for start, end, forward, factor in rows
    ]


def caps_in(
    sheet: QuoteSheet, period: float = 0.25, day_count_factor: float = 1.0
) -> tuple[list[Accrual], list[CapQuotes]]:
    """Return a sheet's periods and caps. With no schedule, even periods are made on its curve."""
    instance(sheet, QuoteSheet, "sheet")
    if len({(smile.vol_type, smile.quote_shift) for smile in sheet.smiles}) > 1:
        raise InvalidInputError.at("vol_type", "All the caps must have one kind of vol and shift.")
    caps = []
    for index, smile in enumerate(sheet.smiles):
        with fields_of(f"caps.{index}"):
            caps.append(CapQuotes(smile.expiry, smile.absolute_strikes(), smile.vols))
    periods = []
    for index, numbers in enumerate(sheet.periods):
        with fields_of(f"periods.{index}"):
            periods.append(Accrual(*numbers))
    if not periods:
        if sheet.curve is None:
            message = (
                "Send the periods too, as a table of accrual_start, accrual_end, accrual, forward "
                "and discount_factor. Or send a curve, of time and discount_factor."
            )
            raise InvalidInputError.at("body", message)
        with fields_of("curve"):
            curve = Curve(*sheet.curve, day_count_factor=day_count_factor)
        periods = even_periods(curve, max(cap.maturity for cap in caps), period)
    strike, forward = max(max(cap.strikes) for cap in caps), max(p.forward for p in periods)
    if max(strike, forward) > max(HIGH_RATE, 20.0 * abs(min(strike, forward))):
        message = (
            f"Strikes of up to {strike:g} and forwards of up to {forward:g} are not in one unit. "
            "Give `rate_unit=percent`, or write the % sign."
        )
        raise InvalidInputError.at("rate_unit", message)
    return periods, caps
