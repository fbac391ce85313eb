"""Vega by quote: from a value's derivatives by each node's parameters, to those by its quotes.

A node that borrowed rho or nu passes that part of its risk on to the nodes that it borrowed from.
So the nodes are taken in the reverse of the order in which they were fitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, Notice, listing
from service_core.numerics.groups import in_groups
from service_core.numerics.jit import Flags, Floats
from service_core.rates.cube.cube import Cube, interpolator_of
from service_core.rates.cube.nodes import EmptyNode, NodeKind, atm_normal_vol, is_on_bound
from service_core.sabr.fitting import FitSensitivity, fit_sensitivity
from service_core.sabr.model import EXPIRY

_NODES_AT_ONCE = 200
_FLAT = 0.01  # Under this nu sqrt(T), any rho fits, and the least skew sends it to a bound.
# If moving a quote by 1% of itself moves rho or log(nu) this far, the derivative is a poor guide.
_QUOTE_MOVE, _FAR = 0.01, 0.5


class QuoteVegas(NamedTuple):
    by_node: list[Floats]
    notices: list[Notice]


def quote_vegas(cube: Cube, gradients: Floats) -> QuoteVegas:
    """`gradients` has a row for each node: by its at-the-money normal vol, its rho and its nu."""
    interpolator, gradients, unstable = interpolator_of(cube), gradients.copy(), []
    vegas = [
        np.zeros(node.quote_count if isinstance(node, EmptyNode) else len(node.quotes.vols))
        for node in cube.nodes
    ]
    for kind in reversed(NodeKind):
        nodes = []
        for index in np.flatnonzero((interpolator.kinds == kind) & gradients.any(axis=1)).tolist():
            quotes = cube.fitted[index].quotes
            if quotes.places.size == 1 and quotes.atm >= 0:
                vegas[index][quotes.places] = gradients[index, 0] * atm_normal_vol(quotes)[1]
            else:
                nodes.append(index)
        if not nodes:
            continue
        found = _sensitivities(cube, nodes, kind, gradients)
        for index, (by_quote, _, shape_moves, _) in zip(nodes, found, strict=True):
            places = cube.fitted[index].quotes.places
            vegas[index][places] = by_quote[: places.size]
            if _is_unstable(cube, index, kind, shape_moves):
                unstable.append(index)
        if lenders := interpolator.lenders(kind):
            points = cube.parameters[nodes, EXPIRY], interpolator.tenors[nodes]
            by_rho, by_nu = np.array([one.by_given for one in found]).T
            gradients[:, 1:] += lenders.adjoint(*points, by_rho, by_nu).T
    return QuoteVegas(vegas, _unstable_notices(sorted(unstable)))


def _sensitivities(
    cube: Cube, nodes: list[int], kind: NodeKind, gradients: Floats
) -> list[FitSensitivity]:
    """One for each node. Those with about as many quotes are worked on together."""

    def of_alike(alike: list[int]) -> Iterator[FitSensitivity]:
        for first in range(0, len(alike), _NODES_AT_ONCE):
            part = alike[first : first + _NODES_AT_ONCE]
            smiles = [cube.fitted[index].quotes for index in part]
            exact = np.array([smile.atm if cube.match_atm else -1 for smile in smiles])
            is_fitted = _fitted_shapes(cube, part, kind)
            found = fit_sensitivity(
                cube.parameters[part], smiles, is_fitted, exact, gradients[part]
            )
            _check(part, found)
            yield from map(FitSensitivity._make, zip(*found, strict=True))

    return in_groups(nodes, lambda i: cube.fitted[i].quotes.places.size.bit_length(), of_alike)


def _fitted_shapes(cube: Cube, nodes: list[int], kind: NodeKind) -> Flags:
    """For each node, whether its fit moved rho, and whether it moved nu."""
    if kind is NodeKind.TWO_QUOTES:
        return np.array([(True, is_on_bound(cube.fitted[index].rho)) for index in nodes])
    moved = [kind is NodeKind.SMILE and name not in cube.held for name in ("rho", "nu")]
    return np.tile(moved, (len(nodes), 1))


def _check(nodes: list[int], found: FitSensitivity) -> None:
    causes = {
        "Its parameters give no vol at some of its strikes, so they are no fit to them.": (
            found.has_vols
        ),
        "Its quotes, with their weights, do not determine its parameters.": (
            np.isfinite(found.by_quote).all(axis=1)
        ),
    }
    for message, is_sound in causes.items():
        if not is_sound.all():
            raise InvalidInputError.at(f"cube.nodes.{nodes[int(np.argmin(is_sound))]}", message)


def _is_unstable(cube: Cube, index: int, kind: NodeKind, shape_moves: Floats) -> bool:
    node = cube.fitted[index]
    is_flat = kind is NodeKind.SMILE and node.nu * node.quotes.expiry**0.5 < _FLAT
    return (is_flat and not cube.held) or _QUOTE_MOVE * float(shape_moves.max()) > _FAR


def _unstable_notices(nodes: list[int]) -> list[Notice]:
    message = (
        f"The quotes of the nodes {listing(nodes)}, counted from 0, hardly determine rho and nu, "
        "as when a smile is nearly flat or narrowly quoted. So their `quote_vegas` do not predict "
        "a refit after a move of 1 bp. Add wider quotes, or hold rho and nu in `fixed`."
    )
    return [Notice("unstable_vega", message)] if nodes else []
