"""The equation that every product here reduces to, and its differences in space.

    dv/dt = variance (x - pivot)^2 v'' / 2 + (push + drift x) v' - rate v,    t the time to expiry.

LF is Le Floc'h (2020), and RE is Ramirez-Espinoza (2011).
"""

import math

import numpy as np

from service_core.numerics.jit import Floats, helper, inlined
from service_core.numerics.pde.stencil import ABOVE, BELOW, CENTRE

VARIANCE, PIVOT, PUSH, DRIFT, RATE = range(5)

# MONOTONE is CENTRAL with the least added diffusion that leaves no weight negative. That is an
# error of first order: refinement measures it, and the caller's grid warns `convection_dominated`.
CENTRAL, MONOTONE, FITTED, WANG = range(4)


def new_terms(controls: int, steps: int) -> Floats:
    """The five coefficients, for each choice that a controller has and for each time step."""
    return np.zeros((controls, steps, 5))


@inlined
def diffusion_at(terms: Floats, x: float) -> float:
    return float(0.5 * terms[VARIANCE] * (x - terms[PIVOT]) ** 2)


@inlined
def speed_at(terms: Floats, x: float) -> float:
    return float(terms[PUSH] + terms[DRIFT] * x)


@inlined
def _over_expm1(x: float) -> float:
    return x / math.expm1(x) if x != 0.0 else 1.0


@helper
def _central(rows: Floats, nodes: Floats, terms: Floats, space: int) -> None:
    """LF (2.7) and (2.8). FITTED scales the diffusion by Il'in's factor, RE section 5.2."""
    for i in range(1, nodes.size - 1):
        down, up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        diffusion, speed = diffusion_at(terms, nodes[i]), speed_at(terms, nodes[i])
        needed = 0.5 * max(speed * down, -speed * up)
        if space == MONOTONE:
            diffusion = max(diffusion, needed)
        elif space == FITTED and needed > 0.0:
            diffusion = needed / math.tanh(needed / diffusion)
        rows[BELOW, i] = (2.0 * diffusion / down - speed) / (down + up)
        rows[ABOVE, i] = (2.0 * diffusion / up + speed) / (down + up)
        rows[CENTRE, i] = -rows[BELOW, i] - rows[ABOVE, i] - terms[RATE]


@helper
def _wang(rows: Floats, nodes: Floats, terms: Floats) -> None:
    """Finite volumes with the flux of a local steady state, RE (5.3.10) and (5.3.14).

    The thesis prints the reaction as r - b. It is r + b, so a constant decays at the rate r.
    """
    a, b = 0.5 * terms[VARIANCE], terms[DRIFT] - terms[VARIANCE]
    for i in range(nodes.size - 1):
        face = 0.5 * (nodes[i] + nodes[i + 1])
        if nodes[i] == 0.0:
            from_below = max(0.5 * (a - b), 0.0, -b)
        else:
            width = math.log(nodes[i + 1] / nodes[i])
            from_below = a / width * _over_expm1(b / a * width)
        rows[ABOVE, i], rows[BELOW, i + 1] = face * (from_below + b), face * from_below
    for i in range(1, nodes.size - 1):
        volume = 0.5 * (nodes[i + 1] - nodes[i - 1])
        rows[BELOW, i] /= volume
        rows[ABOVE, i] /= volume
        rows[CENTRE, i] = -rows[BELOW, i] - rows[ABOVE, i] - terms[RATE]


@helper
def fill_rows(rows: Floats, nodes: Floats, terms: Floats, space: int, fixed_ends: bool) -> None:
    """Ends that are not fixed have no gamma, LF (2.18) to (2.23)."""
    if space == WANG:
        _wang(rows, nodes, terms)
    else:
        _central(rows, nodes, terms, space)
    moving = 0.0 if fixed_ends else 1.0
    rows[BELOW, 0] = rows[ABOVE, -1] = 0.0
    rows[ABOVE, 0] = moving * speed_at(terms, nodes[0]) / (nodes[1] - nodes[0])
    rows[BELOW, -1] = -moving * speed_at(terms, nodes[-1]) / (nodes[-1] - nodes[-2])
    rows[CENTRE, 0] = -rows[ABOVE, 0] - moving * terms[RATE]
    rows[CENTRE, -1] = -rows[BELOW, -1] - moving * terms[RATE]
