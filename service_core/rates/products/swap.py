"""Swaps that have not begun, as hedges. A payer pays the strike."""

import numpy as np

from service_core.market.options import OptionType
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.interpolation import Interpolator
from service_core.rates.products.points import DELTAS, PointValues
from service_core.rates.products.trades import ResolvedTrades

_SIGN_OF = {"payer": 1.0, "call": 1.0, "receiver": -1.0, "put": -1.0}
_SIGNS = np.array([_SIGN_OF.get(kind, 0.0) for kind in OptionType])


def value(
    interpolator: Interpolator, book: ResolvedTrades, rows: Places, points: PointValues
) -> None:
    """Fill in these rows of `points`."""
    signs = _SIGNS[book.option_type[rows]]
    for row in rows[signs == 0.0].tolist():
        book.failures.add(row, "option_type", "A swap is a `payer` or a `receiver`.")
    points.prices[rows] = signs * (book.forward[rows] - book.strike[rows])
    points.greeks[: len(DELTAS), rows] = signs
