"""Stripping starts from a schedule of periods, and the flat vols of caps on that schedule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from service_core.checks import floats, instance, real, settle
from service_core.errors import InvalidInputError, require_positive
from service_core.market.quotes import Quotes, VolType
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.discount import MOST_PERIODS, Curve
from service_core.rates.dates.days import years_of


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
        settle(self, **{f.name: real(getattr(self, f.name), f.name) for f in fields(Accrual)})
        for name in ("accrual_end", "accrual", "discount_factor"):
            require_positive(name, getattr(self, name))
        if self.accrual_start >= self.accrual_end:
            message = f"{self.accrual_start:g} must be before `accrual_end`, {self.accrual_end:g}."
            raise InvalidInputError.at("accrual_start", message)

    @property
    def fixing_time(self) -> float:
        """The years until a term rate is fixed, which with no dates is at the start."""
        return self.accrual_start


class ExtrapolatedAccrual(Accrual):
    """This period ends beyond the curve that gave its forward, and stripping warns of that."""


@brief
@dataclass(frozen=True)
class CapQuotes:
    """These are the flat vols of the cap that ends at `maturity` years. None is no quote.

    A period such as "18M" is also taken, and is kept as years.
    """

    maturity: float
    strikes: Sequence[float]
    vols: Sequence[float | None]

    def __post_init__(self) -> None:
        settle(self, maturity=years_of(self.maturity, "maturity"))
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
