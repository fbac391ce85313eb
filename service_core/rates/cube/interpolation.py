"""The smile between a cube's nodes.

The at-the-money normal vol is interpolated among all the nodes, and rho and log(nu) among those
that have a smile. Alpha is solved for last, at the option's own forward and expiry.
"""

import math
from copy import copy
from functools import cached_property

import numpy as np

from service_core.errors import NotComputableError, PricingError
from service_core.numerics.jit import Flags, Floats
from service_core.rates.cube.bilinear import BilinearWeights, NodeGrid, Places
from service_core.rates.cube.nodes import NodeKind
from service_core.sabr.columns import columns_of
from service_core.sabr.model import ALPHA, BETA, EXPIRY, FORWARD, FREE, NU, RHO, SHIFT, are_valid

# Below this, nu is interpolated linearly, so that a node with nu near 0 does not flatten its
# neighbours.
SMALL_NU = 0.05


class Shapes:
    """Rho and log(nu), interpolated among the nodes at `places`. The arrays cover all nodes."""

    def __init__(
        self, places: Places, parameters: Floats, tenors: Floats, grid: NodeGrid | None = None
    ) -> None:
        self.grid = grid or NodeGrid(places, parameters[places, EXPIRY], tenors[places])
        self._rhos, self._nus = parameters[:, RHO], parameters[:, NU]
        ratios = self._nus / SMALL_NU
        self._logs = np.where(ratios < 1.0, ratios - 1.0, np.log(np.maximum(ratios, 1.0)))

    def at(self, expiries: Floats, tenors: Floats) -> tuple[Floats, Floats]:
        """Rho and nu at each point."""
        weights = self.grid.weights(expiries, tenors)
        return weights.interpolate(self._rhos), self._nu_at(weights)

    def expiry_slopes(self, expiries: Floats, tenors: Floats, nus: Floats) -> tuple[Floats, Floats]:
        """The derivatives of rho and nu by the expiry, at points that have these `nus`."""
        slopes = self.grid.expiry_slopes(expiries, tenors)
        return slopes.interpolate(self._rhos), nu_per_log(nus) * slopes.interpolate(self._logs)

    def adjoint(self, expiries: Floats, tenors: Floats, by_rho: Floats, by_nu: Floats) -> Floats:
        """From derivatives by each point's rho and nu, to two rows of those by each node's."""
        weights, count = self.grid.weights(expiries, tenors), self._nus.size
        by_logs = weights.adjoint(by_nu * nu_per_log(self._nu_at(weights)), count)
        return np.array([weights.adjoint(by_rho, count), by_logs / nu_per_log(self._nus)])

    def _nu_at(self, weights: BilinearWeights) -> Floats:
        logs = weights.interpolate(self._logs)
        return SMALL_NU * np.where(logs < 0.0, np.maximum(1.0 + logs, 0.0), np.exp(logs))


class Interpolator:
    """The arrays have a row for each node. An empty node has NaN, and a kind of -1."""

    def __init__(self, parameters: Floats, tenors: Floats, kinds: Places) -> None:
        self.parameters, self.tenors, self.kinds = parameters, tenors, kinds
        self.places = np.flatnonzero(kinds >= 0)
        self.atm_grid = NodeGrid(self.places, parameters[self.places, EXPIRY], tenors[self.places])
        self.shapes = self.lenders(NodeKind.ONE_QUOTE) or Shapes(self.places, parameters, tenors)

    def with_smiles(self, smiles: Floats) -> "Interpolator":
        """The same nodes with other at-the-money normal vols, rho and nu. Alphas are stale."""
        moved = copy(self)
        moved.vols, moved.parameters = smiles[:, 0], self.parameters.copy()
        moved.parameters[:, [RHO, NU]] = smiles[:, 1:]
        moved.shapes = Shapes(self.places, moved.parameters, self.tenors, self.shapes.grid)
        return moved

    def with_atm_vols(self, other: "Interpolator") -> "Interpolator":
        """This cube's shapes, beta and shift, around the at-the-money vols of another."""
        moved = copy(self)
        moved.vols, moved.atm_grid = other.vols, other.atm_grid
        return moved

    def lenders(self, kind: NodeKind) -> Shapes | None:
        """The shapes that nodes of this kind borrow from, if there are any."""
        places = self.places[self.kinds[self.places] < kind]
        return Shapes(places, self.parameters, self.tenors) if places.size else None

    def is_beyond(self, expiries: Floats, tenors: Floats) -> Flags:
        """An option that has expired needs no node."""
        level, shape = (of.is_beyond(expiries, tenors) for of in (self.atm_grid, self.shapes.grid))
        return (level | shape) & (expiries > 0.0)

    def smiles_at(self, expiries: Floats, tenors: Floats, forwards: Floats) -> Floats:
        """Rows as in `Sabr.row`, with the at-the-money normal vol in place of alpha."""
        rows = np.tile(self.parameters[self.places[0]], (expiries.size, 1))
        rows[:, ALPHA] = self.atm_grid.weights(expiries, tenors).interpolate(self.vols)
        rows[:, RHO], rows[:, NU] = self.shapes.at(expiries, tenors)
        rows[:, FORWARD], rows[:, EXPIRY] = forwards, expiries
        # An intrinsic value needs no floor, so an expired option that is under it gets none.
        expired = np.flatnonzero(expiries == 0.0)
        rows[expired[~are_valid(rows[expired]), np.newaxis], [BETA, FREE]] = 0.0, 1.0
        return rows

    def expiry_slopes(self, expiries: Floats, tenors: Floats, nus: Floats) -> Floats:
        """Rows of the derivatives by the expiry of the at-the-money vol, of rho and of nu."""
        of_vols = self.atm_grid.expiry_slopes(expiries, tenors).interpolate(self.vols)
        return np.array([of_vols, *self.shapes.expiry_slopes(expiries, tenors, nus)])

    def adjoint(self, expiries: Floats, tenors: Floats, by_smile: Floats) -> Floats:
        """From rows of derivatives by each point's vol, rho and nu, to a row for each node."""
        by_vol = self.atm_grid.weights(expiries, tenors).adjoint(by_smile[0], self.tenors.size)
        return np.column_stack((by_vol, *self.shapes.adjoint(expiries, tenors, *by_smile[1:])))

    @cached_property
    def vols(self) -> Floats:
        """Each node's at-the-money normal vol, which its parameters give."""
        smiles, vols = columns_of(self.parameters[self.places]), np.full(self.tenors.size, math.nan)
        for row, error in smiles.errors.items():
            raise error.within(f"cube.nodes.{self.places[row]}")
        vols[self.places] = smiles.vols(self.parameters[self.places, FORWARD])
        return vols


def no_smile_error(row: Floats) -> PricingError:
    """Why a row of `smiles_at` has no smile, in terms of what a cube's caller can change."""
    vol, forward, expiry, shift = row[[ALPHA, FORWARD, EXPIRY, SHIFT]]
    floor, has_floor = 0.0 - shift, not row[FREE]
    cure = "Fit the cube again with a larger `shift`."
    if has_floor and forward <= floor:
        message = f"{forward:g} must be above the cube's floor, {floor:g}. {cure}"
    elif forward == floor:
        message = f"At {forward:g} the free boundary has no smile. Fit the cube again at beta 0."
    else:
        message = (
            f"No smile at {forward:g} has the cube's at-the-money vol, {vol:g}, over {expiry:g} "
            "years. Check their units."
        )
        message += f" Is the floor, {floor:g}, too near? {cure}" * has_floor
    return NotComputableError.at("forward", message)


def nu_per_log(nus: Floats) -> Floats:
    """The derivative of nu by the log in which it is interpolated."""
    return np.fmax(nus, SMALL_NU)
