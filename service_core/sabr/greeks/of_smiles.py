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
from service_core.sabr.greeks.bumped import D_BETA, Greeks, by_given, greeks_of_rows, with_forwards
from service_core.sabr.model import ALPHA, NU, RHO
from service_core.sabr.pde.plan import GridKind, Plan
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
    return Greeks.of(
        or_raise(greek_tables([Options(smile, as_levels(strikes, "strikes"), kind)])[0])
    )


def greek_tables(options: Sequence[Options]) -> list[Floats | PricingError]:
    """For each, a row for each of GREEKS. A failure stands in its place."""

    def kind_of(one: Options) -> object:
        return _held_plan(one.smile), one.strikes.size, one.kind

    def of_alike(alike: list[Options]) -> list[Floats | PricingError]:
        smiles, strikes, kinds = zip(*alike, strict=True)
        at = with_forwards(np.array(strikes), np.array([smile.forward for smile in smiles]))
        values = np.stack([smile._values(row) for smile, row in zip(smiles, at, strict=True)], 1)
        parameters = np.array([smile.model.row for smile in smiles])
        ends = np.array([smile.resolved_range for smile in smiles])
        found = greeks_of_rows(parameters, _held_plan(smiles[0]), at, values, ends, kinds[0])
        for row, model in enumerate(smile.model for smile in smiles):
            if arrears := model.arrears:
                parameters[row, [ALPHA, RHO, NU]] = model.alpha, model.rho, model.nu
                found[[row]] = by_given(found[[row]], parameters[[row]], arrears)
        is_whole = np.asarray(np.isfinite(np.delete(found, D_BETA, 1)).all(axis=(1, 2)))
        return [
            table if is_whole[i] else beyond_floating_point(smiles[i].model)
            for i, table in enumerate(found)
        ]

    return in_groups(options, kind_of, of_alike)


def _held_plan(smile: SabrSmile) -> Plan:
    is_held = smile.plan.kind is GridKind.AUTO or smile.expiry == 0.0
    return smile.plan if is_held else Problem(smile.model, smile.plan).pinned().plan
