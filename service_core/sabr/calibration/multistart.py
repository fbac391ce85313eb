"""The thorough search of a calibration: one smile, by any method, from several starts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from service_core.errors import NotComputableError
from service_core.market.quotes import Quotes
from service_core.numerics.bumped_search import bumped_search
from service_core.numerics.jit import Floats
from service_core.sabr.calibration.first_guess import shape_errors
from service_core.sabr.calibration.gauss_newton import GOOD_ERROR
from service_core.sabr.model import Sabr
from service_core.sabr.pde.plan import Numerics, Plan, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import Problem

PARAMETERS = ("alpha", "beta", "rho", "nu")

MOST_RHO = 0.999
MOST_VOL_OF_VOL = 20.0  # times the root of the expiry
_ALPHA_RANGE = 8.0  # in logs, either way from the quotes' level
_RHOS = np.linspace(-0.9, 0.9, 13)
_VOLS_OF_VOL = np.geomspace(0.03, 4.0, 16)
_BUMP = 1e-7
_SETTINGS = {"method": "dogbox", "max_nfev": 100, "ftol": 1e-6, "xtol": 1e-9, "gtol": 1e-15}
_NO_VOL = 10.0  # the residual where a trial has no vol, in units of the quotes' level
# An error as a share of the quotes, under which no other minimum could be much better. Under
# GOOD_ERROR, one is sought only where the smile's shape can mislead: see `_may_mislead`.
_EXACT = 1e-8


class Outcome(NamedTuple):
    model: Sabr
    converged: bool
    at_bound: tuple[str, ...]
    residuals: Floats  # weighted shares of the quotes' level, with a norm of `error`
    jacobian: Floats  # of those, with a column for each free parameter, in its own unit

    @property
    def error(self) -> float:
        return math.hypot(*self.residuals)


class Search:
    """It moves log(alpha f^beta), beta, rho and nu sqrt(T), which are of one size."""

    def __init__(
        self,
        quotes: Quotes,
        scales: Floats,
        template: Sabr,
        free: tuple[str, ...],
        numerics: Numerics,
    ) -> None:
        self._quotes, self._template, self._free, self._numerics = quotes, template, free, numerics
        strikes, _, _, log_time_values = quotes.quoted
        self._scales = scales
        self._normal_vols = quotes.implied(strikes, log_time_values, 0.0)[0]
        self._vol = float(np.interp(quotes.forward, strikes, self._normal_vols))
        self._root_time = math.sqrt(quotes.expiry)
        self._level = abs(template.dynamics.forward)
        if template.dynamics.free:
            self._level = max(self._level, 0.5 * self._vol * self._root_time)
        is_priced = np.isfinite(self._normal_vols).all()
        if not (is_priced and 1e-100 < self._vol < 1e25 * min(self._level, 1.0)):
            raise NotComputableError.at("vols", f"They give no prices. {quotes.unit_advice()}")
        ranges = {
            "alpha": (-_ALPHA_RANGE, _ALPHA_RANGE),
            "beta": (1e-6, 0.499) if template.dynamics.free else (0.0, 1.0),
            "rho": (-MOST_RHO, MOST_RHO),
            "nu": (0.0, MOST_VOL_OF_VOL),
        }
        self._bounds = np.array([ranges[name] for name in free]).reshape(-1, 2).T

    def run(self) -> tuple[SabrSmile, Outcome]:
        """The best smile, and how the search for it ended."""
        count = self._scales.size
        best = Outcome(self._template, True, (), np.full(count, math.inf), np.empty((count, 0)))
        for start in self._starts() if self._free else ():
            outcome = self._descend(start)
            best = outcome if outcome.error < (1.0 - 1e-6) * best.error else best
            if best.error < _EXACT or (best.error < GOOD_ERROR and not self._may_mislead(best)):
                break
        smile = Problem(best.model, make_plan(best.model, self._numerics)).solve()
        return smile, best

    def _may_mislead(self, outcome: Outcome) -> bool:
        """Beta trades against rho, and at a long expiry vols no longer rise with nu or alpha."""
        model = outcome.model
        return (
            bool(outcome.at_bound)
            or not outcome.converged
            or "beta" in self._free
            or "alpha" not in self._free
            or model.nu * self._root_time > 2.0
        )

    def _model(self, x: Floats) -> Sabr:
        t, moved = self._template, dict(zip(self._free, x.tolist(), strict=True))
        beta, alpha, nu = moved.get("beta", t.beta), t.alpha, t.nu
        if "alpha" in moved:
            alpha = self._vol * math.exp(moved["alpha"]) / math.pow(self._level, beta)
            alpha *= t.alpha / t.dynamics.alpha  # more, for a rate whose vol decays
        if "nu" in moved:
            nu = moved["nu"] / self._root_time
        return replace(t, alpha=alpha, beta=beta, rho=moved.get("rho", t.rho), nu=nu)

    def _residuals(self, x: Floats, plan: Plan) -> Floats:
        quoted = self._quotes.quoted
        try:
            vols = self._quotes.vols_of(Problem(self._model(x), plan).solve(), quoted.strikes)
        except NotComputableError:
            return np.full(quoted.vols.size, _NO_VOL)
        # The cap steers the search only: the errors that a fit reports come from its smile.
        return np.asarray(np.fmin(vols - quoted.vols, _NO_VOL * quoted.vols) * self._scales)

    def _bumps(self, x: Floats) -> Floats:
        """Inwards from a bound."""
        return np.where(x + _BUMP > self._bounds[1], -_BUMP, _BUMP)

    def _descend(self, x: Floats) -> Outcome:
        """The grid is held during a descent. If the result calls for another, it goes on there."""
        held = None
        for _ in range(3):
            plan = make_plan(self._model(x), self._numerics)
            if plan == held:
                break
            residuals = partial(self._residuals, plan=plan)
            result = bumped_search(residuals, self._bumps, x, bounds=self._bounds, **_SETTINGS)
            x, held = result.x, plan
        is_at_bound = (np.abs(self._bounds - x) < 1e-6).any(axis=0)
        at_bound = tuple(name for name, at in zip(self._free, is_at_bound, strict=True) if at)
        model = self._model(x)
        return Outcome(model, result.success, at_bound, result.fun, self._by_own(result.jac, model))

    def _by_own(self, jacobian: Floats, model: Sabr) -> Floats:
        """From derivatives by what the search moves, to those by the parameters."""
        by = dict(zip(self._free, jacobian.T, strict=True))
        if "alpha" in by and "beta" in by:
            by["beta"] = by["beta"] + math.log(self._level) * by["alpha"]
        units = {"alpha": 1.0 / model.alpha, "nu": self._root_time}
        return np.column_stack([units.get(name, 1.0) * column for name, column in by.items()])

    def _starts(self) -> Iterator[Floats]:
        """The best point of a coarse search, and then points far from it."""
        low, high = (0.1, 0.4) if self._template.dynamics.free else (0.1, 0.9)
        first = self._coarse(0.5 * (low + high) if "beta" in self._free else self._template.beta)
        others = [first | {"rho": rho, "nu": 0.7} for rho in (-0.6, 0.6)]
        if "beta" in self._free:
            others[:0] = self._coarse(high), self._coarse(low)
        seen = set()
        for start in (first, *others):
            if (x := tuple(start[name] for name in self._free)) not in seen:
                seen.add(x)
                yield np.clip(x, *self._bounds)

    def _coarse(self, beta: float) -> dict[str, float]:
        template, quoted = self._template, self._quotes.quoted
        rhos = _RHOS if "rho" in self._free else np.array([float(template.rho)])
        nus = (
            _VOLS_OF_VOL / self._root_time if "nu" in self._free else np.array([float(template.nu)])
        )
        model = replace(
            template.effective, alpha=self._vol / math.pow(self._level, beta), beta=beta
        )
        levels = quoted.strikes + template.shift
        factors, errors = shape_errors(
            model.dynamics, levels, self._normal_vols, quoted.weights.copy(), rhos, nus
        )
        i, j = np.unravel_index(np.argmin(errors), errors.shape)
        factor = factors[i, j] if factors[i, j] > 0.0 else 1.0
        return {
            "alpha": math.log(factor),
            "beta": beta,
            "rho": rhos[i],
            "nu": factor * nus[j] * self._root_time,
        }
