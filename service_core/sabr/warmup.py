"""The door for the service's start, when kernels are compiled before any request needs them."""

import numpy as np

from service_core.sabr.hagan.formula import formula_vols
from service_core.sabr.hagan.proxy import fit_proxy, guess_alphas, shape_errors
from service_core.sabr.model import Sabr


def warm_up_searches(model: Sabr) -> None:
    """Run the kernels that guide searches. A real search would import scipy.optimize, slowly."""
    rows, quotes, some = np.array([model.row]), np.array([[0.5, 1.0, 1.5]]), np.array([0.5])
    guess_alphas(rows, np.ones(1))
    fit_proxy(rows, np.ones(3), quotes, quotes, quotes)
    shape_errors(model.dynamics, some, some, some, some, some)
    formula_vols(model.dynamics, some, True)
