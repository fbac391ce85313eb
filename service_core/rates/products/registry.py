"""Each product's `value`. A new one is a file, a member of `Product`, and a line here."""

import numpy as np

from service_core.rates.cube.interpolation import Interpolator
from service_core.rates.products import swap, swaption
from service_core.rates.products.points import PointValues
from service_core.rates.products.trades import Product, ResolvedTrades

_VALUES = {Product.SWAPTION: swaption.value, Product.SWAP: swap.value}


def point_values(
    interpolator: Interpolator, book: ResolvedTrades, with_risk: bool, exact: bool
) -> PointValues:
    """The values of all the trades that have not failed. Those that fail now join the failures."""
    points = PointValues(book.failures.size, with_risk, exact)
    for place, product in enumerate(Product):
        rows = np.flatnonzero(book.failures.is_good & (book.product == place))
        _VALUES[product](interpolator, book, rows, points)
    return points
