"""Fitting a collocation to one expiry's quotes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service_core.checks import instance, real, settle, whole
from service_core.collocation.families import Polynomials, SmoothSplines, Splines
from service_core.collocation.model import Collocation, Kind
from service_core.collocation.objective import Objective, Targets
from service_core.collocation.shapes import MOST_DEGREE, Spline
from service_core.collocation.smile import CollocationSmile, solve
from service_core.errors import InvalidInputError, Notice, require_positive
from service_core.market.prices import check_price_bounds
from service_core.market.quotes import NOT_CONVERGED, Fit, Quotes
from service_core.market.shifts import auto_shift_notices, shift_advice
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Minimum, minimise
from service_core.printing import brief

DEFAULT_DEGREE = 5
# A slope that changes by a factor of e over one deviation costs as much as this share of one vol.
# Quotes that hold arbitrage are known to be noisy, and get the larger share.
_SMOOTHNESS, _NOISY_SMOOTHNESS = 2e-3, 1.2e-2
_ROUGH_KNOTS = 9
_MOST_KNOTS, _LEAST_KNOT_GAP, _FARTHEST_KNOT = 120, 5e-3, 16.0
# Polynomials cannot follow far quotes, so these count less, as in the thesis. Splines can.
_POLYNOMIAL_VEGA_FLOOR, _LEAST_VEGA_FLOOR = 1e-6, 1e-60
_STEEPEST_START, _MOST_STEPS = 5.0, 200
_NOTABLE_CHANCE = 1e-4


@brief
@dataclass(frozen=True)
class Calibration:
    """A fit of a collocation to one expiry's quotes, which `solve` carries out.

    `shift` is in the forward's unit. `penalty` is the lambda of (6.17) in Le Floc'h (2020), in vol
    per unit of a spline's second derivative. `vega_floor`, of (5.20), is a share of the forward.
    """

    quotes: Quotes
    kind: Kind = Kind.EXP_BSPLINE
    shift: float = 0.0
    degree: int | None = None
    penalty: float | None = None
    vega_floor: float | None = None
    is_shift_auto: bool = False  # if `auto_shift` chose it, a quote that asks for more is named

    def __post_init__(self) -> None:
        instance(self.quotes, Quotes, "quotes")
        settle(self, kind=Kind.parse(self.kind, "kind"), shift=real(self.shift, "shift"))
        if self.degree is not None:
            settle(self, degree=whole(self.degree, "degree", 1))
        for name in ("penalty", "vega_floor"):
            if (given := getattr(self, name)) is not None:
                settle(self, **{name: real(given, name)})
                require_positive(name, given, or_zero=True)
        is_polynomial, strikes = self.kind == Kind.POLYNOMIAL, np.unique(self.quotes.quoted.strikes)
        for name in ("penalty",) if is_polynomial else ("degree",):
            if getattr(self, name) is not None:
                raise InvalidInputError.at(name, f"The kind `{self.kind}` has no {name}.")
        degree = DEFAULT_DEGREE if self.degree is None else self.degree
        if is_polynomial and degree not in range(1, MOST_DEGREE + 1, 2):
            raise InvalidInputError.at("degree", f"{degree} must be odd, from 1 to {MOST_DEGREE}.")
        if is_polynomial and degree > strikes.size:
            message = f"Degree {degree} needs as many quoted strikes, and there are {strikes.size}."
            raise InvalidInputError.at(self.quotes.source, message)
        if (
            self.kind == Kind.EXP_BSPLINE
            and (least := min(strikes[0], self.quotes.forward)) <= -self.shift
        ):
            raise InvalidInputError.at(
                "shift",
                f"`exp_bspline` keeps the level above -shift, so it cannot reach {least:g}. Choose "
                f"the kind `bspline` or `polynomial`, or give {shift_advice(self.quotes)}",
            )
        if self.kind == Kind.EXP_BSPLINE:
            check_price_bounds(self.quotes, self.shift)

    @property
    def key(self) -> "Calibration":
        return self

    @property
    def work(self) -> float:
        """That of a typical search, of some 20 steps, in units of about 5 ns."""
        count = self.quotes.quoted.strikes.size
        if self.kind == Kind.POLYNOMIAL:
            return 3.5e6 + (self.degree or DEFAULT_DEGREE) * (4e5 + 1.5e3 * count)
        return 5e6 + 600.0 * count * min(count, _MOST_KNOTS)

    def solve(self) -> Fit[CollocationSmile]:
        """The fit. Its `smile.model` is the `Collocation` to keep."""
        objective, found = self.search()
        return self.fit(objective, found.x, found.converged)

    def search(self) -> tuple[Objective, Minimum]:
        with np.errstate(all="ignore"):  # a wild trial step is simply turned down
            return self._polynomial() if self.kind == Kind.POLYNOMIAL else self._spline()

    def fit(
        self, objective: Objective, parameters: Floats, converged: bool
    ) -> Fit[CollocationSmile]:
        quotes, the_map = self.quotes, objective.map(parameters)
        is_polynomial, strikes = self.kind == Kind.POLYNOMIAL, quotes.quoted.strikes
        model = Collocation(
            self.kind,
            quotes.expiry,
            tuple(the_map.coefficients[:, 0].tolist()) if is_polynomial else None,
            None if is_polynomial else Spline.of(the_map),
            self.shift,
            quotes.forward,
            (float(strikes[0]), float(strikes[-1])),
        )
        smile = solve(model)
        notices = [*smile.notices, *quotes.unit_notices(), *quotes.arbitrage_notices()]
        if self.is_shift_auto and self.kind == Kind.EXP_BSPLINE:
            notices += auto_shift_notices([quotes], self.shift)
        if quotes.is_black and (chance := smile.cdf(-quotes.shift)[0]) > _NOTABLE_CHANCE:
            message = (
                f"The fit ends under {0.0 - quotes.shift:g} with a probability of {chance:.2g}. "
                "If the underlying cannot, choose the kind `exp_bspline`, with a `shift` of "
                f"{quotes.shift:g}."
            )
            notices.append(Notice("negative_levels", message))
        if not converged:
            notices.append(NOT_CONVERGED)
        fitted, rmse, worst, doubts = quotes.residuals(smile)
        return Fit(smile, fitted, rmse, worst, converged, (*notices, *doubts))

    @cached_property
    def _targets(self) -> Targets:
        quotes, floor = self.quotes, self.vega_floor
        if floor is None:
            floor = _POLYNOMIAL_VEGA_FLOOR if self.kind == Kind.POLYNOMIAL else 0.0
        strikes, _, weights, log_values = quotes.quoted
        log_weights = 0.5 * np.log(weights) - quotes.log_vegas(max(floor, _LEAST_VEGA_FLOOR))
        return Targets(quotes.forward + self.shift, strikes + self.shift, log_values, log_weights)

    @cached_property
    def _flat(self) -> tuple[float, Floats]:
        """The map's slope if the smile were flat, and a guess of the driver at each strike."""
        quotes, (forward, strikes, *_) = self.quotes, self._targets
        normal, black = quotes.implied(
            quotes.quoted.strikes, quotes.quoted.log_time_values, self.shift
        )
        normal, black = math.sqrt(quotes.expiry) * normal, math.sqrt(quotes.expiry) * black
        central = np.abs(strikes - forward).argmin()
        if self.kind == Kind.EXP_BSPLINE and np.isnan(black).any():
            raise InvalidInputError.at(
                "shift",
                f"With a shift of {self.shift:g}, no positive level gives prices this high. "
                f"{quotes.unit_advice()} If the level can fall further, choose the kind `bspline`, "
                f"or give {shift_advice(quotes)}",
            )
        if np.isfinite(black).all() and (quotes.is_black or self.kind == Kind.EXP_BSPLINE):
            driver = np.log(strikes / forward) / black + 0.5 * black
        else:
            driver = (strikes - forward) / normal
        return float((black if self.kind == Kind.EXP_BSPLINE else normal)[central]), driver

    @property
    def vol_level(self) -> float:
        return float(np.median(self.quotes.quoted.vols))

    def _minimise(self, objective: Objective, start: Floats, tolerance: float) -> Minimum:
        noise = 1e-9 * self.vol_level
        return minimise(objective, start, objective.family.within, tolerance, noise, _MOST_STEPS)

    def _spline(self) -> tuple[Objective, Minimum]:
        """Each fit says where the strikes fall on the driver, and the next has its knots there."""
        (unit, driver), targets = self._flat, self._targets
        is_exponential = self.kind == Kind.EXP_BSPLINE
        driver = np.clip(np.sort(driver), -_FARTHEST_KNOT, _FARTHEST_KNOT)
        knots = apart(np.linspace(driver[0], driver[-1], min(driver.size, _ROUGH_KNOTS)))
        slopes = np.full(knots.size, unit)
        if knots.size > 1:
            heights = np.log(targets.strikes) if is_exponential else targets.strikes
            slopes = np.maximum(np.gradient(np.interp(knots, driver, heights), knots), 0.01 * unit)
        if is_exponential:
            slopes = np.minimum(slopes, _STEEPEST_START)
        usual = smoothness(self.quotes)
        stages: list[tuple[type[Splines], float, float]] = [(SmoothSplines, 3 * usual, 1e-2)]
        if self.penalty is None:
            stages.append((SmoothSplines, usual, 1e-4))
        else:
            stages += (Splines, self.penalty, 1e-2), (Splines, self.penalty, 1e-4)
        for kind, penalty, tolerance in stages:
            family = kind(knots, unit, is_exponential, penalty)
            objective = Objective(family, targets)
            found = self._minimise(objective, family.parameters(slopes), tolerance)
            fitted = objective.map(found.x)
            knots = apart(np.clip(fitted.inverse(targets.strikes), -_FARTHEST_KNOT, _FARTHEST_KNOT))
            slopes = fitted.polynomial(knots)[1]
        return objective, found

    def _polynomial(self) -> tuple[Objective, Minimum]:
        family = Polynomials(self.degree or DEFAULT_DEGREE, self._flat[0])
        rough = self._minimise(Objective(family, self._targets), family.nearly_flat, 1e-3)
        final = Objective(family, self._targets, in_logs=False)
        return final, self._minimise(final, rough.x, 1e-8)


def smoothness(quotes: Quotes) -> float:
    """The penalty of `SmoothSplines` that suits these quotes."""
    share = _NOISY_SMOOTHNESS if quotes.arbitrage_notices() else _SMOOTHNESS
    return share * float(np.median(quotes.quoted.vols))


def apart(places: Floats) -> Floats:
    """Rising places, thinned so that none crowds another and there are not too many."""
    kept = [places[0]]
    for place in places[1:]:
        if place - kept[-1] >= _LEAST_KNOT_GAP:
            kept.append(place)
    chosen = np.linspace(0, len(kept) - 1, min(len(kept), _MOST_KNOTS)).round().astype(int)
    return np.take(kept, chosen)
