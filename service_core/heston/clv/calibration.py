"""Fitting a spline of the driver to each expiry's quotes: section 8.3.2."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from service_core import collocation
from service_core.checks import instance, read_only, real, settle
from service_core.collocation.calibration import apart, smoothness
from service_core.collocation.families import SmoothSplines
from service_core.collocation.maps import Map
from service_core.errors import InvalidInputError, Notice, listing, require_positive
from service_core.heston.calibration import Calibration as HestonCalibration
from service_core.heston.clv.fourier import Replication, Vanillas
from service_core.heston.clv.model import Clv, Slice
from service_core.heston.model import Dynamics
from service_core.heston.smile import FourierSmile, transform
from service_core.market.quotes import NOT_CONVERGED, Quotes, poor_fit_notices
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import minimise
from service_core.printing import brief

_FLOOR_SHARE = 0.01  # of the spot, as in table 8.4.1
_VEGA_FLOOR = 1e-5  # the driver's prices are good to about 1e-10
_MOST_STEPS = 100
_WORK_PER_EXPIRY, _WORK_PER_QUOTE = 7e6, 7e4
_WORK_PER_PAIR = 10.0  # of quotes: each has a knot, so the Jacobian is square


@brief
class ClvFit(NamedTuple):
    """The fitted `model`. `fitted_vols` and the errors are in the quotes' own vols."""

    model: Clv
    fitted_vols: tuple[Floats, ...]  # for each expiry, parallel to its strikes
    rmse: float
    max_error: float
    converged: bool
    notices: tuple[Notice, ...]

    @property
    def nbytes(self) -> int:
        return 500 * sum(vols.size for vols in self.fitted_vols)


@dataclass(frozen=True)
class Calibration:
    """The driver is fitted first, but for the parameters that `heston` holds fixed.

    `spot` and `floor` are in the strikes' unit. The underlying is absorbed at the floor, which is
    by default 1% of the spot.
    """

    heston: HestonCalibration
    spot: float
    floor: float | None = None

    def __post_init__(self) -> None:
        instance(self.heston, HestonCalibration, "heston")
        settle(self, spot=real(self.spot, "spot"))
        if self.floor is not None:
            settle(self, floor=real(self.floor, "floor"))
        require_positive("spot", self.spot)
        expiries = [quotes.expiry for quotes in self.heston.surface]
        if not (np.diff(expiries) > 0.0).all():
            raise InvalidInputError.at("expiry", f"The expiries [{listing(expiries)}] must rise.")
        if not 0.0 <= self._floor < self._lowest:
            message = (
                f"{self._floor:g} must be from 0 to under {self._lowest:g}, the lowest level given."
            )
            raise InvalidInputError.at("floor", message)

    @property
    def key(self) -> "Calibration":
        return self

    @property
    def work(self) -> float:
        counts = (quotes.quoted.strikes.size for quotes in self.heston.surface)
        return self.heston.work + sum(
            _WORK_PER_EXPIRY + count * (_WORK_PER_QUOTE + _WORK_PER_PAIR * count)
            for count in counts
        )

    @property
    def _lowest(self) -> float:
        return min(self.spot, *(min(q.forward, q.quoted.strikes[0]) for q in self.heston.surface))

    @property
    def _floor(self) -> float:
        by_default = min(_FLOOR_SHARE * self.spot, 0.5 * float(self._lowest))
        return by_default if self.floor is None else self.floor

    def solve(self) -> ClvFit:
        surface, driver = self.heston.surface, self.heston.solve().dynamics
        slices, fitted, misses, notices, converged = [], [], [], [*surface[0].unit_notices()], True
        for quotes in surface:
            spline, vanillas, settled = _fit_expiry(driver, quotes, self._floor)
            slices.append(Slice(quotes.expiry, quotes.forward, collocation.Spline.of(spline)))
            fitted.append(read_only(_vols(quotes, vanillas, np.array(quotes.strikes))))
            misses.append(_vols(quotes, vanillas, quotes.quoted.strikes) - quotes.quoted.vols)
            notices += quotes.arbitrage_notices()
            converged &= settled
            if vanillas.has_negative_density():
                message = f"Absorption leaves one near the floor, at expiry {quotes.expiry:g}."
                notices.append(Notice("negative_density", message))
        errors = np.concatenate(misses)
        if np.isnan(np.concatenate(fitted)).any():
            message = "Some strikes are too far out for a vol, and are not in the errors."
            notices.append(Notice("no_implied_vol", message))
        if not (errors := errors[np.isfinite(errors)]).size:
            raise InvalidInputError.at("vols", f"The fit has no vols. {surface[0].unit_advice()}")
        rmse = math.hypot(*errors) / math.sqrt(errors.size)
        notices += poor_fit_notices(surface[0], rmse / surface[0].quoted.vols.mean())
        notices += [] if converged else [NOT_CONVERGED]
        model = Clv(driver, self.spot, tuple(slices), self._floor)
        return ClvFit(
            model, tuple(fitted), rmse, float(np.abs(errors).max()), converged, tuple(notices)
        )


def _vols(quotes: Quotes, vanillas: Vanillas, strikes: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        logs = np.log(vanillas.time_values(strikes))
    return quotes.vols_from(strikes, logs)


def _first_guess(driver: FourierSmile, quotes: Quotes) -> tuple[Floats, Floats]:
    """Knots and slopes that match the driver's quantiles to those of a smooth fit to the quotes."""
    strikes = np.unique(quotes.quoted.strikes)
    market = collocation.Calibration(quotes, vega_floor=_VEGA_FLOOR).solve().smile
    chances = np.maximum.accumulate(driver.cdf(driver.mesh))
    # The clips here bound only where the search starts, and the fit's errors are reported.
    x = np.interp(np.clip(market.cdf(strikes), 1e-7, 1.0 - 1e-7), chances, driver.mesh)
    knots = driver.deviation * apart(x / driver.deviation)
    if knots.size == 1:
        return knots, np.ones(1)
    return knots, np.clip(np.gradient(np.interp(knots, x, strikes), knots), 0.02, 50.0)


def _fit_expiry(dynamics: Dynamics, quotes: Quotes, floor: float) -> tuple[Map, Vanillas, bool]:
    driver, forward = transform(dynamics.at(quotes.forward, quotes.expiry)), quotes.forward
    knots, slopes = _first_guess(driver, quotes)
    family = SmoothSplines(knots, 1.0, False, smoothness(quotes) * math.sqrt(driver.deviation))
    replication, (strikes, _, weights, logs) = Replication(driver, knots), quotes.quoted
    scales = np.sqrt(weights) * np.exp(-quotes.log_vegas(_VEGA_FLOOR))
    levels = np.append(strikes, 2.0 * floor - strikes)  # each strike, then its mirror image

    def centred(parameters: Floats) -> tuple[Map, Floats]:
        """The spline; and its coefficients with their derivatives, all moved to hold the mean."""
        spline, derivatives = family.map(parameters)
        columns = np.dstack((spline.coefficients, derivatives))
        means = replication.means(columns)
        columns[0] -= means - np.eye(means.size)[0] * forward
        return spline.with_mean(forward, means[0]), columns

    def evaluate(parameters: Floats) -> tuple[Floats, Floats]:
        spline, columns = centred(parameters)
        x = spline.inverse(levels)
        if not np.isfinite(x).all():
            return np.full(strikes.size, np.inf), np.zeros((strikes.size, parameters.size))
        options, sides = replication.options(columns, x), np.where(x >= forward, 1.0, -1.0)
        beyond = (x >= forward) - driver.cdf(x)  # the tail, with a put's sign
        values = options[:, 0] - np.maximum(sides * (forward - levels), 0.0)
        gradients = (
            options[:, 1:] + beyond[:, np.newaxis] * replication.levels(columns, x)[0][:, 1:]
        )
        errors = np.subtract(*np.split(values, 2)) - np.exp(logs)
        jacobian = scales[:, np.newaxis] * np.subtract(*np.split(gradients, 2))
        return np.append(scales * errors, family.roughness @ parameters), np.vstack(
            (jacobian, family.roughness)
        )

    noise = 1e-7 * float(np.median(quotes.quoted.vols))
    with np.errstate(all="ignore"):  # a wild trial step is simply turned down
        found = minimise(
            evaluate, family.parameters(slopes), family.within, 1e-4, noise, _MOST_STEPS
        )
    spline = centred(found.x)[0]
    return spline, Vanillas(driver, spline, floor), found.converged
