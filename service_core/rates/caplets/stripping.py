"""Caplets are bootstrapped from caps by rising maturity, as in OpenGamma Strata.

The caplets between two quoted maturities share alpha, rho and nu, before Willems' adjustment for
compounding. These are fitted to the later maturity's caps, with earlier caplets frozen.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import (
    InvalidInputError,
    NotComputableError,
    Notice,
    attempt,
    listing,
)
from service_core.frames import Frame, frame
from service_core.market.quotes import Quotes, poor_fit_notices
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.caplets.flat_vols import Caplets, VarianceTime
from service_core.rates.caplets.quotes import Accrual, CapQuotes
from service_core.rates.caplets.search import SHAPE, Found, Strip, search_shape
from service_core.sabr.model import EXPIRY, FORWARD, Sabr

_USUAL_RHO, _USUAL_NU = 0.0, 0.4
# If most fitted vols are below this share of the quotes, the model cannot reach them.
_OUT_OF_REACH = 0.9
_LOOK_AHEAD = 2  # A maturity is rejected if it leaves no caplet vol for this many after it.


class Maturity(NamedTuple):
    """`place` is the cap's index in the input, and `periods` is how many caplets it has."""

    place: int
    periods: int
    quotes: Quotes


class StrippedPeriod(NamedTuple):
    """A caplet's model, its day-count fraction, and the discount to its payment."""

    model: Sabr
    accrual: float
    discount_factor: float


@brief
class FittedCap(NamedTuple):
    """This cap covers the first `period_count` periods. Its arrays have one item per strike.

    Vols are flat, and NaN where there is none. `quoted_prices` are per unit of notional.
    """

    period_count: int
    fitted_vols: Floats
    quoted_prices: Floats


@brief
class CapFit(NamedTuple):
    """`caps` follows the input's order. The errors cover all quotes, in their type of vol."""

    periods: list[StrippedPeriod]
    caps: list[FittedCap]
    rmse: float
    max_error: float
    converged: bool
    has_first_period: bool
    notices: tuple[Notice, ...]

    def to_frame(self) -> Frame:
        """A row for each period, with its caplet's SABR parameters."""
        names = ("accrual_start", "expiry", "forward", "alpha", "beta", "rho", "nu", "shift")
        columns = {name: [getattr(one.model, name) for one in self.periods] for name in names}
        for name in ("accrual", "discount_factor"):
            columns[name] = [getattr(one, name) for one in self.periods]
        return frame("period", None, {k: np.array(v, np.float64) for k, v in columns.items()})


class Stripper:
    def __init__(
        self, models: list[Sabr], periods: list[Accrual], timing: VarianceTime, black_shift: float
    ) -> None:
        self._models, self._periods = models, periods
        rows = np.array([model.row for model in models])
        starts = np.array(
            [m.expiry if m.accrual_start is None else m.accrual_start for m in models]
        )
        weights = np.log([(p.accrual, p.discount_factor) for p in periods]).sum(axis=1)
        self._strip = Strip(rows, starts, models[0].decay, weights)
        times = timing.of(starts, rows[:, EXPIRY].copy())
        self._quoted = Caplets(rows[:, FORWARD].copy(), times, weights, black_shift)
        self._floor = -math.inf if models[0].dynamics.free else 0.0 - models[0].shift
        self._steps: list[tuple[slice, Found]] = []
        self._notices: list[Notice] = []
        self._known: dict[tuple[int, int, bytes, bytes], Floats] = {}
        self._skipped: set[int] = set()

    def strip(self, maturities: Sequence[Maturity], fixed: Mapping[str, float]) -> None:
        """Fit by rising maturity. One that cannot be fitted leaves its caplets to the next."""
        self._warn_of_floor(maturities)
        usable = [one for one in maturities if self._usable(one)[0].size]
        for place, maturity in enumerate(usable, 1):
            if cause := self._add(maturity, usable[place : place + _LOOK_AHEAD], fixed):
                self._skipped.add(maturity.place)
                strikes = self._usable(maturity)[0]
                self._warn_of_unmet(maturity, strikes, f"{cause} This maturity was not fitted.")

    def _add(
        self, maturity: Maturity, later: Sequence[Maturity], fixed: Mapping[str, float]
    ) -> str:
        """Fit one maturity. Return the reason if that fails, and otherwise an empty string."""
        if self._leaves_no_vol(maturity):
            return self._low_cause()
        (strikes, vols), rows = self._usable(maturity), slice(self._stop, maturity.periods)
        if np.unique(strikes).size < len(set(SHAPE) - {*fixed}):
            fixed = self._fix_rho_and_nu(maturity.place, maturity.quotes.expiry, fixed)
        cap, frozen = self._quoted.part(slice(rows.stop)), self._log_value(rows.start, strikes)
        start = self._start(rows, maturity.quotes, fixed)
        found = attempt(
            search_shape, self._strip.part(rows), cap, frozen, strikes, vols, start, fixed
        )
        if not isinstance(found, Found):
            return "the model cannot be solved near them."
        low, missed = strikes[self._is_low(maturity)], f"{self._low_cause()} The fit misses them."
        could_follow = len(later) == _LOOK_AHEAD and not any(map(self._leaves_no_vol, later))
        self._steps.append((rows, found))
        fitted, _ = cap.flat_vols(strikes, self._log_value(rows.stop, strikes), vols)
        if (fitted < _OUT_OF_REACH * vols).mean() > 0.5 and (found.at_bound or not found.converged):
            cause = "they are higher than the model can reach."
        elif could_follow and all(map(self._leaves_no_vol, later)):
            cause = "they are too high beside the longer caps'."
        else:
            if low.size:
                self._warn_of_unmet(maturity, low, missed)
            return ""
        self._steps.pop()
        return cause

    @property
    def _stop(self) -> int:
        """This many caplets have been fitted so far."""
        return int(self._steps[-1][0].stop) if self._steps else 0

    def _usable(self, maturity: Maturity) -> tuple[Floats, Floats]:
        strikes, vols, _, _ = maturity.quotes.quoted
        return strikes[strikes > self._floor], vols[strikes > self._floor]

    def _is_low(self, maturity: Maturity) -> NDArray[np.bool_]:
        """Flag the strikes at which the caplets fitted so far already cost the whole quote."""
        strikes, vols = self._usable(maturity)
        quoted = self._quoted.part(slice(maturity.periods)).log_value(strikes, vols)
        return quoted <= self._log_value(self._stop, strikes)

    def _leaves_no_vol(self, maturity: Maturity) -> bool:
        return bool(self._is_low(maturity).mean() >= 0.5)

    def _low_cause(self) -> str:
        if not self._steps:
            return "they leave no time value."
        end = self._periods[self._stop - 1].accrual_end
        return f"they are too low, or those at {end:g} years are too high."

    def _warn_of_floor(self, maturities: Sequence[Maturity]) -> None:
        strikes = np.unique(np.concatenate([one.quotes.quoted.strikes for one in maturities]))
        if (under := strikes[strikes <= self._floor]).size:
            message = (
                f"The quotes at {listing(under)} are at or under the floor, {self._floor:g}, and "
                'were left out. Give `shift: "auto"`.'
            )
            self._notices.append(Notice("ignored_quote", message))

    def _warn_of_unmet(self, maturity: Maturity, strikes: Floats, cause: str) -> None:
        message = (
            f"No caplet vol meets the quotes at {maturity.quotes.expiry:g} years and the strikes "
            f"{listing(strikes)}: {cause}"
        )
        self._notices.append(Notice("no_caplet_vol", message))

    def _fix_rho_and_nu(
        self, index: int, maturity: float, fixed: Mapping[str, float]
    ) -> dict[str, float]:
        if not self._steps:
            message = "Too few quotes to determine the first smile. Hold rho and nu in `fixed`."
            raise InvalidInputError.at(f"caps.{index}.vols", message)
        message = f"At {maturity:g} years there are too few quotes, so rho and nu stay as before."
        self._notices.append(Notice("too_few_quotes", message))
        return dict(zip(SHAPE[1:], self._steps[-1][1].shape[1:].tolist(), strict=True))

    def _start(self, rows: slice, quotes: Quotes, fixed: Mapping[str, float]) -> Floats:
        """Start from the previous maturity's fit, unless that lies on a bound."""
        if self._steps and not self._steps[-1][1].at_bound:
            alpha, rho, nu = self._steps[-1][1].shape
        else:
            vol = quotes.central_deviation() / math.sqrt(quotes.expiry)
            alpha = vol / (self._models[rows.stop - 1].dynamics.backbone or 1.0)
            rho, nu = _USUAL_RHO, _USUAL_NU
        return np.array([max(alpha, 1e-30), fixed.get("rho", rho), fixed.get("nu", nu)])

    def _log_value(self, count: int, strikes: Floats) -> Floats:
        """Return the log time value of the first `count` caplets, as fitted so far."""
        total = np.full(strikes.size, -math.inf)
        for step, (rows, found) in enumerate(self._steps):
            last = count if step == len(self._steps) - 1 else min(rows.stop, count)
            if last > rows.start:
                key = (rows.start, last, found.shape.tobytes(), strikes.tobytes())
                if key not in self._known:
                    strip = self._strip.part(slice(rows.start, last))
                    self._known[key] = strip.log_values(found.shape[np.newaxis], strikes)[0]
                with np.errstate(invalid="ignore"):
                    total = np.logaddexp(total, self._known[key])
        return total

    def result(
        self,
        caps: Sequence[CapQuotes],
        counts: list[int],
        smiles: dict[int, Quotes],
        has_first_period: bool,
    ) -> CapFit:
        of_units = [notice for quotes in smiles.values() for notice in quotes.unit_notices()][:1]
        if not self._steps:
            causes = " ".join(notice.message for notice in (*of_units, self._notices[0]))
            raise NotComputableError.at("caps", f"None could be fitted. {causes}")
        fitted = [self._fitted(cap, count) for cap, count in zip(caps, counts, strict=True)]
        gaps = {i: fitted[i].fitted_vols - caps[i].quoted for i in smiles}
        errors = _finite(gaps.values())
        # A skipped maturity has its own notice, so it does not count towards a poor fit.
        kept = [i for i in smiles if i not in self._skipped]
        share = _rms(_finite(gaps[i] for i in kept)) / _finite(caps[i].quoted for i in kept).mean()
        notices = (
            *of_units,
            *self._notices,
            *self._step_notices(),
            *poor_fit_notices(smiles[kept[0]], share),
        )
        converged = all(found.converged for _, found in self._steps)
        rmse, worst = _rms(errors), float(np.abs(errors).max())
        return CapFit(self._stripped(), fitted, rmse, worst, converged, has_first_period, notices)

    def _fitted(self, cap: CapQuotes, count: int) -> FittedCap:
        caplets, strikes = self._quoted.part(slice(count)), np.array(cap.strikes)
        vols = cap.quoted
        guess = np.where(np.isnan(vols), 0.01 if math.isnan(caplets.black_shift) else 0.3, vols)
        flat, _ = caplets.flat_vols(strikes, self._log_value(count, strikes), guess)
        gains = np.maximum(caplets.forwards[:, np.newaxis] - strikes, 0.0)
        prices = np.exp(caplets.log_weights) @ gains + np.exp(caplets.log_value(strikes, vols))
        return FittedCap(count, flat, np.where(np.isnan(vols), math.nan, prices))

    def _stripped(self) -> list[StrippedPeriod]:
        """Periods after the last maturity take its parameters."""
        stops = [rows.stop for rows, _ in self._steps]
        steps = np.minimum(
            np.searchsorted(stops, range(len(self._models)), "right"), len(stops) - 1
        )
        shapes = [dict(zip(SHAPE, found.shape.tolist(), strict=True)) for _, found in self._steps]
        return [
            StrippedPeriod(replace(model, **shapes[step]), period.accrual, period.discount_factor)
            for model, period, step in zip(self._models, self._periods, steps, strict=True)
        ]

    def _step_notices(self) -> Iterator[Notice]:
        for rows, (_, converged, at_bound) in self._steps:
            where = f"For the caplets up to {self._periods[rows.stop - 1].accrual_end:g} years"
            if at_bound:
                yield Notice(
                    "parameter_at_bound", f"{where}, {' and '.join(at_bound)} hit a bound."
                )
            if not converged:
                yield Notice("not_converged", f"{where}, the search stopped short of a minimum.")
        if self._stop < len(self._periods):
            end = self._periods[self._stop - 1].accrual_end
            message = f"No cap was fitted beyond {end:g} years. Later periods keep its parameters."
            yield Notice("caplets_extrapolated", message)


def _finite(parts: Iterable[Floats]) -> Floats:
    return np.concatenate([part[np.isfinite(part)] for part in parts])


def _rms(errors: Floats) -> float:
    return math.hypot(*errors) / math.sqrt(errors.size)
