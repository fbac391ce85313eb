"""Runs the kernels that only cubes and books need, so that /ready does not wait for them."""

from service_core import Quotes
from service_core.rates import Cube, CubeNode, Scenarios, Trades, run_scenarios


def warm_up_books() -> None:
    quotes = Quotes(0.04, 1.0, [0.03, 0.04, 0.05], [0.0098, 0.0097, 0.0106], "normal")
    cube = Cube([CubeNode(5.0, quotes, 0.03, 0.1, 0.5)], 0.5, 0.06)
    run_scenarios(cube, Trades(1.0, 5.0, 0.045, 0.04, 1.0), Scenarios(vol_shifts=1e-4))
