"""Fitting the arbitrage-free model itself to one expiry's quotes."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.quotes import NOT_CONVERGED, Fit, Quotes
from service_core.sabr.at_the_money import match_vol
from service_core.sabr.identification import beta_notices, floor_notices
from service_core.sabr.model import Boundary, Sabr
from service_core.sabr.plan import DEFAULT_NUMERICS, Numerics, make_plan
from service_core.sabr.search import PARAMETERS, Search
from service_core.sabr.smiles import SabrSmile

_USUAL_SOLVES = 50
# With beta free or alpha held, several searches are made, and each creeps along a valley.
_THOROUGH_SOLVES = 1200
# Enough to hold the at-the-money quote while the others are fitted. Alpha then hits it exactly.
_AT_THE_MONEY_WEIGHT = 1e6


@dataclass(frozen=True)
class Calibration:
    """`template` holds the market and the fixed parameters. Its `free` ones mean nothing."""

    quotes: Quotes
    template: Sabr
    free: tuple[str, ...]
    match_atm: bool
    numerics: Numerics

    @property
    def key(self) -> Hashable:
        return self

    @property
    def work(self) -> float:
        each = make_plan(self.template, self.numerics).work + 100 * len(self.quotes.strikes)
        is_thorough = "beta" in self.free or (self.free and "alpha" not in self.free)
        return (_THOROUGH_SOLVES if is_thorough else _USUAL_SOLVES) * each

    def solve(self) -> Fit[SabrSmile]:
        quotes, weights = self.quotes, self.quotes.quoted.weights.copy()
        if self.match_atm:
            atm = _at_the_money_quote(quotes)
            weights[atm] = _AT_THE_MONEY_WEIGHT
        search = Search(quotes, weights, self.template, self.free, self.numerics)
        smile, (_, _, converged, at_bound, residuals, jacobian) = search.run()
        if self.match_atm:
            strike, vol = quotes.quoted.strikes[atm : atm + 1], float(quotes.quoted.vols[atm])
            smile = match_vol(
                smile.model, self.numerics, lambda s: quotes.vols_of(s, strike)[0], vol, "match_atm"
            )
        fitted, rmse, max_error, poor = quotes.residuals(smile)
        notices = (
            *quotes.unit_notices(),
            *quotes.arbitrage_notices(),
            *_shift_notices(quotes, self.template),
            *floor_notices(quotes, smile.model, residuals, jacobian),
            *beta_notices(self.free, residuals, jacobian),
            *(_at_bound(name, getattr(smile.model, name)) for name in at_bound),
            *([] if converged else [NOT_CONVERGED]),
            *poor,
        )
        return Fit(smile, fitted, rmse, max_error, converged, notices)


def calibrate(
    quotes: Quotes,
    shift: float = 0.0,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    match_atm: bool = False,
    numerics: Numerics = DEFAULT_NUMERICS,
) -> Fit[SabrSmile]:
    """The least-squares fit, with no first guess needed.

    By default beta is fixed at 0.5, or with the free boundary at 0. `fixed={}` fits all four.
    """
    return calibration(quotes, shift, boundary, fixed, match_atm, numerics).solve()


def calibration(
    quotes: Quotes,
    shift: float,
    boundary: str,
    fixed: Mapping[str, float] | None,
    match_atm: bool,
    numerics: Numerics,
) -> Calibration:
    """Everything that can be refused before any work is done."""
    is_free = Boundary.parse(boundary, "boundary") is Boundary.FREE
    if fixed is None:
        fixed = default_fixed(is_free)
    if unknown := fixed.keys() - PARAMETERS:
        raise InvalidInputError.at("fixed", f"Only {', '.join(PARAMETERS)} can be, not {unknown}.")
    template = _template(quotes, shift, boundary, fixed)
    free = tuple(name for name in PARAMETERS if name not in fixed)
    if (count := np.unique(quotes.quoted.strikes).size) < len(free):
        raise InvalidInputError.at(
            "vols",
            f"Too few quotes: {count} cannot determine {', '.join(free)}. Give {len(free)} or "
            "more at different strikes, or put more parameters in `fixed`.",
        )
    if match_atm:
        _at_the_money_quote(quotes)
        if "alpha" in fixed:
            raise InvalidInputError.at("match_atm", "It moves alpha, so alpha cannot be `fixed`.")
    if not is_free:
        _check_floor(quotes, shift)
    return Calibration(quotes, template, free, match_atm, numerics)


def default_fixed(is_free: bool) -> dict[str, float]:
    return {"beta": 0.0 if is_free else 0.5}


def _template(quotes: Quotes, shift: float, boundary: str, fixed: Mapping[str, float]) -> Sabr:
    any_valid = {"alpha": 1e-9, "beta": 0.25, "rho": 0.1, "nu": 0.1}
    try:
        return Sabr(
            **(any_valid | dict(fixed)),
            forward=quotes.forward,
            expiry=quotes.expiry,
            shift=shift,
            boundary=boundary,
        )
    except InvalidInputError as error:
        faults = (
            fault._replace(field=f"fixed.{fault.field}") if fault.field in fixed else fault
            for fault in error.faults
        )
        raise InvalidInputError(*faults) from None


def _at_the_money_quote(quotes: Quotes) -> int:
    strikes = quotes.quoted.strikes
    nearest = int(np.abs(strikes - quotes.forward).argmin())
    if not math.isclose(strikes[nearest], quotes.forward, rel_tol=1e-12, abs_tol=1e-15):
        raise InvalidInputError.at(
            "match_atm",
            f"There is no quote at the forward, {quotes.forward:.12g}. The nearest is at "
            f"{strikes[nearest]:.12g}.",
        )
    return nearest


def _check_floor(quotes: Quotes, shift: float) -> None:
    strikes = quotes.quoted.strikes
    if strikes[0] <= -shift:
        slip = " Strikes and offsets are decimals: -100 bp is -0.01." if strikes[0] < -0.1 else ""
        raise InvalidInputError.at(
            "shift",
            f"The quotes at {listing(strikes[strikes <= -shift])} are at or under the floor, "
            f"{0.0 - shift:g}, where the model has no vol. Leave them out, or give a `shift` of at "
            f"least {_rounded_up(_least_shift(quotes)):g}.{slip}",
        )
    room = np.minimum(strikes, quotes.forward) + shift
    if (quotes.quoted.log_time_values >= np.log(room) - 1e-9).all():
        raise InvalidInputError.at(
            "vols",
            f"No rate with a floor at {0.0 - shift:g} has options as dear as these. If the rate "
            f"can fall further, give a larger `shift`. {quotes.unit_advice()}",
        )


def _least_shift(quotes: Quotes) -> float:
    """Puts are convex and worthless at the floor, so each chord meets zero at or above it."""
    strikes = quotes.quoted.strikes
    puts = np.exp(quotes.quoted.log_time_values) + np.maximum(strikes - quotes.forward, 0.0)
    rises, gaps = np.diff(puts), np.diff(strikes)
    usable = (rises > 0.0) & (gaps > 0.0)
    crossings = strikes[:-1][usable] - puts[:-1][usable] * gaps[usable] / rises[usable]
    return -float(min(crossings.min(initial=math.inf), strikes[0] - puts[0]))


def _rounded_up(shift: float) -> float:
    """To three digits. Rounded down, it would be refused again."""
    return float(Context(3, ROUND_CEILING).create_decimal(shift))


def _shift_notices(quotes: Quotes, model: Sabr) -> Iterator[Notice]:
    if not model.dynamics.free and (least := _least_shift(quotes)) > model.shift + 1e-9:
        enough = _rounded_up(least)
        yield Notice(
            "shift_too_small",
            f"With a floor at {0.0 - model.shift:g}, no arbitrage-free smile meets the lowest "
            f"quotes. They need a `shift` of at least {enough:g} ({enough:.2%}).",
        )


def _at_bound(name: str, value: float) -> Notice:
    message = f"{name} is at its bound, {value:.4g}: the quotes ask for more than it can give."
    return Notice("parameter_at_bound", message)
