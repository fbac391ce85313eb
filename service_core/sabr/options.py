"""A book's prices: one option on each of many smiles that share beta and the boundary.

Prices are read from the atlas where it is trusted, and the PDE is solved for the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import PricingError
from service_core.market.options import LEGS, OptionType
from service_core.market.quotes import VolType
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import map_slices
from service_core.sabr.atlas.building import atlas_of
from service_core.sabr.atlas.lookup import FIRST_GREEK
from service_core.sabr.atlas.lookup import GREEKS as GREEKS
from service_core.sabr.columns import columns_at_vols
from service_core.sabr.model import BETA, EXPIRY, FORWARD, FREE
from service_core.sabr.pde.tables import Rows, in_slices

READ_WORK = 150.0  # Reading one price costs about this much, in the unit of `Plan.work`.
_READS_PER_SLICE, _SOLVES_AT_ONCE = 8192, 2048  # So many solved tables take 15 MB.
_UNRESOLVED = 7e-7  # A solve's wing begins at this time value per unit of distance from the money.
# For each OptionType, how many calls and how many puts it holds. A digital has neither.
_CALLS, _PUTS = np.array([LEGS.get(kind, (0.0, 0.0)) for kind in OptionType]).T.copy()
_DELTAS = sum(name.endswith("delta") for name in GREEKS)  # They come first.


class OptionValues(NamedTuple):
    """A column for each option, undiscounted and per unit. Those in `errors` mean nothing."""

    prices: Floats
    normal_vols: Floats
    is_in_wing: Flags  # whether the time value is so small that the vol follows an asymptote
    greeks: Floats  # a row for each of GREEKS, or none
    errors: dict[int, PricingError]


def value_options(
    smiles: Floats, strikes: Floats, kinds: NDArray[np.intp], with_greeks: bool, exact: bool
) -> OptionValues:
    """`smiles` has rows as in `Sabr.row`, with the at-the-money normal vol in place of alpha.

    `kinds` are places in OptionType. With `exact`, the PDE is solved for every option.
    """
    results = np.zeros((FIRST_GREEK + len(GREEKS) * with_greeks, len(smiles)))
    calls, puts = _CALLS[kinds], _PUTS[kinds]
    to_solve = (calls + puts == 0.0) | (exact or _read(smiles, strikes, results))
    (time_values, vols), greeks = results[:FIRST_GREEK], results[FIRST_GREEK:]
    gains = smiles[:, FORWARD] - strikes
    intrinsic_deltas = np.where(gains > 0.0, calls, -puts)
    greeks *= calls + puts
    greeks[:_DELTAS] += intrinsic_deltas
    prices = intrinsic_deltas * gains + (calls + puts) * time_values
    is_in_wing = (time_values < _UNRESOLVED * np.abs(gains)) & (vols > 0.0)
    found = OptionValues(prices, vols, is_in_wing, greeks, {})
    rows = np.flatnonzero(to_solve)
    for place, kind in enumerate(OptionType):
        for part in in_slices(rows[kinds[rows] == place], _SOLVES_AT_ONCE):
            _solve(smiles[part], strikes[part], kind, part, found)
    return found


def _read(smiles: Floats, strikes: Floats, results: Floats) -> Flags:
    """Fill in what the atlas can give, and flag the rows that it cannot."""
    to_solve, is_live = np.ones(len(smiles), bool), smiles[:, EXPIRY] > 0.0
    if not is_live.any():
        return to_solve
    beta, free = smiles[is_live.argmax(), [BETA, FREE]].tolist()
    if free and beta:
        return to_solve
    atlas = atlas_of(beta, bool(free))

    def read(first: int) -> None:
        part = slice(first, first + _READS_PER_SLICE)
        found, to_solve[part] = atlas.read(smiles[part], strikes[part].reshape(-1, 1), len(results))
        results[:, part] = found[..., 0]

    map_slices(read, range(0, len(smiles), _READS_PER_SLICE))
    return to_solve


def _solve(
    smiles: Floats, strikes: Floats, kind: OptionType, rows: Rows, found: OptionValues
) -> None:
    solved = columns_at_vols(smiles, VolType.NORMAL)
    found.prices[rows], found.normal_vols[rows] = solved.prices(strikes, kind), solved.vols(strikes)
    found.is_in_wing[rows] = solved.unresolved(strikes)
    found.errors.update({int(rows[row]): error for row, error in solved.errors.items()})
    if found.greeks.size:
        greeks = solved.greeks(strikes, kind, with_beta=False)
        found.greeks[:, rows] = [getattr(greeks, name) for name in GREEKS]
