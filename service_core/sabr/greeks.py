"""Sensitivities, by differences of solves that share one plan, so that the grid does not jump."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.errors import InvalidInputError, or_raise
from service_core.market.implied import SQRT_TWO_PI
from service_core.market.options import LEGS, OptionType
from service_core.market.smile import as_levels
from service_core.numerics.jit import Floats
from service_core.sabr.model import Sabr
from service_core.sabr.plan import GridKind, Method, Plan, make_plan
from service_core.sabr.smiles import SabrSmile
from service_core.sabr.solver import Problem, solve_problems

SOLVES = 12  # the usual ten, and room for a parameter at its bound

# The forward's bump, as a share of the distance over which prices bend. It is wide enough to
# span a cell's error, and leaves a bias of about 1e-4 in gamma.
_FORWARD_BUMP = 0.04
_BUMP = 1e-3

# Multiples of the bump, and their weights in a first derivative of order 2.
_CENTRAL = ((-1.0, -0.5), (1.0, 0.5))
# This one leaves out the bound itself, where the free boundary changes to another kind of grid.
_ONE_SIDED = ((1.0, -2.5), (2.0, 4.0), (3.0, -1.5))


class Greeks(NamedTuple):
    """Of undiscounted prices, parallel to the strikes. All but the named input are held fixed."""

    delta: Floats  # per unit of the forward
    bartlett_delta: Floats  # with alpha moving as its correlation with the forward predicts
    gamma: Floats  # can be negative far out of the money, where the floor bends the call
    vega: Floats  # per unit of at-the-money normal vol, by moving alpha
    theta: Floats  # per year that passes
    d_alpha: Floats
    d_beta: Floats  # NaN where beta cannot move
    d_rho: Floats
    d_nu: Floats


def greeks(smile: SabrSmile, strikes: ArrayLike, option_type: str = OptionType.CALL) -> Greeks:
    """The sensitivities of `smile.prices(strikes, option_type)`, per unit of each input."""
    levels, kind = as_levels(strikes, "strikes"), OptionType.parse(option_type, "option_type")
    is_upper = levels >= smile.forward
    calls, puts = LEGS.get(kind, (0.0, 0.0))
    intrinsic_delta = np.where(is_upper, -puts, calls)
    if smile.expiry == 0.0:
        delta = np.where(levels == smile.forward, 0.5 * (calls - puts), intrinsic_delta)
        return Greeks(delta, delta.copy(), *np.zeros((7, levels.size)))

    def values(bumped: SabrSmile) -> Floats:
        """The out-of-the-money options' prices, which keep their digits; then the straddle's."""
        at = np.append(levels, smile.forward)
        if not kind.is_digital:
            prices = np.where(at >= smile.forward, bumped.prices(at), bumped.prices(at, "put"))
            return np.append((calls + puts) * prices[:-1], prices[-1])
        above, below = bumped.prices(levels, "digital_call"), bumped.prices(levels, "digital_put")
        sign = 1.0 if kind is OptionType.DIGITAL_CALL else -1.0
        return np.append(sign * np.where(is_upper, above, -below), bumped.prices(smile.forward))

    model, base = smile.model, values(smile)
    bumps = _bumps(model, SQRT_TWO_PI * base[-1])
    stencils = _stencils(Problem(model, smile.plan).pinned(), bumps)
    solved = iter(solve_problems([problem for rows in stencils.values() for problem, _ in rows]))
    found = {
        name: [values(or_raise(next(solved))) for _ in rows] for name, rows in stencils.items()
    }
    slopes = {
        name: np.array([weight for _, weight in rows]) @ np.array(found[name])
        for name, rows in stencils.items()
    }
    down, up = found["forward"]
    gamma = ((down - base) + (up - base))[:-1] / bumps["forward"] ** 2
    # Where the grid resolves no time value, and `wing_extrapolated` says so, this is only noise.
    gamma[smile.unresolved(levels) & (gamma < 0.0) & (not kind.is_digital)] = 0.0
    delta, d_alpha, d_nu = slopes["forward"][:-1] + intrinsic_delta, slopes["alpha"], slopes["nu"]
    drift = model.rho * model.nu / model.dynamics.backbone if model.rho * model.nu else 0.0
    return Greeks(
        delta,
        delta + drift * d_alpha[:-1],
        gamma,
        d_alpha[:-1] * (math.sqrt(model.expiry) / SQRT_TWO_PI / d_alpha[-1]),
        # Time enters only as alpha^2 T and nu^2 T, so theta needs no solve of its own.
        -(model.alpha * d_alpha + model.nu * d_nu)[:-1] / (2.0 * model.expiry),
        d_alpha[:-1],
        slopes["beta"][:-1] if "beta" in slopes else np.full(levels.size, math.nan),
        slopes["rho"][:-1],
        d_nu[:-1],
    )


def _bumps(model: Sabr, deviation: float) -> dict[str, float]:
    """A bump for each input."""
    level = abs(model.dynamics.forward)
    reach = deviation / (1.0 + model.nu * math.sqrt(model.expiry))
    if not model.dynamics.free or (model.beta > 0.0 and level > 0.0):
        reach = min(reach, 0.5 * level)
    return {
        "forward": _FORWARD_BUMP * reach,
        "alpha": _BUMP * model.alpha,
        "beta": _BUMP / (1.0 + abs(math.log(level or 1.0))),
        "rho": _BUMP * math.sqrt(1.0 - abs(model.rho)),
        "nu": _BUMP / math.sqrt(model.expiry),
    }


def _stencils(base: Problem, bumps: dict[str, float]) -> dict[str, list[tuple[Problem, float]]]:
    """The problems to solve for each input, with their weights in its derivative."""
    stencils = {}
    for name, bump in bumps.items():
        value = getattr(base.model, name)
        for stencil, step in ((_CENTRAL, bump), (_ONE_SIDED, bump), (_ONE_SIDED, -bump)):
            try:
                rows = [(base.moved(**{name: value + k * step}), w / step) for k, w in stencil]
            except InvalidInputError:
                continue
            if (plan := _plan_for(base, rows[0][0].model)) is not None:
                stencils[name] = [(Problem(p.model, plan), weight) for p, weight in rows]
            break
    return stencils


def _plan_for(base: Problem, bumped: Sabr) -> Plan | None:
    """The base's own plan, unless normal SABR has just been given a spike at zero to resolve."""
    plan = base.plan
    if not (bumped.dynamics.free and bumped.beta > 0.0 == base.model.beta):
        return plan
    if plan.method is Method.HAGAN:
        return None
    if plan.kind is not GridKind.AUTO:
        return plan
    usual = make_plan(bumped)
    return plan._replace(points=max(plan.points, usual.points), steps=max(plan.steps, usual.steps))
