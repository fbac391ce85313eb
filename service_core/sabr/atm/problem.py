"""Models that are given by an at-the-money vol, in place of alpha."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from service_core.checks import real
from service_core.errors import InvalidInputError, PricingError, attempt, or_raise, require_positive
from service_core.market.quotes import VolType
from service_core.numerics.groups import in_groups
from service_core.numerics.slices import map_slices
from service_core.sabr.atm.alphas import match_vol, solve_for_vols
from service_core.sabr.model import ALPHA, Sabr
from service_core.sabr.pde.auto_density import default_smile_at
from service_core.sabr.pde.plan import DEFAULT_NUMERICS, Numerics, Plan, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import Problem, check_kinds, solve_problems

_USUAL_SOLVES, _SEARCH_SOLVES = 4, 10


class AtTheMoney(NamedTuple):
    """The smile that has `vol` at the forward. The alpha of `model` is only a first guess."""

    model: Sabr
    numerics: Numerics
    vol_type: VolType
    vol: float

    @property
    def key(self) -> Hashable:
        return self.model.key, self.numerics, self.vol_type, self.vol

    @property
    def plan(self) -> Plan:
        return make_plan(self.model, self.numerics)

    @property
    def work(self) -> float:
        is_default = self.numerics == DEFAULT_NUMERICS
        return (_USUAL_SOLVES if is_default else _SEARCH_SOLVES) * self.plan.work

    def solve(self) -> SabrSmile:
        return or_raise(solve_smiles([self])[0])

    def search(self) -> SabrSmile:
        def vol_of(smile: SabrSmile) -> float:
            normal, black = smile.vols(smile.forward)
            return float((black if self.vol_type is VolType.BLACK else normal)[0])

        return match_vol(self.model, self.numerics, vol_of, self.vol, _field(self.vol_type))


def solve_smiles(problems: Sequence[Problem | AtTheMoney]) -> list[SabrSmile | PricingError]:
    """Solve like problems together. A problem that fails has its error in its place."""

    def kind_of(one: Problem | AtTheMoney) -> Hashable:
        return isinstance(one, Problem) or (one.numerics, one.model.expiry > 0.0)

    def solve_alike(alike: list[Any]) -> list[SabrSmile | PricingError]:
        if isinstance(alike[0], Problem):
            return solve_problems(alike)
        if kind_of(alike[0]) != (DEFAULT_NUMERICS, True):
            return map_slices(lambda problem: attempt(problem.search), alike)
        parameters, vols = np.array([p.model.row for p in alike]), np.array([p.vol for p in alike])
        is_black = np.array([p.vol_type is VolType.BLACK for p in alike])
        tables, searched = solve_for_vols(parameters, vols, is_black, lambda i: alike[i].search())

        def smile_at(row: int) -> SabrSmile:
            model = alike[row].model.with_effective_alpha(float(tables.parameters[row, ALPHA]))
            return default_smile_at(tables, row, model)

        return [searched.get(row) or attempt(smile_at, row) for row in range(len(alike))]

    return in_groups(problems, kind_of, solve_alike)


def at_the_money(model: Sabr, numerics: Numerics, vol_type: VolType, vol: float) -> AtTheMoney:
    """Check that the vol can be reached, and replace the model's alpha with a first guess."""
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
    return AtTheMoney(model.with_effective_alpha(alpha), numerics, vol_type, float(vol))


def solve_at_the_money(
    model: Sabr, vol: float, vol_type: str, numerics: Numerics = DEFAULT_NUMERICS
) -> SabrSmile:
    """The smile of `model`, with the alpha that gives `vol` at the forward."""
    check_kinds(model, numerics)
    kind = VolType.parse(vol_type, "vol_type")
    smile = at_the_money(model, numerics, kind, real(vol, _field(kind))).solve()
    return replace(smile, is_from_normal_vol=kind is VolType.NORMAL)


def _leading_alpha(model: Sabr, vol_type: VolType, vol: float) -> float:
    level = abs(model.dynamics.forward)
    normal = vol * level if vol_type is VolType.BLACK else vol
    if model.dynamics.free:  # Near zero, |F|^beta is taken at a typical move of the rate.
        level = max(level, 0.5 * normal * math.sqrt(model.expiry)) or 1.0
    return normal / math.pow(level, model.beta)


def _field(vol_type: VolType) -> str:
    return f"sabr.atm_{vol_type}_vol"
