"""Runs the kernels that only cubes and books need, so that /ready does not wait for them."""

from service_core import Quotes
from service_core.rates import Cube, CubeNode, Trades, price_book


def warm_up_books() -> None:
    node = CubeNode(5.0, Quotes(0.04, 1.0, [0.04], [0.01], "normal"), 0.03, 0.0, 0.5)
    price_book(Cube([node], 0.5, 0.06), Trades(1.0, 5.0, 0.045, 0.04, 1.0))
