"""Many SABR smiles as one value: parameters in columns, and results in arrays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import floats, read_only, settle
from service_core.errors import InvalidInputError, PricingError, attempt
from service_core.frames import Frame, frame
from service_core.market.dates import SAME_DATE
from service_core.market.options import LEGS, OptionType
from service_core.market.quotes import VolType
from service_core.market.smile import DENSITY, TAIL, TIME_VALUE
from service_core.numerics.jit import Flags, Floats
from service_core.sabr.atm.alphas import solve_for_vols
from service_core.sabr.atm.problem import solve_at_the_money
from service_core.sabr.column_checks import RowChecks, check_rows
from service_core.sabr.greeks.bumped import Greeks, Solved, greeks_of_rows
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.model import (
    ALPHA,
    BETA,
    EXPIRY,
    FORWARD,
    FREE,
    NU,
    RHO,
    SHIFT,
    Boundary,
    Sabr,
    are_valid,
)
from service_core.sabr.pde.auto_density import default_smile_at
from service_core.sabr.pde.plan import USUAL_PLAN
from service_core.sabr.pde.smiles import HIGHEST, LOWEST, SabrSmile
from service_core.sabr.pde.tables import (
    Tables,
    are_trusted,
    auto_sizes,
    new_tables,
    read_values,
    read_vols,
    solve_bumped,
    solve_rows,
)
from service_core.sabr.problem import solve


@dataclass(frozen=True, eq=False, repr=False)
class SabrColumns:
    """A solved smile in each row. Results have the units of `Smile`, and equal its own exactly.

    Strikes are one number for all rows, a column with one for each, or a table with a row for
    each. To give all rows the same list, make it a table of one row: `[strikes]`. A result has
    the shape of its strikes. The rows in `errors` are NaN throughout, as is a strike that is NaN.
    """

    errors: Mapping[int, PricingError]
    _tables: Tables
    _compounded: "_Compounded | None" = None

    def __post_init__(self) -> None:
        settle(self, errors=MappingProxyType(self.errors))

    def __reduce__(self) -> tuple[object, ...]:
        return SabrColumns, (dict(self.errors), self._tables, self._compounded)

    def __repr__(self) -> str:
        return f"<SabrColumns of {len(self)} smiles, {len(self.errors)} with errors>"

    def __len__(self) -> int:
        return len(self._tables.parameters)

    @property
    def alpha(self) -> Floats:
        """Each row's alpha, as it was given or as it was solved from the at-the-money vol."""
        return read_only(self._given[:, ALPHA])

    def unresolved(self, strikes: Floats) -> Flags:
        """Flag each row whose strike lies beyond the grid, where the vol is extrapolated."""
        tables = self._tables
        levels, is_free = strikes + tables.parameters[:, SHIFT], tables.parameters[:, FREE] != 0.0
        is_wing = (levels < tables.summaries[:, LOWEST]) | (levels > tables.summaries[:, HIGHEST])
        return np.asarray(is_wing & (is_free | (levels > 0.0)))

    def smile(self, row: int) -> SabrSmile:
        """One row as a smile of its own, with its diagnostics and warnings."""
        row = range(len(self))[row]
        if row in self.errors:
            raise self.errors[row]
        model = self._compounded.model(row) if self._compounded else Sabr.of_row(self._given[row])
        is_kept = self._tables.points[row] and model.row == tuple(self._tables.parameters[row])
        return default_smile_at(self._tables, row, model) if is_kept else solve(model)

    def prices(self, strikes: ArrayLike, option_type: str = OptionType.CALL) -> Floats:
        """Undiscounted. A digital call pays 1 if F > K, and a digital put if F <= K."""
        kind, forwards = OptionType.parse(option_type, "option_type"), self._column(FORWARD)

        def read(table: Floats) -> Floats:
            values = self._values(table)
            if kind.is_digital:
                is_tail = (table >= forwards) == (kind is OptionType.DIGITAL_CALL)
                return np.asarray(np.where(is_tail, values[TAIL], 1.0 - values[TAIL]))
            (calls, puts), gains = LEGS[kind], forwards - table
            intrinsic = calls * np.maximum(gains, 0.0) + puts * np.maximum(-gains, 0.0)
            return np.asarray(intrinsic + (calls + puts) * values[TIME_VALUE])

        return self._at(strikes, "strikes", read)

    def vols(self, strikes: ArrayLike, vol_type: str = VolType.NORMAL) -> Floats:
        """Normal vols, or Black vols with each row's shift. NaN where there is none."""
        is_black = VolType.parse(vol_type, "vol_type") is VolType.BLACK
        shifts = self._column(SHIFT).flatten() if is_black else np.full(len(self), math.nan)
        rows = np.arange(len(self))
        return self._at(strikes, "strikes", lambda at: read_vols(self._tables, rows, at, shifts))

    def density(self, at: ArrayLike) -> Floats:
        """The density, without the point masses at the grid's ends. An expired row has NaN."""
        return self._at(at, "at", lambda table: self._values(table)[DENSITY])

    def cdf(self, at: ArrayLike) -> Floats:
        """P(F <= at)."""
        return self.prices(at, OptionType.DIGITAL_PUT)

    def greeks(
        self, strikes: ArrayLike, option_type: str = OptionType.CALL, with_beta: bool = True
    ) -> Greeks:
        """The sensitivities of `prices`, each in the shape of the strikes.

        Without beta, `d_beta` is NaN, and a sixth of the work is saved.
        """
        kind, tables = OptionType.parse(option_type, "option_type"), self._tables

        def read(table: Floats) -> Floats:
            sizes = np.unique(tables.points, return_index=True)[1]
            plans = [
                (tables.points == points, USUAL_PLAN._replace(points=points, steps=steps))
                for points, steps in np.array([tables.points, tables.steps]).T[sizes].tolist()
            ]
            ends = tables.summaries[:, [LOWEST, HIGHEST]] - self._column(SHIFT)
            periods = [self._compounded.decaying()] if self._compounded else []
            solved = Solved(tables.parameters, self._given, ends, self._values, plans, periods)
            return greeks_of_rows(solved, table, kind, with_beta).swapaxes(0, 1)

        return Greeks.of(self._at(strikes, "strikes", read))

    def to_frame(
        self, strikes: ArrayLike | None = None, option_type: str = OptionType.CALL
    ) -> Frame:
        """A row of parameters for each smile. With strikes, a row for each smile and strike.

        Those rows also have the price and the normal vol. `failure` says why a row is NaN.
        """
        places = {"forward": FORWARD, "expiry": EXPIRY, "alpha": ALPHA, "beta": BETA}
        places |= {"rho": RHO, "nu": NU, "shift": SHIFT}
        rows, by_strike = np.arange(len(self)), {}
        if strikes is not None:
            found = self._at(strikes, "strikes", np.array), self.prices(strikes, option_type)
            names, tables = ("strike", "price", "normal_vol"), (*found, self.vols(strikes))
            by_strike = {name: table.ravel() for name, table in zip(names, tables, strict=True)}
            rows = rows.repeat(tables[0].size // max(len(self), 1))
        given = np.where(np.isin(rows, list(self.errors))[:, None], math.nan, self._given[rows])
        columns = {name: given[:, place] for name, place in places.items()} | by_strike
        causes = [str(self.errors[row]) if row in self.errors else None for row in rows.tolist()]
        return frame("smile", rows.tolist(), {**columns, "failure": causes})

    @property
    def _given(self) -> Floats:
        return self._compounded.given if self._compounded else self._tables.parameters

    def _column(self, place: int) -> Floats:
        return self._tables.parameters[:, place, np.newaxis]

    def _values(self, strikes: Floats) -> Floats:
        return read_values(self._tables, np.arange(len(self)), strikes)

    def _at(self, strikes: ArrayLike, field: str, read: Callable[[Floats], Floats]) -> Floats:
        """Call `read` with a row of finite strikes for each smile, and restore their shape."""
        try:
            given = np.asarray(strikes, dtype=np.float64)
            table = given if given.ndim > 1 else given.reshape(-1, 1)
            table = np.broadcast_to(table, (len(self), table.shape[1]))
        except (TypeError, ValueError):
            message = (
                f"Give one number, a column of {len(self)}, or a table with one row or with "
                f"{len(self)}. To give every smile the same list, write [{field}]."
            )
            raise InvalidInputError.at(field, message) from None
        is_finite = np.isfinite(table)
        found = read(np.ascontiguousarray(np.where(is_finite, table, 0.0)))
        found[..., ~is_finite] = math.nan
        return found if given.ndim > 1 else found[..., 0]


class _Compounded(NamedTuple):
    """The rows as they were given, for rates that are compounded in arrears."""

    given: Floats
    starts: Floats
    decays: Floats

    def model(self, row: int) -> Sabr:
        plain = Sabr.of_row(self.given[row])
        return replace(plain, accrual_start=self.starts[row], decay=self.decays[row])

    def decaying(self) -> tuple[Flags, Arrears]:
        expiries = self.given[:, EXPIRY]
        rows = (self.starts < expiries) & (expiries > 0.0)
        return rows, Arrears(self.starts[rows], expiries[rows], self.decays[rows])


def solve_columns(
    *,
    beta: ArrayLike,
    rho: ArrayLike,
    nu: ArrayLike,
    forward: ArrayLike,
    expiry: ArrayLike,
    alpha: ArrayLike | None = None,
    atm_normal_vol: ArrayLike | None = None,
    atm_black_vol: ArrayLike | None = None,
    shift: ArrayLike = 0.0,
    boundary: str = Boundary.ABSORBING,
    accrual_start: ArrayLike | None = None,
    decay: ArrayLike = 1.0,
) -> SabrColumns:
    """Many models at once. Each argument is as in `Sabr`: one number for all, or a column.

    Give one of `alpha` and the two at-the-money vols. A bad row fails alone.
    """
    choices = {"alpha": alpha, "atm_normal_vol": atm_normal_vol, "atm_black_vol": atm_black_vol}
    given = {name: column for name, column in choices.items() if column is not None}
    if len(given) != 1:
        raise InvalidInputError.at("alpha", f"Give exactly one of {', '.join(choices)}.")
    is_free = Boundary.parse(boundary, "boundary") is Boundary.FREE
    given |= {"beta": beta, "rho": rho, "nu": nu, "forward": forward, "expiry": expiry}
    given |= {"shift": shift, "boundary": float(is_free)}
    vol_type = VolType.NORMAL if atm_black_vol is None else VolType.BLACK
    solver = partial(columns_at_vols, vol_type=vol_type) if alpha is None else columns_of
    if accrual_start is None:
        return solver(_side_by_side(given))
    table = _side_by_side(given | {"accrual_start": accrual_start, "decay": decay})
    return _in_arrears(_Compounded(table[:, :-2].copy(), *table.T[-2:]), solver, alpha is None)


def _in_arrears(
    compounded: _Compounded, solver: Callable[[Floats], SabrColumns], is_by_vol: bool
) -> SabrColumns:
    given, starts, decays = compounded
    rows, arrears = compounded.decaying()
    effective, factors = given.copy(), np.ones(len(given))
    if is_by_vol:  # The solver checks the vol, and names it rightly.
        given[:, ALPHA] = 1.0
    with np.errstate(all="ignore"):
        found = arrears.effective(1.0, given[rows, RHO], given[rows, NU])
    factors[rows], effective[rows, RHO], effective[rows, NU] = found
    effective[:, ALPHA] *= 1.0 if is_by_vol else factors
    is_begun = starts - given[:, EXPIRY] <= SAME_DATE
    is_usable = are_valid(given) & is_begun & (decays >= 0.0) & (factors > 0.0)
    reasons = {row: attempt(compounded.model, row) for row in _rows_without(is_usable)}
    effective[~is_usable] = math.nan
    solved = solver(effective)
    if is_by_vol:
        given[:, ALPHA] = solved.alpha / np.where(is_usable, factors, math.nan)
    errors = {**solved.errors, **{r: e for r, e in reasons.items() if isinstance(e, PricingError)}}
    return replace(solved, errors=errors, _compounded=compounded)


def _side_by_side(given: Mapping[str, ArrayLike]) -> Floats:
    columns = {name: floats(column, name) for name, column in given.items()}
    longer = [(name, column.size) for name, column in columns.items() if column.size != 1]
    for name, size in longer[1:]:
        if size != longer[0][1]:
            message = f"It has {size} rows, and `{longer[0][0]}` has {longer[0][1]}."
            raise InvalidInputError.at(name, message)
    return np.column_stack(np.broadcast_arrays(*columns.values()))


def columns_of(parameters: Floats, known: Mapping[int, PricingError] | None = None) -> SabrColumns:
    """Solve rows like `Sabr.row`. A failed row is solved alone for its error, unless `known`."""
    errors = dict(known or {})
    is_valid = are_valid(parameters)
    usable = np.where(is_valid[:, np.newaxis], parameters, math.nan)
    tables = new_tables(usable, *auto_sizes(usable))
    solve_rows(tables, np.arange(len(usable)))
    for row in _rows_without(are_trusted(tables) | (usable[:, EXPIRY] == 0.0)):
        if row not in errors:
            outcome = attempt(lambda one: solve(Sabr.of_row(one)), parameters[row])
            errors |= {row: outcome} if isinstance(outcome, PricingError) else {}
    return SabrColumns(dict(sorted(errors.items())), tables)


def columns_at_vols(parameters: Floats, vol_type: VolType) -> SabrColumns:
    """Solve rows that have an ATM vol in place of alpha."""
    vols = parameters[:, ALPHA].copy()
    usable = np.where(are_valid(parameters)[:, np.newaxis], parameters, math.nan)
    is_black = np.full(vols.size, vol_type is VolType.BLACK)
    parameters[:, ALPHA] = 1.0

    def search(row: int) -> SabrSmile:
        return solve_at_the_money(Sabr.of_row(parameters[row]), vols[row], vol_type)

    tables, searched = solve_for_vols(usable, vols, is_black, search)
    errors = {row: one for row, one in searched.items() if isinstance(one, PricingError)}
    for row, one in searched.items():
        if isinstance(one, PricingError):
            tables.parameters[row] = tables.summaries[row] = math.nan
        else:
            tables.parameters[row, ALPHA] = one.model.alpha
    if len(errors) < len(searched):  # The alpha that a search found may need a larger grid.
        return columns_of(tables.parameters, errors)
    return SabrColumns(errors, tables)


def bumped_vols(parameters: Floats, strikes: Floats) -> Floats:
    """Return normal vols by bump, smile and strike. The first bump chooses each smile's grid."""
    tables, rows = solve_bumped(parameters, parameters[0])
    vols = read_vols(tables, rows, np.tile(strikes, (rows.size, 1)), np.full(rows.size, math.nan))
    return vols.reshape(*parameters.shape[:2], -1)


def _rows_without(flags: Flags) -> list[int]:
    rows: list[int] = np.flatnonzero(~flags).tolist()
    return rows


def checks_of(smiles: SabrColumns, strikes: Floats) -> RowChecks:
    """Flag the rows whose `smile` may have notices, given a row of strikes for each."""
    return check_rows(smiles._tables, smiles._given, strikes)
