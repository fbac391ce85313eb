"""A cube fitted again to shifted vols, at its own forwards and shift."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import erf, erfinv

from service_core.errors import InvalidInputError, PricingError
from service_core.numerics.jit import Floats
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.cube import Cube, interpolator_of
from service_core.rates.cube.interpolation import Interpolator
from service_core.rates.cube.labels import quote_labels
from service_core.rates.cube.node_fits import NodeFitter, QuotedNode
from service_core.rates.cube.nodes import NodeKind
from service_core.sabr.fitting import Refit
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO, Boundary


class CubeQuotes(NamedTuple):
    """All the quotes that count in a cube's fit, node after node and by rising strike."""

    nodes: Places
    expiries: Floats
    tenors: Floats
    offsets: Floats
    vols: Floats

    @classmethod
    def of(cls, cube: Cube) -> "CubeQuotes":
        quoted = [node.quotes.quoted for node in cube.fitted.values()]
        nodes = np.repeat(list(cube.fitted), [one.vols.size for one in quoted])
        strikes, vols = (np.concatenate([one[place] for one in quoted]) for place in (0, 1))
        expiries, forwards = cube.parameters[nodes][:, [EXPIRY, FORWARD]].T
        return cls(nodes, expiries, interpolator_of(cube).tenors[nodes], strikes - forwards, vols)


class _Group(NamedTuple):
    """Smiles with about as many quotes. `columns` are their quotes' places among the cube's."""

    nodes: Places
    columns: Places
    refit: Refit


class CubeRefit:
    """Whole smiles are fitted on the atlas, in lockstep.

    The PDE fits the ragged nodes, any smile that the atlas does not cover, and all with `exact`.
    """

    def __init__(self, cube: Cube, exact: bool) -> None:
        self._cube, self._base, self.quotes = cube, interpolator_of(cube), CubeQuotes.of(cube)
        self._firsts = self.quotes.nodes.searchsorted(np.arange(len(cube.nodes) + 1))
        counts, kinds = np.diff(self._firsts), self._base.kinds
        atm, self._black_shifts = np.full(counts.size, -1), np.full(counts.size, math.nan)
        for index, node in cube.fitted.items():
            atm[index] = node.quotes.atm
            self._black_shifts[index] = node.quotes.shift if node.quotes.is_black else math.nan
        self._is_atm_only = (counts == 1) & (atm >= 0)
        self._is_exact = self._is_atm_only | ((atm >= 0) & cube.match_atm)
        self._atm_columns = np.where(self._is_exact, self._firsts[:-1] + atm, 0)
        self._groups: list[_Group] = []
        if exact or (cube.boundary is Boundary.FREE and cube.beta):
            return
        widths = np.where(kinds == NodeKind.SMILE, np.frexp(counts)[1], 0)
        for width in np.unique(widths[widths > 0]).tolist():
            nodes = np.flatnonzero(widths == width)
            smiles = cube.parameters[nodes]
            smiles[:, ALPHA] = self._base.vols[nodes]
            quotes = [cube.fitted[index].quotes for index in nodes.tolist()]
            within = np.minimum(np.arange(counts[nodes].max()), counts[nodes, np.newaxis] - 1)
            refit = Refit(smiles, quotes, cube.held, self._is_exact[nodes])
            self._groups.append(_Group(nodes, self._firsts[nodes, np.newaxis] + within, refit))

    def shifted(self, shifts: Floats) -> list[Interpolator | PricingError]:
        """The cube under each row of shifts, which has one for each of `quotes`."""
        has_vols = np.all(self.quotes.vols + shifts > 0.0, axis=1, keepdims=True)
        usable = np.where(has_vols, shifts, 0.0)
        growths = self._atm_vols(usable) / self._atm_vols(np.zeros(usable[:1].shape))
        # By scenario and node: the at-the-money normal vol, rho and nu. NaN is yet to be fitted.
        base = np.column_stack((self._base.vols, self._base.parameters[:, [RHO, NU]]))
        found = np.repeat(base[np.newaxis], len(shifts), axis=0)
        found[..., 0] *= np.where(self._is_atm_only, growths, math.nan)
        for nodes, columns, refit in self._groups:
            found[:, nodes], moves = base[nodes], usable[:, columns]
            scenarios, rows = np.nonzero(moves.any(axis=2))
            at = scenarios, nodes[rows]
            found[at] = refit.moved(rows, moves[scenarios, rows], np.log(growths[at]))
        vols, is_moved = self.quotes.vols + shifts, np.asarray(shifts.any(axis=1))
        found[~is_moved] = base
        errors = {row: self._no_vol_error(vols[row]) for row in np.flatnonzero(~has_vols).tolist()}
        for kind in NodeKind:  # This is the order in which nodes borrow.
            self._fit_on_pde(kind, vols, found, errors)
        return [
            errors.get(row) or (self._base.with_smiles(smiles) if is_moved[row] else self._base)
            for row, smiles in enumerate(found)
        ]

    def at_level_of(self, other: Interpolator) -> Interpolator:
        """The cube with another's at-the-money vols, and with its own skews quoted over them.

        Each smile's quotes move in parallel. If those cannot be fitted, rho and nu stay instead.
        """
        base, nodes = self._base, self.quotes.nodes
        old = base.vols[nodes]
        new = other.atm_grid.weights(self.quotes.expiries, self.quotes.tenors).interpolate(
            other.vols
        )
        # At the money, Black's vol follows from the normal one in closed form.
        levels = base.parameters[nodes, FORWARD] + self._black_shifts[nodes]
        root_times = np.sqrt(self.quotes.expiries)
        prices = np.array([old, new]) * root_times / (levels * math.sqrt(2.0 * math.pi))
        black = np.diff(erfinv(prices), axis=0)[0] * math.sqrt(8.0) / root_times
        (moved,) = self.shifted(np.where(np.isnan(levels), new - old, black)[np.newaxis])
        return (base if isinstance(moved, PricingError) else moved).with_atm_vols(other)

    def _atm_vols(self, shifts: Floats) -> Floats:
        """In proportion to the normal vol of each node's shifted at-the-money quote."""
        vols = (self.quotes.vols + shifts)[:, self._atm_columns]
        of_black = erf(vols * np.sqrt(self._base.parameters[:, EXPIRY] / 8.0))
        return np.where(np.isnan(self._black_shifts), vols, of_black)

    def _fit_on_pde(
        self, kind: NodeKind, vols: Floats, found: Floats, errors: dict[int, PricingError]
    ) -> None:
        """Fill in each node of this kind that is still NaN, for all the scenarios in lockstep."""
        cube, base, count = self._cube, self._base, self._base.kinds.size
        is_left = np.isnan(found).any(axis=2) & (base.kinds == kind)
        is_left[list(errors)] = False
        if not (places := np.flatnonzero(is_left).tolist()):
            return
        held = {name: getattr(next(iter(cube.fitted.values())), name) for name in cube.held}
        moved = {at: self._moved_node(at % count, vols[at // count]) for at in places}
        fitter = NodeFitter(moved, cube.shift, Boundary(cube.boundary), cube.match_atm)
        borrowed: dict[int, Mapping[str, float]] = {}
        for row, own in groupby(places, lambda at: at // count):
            borrowed |= fitter.borrowed(list(own), base.with_smiles(found[row]).lenders(kind))
        outcomes = fitter.fit_kind(kind, places, held | {"beta": cube.beta}, borrowed)
        for at, outcome in sorted(outcomes.items()):
            row, index = divmod(at, count)
            if isinstance(outcome, PricingError):
                node = self._label(int(self._firsts[index])).split()[0]
                message = f"The node {node} cannot be fitted: {outcome.faults[0].message}"
                errors.setdefault(row, InvalidInputError.at("vol_shifts", message))
            else:
                model, vol = outcome.smile.model, outcome.smile.vols(outcome.smile.forward).normal
                found[row, index] = vol[0], model.rho, model.nu

    def _no_vol_error(self, vols: Floats) -> PricingError:
        column = int(np.argmin(vols > 0.0))
        message = f"It takes the vol of {self._label(column)} to {vols[column]:g}."
        return InvalidInputError.at("vol_shifts", f"{message} A vol must stay above 0.")

    def _moved_node(self, index: int, vols: Floats) -> QuotedNode:
        tenor, quotes = self._cube.fitted[index][:2]
        moved = np.array(quotes.vols, np.float64)
        moved[quotes.places] = vols[self._firsts[index] : self._firsts[index + 1]]
        return QuotedNode(tenor, replace(quotes, vols=moved.tolist()))

    def _label(self, column: int) -> str:
        node = self._cube.fitted[index := int(self.quotes.nodes[column])]
        return quote_labels([node])[0][int(node.quotes.places[column - self._firsts[index]])]
