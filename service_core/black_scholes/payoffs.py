"""What a portfolio of options pays, on a grid."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from service_core.market.options import LEGS, OptionType, payoff_of
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint


class Leg(NamedTuple):
    """`quantity` European options, negative if sold. `strike` is in the spot's currency."""

    option_type: OptionType
    strike: float
    quantity: float = 1.0


def payoff(legs: Iterable[Leg], levels: Floats) -> Floats:
    total = np.zeros(levels.size)
    for kind, strike, quantity in legs:
        checkpoint()
        total += quantity * payoff_of(kind, strike, levels)
    return total


def payoff_slope(legs: Iterable[Leg], level: float) -> float:
    """At a strike, the mean of the slopes on its two sides."""
    total = 0.0
    for kind, strike, quantity in legs:
        checkpoint()
        calls, puts = LEGS.get(kind, (0.0, 0.0))
        total += quantity * ((calls + puts) * float(np.heaviside(level - strike, 0.5)) - puts)
    return total


def smoothed_maximum(nodes: Floats, held: Floats, paid: Floats) -> Floats:
    """The greater of two values, with each kink averaged over its cell as a payoff's is.

    Otherwise the error depends on where in the cell the kink falls, and does not extrapolate.
    """
    values, gain = np.maximum(held, paid), paid - held
    cells = np.flatnonzero(((gain[:-1] > 0.0) != (gain[1:] > 0.0))[1:-1]) + 1
    nearest = cells + (np.abs(gain[cells + 1]) < np.abs(gain[cells]))
    rise, width = np.abs(gain[cells + 1] - gain[cells]), nodes[cells + 1] - nodes[cells]
    beyond = 0.5 - np.abs(gain[nearest]) / rise  # from the kink to the face, in cells
    values[nearest] += rise * width * beyond**2 / (nodes[nearest + 1] - nodes[nearest - 1])
    return values


def paying_shares(digital: Leg, nodes: Floats) -> Floats:
    """How much of each node's hat function lies where a digital pays.

    Unlike a cell's share, this leaves an error that is the same wherever the strike falls.
    """
    widths = np.diff(nodes)
    above = np.clip((nodes[1:] - digital.strike) / widths, 0.0, 1.0)  # of each cell
    falling, rising = widths * above**2, widths * above * (2.0 - above)
    shares = (np.append(falling, 0.0) + np.append(0.0, rising)) / np.convolve(widths, [1.0, 1.0])
    return np.asarray(shares if digital.option_type is OptionType.DIGITAL_CALL else 1.0 - shares)


def smoothed_payoff(legs: Iterable[Leg], nodes: Floats) -> Floats:
    """Each kink or jump is averaged over its cell (Pooley, Vetzal and Forsyth 2003).

    A call and a put get the same correction, so they stay in parity.
    """
    total, faces = np.zeros(nodes.size), 0.5 * (nodes[:-1] + nodes[1:])
    for leg in legs:
        kind, strike, quantity = leg
        values, i = payoff([leg], nodes), int(np.searchsorted(faces, strike))
        if 0 < i < faces.size:
            below, above = strike - faces[i - 1], faces[i] - strike
            if kind.is_digital:
                paying = above if kind is OptionType.DIGITAL_CALL else below
                values[i] = quantity * paying / (below + above)
            else:
                beyond = above if nodes[i] <= strike else below
                values[i] += quantity * sum(LEGS[kind]) * 0.5 * beyond**2 / (below + above)
        total += values
    return total
