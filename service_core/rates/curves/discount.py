"""A discount curve, and the forwards and annuities of the swaps on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from service_core.checks import real, reals, settle
from service_core.errors import InvalidInputError, Notice, require_positive
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.printing import brief

MOST_PERIODS = 1200  # a century of months
NO_SWAP = (
    f"The curve gives no swap there. Times are years, and a swap has up to {MOST_PERIODS} periods."
)
ASSUMED_DAY_COUNT = Notice(
    "assumed_reading",
    "No day count came with the curve, so its rates were taken to accrue as Act/365. For Act/360, "
    "as with SOFR and ESTR, give `day_count_factor=1.013889`. For Act/365, give 1.",
)
_SAME_FORWARD = 2e-4
_USUAL_ACCRUALS, _USUAL_DAY_COUNTS = (1.0, 0.5, 0.25), (1.0, 365 / 360)


@brief
@dataclass(frozen=True)
class Curve:
    """Discount factors at rising times in years, with straight lines between their logs.

    Its swaps start at the option's expiry, and pay a fixed rate every `fixed_accrual` years, with a
    short last period. `day_count_factor` turns years into accruals: 365 / 360 for Act/360.
    """

    times: Sequence[float]
    discount_factors: Sequence[float]
    fixed_accrual: float = 1.0
    day_count_factor: float = 1.0

    def __post_init__(self) -> None:
        times, factors = (
            reals(self.times, "times"),
            reals(self.discount_factors, "discount_factors"),
        )
        settle(self, times=times, discount_factors=factors)
        for name in ("fixed_accrual", "day_count_factor"):
            settle(self, **{name: real(getattr(self, name), name)})
            require_positive(name, getattr(self, name))
        if len(factors) != len(times):
            message = f"There are {len(factors)} of them for {len(times)} times."
            raise InvalidInputError.at("discount_factors", message)
        if not (times and times[0] >= 0.0 < times[-1] and (np.diff(times) > 0.0).all()):
            raise InvalidInputError.at("times", "They must rise from 0 or later, and pass 0.")
        for i, factor in enumerate(factors):
            if not 0.0 < factor < 10.0:
                message = f"{factor:g} must be above 0, and a decimal near or under 1."
                raise InvalidInputError.at(f"discount_factors.{i}", message)
        if times[0] == 0.0 and abs(factors[0] - 1.0) > 1e-9:
            raise InvalidInputError.at(
                "discount_factors.0", f"{factors[0]:g} must be 1, at time 0."
            )

    def discounts(self, times: Floats) -> Floats:
        """Past the last time, the last forward rate goes on."""
        known, logs = np.array(self.times), np.log(self.discount_factors)
        if known[0] > 0.0:
            known, logs = np.append(0.0, known), np.append(0.0, logs)
        with np.errstate(all="ignore"):  # what overflows gives no forward, and is refused as such
            slope = (logs[-1] - logs[-2]) / (known[-1] - known[-2])
            beyond = np.where(times > known[-1], slope * (times - known[-1]), 0.0)
            return np.asarray(np.exp(np.interp(times, known, logs) + beyond))

    def swaps(self, expiries: Floats, tenors: Floats) -> tuple[Floats, Floats]:
        """Forwards and annuities. NaN where a tenor is not above 0, or has too many periods."""
        with np.errstate(all="ignore"):
            periods = np.ceil(tenors / self.fixed_accrual - 1e-9)
            counts = np.where((periods >= 1.0) & (periods <= MOST_PERIODS), periods, 0.0)
            annuities = np.where(counts > 0.0, 0.0, np.nan)
            for n in range(int(counts.max(initial=0.0))):
                checkpoint()
                rows, start = np.flatnonzero(counts > n), n * self.fixed_accrual
                ends = np.minimum(start + self.fixed_accrual, tenors[rows])
                annuities[rows] += (ends - start) * self.discounts(expiries[rows] + ends)
            annuities *= self.day_count_factor
            floating = self.discounts(expiries) - self.discounts(expiries + tenors)
            return floating / annuities, annuities

    def notices(self, last_payment: float) -> list[Notice]:
        if not last_payment > self.times[-1] + 1e-9:
            return []
        message = (
            f"The curve ends at {self.times[-1]:g} years, and a swap at {last_payment:g}. Its last "
            "forward rate was carried on."
        )
        return [Notice("curve_extrapolated", message)]

    def mismatch_notices(self, expiries: Floats, tenors: Floats, forwards: Floats) -> list[Notice]:
        """A warning if these swaps' own forwards are over 2 bp from the curve's, with the cure."""

        def gaps(curve: Curve) -> Floats:
            return np.nan_to_num(np.abs(curve.swaps(expiries, tenors)[0] - forwards), nan=np.inf)

        if not (count := int(((own := gaps(self)) > _SAME_FORWARD).sum())):
            return []
        usual = (
            replace(self, fixed_accrual=accrual, day_count_factor=factor)
            for accrual, factor in product(_USUAL_ACCRUALS, _USUAL_DAY_COUNTS)
        )
        best, worst = min(usual, key=lambda curve: gaps(curve).max()), int(own.argmax())
        cure = (
            "Send the curve that made those forwards, or leave the forwards out so that the curve "
            "gives them. Or leave the curve out, and give each trade its `forward` and `annuity`."
        )
        if gaps(best).max() <= _SAME_FORWARD:
            cure = (
                f"They agree with `day_count_factor={best.day_count_factor:.7g}` and "
                f"`fixed_accrual={best.fixed_accrual:g}`, so fit again with those."
            )
        gap = f"is {1e4 * own[worst]:.1f} bp away" if own[worst] < np.inf else "gives no swap"
        message = (
            f"At {count} of {own.size} nodes the curve's forward is over 2 bp from the node's own, "
            f"and trades take the curve's. At expiry {expiries[worst]:g} and tenor "
            f"{tenors[worst]:g} it {gap}. {cure}"
        )
        return [Notice("forward_mismatch", message)]
