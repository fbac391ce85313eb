"""From probabilities on nodes to a continuous density with the same mass and mean.

Each inner node is the average of three knots, which makes it the mean of the hat on them. A sum
of hats with non-negative weights is continuous and non-negative, so its call prices are convex.
"""

import numpy as np

from service_core.numerics.density.table import fill_table
from service_core.numerics.jit import Floats, helper, kernel
from service_core.numerics.pde.diffusion import DOWN, MASS, UP
from service_core.numerics.pde.meshes import cell_of


@kernel
def hat_means(knots: Floats) -> Floats:
    """The nodes: the two end knots, and between them the mean of each hat."""
    nodes = knots.copy()
    for j in range(1, knots.size - 1):
        nodes[j] = knots[j] + ((knots[j + 1] - knots[j]) - (knots[j] - knots[j - 1])) / 3.0
    return nodes


@kernel
def point_mass(nodes: Floats, level: float, width: int) -> Floats:
    """Weights on the `width` nearest nodes that share `width` moments with a mass at `level`."""
    state = np.zeros(nodes.size)
    cell = cell_of(nodes, level)
    first, stop = max(cell + 1 - width // 2, 0), min(cell + 1 + width // 2, nodes.size)
    for j in range(first, stop):
        state[j] = 1.0
        for other in range(first, stop):
            if other != j:
                state[j] *= (level - nodes[other]) / (nodes[j] - nodes[other])
    return state


@kernel
def sharpen(operator: Floats, state: Floats) -> Floats:
    """state - A mass state: take out beforehand the variance that the hats will add.

    No node takes more than half of a neighbour's probability, so none turns negative.
    """
    down, up, mass = operator[DOWN], operator[UP], operator[MASS]
    result = state.copy()
    for j in range(1, state.size - 1):
        # Just under a half, so that rounding cannot overdraw a node between two others.
        most = 0.499 * min(state[j - 1] / down[j], state[j + 1] / up[j])
        pull = max(min(mass[j] * state[j], most), 0.0)
        result[j - 1] -= pull * down[j]
        result[j + 1] -= pull * up[j]
        result[j] += pull * (down[j] + up[j])
    return result


@helper
def remove_negative_mass(nodes: Floats, state: Floats, forward: float) -> float:
    """Zero the negative entries of `state`, and return their size.

    The two sides of the forward are then rescaled, which restores the total and the mean.
    """
    removed = 0.0
    for j in range(state.size):
        removed -= min(state[j], 0.0)
    if removed == 0.0:
        return 0.0
    mass, moment = np.zeros(2), np.zeros(2)
    for j in range(state.size):
        state[j] = max(state[j], 0.0)
        side = int(nodes[j] > forward)
        mass[side] += state[j]
        moment[side] += state[j] * abs(nodes[j] - forward)
    for j in range(state.size):
        state[j] *= moment[int(nodes[j] <= forward)] / (mass[0] * moment[1] + mass[1] * moment[0])
    return removed


@helper
def tabulate_hats(knots: Floats, weights: Floats, table: Floats) -> None:
    density = np.zeros(knots.size)
    for j in range(1, knots.size - 1):
        density[j] = 2.0 * weights[j] / (knots[j + 1] - knots[j - 1])
    fill_table(table, knots, density[:-1], density[1:], weights[0], weights[-1])
