"""The Greeks of solved smiles, one or many at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import instance
from service_core.errors import PricingError, or_raise
from service_core.market.options import OptionType
from service_core.market.smile import as_levels
from service_core.numerics.groups import in_groups
from service_core.numerics.jit import Floats
from service_core.sabr.greeks.bumped import D_BETA, Greeks, Solved, greeks_of_rows
from service_core.sabr.model import ALPHA, NU, RHO
from service_core.sabr.pde.plan import Plan
from service_core.sabr.pde.smiles import SabrSmile, beyond_floating_point
from service_core.sabr.problem import Problem


class Options(NamedTuple):
    smile: SabrSmile
    strikes: Floats
    kind: OptionType


def greeks(smile: SabrSmile, strikes: ArrayLike, option_type: str = OptionType.CALL) -> Greeks:
    """The sensitivities of `smile.prices(strikes, option_type)`, per unit of each input."""
    instance(smile, SabrSmile, "smile")
    kind = OptionType.parse(option_type, "option_type")
    options = Options(smile, as_levels(strikes, "strikes"), kind)
    return Greeks.of(or_raise(greek_tables([options])[0]))


def greek_tables(options: Sequence[Options]) -> list[Floats | PricingError]:
    """Return a table for each, with a row for each name in GREEKS, or else its error."""

    def kind_of(one: Options) -> object:
        return _pinned_plan(one.smile), one.strikes.size, one.kind

    def of_alike(alike: list[Options]) -> list[Floats | PricingError]:
        smiles, strikes, kinds = zip(*alike, strict=True)
        models = [smile.model for smile in smiles]
        parameters = np.array([model.row for model in models])
        given, periods = parameters.copy(), []
        for row, model in enumerate(models):
            if arrears := model.arrears:
                given[row, [ALPHA, RHO, NU]] = model.alpha, model.rho, model.nu
                periods.append((np.array([row]), arrears))

        def read(at: Floats) -> Floats:
            return np.stack([smile._values(row) for smile, row in zip(smiles, at, strict=True)], 1)

        ends = np.array([smile.resolved_range for smile in smiles])
        plans = [(np.ones(len(smiles), bool), _pinned_plan(smiles[0]))]
        solved = Solved(parameters, given, ends, read, plans, periods)
        found = greeks_of_rows(solved, np.array(strikes), kinds[0], with_beta=True)
        is_whole = np.asarray(np.isfinite(np.delete(found, D_BETA, 1)).all(axis=(1, 2)))
        return [
            table if is_whole[i] else beyond_floating_point(models[i])
            for i, table in enumerate(found)
        ]

    return in_groups(options, kind_of, of_alike)


def _pinned_plan(smile: SabrSmile) -> Plan:
    return smile.plan if smile.expiry == 0.0 else Problem(smile.model, smile.plan).pinned().plan
