"""Runs every SABR kernel once, in two halves that can be compiled side by side."""

import numpy as np

from service_core import Grid, Numerics, Quotes, Sabr, calibrate, solve
from service_core.market.smile import extremes
from service_core.numerics.pde.diffusion import new_operator
from service_core.numerics.pde.schemes import SCHEMES
from service_core.sabr.first_guess import shape_errors
from service_core.sabr.plan import GridKind, Method
from service_core.sabr.search import PARAMETERS


def warm_up_schemes() -> None:
    nodes = np.linspace(0.0, 1.0, 5)
    for stepper in SCHEMES.values():
        stepper.advance(new_operator(nodes), nodes, 1)


def warm_up_smiles() -> None:
    model = Sabr(alpha=0.3, beta=0.5, rho=-0.2, nu=0.4, forward=1.0, expiry=1.0)
    for method in reversed(Method):  # the formula first, while the other half compiles the solver
        for kind in (GridKind.AUTO, GridKind.TRANSFORMED):
            smile = solve(model, Numerics(method, Grid(kind, points=40)))
            extremes(smile.vols(smile.plot_strikes()).normal)
            smile.prices(1.0)
    # A search would import scipy.optimize, which is slow, so its kernels are run without one.
    held = {name: getattr(model, name) for name in PARAMETERS}
    calibrate(Quotes(1.0, 1.0, [0.8, 1.0, 1.2], [0.32, 0.3, 0.29], "black"), fixed=held)
    some = np.array([0.5])
    shape_errors(model.dynamics, some, some, some, some, some)
