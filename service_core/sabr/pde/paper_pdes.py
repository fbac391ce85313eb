"""The papers' two PDEs, for the density and for call prices (Dupire's), on their own grids.

Dupire's equation is stepped in the second differences of the call prices. Taking them commutes
with every scheme, so the prices are the same; but the tails keep their digits, and the equation
becomes the one that the density obeys, so both share one solver.
"""

import numpy as np

from service_core.errors import Notice
from service_core.numerics.density.call_spline import tabulate_call_spline
from service_core.numerics.density.cells import tabulate_cells
from service_core.numerics.density.hats import hat_means, point_mass
from service_core.numerics.jit import Floats
from service_core.numerics.pde.diffusion import (
    GROWTH,
    WEIGHT,
    courant_number,
    new_operator,
    times_mass_matrix,
)
from service_core.numerics.pde.schemes import SCHEMES
from service_core.sabr.model import Sabr
from service_core.sabr.pde.auto_grid import auto_problem
from service_core.sabr.pde.paper_grids import (
    Axis,
    coefficients,
    make_axis,
    make_cells,
    make_strikes,
)
from service_core.sabr.pde.plan import GridKind, Plan
from service_core.sabr.pde.smiles import PdeSmile, pde_smile, summarise


def solve_density_in_cells(model: Sabr, plan: Plan) -> PdeSmile:
    """(4.43) to (4.48) of Le Floc'h (2020), for the probability in each cell."""
    axis = make_axis(model, plan)
    edges, centres, spacing, forward_cell = make_cells(axis, plan)
    nodes = np.concatenate((edges[:1], centres, edges[-1:]))
    operator, widths = _operator(axis, nodes, np.full(centres.size, spacing))
    start = np.zeros(nodes.size)
    start[forward_cell + 1] = 1.0
    state = SCHEMES[plan.scheme].advance(operator, start, plan.steps)
    nodal = np.array([centres, state[1:-1] / widths])
    table = tabulate_cells(edges, centres, nodal[1], state)
    return _smile(model, plan, table, operator, nodes, axis.notices, nodal)


def solve_call_prices(model: Sabr, plan: Plan) -> PdeSmile:
    """(4.11), or (4.28) in z, with a natural cubic spline between the nodes: section 4.3.2."""
    notices: tuple[Notice, ...] = ()
    if plan.kind is GridKind.AUTO:
        knots, operator, start = auto_problem(model.dynamics, plan.points, plan.n_sd)
        strikes = hat_means(knots)
    else:
        axis = make_axis(model, plan)
        strikes, spacings = make_strikes(axis, plan)
        operator, notices = _operator(axis, strikes, spacings)[0], axis.notices
        start = point_mass(
            strikes, model.dynamics.forward, 2
        )  # Differencing the payoff gives this.
    state = SCHEMES[plan.scheme].advance(operator, start, plan.steps)
    table = tabulate_call_spline(strikes, times_mass_matrix(operator, state))
    return _smile(model, plan, table, operator, strikes, notices)


def _operator(axis: Axis, nodes: Floats, spacings: Floats) -> tuple[Floats, Floats]:
    """Return the operator, and the width in F of each inner node's cell."""
    vols, growths = coefficients(axis.model, nodes)
    widths = spacings * vols if axis.transformed else spacings
    operator = new_operator(nodes)
    operator[WEIGHT, 1:-1] = 0.5 * axis.model.expiry * vols * (vols / widths)
    operator[GROWTH, 1:-1] = growths
    return operator, widths


def _smile(
    model: Sabr,
    plan: Plan,
    table: Floats,
    operator: Floats,
    nodes: Floats,
    notices: tuple[Notice, ...],
    nodal: Floats | None = None,
) -> PdeSmile:
    courant = courant_number(operator, nodes, model.dynamics.forward) / plan.steps
    summary = summarise(model.dynamics, table)
    return pde_smile(model, plan, table, summary, courant, notices, nodal)
