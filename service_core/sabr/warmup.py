"""Runs SABR's search kernels when the service starts, so that no request has to compile them."""

import numpy as np

from service_core.sabr.hagan.formula import formula_vols
from service_core.sabr.hagan.proxy import guess_alphas, shape_errors
from service_core.sabr.model import Sabr


def warm_up_searches(model: Sabr) -> None:
    """Run the kernels that guide searches. A real search would import scipy.optimize, slowly."""
    rows, some = np.array([model.row]), np.array([0.5])
    guess_alphas(rows, np.ones(1))
    shape_errors(model.dynamics, some, some, some, some, some)
    formula_vols(model.dynamics, some, True)
