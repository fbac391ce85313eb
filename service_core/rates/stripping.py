"""Stripping caplets from caps, by rising maturity, as OpenGamma Strata does.

The caplets that end after one quoted maturity, and by the next, share alpha, rho and nu, before
Willems' adjustment. Those three are fitted to that maturity's caps, with earlier caplets frozen.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from service_core.errors import (
    InvalidInputError,
    NotComputableError,
    Notice,
    attempt,
    listing,
)
from service_core.market.quotes import Quotes, poor_fit_notices
from service_core.numerics.jit import Floats
from service_core.rates.cap_quotes import Accrual, CapQuotes
from service_core.rates.caplet_search import SHAPE, Found, Strip, search_shape
from service_core.rates.flat_vols import Caplets, VarianceTime
from service_core.sabr.model import EXPIRY, FORWARD, Sabr

_USUAL_RHO, _USUAL_NU = 0.0, 0.4


class StrippedPeriod(NamedTuple):
    """A caplet's model, its day-count fraction, and the discount to its payment."""

    model: Sabr
    accrual: float
    discount_factor: float


class FittedCap(NamedTuple):
    """A cap on the first `period_count` periods. The arrays are parallel to its strikes.

    Vols are flat, and NaN where there is none. `quoted_prices` are per unit of notional.
    """

    period_count: int
    fitted_vols: Floats
    quoted_prices: Floats


class CapFit(NamedTuple):
    """`caps` is parallel to those given. The errors are over all their quotes, in those vols."""

    periods: list[StrippedPeriod]
    caps: list[FittedCap]
    rmse: float
    max_error: float
    converged: bool
    has_first_period: bool
    notices: tuple[Notice, ...]


class Stripper:
    def __init__(
        self, models: list[Sabr], periods: list[Accrual], timing: VarianceTime, black_shift: float
    ) -> None:
        self._models, self._periods = models, periods
        rows = np.array([model.row for model in models])
        starts = np.array([period.accrual_start for period in periods])
        weights = np.log([(p.accrual, p.discount_factor) for p in periods]).sum(axis=1)
        self._strip = Strip(rows, starts, models[0].decay, weights)
        times = timing.of(starts, rows[:, EXPIRY].copy())
        self._quoted = Caplets(rows[:, FORWARD].copy(), times, weights, black_shift)
        self._floor = -math.inf if models[0].dynamics.free else 0.0 - models[0].shift
        self._steps: list[tuple[slice, Found]] = []
        self._notices: list[Notice] = []
        self._known: dict[tuple[int, int, bytes], Floats] = {}

    def add(
        self, index: int, maturity: float, count: int, quotes: Quotes, held: Mapping[str, float]
    ) -> None:
        """A maturity that cannot be fitted leaves its caplets to the next."""
        strikes, vols = self._usable(maturity, quotes)
        first = self._steps[-1][0].stop if self._steps else 0
        cap, frozen = self._quoted.part(slice(count)), self._log_value(first, strikes)
        is_short = cap.log_value(strikes, vols) <= frozen
        is_hopeless = 2 * is_short.sum() >= strikes.size
        if is_short.any():
            self._warn_of_unmet(maturity, strikes[is_short], is_hopeless)
        if is_hopeless:
            return
        if np.unique(strikes).size < len(set(SHAPE) - {*held}):
            held = self._enough_held(index, maturity, held)
        rows = slice(first, count)
        start = self._start(rows, quotes, held)
        found = attempt(
            search_shape, self._strip.part(rows), cap, frozen, strikes, vols, start, held
        )
        if isinstance(found, Found):
            self._steps.append((rows, found))
        else:
            self._warn_of_unmet(maturity, strikes, is_hopeless=True)

    def _usable(self, maturity: float, quotes: Quotes) -> tuple[Floats, Floats]:
        strikes, vols, _, _ = quotes.quoted
        if (is_under := strikes <= self._floor).any():
            message = (
                f"At {maturity:g} years, the quotes at {listing(strikes[is_under])} are at or "
                f'under the floor, {self._floor:g}, and were left out. Give `shift: "auto"`.'
            )
            self._notices.append(Notice("ignored_quote", message))
        return strikes[~is_under], vols[~is_under]

    def _warn_of_unmet(self, maturity: float, strikes: Floats, is_hopeless: bool) -> None:
        outcome = "This maturity was not fitted." if is_hopeless else "The fit misses them."
        message = (
            f"No caplet vol meets the quotes at {maturity:g} years and the strikes "
            f"{listing(strikes)}: they are too far from the shorter caps'. {outcome}"
        )
        self._notices.append(Notice("no_caplet_vol", message))

    def _enough_held(
        self, index: int, maturity: float, held: Mapping[str, float]
    ) -> dict[str, float]:
        if not self._steps:
            message = "Too few quotes to determine the first smile. Hold rho and nu in `fixed`."
            raise InvalidInputError.at(f"caps.{index}.vols", message)
        message = f"At {maturity:g} years there are too few quotes, so rho and nu stay as before."
        self._notices.append(Notice("too_few_quotes", message))
        return dict(zip(SHAPE[1:], self._steps[-1][1].shape[1:].tolist(), strict=True))

    def _start(self, rows: slice, quotes: Quotes, held: Mapping[str, float]) -> Floats:
        """The last fit, unless that lies on a bound."""
        if self._steps and not self._steps[-1][1].at_bound:
            alpha, rho, nu = self._steps[-1][1].shape
        else:
            vol = quotes.central_deviation() / math.sqrt(quotes.expiry)
            alpha = vol / (self._models[rows.stop - 1].dynamics.backbone or 1.0)
            rho, nu = _USUAL_RHO, _USUAL_NU
        return np.array([max(alpha, 1e-30), held.get("rho", rho), held.get("nu", nu)])

    def _log_value(self, count: int, strikes: Floats) -> Floats:
        """The time value of the first `count` caplets, as fitted so far."""
        total = np.full(strikes.size, -math.inf)
        for step, (rows, found) in enumerate(self._steps):
            last = count if step == len(self._steps) - 1 else min(rows.stop, count)
            if last > rows.start:
                if (key := (rows.start, last, strikes.tobytes())) not in self._known:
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
        if not self._steps:
            cause = self._notices[0].message
            raise NotComputableError.at("caps", f"None could be fitted. {cause}")
        fitted = [self._fitted(cap, count) for cap, count in zip(caps, counts, strict=True)]
        gaps = {i: fitted[i].fitted_vols - caps[i].quoted for i in smiles}
        errors = np.concatenate([gap[np.isfinite(gap)] for gap in gaps.values()])
        rmse = math.hypot(*errors) / math.sqrt(errors.size)
        first = next(iter(smiles.values()))
        level = np.concatenate([quotes.quoted.vols for quotes in smiles.values()]).mean()
        notices = (
            *first.unit_notices(),
            *self._notices,
            *self._step_notices(),
            *poor_fit_notices(first, rmse / level),
        )
        converged = all(found.converged for _, found in self._steps)
        worst = float(np.abs(errors).max())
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
        if (last := self._steps[-1][0].stop) < len(self._periods):
            end = self._periods[last - 1].accrual_end
            message = f"No cap was fitted beyond {end:g} years. Later periods keep its parameters."
            yield Notice("caplets_extrapolated", message)
