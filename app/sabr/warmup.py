"""Runs every SABR kernel once, in two halves that can be compiled side by side."""

import numpy as np

from service_core import Grid, Numerics, Quotes, Sabr, calibrate, greeks, solve, solve_columns
from service_core.market.smile import extremes
from service_core.numerics.copula import Copula, events
from service_core.numerics.pde.diffusion import new_operator
from service_core.numerics.pde.schemes import SCHEMES
from service_core.rates import Period, flat_normal_vol
from service_core.sabr.solver import GridKind, Method
from service_core.sabr.warmup import warm_up_searches

_MODEL = Sabr(alpha=0.3, beta=0.5, rho=-0.2, nu=0.4, forward=1.0, expiry=1.0)


def _quotes() -> Quotes:
    return Quotes(1.0, 1.0, [0.5, 0.8, 1.0, 1.2], [0.38, 0.325, 0.3, 0.286], "black")


def warm_up_schemes() -> None:
    # The other half needs these last, and the two halves then take about as long.
    warm_up_searches(_MODEL)
    _quotes().butterflies()
    flat_normal_vol([Period(solve(_MODEL, Numerics(Method.HAGAN)), 1.0)], 1.0)
    nodes = np.linspace(0.0, 1.0, 5)
    for stepper in SCHEMES.values():
        stepper.advance(new_operator(nodes), nodes, 1)
    for method in reversed(Method):
        for kind in (GridKind.TRANSFORMED, GridKind.AUTO):
            smile = solve(_MODEL, Numerics(method, Grid(kind, points=40)))
            extremes(smile.vols(smile.plot_strikes()).normal)
            smile.prices(1.0)
    some = np.array([0.5])
    Copula(0.5).only_first(events(some), events(some))


def warm_up_smiles() -> None:
    columns = solve_columns(alpha=[0.3, 0.4], beta=0.5, rho=-0.2, nu=0.4, forward=1.0, expiry=1.0)
    calibrate(_quotes())
    greeks(columns.smile(0), 1.0)
