"""Bumped Greeks. The bumped models are solved together, on the grid of the unbumped one."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from service_core.errors import PricingError, attempt
from service_core.extras import WithExtras
from service_core.market.implied import bachelier_deviations
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.market.options import LEGS, OptionType
from service_core.market.smile import TAIL, TIME_VALUE
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.pde.schemes import Scheme
from service_core.numerics.slices import checkpoint, map_slices
from service_core.printing import brief
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.model import ALPHA, BETA, EXPIRY, FORWARD, FREE, NU, RHO, Sabr, are_valid
from service_core.sabr.pde.plan import USUAL_PLAN, GridKind, Method, Plan, make_plan
from service_core.sabr.pde.tables import (
    Rows,
    auto_sizes,
    in_slices,
    read_values,
    rows_per_slice,
    solve_rows,
    tables_on,
)
from service_core.sabr.problem import Problem

# The forward is bumped both ways. Prices are so smooth in the others that one side is enough.
_MOVED = (FORWARD, FORWARD, ALPHA, BETA, RHO, NU)
SOLVES = len(_MOVED)
_BUMP = 1e-6
# The forward's bump, as a share of the distance over which prices bend. It is wide enough to
# span a cell's error, and leaves a bias of about 1e-4 in gamma.
_FORWARD_BUMP = 0.04
# A digital's gamma is as rough as the slope of the density, which jumps at every node. So it has
# three solves of its own, on these multiples of the default points and steps.
_DIGITAL_SOLVES, _DIGITAL_POINTS, _DIGITAL_STEPS = 3, 4, 2


class _Plain(NamedTuple):
    delta: Floats  # It is per unit of the forward.
    bartlett_delta: Floats  # Alpha moves as its correlation with the forward predicts.
    gamma: Floats  # It can be negative far out of the money, where the floor bends the call.
    vega: Floats  # It is per unit of the ATM normal vol, which is moved through alpha.
    theta: Floats  # It is per year that passes.
    d_alpha: Floats
    d_beta: Floats  # It is NaN where beta cannot move.
    d_rho: Floats
    d_nu: Floats


@brief
class Greeks(WithExtras, _Plain):
    """Derivatives of undiscounted prices, by strike. All inputs but the named one are fixed.

    It unpacks as nine. The other four fix a vol in place of alpha, and are read by name.
    """

    sticky_strike_delta: Floats  # The normal vol at the strike is fixed.
    fixed_atm_delta: Floats  # The ATM normal vol is fixed, here and in the next two.
    fixed_atm_d_rho: Floats
    fixed_atm_d_nu: Floats

    @classmethod
    def of(cls, table: Floats) -> Self:
        """Build it from a table that has a row for each name in GREEKS."""
        return cls(**dict(zip(GREEKS, table, strict=True)))


GREEKS = (*Greeks._fields, *Greeks._extras)
GAMMA, D_BETA = GREEKS.index("gamma"), GREEKS.index("d_beta")
_IS_DELTA = np.array([[name.endswith("delta")] for name in GREEKS])


class Solved(NamedTuple):
    """Solved smiles as rows, which is how both single smiles and columns get their Greeks."""

    parameters: Floats  # These are effective parameters, as in `Sabr.row`.
    given: Floats  # These differ from them for a rate that is compounded in arrears.
    resolved: Floats  # The wings start at these two strikes.
    read: Callable[[Floats], Floats]  # It does what `read_values` does, for a table of strikes.
    plans: Sequence[tuple[Flags, Plan]]  # Each plan comes with the rows that were solved on it.
    periods: Sequence[tuple[Flags | Rows, Arrears]]  # So does each period of compounding.


def greeks_of_rows(solved: Solved, strikes: Floats, kind: OptionType, with_beta: bool) -> Floats:
    """Return the Greeks by row, Greek and strike. A row that fails is NaN."""
    parameters, given, resolved, read, plans, periods = solved
    at = np.column_stack((strikes, parameters[:, FORWARD]))  # The ATM call gives vega its unit.
    values, found = read(at), np.full((len(at), len(GREEKS), strikes.shape[1]), math.nan)

    def of_part(plan: Plan, rows: Rows) -> Floats:
        with np.errstate(all="ignore"):
            return _differences(parameters[rows], plan, at[rows], values[:, rows], kind, with_beta)

    for is_on_plan, plan in plans:
        if (rows := np.flatnonzero(is_on_plan & ~np.isnan(values[TIME_VALUE, :, -1]))).size:
            parts = in_slices(rows, rows_per_slice(plan, SOLVES))
            found[rows] = np.concatenate(map_slices(partial(of_part, plan), parts))
    if not kind.is_digital:
        # The grid resolves no time value in the wings, so a negative gamma there is only noise.
        is_wing = (strikes < resolved[:, :1]) | (strikes > resolved[:, 1:])
        found[:, GAMMA][is_wing & (found[:, GAMMA] < 0.0)] = 0.0
    for some, arrears in periods:
        found[some] = _by_given(found[some], given[some], arrears)
    return found


def _by_given(table: Floats, given: Floats, arrears: Arrears) -> Floats:
    """Turn Greeks by the effective parameters into Greeks by the given ones, by the chain rule."""
    alpha, beta, rho, nu, forward, _, shift, _ = given.T
    found = dict(zip(GREEKS, table.swapaxes(0, 1), strict=True))
    slopes = arrears.slopes(alpha, rho, nu)[..., np.newaxis]
    plain = np.array([found["d_alpha"], found["d_rho"], found["d_nu"]])
    found["d_alpha"], found["d_rho"], found["d_nu"], passing = (slopes * plain).sum(axis=1)
    shape = np.array([found["fixed_atm_d_rho"], found["fixed_atm_d_nu"]])
    found["fixed_atm_d_rho"], found["fixed_atm_d_nu"] = (slopes[1:3, 1:] * shape).sum(axis=1)
    found["theta"] = found["theta"] + passing
    drift = _alpha_per_forward(beta, rho, nu, forward + shift)[:, np.newaxis]
    found["bartlett_delta"] = found["delta"] + drift * found["d_alpha"]
    return np.stack(list(found.values()), axis=1)


def _alpha_per_forward(beta: Floats, rho: Floats, nu: Floats, level: Floats) -> Floats:
    """Return the expected move of alpha per unit move of the forward: Bartlett (2006)."""
    with np.errstate(all="ignore"):
        return np.where(rho * nu != 0.0, rho * nu / np.abs(level) ** beta, 0.0)


def _differences(
    parameters: Floats, plan: Plan, at: Floats, values: Floats, kind: OptionType, with_beta: bool
) -> Floats:
    alpha, beta, rho, nu, forward, expiry, shift, _ = parameters.T[..., np.newaxis]
    calls, puts = LEGS.get(kind, (0.0, 0.0))
    intrinsic_delta = np.where(at >= forward, -puts, calls)
    bumps = _bumps(parameters, SQRT_TWO_PI * values[TIME_VALUE, :, -1])
    if not with_beta:
        bumps[_MOVED.index(BETA)] = math.nan  # A row with a NaN is not solved.
    moved = np.repeat(parameters[np.newaxis], SOLVES, axis=0)
    moved[range(SOLVES), :, _MOVED] += bumps
    found = _solved_values(moved.reshape(-1, moved.shape[2]), plan, np.tile(at, (SOLVES, 1)))
    prices = _otm_prices(found.reshape(3, SOLVES, *at.shape), moved[..., FORWARD], at, kind)
    base = _otm_prices(values, parameters[:, FORWARD], at, kind)
    down, up, d_alpha, d_beta, d_rho, d_nu = (prices - base) / bumps[..., np.newaxis]
    for row in np.flatnonzero((parameters[:, FREE] != 0.0) & (parameters[:, BETA] == 0.0)):
        d_beta[row] = _d_beta_from_zero(moved[3, row], plan, at[row : row + 1], kind)
    delta = 0.5 * (down + up) + intrinsic_delta
    if kind.is_digital and plan.method is not Method.HAGAN:
        gamma = _digital_gamma(parameters, plan, at, bumps[1], kind)
    else:
        gamma = (up - down) / bumps[1, :, np.newaxis]
    # The last column is the at-the-money call, which is its normal vol times `unit`.
    unit, by_call = np.sqrt(expiry) / SQRT_TWO_PI, d_alpha / d_alpha[:, -1:]
    call_along_forward = 0.5 * (down + up)[:, -1:] - values[TAIL, :, -1:]
    table = np.stack(
        [
            delta,
            delta + _alpha_per_forward(beta, rho, nu, forward + shift) * d_alpha,
            gamma,
            by_call * unit,
            # Time enters only as alpha^2 T and nu^2 T, so theta needs no solve of its own.
            -(alpha * d_alpha + nu * d_nu) / (2.0 * expiry),
            d_alpha,
            d_beta,
            d_rho,
            d_nu,
            _bachelier_delta(forward - at, values, kind) + intrinsic_delta,
            delta - by_call * call_along_forward,
            d_rho - by_call * d_rho[:, -1:],
            d_nu - by_call * d_nu[:, -1:],
        ],
        axis=1,
    )
    if (is_expired := parameters[:, EXPIRY] == 0.0).any():
        slopes = np.where(at == forward, 0.5 * (calls - puts), intrinsic_delta)
        table[is_expired] = slopes[is_expired, np.newaxis] * _IS_DELTA
    return table[..., :-1]


def _digital_gamma(
    parameters: Floats, plan: Plan, at: Floats, bumps: Floats, kind: OptionType
) -> Floats:
    """Take the second difference in the forward, on a grid that is fine enough for it."""
    gamma, (points, steps) = np.full(at.shape, math.nan), auto_sizes(parameters)
    for size in np.unique(points[points > 0]).tolist():
        rows = np.flatnonzero(points == size)
        fine = _digital_plan(plan, size, int(steps[rows[0]]))
        moved = np.repeat(parameters[np.newaxis, rows], _DIGITAL_SOLVES, axis=0)
        moved[..., FORWARD] += np.outer([-1.0, 0.0, 1.0], bumps[rows])
        strikes = np.tile(at[rows], (_DIGITAL_SOLVES, 1))
        found = _solved_values(moved.reshape(len(strikes), -1), fine, strikes)
        found = found.reshape(3, _DIGITAL_SOLVES, rows.size, -1)
        down, base, up = _otm_prices(found, moved[..., FORWARD], at[rows], kind)
        gamma[rows] = ((down - base) + (up - base)) / bumps[rows, np.newaxis] ** 2
    return gamma


def _digital_plan(asked: Plan, points: int, steps: int) -> Plan:
    """Refine a model's default grid. It takes the default scheme, since some others oscillate."""
    return USUAL_PLAN._replace(
        points=max(_DIGITAL_POINTS * points, asked.points),
        steps=_DIGITAL_STEPS * steps,
        n_sd=max(USUAL_PLAN.n_sd, asked.n_sd),
    )


def digital_gamma_work(model: Sabr, plan: Plan) -> float:
    """What a digital's Greeks cost beyond a call's, in the unit of `Plan.work`."""
    if plan.method is Method.HAGAN:
        return 0.0
    default = make_plan(model)
    return _DIGITAL_SOLVES * _digital_plan(plan, default.points, default.steps).work


def _bachelier_delta(gains: Floats, values: Floats, kind: OptionType) -> Floats:
    """Return Bachelier's delta at each strike's implied normal vol, less the intrinsic delta.

    A digital is the limit of a call spread whose two strikes each keep their own vol. The skew
    between them is what sets the smile's tail probability apart from Bachelier's.
    """
    time_values = values[TIME_VALUE]
    deviations = bachelier_deviations(np.abs(gains).ravel(), time_values.ravel())
    deviations = deviations.reshape(gains.shape)
    depths = np.abs(gains) / deviations
    if kind.is_digital:
        sign = 1.0 if kind is OptionType.DIGITAL_CALL else -1.0
        from_skew = depths * (values[TAIL] - ndtr(-depths))
        slopes = sign * (np.exp(-0.5 * depths**2) / SQRT_TWO_PI + from_skew) / deviations
    else:
        slopes = sum(LEGS[kind]) * np.where(gains > 0.0, -1.0, 1.0) * ndtr(-depths)
    return np.where(time_values > 0.0, slopes, 0.0)  # With no time value, the vol is 0.


def _bumps(parameters: Floats, deviations: Floats) -> Floats:
    """Return a row of bumps for each of _MOVED. Each points away from its parameter's bound."""
    alpha, beta, rho, nu, forward, expiry, shift, free = parameters.T
    level, root_time = np.abs(forward + shift), np.sqrt(expiry)
    reach = deviations / (1.0 + nu * root_time)
    feels_zero = (free == 0.0) | ((beta > 0.0) & (level > 0.0))
    step = _FORWARD_BUMP * np.where(feels_zero, np.minimum(reach, 0.5 * level), reach)
    return np.array(
        [
            -step,
            step,
            _BUMP * alpha,
            np.where(beta > 0.25, -_BUMP, _BUMP),
            np.copysign(_BUMP * np.sqrt(1.0 - np.abs(rho)), -rho),
            _BUMP / root_time,
        ]
    )


def _otm_prices(values: Floats, forwards: Floats, at: Floats, kind: OptionType) -> Floats:
    """Price the side of each strike that is out of the money at the unbumped forward.

    Such prices keep their digits when they are subtracted. The last column is always the ATM call.
    """
    is_upper, forwards = at >= at[:, -1:], forwards[..., np.newaxis]
    has_crossed = (at >= forwards) != is_upper
    plain = values[TIME_VALUE] + has_crossed * np.abs(forwards - at)
    if kind.is_digital:
        signs = np.where(is_upper == (kind is OptionType.DIGITAL_CALL), 1.0, -1.0)
        prices = signs * np.where(has_crossed, 1.0 - values[TAIL], values[TAIL])
    else:
        prices = sum(LEGS[kind]) * plain
    prices[..., -1] = plain[..., -1]
    return np.asarray(prices)


def _d_beta_from_zero(moved: Floats, plan: Plan, at: Floats, kind: OptionType) -> Floats:
    """Bump a free boundary's beta twice, since any beta above 0 needs another grid than 0 does."""
    pair = np.array([moved, moved])
    pair[1, BETA] *= 2.0
    if plan.method is Method.HAGAN or not are_valid(pair).all():
        return np.full(at.size, math.nan)
    if plan.kind is GridKind.AUTO:
        usual = make_plan(Sabr.of_row(moved))
        plan = plan._replace(
            points=max(plan.points, usual.points), steps=max(plan.steps, usual.steps)
        )
    at = np.tile(at, (2, 1))
    near, far = _otm_prices(_solved_values(pair, plan, at), pair[:, FORWARD], at, kind)
    return np.asarray((far - near) / moved[BETA])


def _solved_values(parameters: Floats, plan: Plan, at: Floats) -> Floats:
    """Solve the rows by any method, and return what `read_values` would."""
    rows = np.arange(len(parameters))
    if (plan.method, plan.kind, plan.scheme) == (Method.DENSITY_PDE, GridKind.AUTO, Scheme.SDIRK4):
        tables = tables_on(parameters, plan)
        solve_rows(tables, rows[are_valid(parameters) & (parameters[:, EXPIRY] > 0.0)], plan)
        return read_values(tables, rows, at)

    def of_row(row: int) -> Floats:
        checkpoint()
        return Problem(Sabr.of_row(parameters[row]), plan).solve()._values(at[row])

    failed = np.full((3, at.shape[1]), math.nan)
    found = (attempt(of_row, row) for row in rows)
    return np.stack([failed if isinstance(one, PricingError) else one for one in found], axis=1)
