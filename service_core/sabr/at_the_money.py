"""Alpha from an at-the-money vol."""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import scipy

from service_core.errors import InvalidInputError, NotComputableError, require_positive
from service_core.market.quotes import VolType
from service_core.sabr.model import Sabr
from service_core.sabr.plan import DEFAULT_NUMERICS, Numerics, Plan, make_plan
from service_core.sabr.smiles import SabrSmile
from service_core.sabr.solver import Problem

_USUAL_SOLVES = 10
_MOST_DOUBLINGS = 12
_TOLERANCE = 1e-11  # relative to the vol


class AtTheMoney(NamedTuple):
    """The smile that has `vol` at the forward. The alpha of `model` is only a first guess."""

    model: Sabr
    numerics: Numerics
    vol_type: VolType
    vol: float

    @property
    def key(self) -> Hashable:
        return self

    @property
    def plan(self) -> Plan:
        return make_plan(self.model, self.numerics)

    @property
    def work(self) -> float:
        return _USUAL_SOLVES * self.plan.work

    def solve(self) -> SabrSmile:
        def vol_of(smile: SabrSmile) -> float:
            normal, black = smile.vols(smile.forward)
            return float((black if self.vol_type is VolType.BLACK else normal)[0])

        return match_vol(self.model, self.numerics, vol_of, self.vol, _field(self.vol_type))


def at_the_money(model: Sabr, numerics: Numerics, vol_type: VolType, vol: float) -> AtTheMoney:
    """`model` gives everything but alpha."""
    level, field = model.dynamics.forward, _field(vol_type)
    require_positive(field, vol)
    if vol_type is VolType.BLACK and level <= 0.0:
        message = (
            f"A forward of {model.forward:g} has no Black vol. Give a `shift`, or a normal vol."
        )
        raise InvalidInputError.at(field, message)
    most = level * math.sqrt(2.0 * math.pi / model.expiry) if model.expiry else math.inf
    if vol_type is VolType.NORMAL and not model.dynamics.free and vol >= most:
        raise InvalidInputError.at(
            field,
            f"{vol:g} is out of reach: above a floor at {0.0 - model.shift:g}, it stays under "
            f"{most:.4g}. Raise the `shift`. If it is in percent, use {vol / 100.0:g}, and if in "
            f"basis points {vol / 1e4:g}.",
        )
    alpha = _leading_alpha(model, vol_type, vol)
    return AtTheMoney(replace(model, alpha=alpha), numerics, vol_type, float(vol))


def solve_at_the_money(
    model: Sabr, vol: float, vol_type: str, numerics: Numerics = DEFAULT_NUMERICS
) -> SabrSmile:
    """The smile of `model`, with the alpha that gives `vol` at the forward."""
    return at_the_money(model, numerics, VolType.parse(vol_type, "vol_type"), vol).solve()


def match_vol(
    guess: Sabr, numerics: Numerics, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    """The grid is held while alpha moves, since a change of grid would make the vol jump."""
    if guess.expiry == 0.0:  # where every method's vol tends to the leading term
        return Problem(guess, make_plan(guess, numerics)).solve()
    held = None
    for _ in range(3):
        problem = Problem(guess, make_plan(guess, numerics)).pinned()
        if problem.plan == held:
            break
        smile = _root(problem, vol_of, vol, field)
        guess, held = smile.model, problem.plan
    return smile


def _root(
    start: Problem, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    @functools.cache
    def trial(log_factor: float) -> tuple[float, SabrSmile]:
        smile = start.moved(alpha=start.model.alpha * math.exp(log_factor)).solve()
        excess = vol_of(smile) / vol - 1.0
        if math.isnan(excess):
            raise unreachable
        return 0.0 if abs(excess) < 0.01 * _TOLERANCE else excess, smile

    unreachable = NotComputableError.at(
        field,
        f"No alpha gives {vol:g} with these parameters and this method. If it is in percent, use "
        f"{vol / 100.0:g}.",
    )
    near, step = 0.0, -1.1 * min(max(trial(0.0)[0], -0.5), 0.5)
    for _ in range(_MOST_DOUBLINGS):
        if trial(near)[0] * trial(near + step)[0] <= 0.0:
            root = scipy.optimize.brentq(
                lambda x: trial(x)[0], near, near + step, xtol=1e-15, disp=False
            )
            if abs(trial(root)[0]) < _TOLERANCE:
                return trial(root)[1]
            break
        near, step = near + step, math.copysign(min(2.0 * abs(step), 1.0), step)
    raise unreachable


def _leading_alpha(model: Sabr, vol_type: VolType, vol: float) -> float:
    level = abs(model.dynamics.forward)
    normal = vol * level if vol_type is VolType.BLACK else vol
    if model.dynamics.free:  # near zero, the rate feels the backbone over the range that it covers
        level = max(level, 0.5 * normal * math.sqrt(model.expiry)) or 1.0
    return normal / math.pow(level, model.beta)


def _field(vol_type: VolType) -> str:
    return f"sabr.atm_{vol_type}_vol"
