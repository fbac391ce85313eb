"""Fitting Heston's five parameters to a surface: Le Floc'h (2020), section 7.6.3."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.checks import real, reals, settle
from service_core.choices import Choice, canonical
from service_core.errors import (
    InvalidInputError,
    Notice,
    PricingError,
    excerpt,
    fields_of,
    listing,
    require_positive,
)
from service_core.heston.model import PARAMETERS, Dynamics
from service_core.heston.smile import FourierSmile, transform
from service_core.market.quotes import NOT_CONVERGED, Quotes, poor_fit_notices
from service_core.numerics.bumped_search import bumped_search
from service_core.numerics.jit import Flags, Floats
from service_core.printing import brief

_BOUNDS = {
    "v0": (1e-6, 25.0),
    "kappa": (1e-4, 50.0),
    "theta": (1e-6, 25.0),
    "sigma": (1e-4, 10.0),
    "rho": (-0.999, 0.999),
}
_KAPPAS, _SIGMAS, _RHOS = (0.5, 2.0, 6.0), (1.0, 2.5, 6.0), (-0.7, -0.2, 0.4)  # sigma is in vols
_SEARCHES, _MOST_STEPS = 2, 60
_USUAL_STEPS = 3  # of a search, for each free parameter
# One smile shows a level, a skew and a bend. A search for more crawls along a valley.
_SEEN_IN_A_SMILE, _OPEN_STEPS = 3, 35
_BUMP = 1e-5  # far above the quadrature's noise
_WORK_PER_EXPIRY, _WORK_PER_QUOTE = 5e4, 300.0


class Objective(Choice):
    """Whether a fit weighs errors in vol, or in discounted price over vega."""

    VOL = "vol"
    PRICE = "price"


@brief
class SurfaceFit(NamedTuple):
    """The fitted `dynamics`, and a smile for each expiry. Errors are in the quotes' own vols."""

    dynamics: Dynamics
    smiles: tuple[FourierSmile, ...]
    rmse: float  # of vols, unweighted
    max_error: float
    price_rmse: float  # (5.18)
    quotes_used: int
    converged: bool
    notices: tuple[Notice, ...]

    @property
    def nbytes(self) -> int:
        return sum(smile.nbytes for smile in self.smiles) + 256 * self.quotes_used


@brief
@dataclass(frozen=True)
class Calibration:
    """A fit to `surface`, which has the `Quotes` of each expiry, and a discount factor for each.

    `fixed` holds parameters, in the units of `Dynamics`: a mapping, or pairs of name and value.
    Quotes worth under `min_price` of the forward are left out: their vols are mostly noise.

    The price objective divides by the discounted vega, or `vega_floor` of the forward if more.
    """

    surface: tuple[Quotes, ...]
    objective: Objective = Objective.VOL
    discount_factors: tuple[float, ...] | None = None
    fixed: tuple[tuple[str, float], ...] = ()
    min_price: float = 1e-6
    vega_floor: float = 1e-3

    def __post_init__(self) -> None:
        surface = (self.surface,) if isinstance(self.surface, Quotes) else tuple(self.surface)
        if not surface or not all(isinstance(quotes, Quotes) for quotes in surface):
            raise InvalidInputError.at("surface", "Give the `Quotes` of one expiry or more.")
        settle(
            self,
            surface=surface,
            objective=Objective.parse(self.objective, "objective"),
            fixed=_held(self.fixed),
            min_price=real(self.min_price, "min_price"),
            vega_floor=real(self.vega_floor, "vega_floor"),
        )
        require_positive("min_price", self.min_price, or_zero=True)
        require_positive("vega_floor", self.vega_floor)
        if self.discount_factors is not None:
            settle(self, discount_factors=reals(self.discount_factors, "discount_factor"))
        if len(self._discounts) != len(surface):
            message = f"There are {len(self._discounts)} of them for {len(surface)} expiries."
            raise InvalidInputError.at("discount_factor", message)
        for quotes, discount in zip(self.surface, self._discounts, strict=True):
            require_positive("forward", quotes.forward)
            require_positive("strikes", float(quotes.quoted.strikes[0]))
            require_positive("discount_factor", discount)
        with fields_of("fixed"):
            self._dynamics(np.full(len(self._free), 0.5))
        if (count := int(self._used.sum())) < max(len(self._free), 1):
            raise InvalidInputError.at(
                "vols",
                f"{len(self._free)} parameters need as many quotes worth over `min_price`, and "
                f"there are {count}. Add quotes, or hold parameters in `fixed`.",
            )

    @property
    def key(self) -> "Calibration":
        return self

    @property
    def work(self) -> float:
        """What a fit typically takes: the scan, the searches with their bumps, and the result."""
        free, scanned = len(self._free), len({"kappa", "sigma", "rho"}.intersection(self._free))
        is_open = len(self.surface) == 1 and free > _SEEN_IN_A_SMILE
        steps = _OPEN_STEPS if is_open else _USUAL_STEPS * free
        trials: int = 3**scanned + _SEARCHES * steps * (free + 1) + 1
        return trials * (_WORK_PER_EXPIRY * len(self.surface) + _WORK_PER_QUOTE * self._used.size)

    def solve(self) -> SurfaceFit:
        best, converged = np.empty(0), True
        if self._free:
            bounds = np.array([_BOUNDS[name] for name in self._free]).T
            guesses = np.unique(np.clip(list(self._guesses()), *bounds), axis=0)
            starts = sorted(guesses, key=lambda guess: float(np.square(self._errors(guess)).sum()))
            settings = {"bounds": bounds, "x_scale": "jac", "max_nfev": _MOST_STEPS, "gtol": 1e-14}
            found = min(
                (bumped_search(self._errors, _bumps, x, **settings) for x in starts[:_SEARCHES]),
                key=lambda result: result.cost,
            )
            best, converged = found.x, bool(found.success)
        return self._fit(best, converged)

    @property
    def _discounts(self) -> tuple[float, ...]:
        return self.discount_factors or (1.0,) * len(self.surface)

    @cached_property
    def _free(self) -> list[str]:
        return [name for name in PARAMETERS if name not in dict(self.fixed)]

    @cached_property
    def _table(self) -> Floats:
        """Over all quotes: the vol, the discounted time value, the forward, and two weights."""
        parts = []
        for quotes, discount in zip(self.surface, self._discounts, strict=True):
            _, vols, _, logs = quotes.quoted
            vegas = np.exp(quotes.log_vegas(self.vega_floor / discount)) * discount
            roots, level = np.sqrt(quotes.given_weights), np.full(vols.size, quotes.forward)
            parts.append([vols, discount * np.exp(logs), level, roots, roots / vegas])
        return np.concatenate(parts, axis=1)

    @cached_property
    def _used(self) -> Flags:
        return np.asarray(self._table[1] >= self.min_price * self._table[2])

    def _dynamics(self, x: Floats) -> Dynamics:
        return Dynamics(**dict(self.fixed), **dict(zip(self._free, x.tolist(), strict=True)))

    def _guesses(self) -> Iterator[list[float]]:
        """The variances come from the money at the two ends, and the rest from a coarse scan."""
        first, last = (_central_black_vol(quotes) for quotes in (self.surface[0], self.surface[-1]))
        for kappa, sigma, rho in itertools.product(_KAPPAS, _SIGMAS, _RHOS):
            guess = dict(
                zip(PARAMETERS, (first**2, kappa, last**2, sigma * last, rho), strict=True)
            )
            yield [guess[name] for name in self._free]

    def _smiles(self, x: Floats) -> tuple[FourierSmile, ...]:
        dynamics = self._dynamics(x)
        return tuple(transform(dynamics.at(one.forward, one.expiry)) for one in self.surface)

    def _misses(self, smiles: tuple[FourierSmile, ...], objective: Objective) -> Floats:
        parts = [
            quotes.vols_of(smile, quotes.quoted.strikes)
            if objective == Objective.VOL
            else discount * smile.time_values(quotes.quoted.strikes)
            for quotes, smile, discount in zip(self.surface, smiles, self._discounts, strict=True)
        ]
        return np.asarray(np.concatenate(parts) - self._table[int(objective == Objective.PRICE)])[
            self._used
        ]

    def _errors(self, x: Floats) -> Floats:
        """Where a trial has no price, a large error turns the search back."""
        vols, _, _, by_vol, by_price = self._table[:, self._used]
        try:
            misses = self._misses(self._smiles(x), self.objective)
        except PricingError:
            misses = np.full(vols.size, np.nan)
        errors = misses * (by_vol if self.objective == Objective.VOL else by_price) / by_vol.max()
        return np.where(np.isfinite(errors), errors / vols.mean(), 10.0)

    def _fit(self, x: Floats, converged: bool) -> SurfaceFit:
        smiles, (vols, _, _, _, weights) = self._smiles(x), self._table[:, self._used]
        misses, prices = (self._misses(smiles, objective) for objective in Objective)
        rmse, first = math.hypot(*misses) / math.sqrt(misses.size), self.surface[0]
        if not math.isfinite(rmse):
            raise InvalidInputError.at(
                "vols", f"The best fit lacks some vols. {first.unit_advice()}"
            )
        notices = [*first.unit_notices(), *poor_fit_notices(first, rmse / vols.mean())]
        if not self._used.all():
            strikes = np.concatenate([quotes.quoted.strikes for quotes in self.surface])
            message = f"The quotes at {listing(strikes[~self._used])} are worth under `min_price`."
            notices.append(Notice("ignored_quote", message))
        for name, value in zip(self._free, x, strict=True):
            if any(
                abs(value - bound) < 1e-3 * min(abs(bound), 0.1) + 1e-7 for bound in _BOUNDS[name]
            ):
                message = (
                    f"`{name}` ended on its bound, {value:.3g}. Consider holding it in `fixed`."
                )
                notices.append(Notice("parameter_at_bound", message))
        if not converged:
            notices.append(NOT_CONVERGED)
        price_rmse = math.hypot(*(weights * prices)) / math.hypot(*weights)
        worst, count = float(np.abs(misses).max()), misses.size
        return SurfaceFit(
            self._dynamics(x), smiles, rmse, worst, price_rmse, count, converged, tuple(notices)
        )


def _held(
    fixed: Mapping[str, float] | Iterable[tuple[str, float]],
) -> tuple[tuple[str, float], ...]:
    """In one order, so that equal problems are equal keys."""
    held: dict[str, float] = {}
    for given, value in fixed.items() if hasattr(fixed, "items") else fixed:
        if (name := canonical(str(given))) not in PARAMETERS:
            message = f"{excerpt(str(given))!r} is not one of {', '.join(PARAMETERS)}."
            raise InvalidInputError.at("fixed", message)
        if name in held:
            raise InvalidInputError.at(f"fixed.{name}", "It is given twice.")
        held[name] = real(value, f"fixed.{name}")
    return tuple((name, held[name]) for name in PARAMETERS if name in held)


def _bumps(x: Floats) -> Floats:
    return _BUMP * np.maximum(np.abs(x), 0.01)


def _central_black_vol(quotes: Quotes) -> float:
    strikes, vols, _, _ = quotes.quoted
    return float(np.interp(quotes.forward, strikes, vols)) / (
        1.0 if quotes.is_black else quotes.forward
    )
