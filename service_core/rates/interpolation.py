"""The smile between a cube's nodes.

The at-the-money normal vol is interpolated among all the nodes, and rho and log(nu) among those
that have a smile. Alpha is solved for last, at the option's own forward and expiry.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.errors import NotComputableError, PricingError
from service_core.market.quotes import VolType
from service_core.numerics.jit import Flags, Floats
from service_core.rates.lattice import Lattice, Weights
from service_core.sabr.columns import SabrColumns, columns_at_vols, columns_of
from service_core.sabr.expansion import guess_alphas
from service_core.sabr.model import ALPHA, BETA, EXPIRY, FORWARD, FREE, NU, RHO, SHIFT, are_valid

# Under this nu, its log goes on along its tangent. Otherwise a node whose nu is near 0 would
# flatten every smile up to the next node, and the least noise in that nu would move their prices.
SMALL_NU = 0.05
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

    def failure(self, row: int) -> PricingError:
        """Why a row has no smile, in terms of what a cube's caller can change."""
        vol, forward, expiry, shift = self.asked[row, [ALPHA, FORWARD, EXPIRY, SHIFT]]
        floor, has_floor = 0.0 - shift, not self.asked[row, FREE]
        cure = "Fit the cube again with a larger `shift`."
        if has_floor and forward <= floor:
            message = f"{forward:g} must be above the cube's floor, {floor:g}. {cure}"
        elif forward == floor:
            message = (
                f"At {forward:g} the free boundary has no smile. Fit the cube again at beta 0."
            )
        else:
            message = (
                f"No smile at {forward:g} has the cube's at-the-money vol, {vol:g}, over "
                f"{expiry:g} years. Check their units."
            )
            message += f" Is the floor, {floor:g}, too near? {cure}" * has_floor
        return NotComputableError.at("forward", message)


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
        level, shape = (of.is_beyond(expiries, tenors) for of in (self.of_levels, self.of_shapes))
        return (level | shape) & (expiries > 0.0)

    def locate(self, expiries: Floats, tenors: Floats, forwards: Floats) -> Located:
        """A smile for each point, in about one solve."""
        levels = self.of_levels.weights(expiries, tenors)
        shapes = self.of_shapes.weights(expiries, tenors)
        nodes, rows = self.parameters, np.tile(self.parameters[self.places[0]], (expiries.size, 1))
        rows[:, ALPHA] = vols = levels.of(self.vols)
        rows[:, RHO], rows[:, NU] = shape_between(shapes, nodes[:, RHO], nodes[:, NU])
        rows[:, FORWARD], rows[:, EXPIRY] = forwards, expiries
        # An intrinsic value needs no floor, so such a forward gets a model that has none.
        rows[np.ix_((expiries == 0.0) & ~are_valid(rows), [BETA, FREE])] = 0.0, 1.0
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
    ratios = nus / SMALL_NU
    logs = weights.of(np.where(ratios < 1.0, ratios - 1.0, np.log(np.maximum(ratios, 1.0))))
    ratios = np.where(logs < 0.0, np.maximum(1.0 + logs, 0.0), np.exp(logs))
    return weights.of(rhos), SMALL_NU * ratios


def nu_per_log(nus: Floats) -> Floats:
    """The derivative of nu by the log in which it is interpolated."""
    return np.maximum(nus, SMALL_NU)
