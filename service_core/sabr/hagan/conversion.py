"""From parameters that were fitted with Hagan's formula, to the PDE's that give the same smile."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from service_core.checks import instance
from service_core.choices import Choice
from service_core.errors import (
    InvalidInputError,
    NotComputableError,
    Notice,
    PricingError,
    attempt,
    listing,
    or_raise,
)
from service_core.market.quotes import Quotes, VolType
from service_core.market.smile import as_levels
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.sabr.calibration.fit import Calibration, SabrFit, calibration, solve_calibrations
from service_core.sabr.hagan.formula import formula_vols
from service_core.sabr.model import Sabr
from service_core.sabr.pde.plan import DEFAULT_NUMERICS
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import solve

_DEVIATIONS, _SIDE = 2.0, np.linspace(0.0, 1.0, 6)
# The formula's density is checked at these deviations, and at these shares of the shifted forward.
_EXAMINED, _NEAR_FLOOR = np.sinh(np.linspace(-3.0, 3.0, 241)), np.geomspace(1e-4, 0.99, 160)
_NEGLIGIBLE, _CLEARANCE = 1e-10, 0.9
_EXACT = 1e-4  # The PDE itself is accurate to this share of the vol.
# A fit advises a larger shift, but here that would change the formula's smile too.
_FLOOR_CODES = ("shift_too_small", "quote_near_floor")
_NEAR_THE_FLOOR = (
    "The PDE cannot follow the formula so near the floor. Give higher `strikes`, or calibrate to "
    "`formula_vols` with a larger shift."
)


class Formula(Choice):
    """The expansions of Hagan et al. (2002): (2.17) in Black vols, and (B.69) in normal ones."""

    HAGAN_BLACK = "hagan_black"
    HAGAN_NORMAL = "hagan_normal"


@brief
class Conversion(NamedTuple):
    """`smile.model` is for the PDE. Vols and errors are normal, and parallel to `strikes`."""

    smile: SabrSmile
    strikes: Floats
    formula_vols: Floats
    fitted_vols: Floats
    rmse: float
    max_error: float
    unconverted_max_error: float  # This is the error if the PDE takes the formula's parameters.
    formula_arbitrage: tuple[tuple[float, float], ...]  # Its density is negative in these ranges.
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class FormulaModel:
    """A model whose parameters were fitted with Hagan's formula, and not with the PDE."""

    model: Sabr
    formula: Formula

    def __post_init__(self) -> None:
        if self.model.expiry == 0.0:
            raise InvalidInputError.at("sabr.expiry", "At 0 there is no smile to convert.")
        if self.model.dynamics.free and (self.model.beta or self.formula is Formula.HAGAN_BLACK):
            message = "The formula has a free boundary only as `hagan_normal`, at beta 0."
            raise InvalidInputError.at("sabr.boundary", message)

    def own_vols(self, strikes: Floats) -> Floats:
        is_normal = self.formula is Formula.HAGAN_NORMAL
        return formula_vols(self.model.dynamics, strikes + self.model.shift, is_normal)

    def quotes(self, strikes: Floats) -> Quotes:
        """Return the formula's vols at these strikes as normal quotes."""
        model, vols = self.model, self.own_vols(strikes)
        if not (is_priced := (vols > 0.0) & (vols < 1e30)).all():
            message = f"The formula has no vol above 0 at {listing(strikes[~is_priced])}."
            raise NotComputableError.at("strikes", message)
        market = model.forward, model.expiry, strikes.tolist()
        if self.formula is Formula.HAGAN_BLACK:
            black = Quotes(*market, vols.tolist(), VolType.BLACK, model.shift)
            quoted = black.quoted
            vols[black.places] = black.implied(quoted.strikes, quoted.log_time_values, 0)[0]
        return Quotes(*market, vols.tolist(), VolType.NORMAL)

    def at_the_money(self, vol: float, vol_type: VolType) -> "FormulaModel":
        """Find the least alpha that gives this ATM vol, searching around the model's own alpha."""

        def excess(alpha: float) -> float:
            quotes = replace(self, model=replace(self.model, alpha=alpha)).quotes(at)
            found = quotes.implied(at, quotes.quoted.log_time_values, self.model.shift)
            return float(found[int(vol_type is VolType.BLACK), 0]) - vol

        at = np.array([float(self.model.forward)])
        alphas = (self.model.alpha * np.geomspace(0.02, 50.0, 25)).tolist()
        for low, high in itertools.pairwise(alphas):
            if isinstance(over := attempt(excess, high), float) and over > 0.0 >= excess(low):
                alpha = scipy.optimize.brentq(excess, low, high, xtol=1e-15 * low)
                return replace(self, model=replace(self.model, alpha=alpha))
        raise NotComputableError.at(
            f"sabr.atm_{vol_type}_vol", f"No alpha gives the formula {vol:g}."
        )

    def arbitrage(self, deviation: float) -> tuple[tuple[float, float], ...]:
        """The ranges of strikes where butterflies cost less than nothing, or vols are negative."""
        model, strikes = self.model, self.model.forward + deviation * _EXAMINED
        if not model.dynamics.free:
            near_floor = model.dynamics.forward * _NEAR_FLOOR - model.shift
            strikes = np.union1d(strikes[strikes > near_floor[-1]], near_floor)
        vols = self.own_vols(strikes)
        is_bad = ~((vols > 0.0) & (vols < 1e30))
        kind = VolType.BLACK if self.formula is Formula.HAGAN_BLACK else VolType.NORMAL
        priced = strikes[~is_bad].tolist(), vols[~is_bad].tolist()
        at, chances = Quotes(model.forward, model.expiry, *priced, kind, model.shift).butterflies()
        is_bad |= np.isin(strikes, at[1:-1][chances[1:-1] < -_NEGLIGIBLE])
        starts, ends = np.flatnonzero(np.diff(is_bad, prepend=False, append=False)).reshape(-1, 2).T
        return tuple(zip(strikes[starts].tolist(), strikes[ends - 1].tolist(), strict=True))


class Converting(NamedTuple):
    """A conversion that is ready to fit. Its first `count` quotes are at the strikes asked for."""

    source: FormulaModel
    count: int  # type: ignore[assignment]
    arbitrage: tuple[tuple[float, float], ...]
    unconverted_max_error: float
    fit: Calibration

    def result(self, fit: SabrFit) -> Conversion:
        quotes, asked = self.fit.quotes, slice(self.count)
        strikes, vols = np.array(quotes.strikes[asked]), np.array(quotes.vols[asked])
        errors = fit.fitted_vols[asked] - vols
        rmse, worst = math.hypot(*errors) / math.sqrt(errors.size), float(np.abs(errors).max())
        found = fit.fitted_vols[asked], rmse, worst, self.unconverted_max_error
        notices = tuple(
            notice._replace(message=_NEAR_THE_FLOOR) if notice.code in _FLOOR_CODES else notice
            for notice in fit.notices
        )
        return Conversion(fit.smile, strikes, vols, *found, self.arbitrage, notices)


def converting(source: FormulaModel, strikes: Floats | None) -> Converting:
    model, forward = source.model, float(source.model.forward)
    if not 0.0 < source.own_vols(np.array([forward]))[0] < 1e30:
        message = "The formula has no vol above 0 at the forward, so there is no smile to convert."
        raise NotComputableError.at("sabr", message)
    vol = float(source.quotes(np.array([forward])).quoted.vols[0])
    arbitrage = source.arbitrage(deviation := vol * math.sqrt(model.expiry))
    if strikes is None:
        strikes = _usual_strikes(model, deviation, arbitrage)
    if np.unique(every := np.append(strikes, [forward] * (forward not in strikes))).size < 3:
        raise InvalidInputError.at("strikes", "Give at least two besides the forward.")
    fixed, quotes = {"beta": model.beta}, source.quotes(every)
    vols = np.array(quotes.vols[: strikes.size], np.float64)
    unconverted = float(np.abs(solve(model).vols(strikes).normal - vols).max())
    if model.nu == 0.0 and unconverted <= _EXACT * vol:
        fixed |= {"rho": model.rho, "nu": 0.0}  # A search would only fit the grid's error.
    period = model.accrual_start, model.decay
    fit = calibration(quotes, model.shift, model.boundary, fixed, True, DEFAULT_NUMERICS, period)
    return Converting(source, strikes.size, arbitrage, unconverted, fit)


def convert(model: Sabr, formula: str, strikes: ArrayLike | None = None) -> Conversion:
    """The PDE's parameters for the formula's smile, with its beta, shift and at-the-money vol.

    By default they are fitted over two deviations each way, short of any arbitrage in the formula.
    """
    return or_raise(convert_many([model], formula, strikes)[0])


def convert_many(
    models: Sequence[Sabr], formula: str, strikes: ArrayLike | None = None
) -> list[Conversion | PricingError]:
    """Convert each model as `convert` does, but faster. A failure is returned in place."""
    kind = Formula.parse(formula, "formula")
    at = None if strikes is None else as_levels(strikes, "strikes")
    for model in models:
        instance(model, Sabr, "model")
    ready = [attempt(lambda one: converting(FormulaModel(one, kind), at), m) for m in models]
    fits = solve_calibrations([one.fit if isinstance(one, Converting) else one for one in ready])
    return [
        attempt(cast(Converting, one).result, fit) if isinstance(fit, SabrFit) else fit
        for one, fit in zip(ready, fits, strict=True)
    ]


def _usual_strikes(
    model: Sabr, deviation: float, arbitrage: Sequence[tuple[float, float]]
) -> Floats:
    forward = model.forward
    if any(low <= forward <= high for low, high in arbitrage):
        message = (
            "The formula's density is negative at the forward itself. Give the strikes to fit."
        )
        raise NotComputableError.at("strikes", message)
    below = [forward - high for _, high in arbitrage if high < forward]
    below += [] if model.dynamics.free else [model.dynamics.forward]
    above = [low - forward for low, _ in arbitrage if low > forward]
    down, up = (
        min(_DEVIATIONS * deviation, _CLEARANCE * min(gaps, default=math.inf))
        for gaps in (below, above)
    )
    return forward + np.concatenate((-down * _SIDE[:0:-1], up * _SIDE))
