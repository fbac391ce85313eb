"""The smile between a cube's nodes.

The at-the-money normal vol is interpolated among all the nodes, and rho and log(nu) among those
that have a smile. Alpha is solved for last, at the option's own forward and expiry.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import VolType
from service_core.numerics.jit import Flags, Floats
from service_core.rates.lattice import Lattice, Weights
from service_core.sabr.columns import SabrColumns, columns_at_vols, columns_of
from service_core.sabr.expansion import guess_alphas
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO

LEAST_NU = 1e-6  # since 0 has no log. It moves no vol by a thousandth of a basis point.
# Between nodes, the at-the-money vol is met to under 0.1 bp, and to this share of itself.
_SLACK, _RELATIVE_SLACK = 9e-6, 1e-3


class Located(NamedTuple):
    """Smiles from a cube, with the weights of the nodes' levels and shapes in each.

    `asked` has their parameters, with the at-the-money vols in place of the alphas.
    """

    smiles: SabrColumns
    asked: Floats
    levels: Weights
    shapes: Weights


class Interpolation:
    """`parameters` has a row for each node, as in `Sabr.row`. An empty node's is NaN."""

    def __init__(self, parameters: Floats, tenors: Floats, has_smile: Flags) -> None:
        self.parameters, self.tenors = parameters, tenors
        self.places = np.flatnonzero(~np.isnan(tenors))
        shaped = np.flatnonzero(has_smile) if has_smile.any() else self.places
        self.of_levels, self.of_shapes = (
            Lattice(places, parameters[places, EXPIRY], tenors[places])
            for places in (self.places, shaped)
        )

    def is_beyond(self, expiries: Floats, tenors: Floats) -> Flags:
        """An option that has expired needs no node."""
        return self.of_shapes.is_beyond(expiries, tenors) & (expiries > 0.0)

    def locate(self, expiries: Floats, tenors: Floats, forwards: Floats) -> Located:
        """A smile for each point, in about one solve."""
        levels = self.of_levels.weights(expiries, tenors)
        shapes = self.of_shapes.weights(expiries, tenors)
        nodes, rows = self.parameters, np.tile(self.parameters[self.places[0]], (expiries.size, 1))
        rows[:, ALPHA] = vols = levels.of(self.vols)
        rows[:, RHO], rows[:, NU] = shape_between(shapes, nodes[:, RHO], nodes[:, NU])
        rows[:, FORWARD], rows[:, EXPIRY] = forwards, expiries
        slack = np.minimum(_SLACK, _RELATIVE_SLACK * vols)
        smiles = columns_at_vols(rows.copy(), VolType.NORMAL, levels.of(self.defects), slack)
        return Located(smiles, rows, levels, shapes)

    @cached_property
    def smiles(self) -> SabrColumns:
        """Those of the nodes at `places`."""
        smiles = columns_of(self.parameters[self.places])
        for row, error in smiles.errors.items():
            raise error.within(f"cube.nodes.{self.places[row]}")
        return smiles

    @cached_property
    def vols(self) -> Floats:
        """Each node's at-the-money normal vol."""
        vols = np.full(len(self.parameters), math.nan)
        vols[self.places] = self.smiles.vols(self.parameters[self.places, FORWARD])
        return vols

    @cached_property
    def defects(self) -> Floats:
        """The log of each node's alpha over the expansion's guess at it.

        It varies slowly. Carried between the nodes, it makes that guess good enough.
        """
        guessed = self.parameters.copy()
        guess_alphas(guessed, self.vols)
        with np.errstate(all="ignore"):
            defects = np.log(self.parameters[:, ALPHA] / guessed[:, ALPHA])
        return np.where(np.isfinite(defects), defects, 0.0)


def shape_between(weights: Weights, rhos: Floats, nus: Floats) -> tuple[Floats, Floats]:
    return weights.of(rhos), np.exp(weights.of(np.log(np.maximum(nus, LEAST_NU))))
