"""Multistart least squares for one smile. It is slower than `lockstep`, but suits any fit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from service_core.errors import NotComputableError
from service_core.market.quotes import Quotes
from service_core.numerics.budget import spend
from service_core.numerics.bumped_search import bumped_search
from service_core.numerics.jit import Floats
from service_core.sabr.calibration.bounds import (
    AT_BOUND,
    EXACT_ERROR,
    GOOD_ERROR,
    MOST_RHO,
    MOST_TOTAL_NU,
    SAFE_TOTAL_NU,
)
from service_core.sabr.hagan.proxy import shape_errors
from service_core.sabr.model import Sabr
from service_core.sabr.pde.plan import Numerics, Plan, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import Problem, solve

PARAMETERS = ("alpha", "beta", "rho", "nu")

_ALPHA_RANGE = 8.0  # Log(alpha) may move this far either way from what the ATM vol suggests.
_RHOS = np.linspace(-0.9, 0.9, 13)
_TOTAL_NUS = np.geomspace(0.03, 4.0, 16)
_BUMP = 1e-7
_SETTINGS = {"method": "dogbox", "max_nfev": 100, "ftol": 1e-6, "xtol": 1e-9, "gtol": 1e-15}
_WORK_PER_TRIAL = 25_000  # Around each solve, Python and scipy take several times as long as it.
_NO_VOL = 10.0  # A trial with no vol gets this residual, as a multiple of the quotes.


class Outcome(NamedTuple):
    model: Sabr
    converged: bool
    at_bound: tuple[str, ...]
    residuals: Floats  # These are weighted and relative, and their norm is `error`.
    jacobian: Floats  # It has a column for each fitted parameter, in that parameter's own unit.

    @property
    def error(self) -> float:
        return math.hypot(*self.residuals)


class Multistart:
    """The search moves log(alpha f^beta), beta, rho and nu sqrt(T), which have similar scales."""

    def __init__(
        self,
        quotes: Quotes,
        scales: Floats,
        template: Sabr,
        fitted: tuple[str, ...],
        numerics: Numerics,
    ) -> None:
        self._quotes, self._template, self._fitted = quotes, template, fitted
        strikes, _, _, log_time_values = quotes.quoted
        self._scales, self._numerics = scales, numerics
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
            "nu": (0.0, MOST_TOTAL_NU),
        }
        self._bounds = np.array([ranges[name] for name in fitted]).reshape(-1, 2).T

    def run(self) -> tuple[SabrSmile, Outcome]:
        """The best smile, and how the search for it ended."""
        count = self._scales.size
        best = Outcome(self._template, True, (), np.full(count, math.inf), np.empty((count, 0)))
        for start in self._starts() if self._fitted else ():
            outcome = self._descend(start)
            best = outcome if outcome.error < (1.0 - 1e-6) * best.error else best
            if best.error < EXACT_ERROR or (
                best.error < GOOD_ERROR and not self._may_mislead(best)
            ):
                break
        return solve(best.model, self._numerics), best

    def _may_mislead(self, outcome: Outcome) -> bool:
        """Suspect a local minimum: beta can offset rho, and long-dated vols can fall with nu."""
        model = outcome.model
        return (
            bool(outcome.at_bound)
            or not outcome.converged
            or "beta" in self._fitted
            or "alpha" not in self._fitted
            or model.nu * self._root_time > SAFE_TOTAL_NU
        )

    def _model(self, x: Floats) -> Sabr:
        t, moved = self._template, dict(zip(self._fitted, x.tolist(), strict=True))
        beta, alpha, nu = moved.get("beta", t.beta), t.alpha, t.nu
        if "alpha" in moved:
            alpha = self._vol * math.exp(moved["alpha"]) / math.pow(self._level, beta)
            alpha *= t.alpha / t.dynamics.alpha  # A rate whose vol decays needs a larger alpha.
        if "nu" in moved:
            nu = moved["nu"] / self._root_time
        return replace(t, alpha=alpha, beta=beta, rho=moved.get("rho", t.rho), nu=nu)

    def _residuals(self, x: Floats, plan: Plan) -> Floats:
        quoted = self._quotes.quoted
        spend(_WORK_PER_TRIAL + 100 * quoted.vols.size)
        try:
            vols = self._quotes.vols_of(Problem(self._model(x), plan).solve(), quoted.strikes)
        except NotComputableError:
            return np.full(quoted.vols.size, _NO_VOL)
        # The cap steers the search only: the errors that a fit reports come from its smile.
        return np.asarray(np.fmin(vols - quoted.vols, _NO_VOL * quoted.vols) * self._scales)

    def _bumps(self, x: Floats) -> Floats:
        """Bump each variable up, or down if it is at its upper bound."""
        return np.where(x + _BUMP > self._bounds[1], -_BUMP, _BUMP)

    def _descend(self, x: Floats) -> Outcome:
        """Descend on a fixed grid, and go on with another grid if the result calls for one."""
        last_plan = None
        for _ in range(3):
            plan = make_plan(self._model(x), self._numerics)
            if plan == last_plan:
                break
            residuals = partial(self._residuals, plan=plan)
            result = bumped_search(residuals, self._bumps, x, bounds=self._bounds, **_SETTINGS)
            x, last_plan = result.x, plan
        is_at_bound = (np.abs(self._bounds - x) < AT_BOUND).any(axis=0)
        at_bound = tuple(name for name, at in zip(self._fitted, is_at_bound, strict=True) if at)
        model = self._model(x)
        jacobian = self._by_parameters(result.jac, model)
        return Outcome(model, result.success, at_bound, result.fun, jacobian)

    def _by_parameters(self, jacobian: Floats, model: Sabr) -> Floats:
        """Turn derivatives by the search's variables into derivatives by the parameters."""
        by = dict(zip(self._fitted, jacobian.T, strict=True))
        if "alpha" in by and "beta" in by:
            by["beta"] = by["beta"] + math.log(self._level) * by["alpha"]
        units = {"alpha": 1.0 / model.alpha, "nu": self._root_time}
        return np.column_stack([units.get(name, 1.0) * column for name, column in by.items()])

    def _starts(self) -> Iterator[Floats]:
        """Yield the best point of a coarse grid search, and then points far from it."""
        low, high = (0.1, 0.4) if self._template.dynamics.free else (0.1, 0.9)
        first = self._coarse(0.5 * (low + high) if "beta" in self._fitted else self._template.beta)
        others = [first | {"rho": rho, "nu": 0.7} for rho in (-0.6, 0.6)]
        if "beta" in self._fitted:
            others[:0] = self._coarse(high), self._coarse(low)
        seen = set()
        for start in (first, *others):
            if (x := tuple(start[name] for name in self._fitted)) not in seen:
                seen.add(x)
                yield np.clip(x, *self._bounds)

    def _coarse(self, beta: float) -> dict[str, float]:
        template, quoted = self._template, self._quotes.quoted
        alpha, rho, nu = self._vol / math.pow(self._level, beta), template.rho, template.nu
        rhos = _RHOS if "rho" in self._fitted else np.array([float(rho)])
        nus = _TOTAL_NUS / self._root_time if "nu" in self._fitted else np.array([float(nu)])
        model = replace(template.effective, alpha=alpha, beta=beta)
        levels = quoted.strikes + template.shift
        factors, errors = shape_errors(
            model.dynamics, levels, self._normal_vols, quoted.weights.copy(), rhos, nus
        )
        i, j = np.unravel_index(np.argmin(errors), errors.shape)
        factor = factors[i, j] if factors[i, j] > 0.0 else 1.0
        total_nu = factor * nus[j] * self._root_time
        return {"alpha": math.log(factor), "beta": beta, "rho": rhos[i], "nu": total_nu}
