"""Fitting the arbitrage-free model itself to one expiry's quotes."""

import itertools
import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from service_core.checks import flag, instance, read_only
from service_core.errors import (
    InvalidInputError,
    Notice,
    PricingError,
    attempt,
    fields_of,
    or_raise,
)
from service_core.extras import WithExtras
from service_core.market.quotes import NOT_CONVERGED, Fit, Quotes
from service_core.market.shifts import auto_shift_notices, chosen_shift, is_auto
from service_core.numerics.groups import in_groups
from service_core.numerics.jit import Floats
from service_core.numerics.slices import map_slices
from service_core.sabr.atm.alphas import match_vol
from service_core.sabr.calibration.bounds import AT_BOUND, MOST_RHO
from service_core.sabr.calibration.diagnostics import beta_notices, floor_notices
from service_core.sabr.calibration.lockstep import Descent, lockstep_fits
from service_core.sabr.calibration.lower_boundary import check_floor, check_forward, shift_notices
from service_core.sabr.calibration.multistart import PARAMETERS, Multistart, Outcome
from service_core.sabr.calibration.quote_columns import QuoteColumns
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.model import RHO, Boundary, Sabr
from service_core.sabr.pde.auto_density import default_smile_at
from service_core.sabr.pde.plan import DEFAULT_NUMERICS, Numerics, make_plan
from service_core.sabr.pde.smiles import SabrSmile

# These count the PDE solves of a lockstep fit (allowing for the few hard ones), of one descent
# of the multistart, and of the many descents that a fitted beta or a fixed alpha needs.
_NEWTON_SOLVES, _SEARCH_SOLVES, _THOROUGH_SOLVES = 15, 80, 1200
_FITS_PER_SLICE = 28
# These are the places, among alpha, rho and nu, of each set that the lockstep can fit.
_PLACES: dict[tuple[str, ...], slice] = {
    ("alpha",): slice(1),
    ("alpha", "rho"): slice(2),
    ("alpha", "nu"): slice(0, 3, 2),
    ("alpha", "rho", "nu"): slice(3),
}
# This weight pins the ATM quote while the others are fitted. Alpha is then solved to meet it.
_AT_THE_MONEY_WEIGHT = 1e6


class SabrFit(WithExtras, Fit[SabrSmile]):
    """A fit that also keeps how its vols move with its parameters.

    `jacobian` has a row for each of `Quotes.quoted`, and a column for each name in `free`.
    """

    free: tuple[str, ...]
    jacobian: Floats

    @property
    def nbytes(self) -> int:
        """The memory that a cached fit takes, with the quotes that are its key."""
        return self.smile.nbytes + 80 * self.fitted_vols.size + 96 * len(self.jacobian) + 2800


@dataclass(frozen=True)
class Calibration:
    """A fit to be made. `template` is a model whose fitted parameters are yet to be filled in."""

    quotes: Quotes
    template: Sabr
    fitted: tuple[str, ...]
    atm: int  # This is the index of the quote that must be met exactly, or -1.
    numerics: Numerics
    is_shift_auto: bool = False

    @property
    def key(self) -> Hashable:
        return self

    @property
    def suits_lockstep(self) -> bool:
        return (
            self.fitted in _PLACES
            and self.numerics == DEFAULT_NUMERICS
            and (len(self.fitted) == 3 or self.template.arrears is None)
        )

    @property
    def work(self) -> float:
        each = make_plan(self.template, self.numerics).work + 100 * len(self.quotes.strikes)
        if "beta" in self.fitted or (self.fitted and "alpha" not in self.fitted):
            return _THOROUGH_SOLVES * each
        return (_NEWTON_SOLVES if self.suits_lockstep else _SEARCH_SOLVES) * each

    @property
    def scales(self) -> Floats:
        """Factors that turn errors in vol into residuals, whose norm is a relative RMSE."""
        _, vols, weights, _ = self.quotes.quoted
        if self.atm >= 0:
            weights = weights.copy()
            weights[self.atm] = _AT_THE_MONEY_WEIGHT
        return np.asarray(np.sqrt(weights) * (math.sqrt(vols.size) / sum(vols.tolist())))

    def solve(self) -> SabrFit:
        return or_raise(solve_calibrations([self])[0])

    def search(self) -> SabrFit:
        quotes, scales = self.quotes, self.scales
        smile, outcome = Multistart(quotes, scales, self.template, self.fitted, self.numerics).run()
        if self.atm >= 0:
            strike, vol = quotes.quoted.strikes[[self.atm]], float(quotes.quoted.vols[self.atm])
            smile = match_vol(
                smile.model, self.numerics, lambda s: quotes.vols_of(s, strike)[0], vol, "match_atm"
            )
        return self.fit(smile, outcome, scales)

    def fit(
        self, smile: SabrSmile, outcome: Outcome, scales: Floats, known: Floats | None = None
    ) -> SabrFit:
        """Add the errors and the warnings. `known` is as in `Quotes.residuals`."""
        quotes, (_, converged, at_bound, residuals, jacobian) = self.quotes, outcome
        of_units = quotes.unit_notices()
        of_floor = (
            *shift_notices(quotes, self.template),
            *floor_notices(quotes, smile.model, residuals, jacobian),
        )
        cause = f"See `{of_floor[0].code}`." if of_floor and not of_units else ""
        vols, rmse, max_error, poor = quotes.residuals(smile, cause, known)
        notices = (
            *of_units,
            *quotes.arbitrage_notices(),
            *of_floor,
            *(auto_shift_notices([quotes], self.template.shift) if self.is_shift_auto else ()),
            *beta_notices(self.fitted, residuals, jacobian),
            *(_at_bound(name, getattr(smile.model, name)) for name in at_bound),
            *([] if converged else [NOT_CONVERGED]),
            *poor,
        )
        extras = {"free": self.fitted, "jacobian": read_only(jacobian / scales[:, np.newaxis])}
        return SabrFit(smile, vols, rmse, max_error, converged, notices, **extras)


def solve_calibrations(
    problems: Sequence[Calibration | PricingError],
) -> list[SabrFit | PricingError]:
    """Fit like problems in lockstep, or else by multistart. Errors pass through."""

    def kind_of(problem: Calibration | PricingError) -> Hashable:
        if isinstance(problem, PricingError):
            return None
        size = problem.quotes.quoted.vols.size.bit_length()
        return problem.suits_lockstep and (problem.fitted, size)

    def solve_alike(alike: list[Any]) -> Iterable[SabrFit | PricingError]:
        if isinstance(alike[0], PricingError):
            return alike
        if not alike[0].suits_lockstep:
            return map_slices(lambda problem: attempt(problem.search), alike)
        parts = [alike[i : i + _FITS_PER_SLICE] for i in range(0, len(alike), _FITS_PER_SLICE)]
        return itertools.chain.from_iterable(map_slices(_solve_part, parts))

    return in_groups(problems, kind_of, solve_alike)


def _solve_part(problems: list[Calibration]) -> list[SabrFit | PricingError]:
    fitted, scales = problems[0].fitted, [problem.scales for problem in problems]
    descents = lockstep_fits(
        np.array([problem.template.row for problem in problems]),
        fitted,
        QuoteColumns.of([problem.quotes for problem in problems], scales),
        np.array([problem.atm for problem in problems]),
    )
    return [attempt(_fit_of, *one) for one in zip(problems, descents, scales, strict=True)]


def _fit_of(problem: Calibration, descent: Descent, scales: Floats) -> SabrFit:
    """Hand out a descent's fit, or search if it found none that is within the bounds."""
    row, arrears = descent.tables.parameters[descent.row], problem.template.arrears
    if not descent.is_settled or (arrears and not _is_inside(arrears, row[RHO])):
        return problem.search()
    model, fitted = problem.template.like_row(row), problem.fitted
    smile = default_smile_at(descent.tables, descent.row, model)
    vols, jacobian = descent.vols[: scales.size], descent.jacobian[_PLACES[fitted], : scales.size].T
    if arrears:
        jacobian = jacobian @ arrears.slopes(model.alpha, model.rho, model.nu)[:3].T
    gaps = {"rho": MOST_RHO - abs(model.rho), "nu": model.nu * math.sqrt(model.expiry)}
    at_bound = tuple(name for name in fitted[1:] if gaps[name] < AT_BOUND)
    errors = scales * (vols - problem.quotes.quoted.vols)
    outcome = Outcome(model, True, at_bound, errors, jacobian * scales[:, np.newaxis])
    return problem.fit(smile, outcome, scales, vols)


def _is_inside(arrears: Arrears, rho: float) -> bool:
    """Check that this effective rho is off its bound, and so is the rho that gives it."""
    return all(abs(one) < MOST_RHO - AT_BOUND for one in (rho, arrears.given(1.0, rho, 1.0)[1]))


def calibrate(
    quotes: Quotes,
    shift: float | str = 0.0,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    match_atm: bool = False,
    numerics: Numerics = DEFAULT_NUMERICS,
    accrual_start: float | None = None,
    decay: float = 1.0,
) -> SabrFit:
    """The least-squares fit, with no first guess needed.

    By default beta is fixed at 0.5, or with the free boundary at 0. `fixed={}` fits all four.
    `shift` may be "auto", and `smile.model.shift` is then the one chosen. The last two are as in
    `Sabr`, for quotes on a rate that is compounded in arrears.
    """
    period = accrual_start, decay
    return calibration(quotes, shift, boundary, fixed, match_atm, numerics, period).solve()


def calibrate_many(
    smiles: Sequence[Quotes],
    shift: float | str = 0.0,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    match_atm: bool = False,
    numerics: Numerics = DEFAULT_NUMERICS,
) -> list[SabrFit | PricingError]:
    """Fit each as `calibrate` does, bit for bit, but faster. A failure is returned in place.

    With a `shift` of "auto", one shift serves them all.
    """
    smiles = list(smiles)
    # A bad boundary is left for each smile to report.
    is_shared = (
        is_auto(shift) and attempt(Boundary.parse, boundary, "boundary") is Boundary.ABSORBING
    )
    if is_shared:
        shift, _ = chosen_shift(shift, (one for one in smiles if isinstance(one, Quotes)), True)
    problems = [
        attempt(calibration, one, shift, boundary, fixed, match_atm, numerics) for one in smiles
    ]
    if is_shared:
        problems = [
            replace(p, is_shift_auto=True) if isinstance(p, Calibration) else p for p in problems
        ]
    return solve_calibrations(problems)


def calibration(
    quotes: Quotes,
    shift: float | str,
    boundary: str,
    fixed: Mapping[str, float] | None,
    match_atm: bool,
    numerics: Numerics,
    period: tuple[float | None, float] = (None, 1.0),
) -> Calibration:
    """Check all the inputs of a fit, before any work is done."""
    instance(quotes, Quotes, "quotes")
    instance(numerics, Numerics, "numerics")
    match_atm = flag(match_atm, "match_atm")
    is_free = Boundary.parse(boundary, "boundary") is Boundary.FREE
    if fixed is None:
        fixed = default_fixed(is_free)
    elif not isinstance(fixed, dict):
        instance(fixed, Mapping, "fixed")
    if unknown := fixed.keys() - PARAMETERS:
        raise InvalidInputError.at("fixed", f"Only {', '.join(PARAMETERS)} can be, not {unknown}.")
    is_shift_auto = is_auto(shift)
    shift, _ = chosen_shift(shift, [quotes], not is_free)
    if not is_free:
        check_forward(quotes, shift)
    template = _template(quotes, shift, boundary, fixed)
    if period[0] is not None:
        template = replace(template, accrual_start=period[0], decay=period[1])
    fitted = tuple([name for name in PARAMETERS if name not in fixed])
    if (count := len(set(quotes.quoted.strikes.tolist()))) < len(fitted):
        raise InvalidInputError.at(
            quotes.source,
            f"Too few quotes: {count} cannot determine {', '.join(fitted)}. Give {len(fitted)} or "
            "more at different strikes, or put more parameters in `fixed`, such as "
            f"`{json.dumps(_enough_fixed(fixed, count, is_free))}`.",
        )
    atm = _atm_quote(quotes) if match_atm else -1
    if match_atm and "alpha" in fixed:
        raise InvalidInputError.at("match_atm", "It moves alpha, so alpha cannot be `fixed`.")
    if not is_free:
        check_floor(quotes, shift)
    return Calibration(quotes, template, fitted, atm, numerics, is_shift_auto and not is_free)


def default_fixed(is_free: bool) -> dict[str, float]:
    return {"beta": 0.0 if is_free else 0.5}


def shared_fixed(fixed: Mapping[str, float] | None, boundary: Boundary) -> dict[str, float]:
    """Check `fixed` for a set of smiles, which share one beta and each fit their own alpha."""
    if fixed is None:
        return default_fixed(boundary is Boundary.FREE)
    instance(fixed, Mapping, "fixed")
    if "beta" not in fixed or not {"beta", "rho", "nu"}.issuperset(fixed):
        message = (
            "The smiles share one beta, so hold it here. Rho and nu may be held, but not alpha."
        )
        raise InvalidInputError.at("fixed", message)
    with fields_of("fixed"):
        shape = fixed["beta"], fixed.get("rho", 0.0), fixed.get("nu", 0.0)
        Sabr(1.0, *shape, 1.0, 1.0, 0.0, boundary)
    return dict(fixed)


def _enough_fixed(fixed: Mapping[str, float], count: int, is_free: bool) -> dict[str, float]:
    """Suggest a `fixed` that suits `count` quotes. It replaces the default, so it names beta."""
    usual = default_fixed(is_free) | {"rho": 0.0, "nu": 0.3}
    given = {name: float(value) for name, value in fixed.items()}
    more = [name for name in usual if name not in given][: len(PARAMETERS) - len(given) - count]
    return given | {name: usual[name] for name in more}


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


def _atm_quote(quotes: Quotes) -> int:
    if (place := quotes.atm) < 0:
        raise InvalidInputError.at(
            "match_atm",
            f"There is no quote at the forward, {quotes.forward:.12g}. The nearest is at "
            f"{quotes.quoted.strikes[quotes.central]:.12g}.",
        )
    return place


def _at_bound(name: str, value: float) -> Notice:
    message = f"{name} is at its bound, {value:.4g}: the quotes ask for more than it can give."
    return Notice("parameter_at_bound", message)
