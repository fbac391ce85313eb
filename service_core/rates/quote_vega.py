"""Vega by quote, from the fit's own first-order conditions and with no refit.

A node's fit minimises the sum of w r^2, where r = vol(x) - quote and x = (alpha, rho, nu). Its
gradient stays 0 as the quotes move. So with J the vols' Jacobian, g a value's gradient in x, and

    H = J' W J + sum of w r (the vol's Hessian),        d value / d quotes = W J H^-1 g.

A quote that is met exactly is the limit of a large weight, in which w r tends to its multiplier.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from service_core.errors import InvalidInputError, Notice, listing
from service_core.numerics.groups import in_groups
from service_core.numerics.jit import Flags, Floats
from service_core.rates.cube import Cube, EmptyNode, normal_level
from service_core.sabr.calibration import at_the_money_quote
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO
from service_core.sabr.quick_fit import QuoteColumns
from service_core.sabr.readings import read_vols
from service_core.sabr.search import MOST_RHO, MOST_VOL_OF_VOL
from service_core.sabr.tables import auto_sizes, new_tables, solve_rows

_BUMP, _EXACT_WEIGHT, _NODES_AT_ONCE = 2e-4, 1e8, 200
_FLAT = 0.01  # nu times the root of the expiry
_PAIRS = list(itertools.combinations(range(3), 2))
# In bumps of x: the fit itself, each parameter up, each down, and each pair up.
_STENCIL = np.vstack(
    (np.zeros(3), np.eye(3), -np.eye(3), [np.eye(3)[[p, q]].sum(0) for p, q in _PAIRS])
)
STENCIL_SOLVES = len(_STENCIL)


def quote_vegas(cube: Cube, gradients: Floats) -> list[Floats]:
    """From a value's derivatives by each node's at-the-money normal vol, rho and nu."""
    vegas, smiles = [], []
    for index, node in enumerate(cube.nodes):
        if isinstance(node, EmptyNode):
            vegas.append(np.zeros(node.quote_count))
            continue
        vegas.append(np.zeros(len(node.quotes.vols)))
        if not node.has_smile:
            vegas[index][node.quotes.places] = gradients[index, 0] * normal_level(node.quotes)[1]
        elif gradients[index].any():
            smiles.append(index)

    def of_alike(alike: list[int]) -> Iterator[Floats]:
        for first in range(0, len(alike), _NODES_AT_ONCE):
            part = alike[first : first + _NODES_AT_ONCE]
            yield from _of_smiles(cube, part, gradients[part])

    found = in_groups(smiles, lambda i: cube.fitted[i].quotes.places.size.bit_length(), of_alike)
    for index, by_quote in zip(smiles, found, strict=True):
        places = cube.fitted[index].quotes.places
        vegas[index][places] = by_quote[: places.size]
    return vegas


def flat_node_notices(cube: Cube, node_vegas: Floats) -> list[Notice]:
    """At a nu of 0 any rho fits, so the least skew in the quotes sends rho to a bound."""
    flat = [
        index
        for index, node in cube.fitted.items()
        if node.has_smile and node_vegas[index] and node.nu * math.sqrt(node.quotes.expiry) < _FLAT
    ]
    message = (
        f"The nodes {listing(flat)}, counted from 0, have a nu near 0, where rho jumps as "
        "quotes move. Their `quote_vegas` do not predict a refit. Hold rho in `fixed`."
    )
    return [Notice("unstable_vega", message)] if flat and not cube.held else []


def _of_smiles(cube: Cube, nodes: list[int], gradients: Floats) -> Floats:
    """By node, and by quote in rising strikes."""
    smiles, base = [cube.fitted[index].quotes for index in nodes], cube.parameters[nodes]
    strikes, quoted, weights, _, shifts = QuoteColumns.of(
        smiles, [s.quoted.weights for s in smiles]
    )
    is_free = _are_free(base, cube)
    bumps = (
        _BUMP
        * is_free
        * np.column_stack((base[:, ALPHA], np.ones(len(base)), base[:, EXPIRY] ** -0.5))
    )
    vols, levels = _vols_around(base, bumps, strikes, shifts)

    # Derivatives are per bump, which leaves the result as it is and H well scaled.
    jacobians = np.moveaxis(0.5 * (vols[1:4] - vols[4:7]), 0, -1)
    pulls = weights * (vols[0] - quoted)
    if cube.match_atm:
        atm = np.arange(len(nodes)), [at_the_money_quote(smile, "strikes") for smile in smiles]
        pulls[atm], weights[atm] = 0.0, _EXACT_WEIGHT
        pulls[atm] = -(pulls * jacobians[..., 0]).sum(axis=1) / jacobians[*atm, 0]
    hessians = np.einsum("nk,nkp,nkq->npq", weights, jacobians, jacobians)
    pulled = (pulls * (vols - vols[0])).sum(axis=2)
    for p in range(3):
        hessians[:, p, p] += np.where(is_free[:, p], pulled[1 + p] + pulled[4 + p], 1.0)
    for i, (p, q) in enumerate(_PAIRS):
        cross = pulled[7 + i] - pulled[1 + p] - pulled[1 + q]
        hessians[:, [p, q], [q, p]] += (cross * is_free[:, p] * is_free[:, q])[:, np.newaxis]

    by_bump = gradients[:, :1] * 0.5 * (levels[1:4] - levels[4:7]).T
    by_bump[:, 1:] += gradients[:, 1:] * bumps[:, 1:]
    if not (is_whole := np.isfinite(hessians).all(axis=(1, 2))).all():
        message = "Its parameters give no vol at some of its strikes, so they are no fit to them."
        raise InvalidInputError.at(f"cube.nodes.{nodes[int(np.argmin(is_whole))]}", message)
    if not (is_regular := np.linalg.slogdet(hessians).sign != 0.0).all():
        message = "Its quotes, with their weights, do not determine its parameters."
        raise InvalidInputError.at(f"cube.nodes.{nodes[int(np.argmin(is_regular))]}", message)
    moves = np.linalg.solve(hessians, by_bump[..., np.newaxis])
    return np.asarray(weights * (jacobians @ moves)[..., 0])


def _are_free(base: Floats, cube: Cube) -> Flags:
    """A parameter on its bound stays there as the quotes move. With no nu, rho does nothing."""
    nu = base[:, NU] * np.sqrt(base[:, EXPIRY])
    has_nu = nu > _BUMP
    rho_moves = has_nu & (np.abs(base[:, RHO]) < MOST_RHO - 1e-6) & ("rho" not in cube.held)
    nu_moves = has_nu & (nu < MOST_VOL_OF_VOL - 1e-6) & ("nu" not in cube.held)
    return np.column_stack((np.ones(len(base), bool), rho_moves, nu_moves))


def _vols_around(
    base: Floats, bumps: Floats, strikes: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """By point of the stencil and by node: the quotes' vols, and the at-the-money normal vol."""
    count, moved = len(_STENCIL), np.repeat(base[np.newaxis], len(_STENCIL), axis=0)
    moved[..., [ALPHA, RHO, NU]] += _STENCIL[:, np.newaxis] * bumps
    moved = moved.reshape(-1, base.shape[1])
    tables = new_tables(moved, *(np.tile(size, count) for size in auto_sizes(base)))
    solve_rows(tables, rows := np.arange(len(moved)))
    vols = read_vols(tables, rows, np.tile(strikes, (count, 1)), np.tile(shifts, count))
    levels = read_vols(tables, rows, moved[:, [FORWARD]].copy(), np.full(rows.size, math.nan))
    return vols.reshape(count, *strikes.shape), levels.reshape(count, -1)
