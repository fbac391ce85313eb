"""Building the atlas on demand, cell by cell, and checking each cell against a solve.

What is built is a pure function of beta and the boundary. Threads may build the same part at once:
they write the same numbers, and a part is marked as built only after it is written.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from service_core.market.smile import TIME_VALUE
from service_core.numerics.budget import unmetered
from service_core.numerics.jit import Flags, Floats, kernel
from service_core.numerics.slices import map_slices
from service_core.sabr.atlas.lattice import (
    ATM,
    FILTER,
    NOT_BUILT,
    SHAPE,
    T_CELLS,
    T_NODES,
    Table,
    level_at,
    parameters_at,
    scaled_model,
)
from service_core.sabr.atlas.lookup import look_up, prices_on
from service_core.sabr.atlas.spline import READ, TO_SOLVE, flat_index
from service_core.sabr.model import ALPHA, BETA, EXPIRY, FORWARD, FREE, NU, RHO
from service_core.sabr.pde.plan import USUAL_PLAN
from service_core.sabr.pde.tables import (
    Rows,
    Tables,
    in_slices,
    read_values,
    read_vols,
    solve_rows,
    tables_on,
)

_MOST_ATLASES = 3  # A whole one takes 35 MB, and only the parts that are built are touched.
_NODES_PER_SLICE = 128
# A cell's prices are trusted while within this share of the at-the-money price. Past a high nu the
# solver's own error is larger and rougher, and up to four times as much is allowed.
_TOLERANCE, _HIGH_NU = 1e-5, 1.4
_CHECKED_T = np.arange(-T_CELLS, T_CELLS + 1) / T_CELLS  # the nodes, and the points between them


class Atlas:
    def __init__(self, beta: float, free: bool) -> None:
        nodes = math.prod(SHAPE)
        self._samples, self._coefficients = np.empty((2, nodes, ATM + 1), np.float32)
        self._is_sampled, self._is_filtered = np.zeros((2, nodes), bool)
        reach = np.full((nodes, 2), NOT_BUILT, np.int8)
        self._table = Table(beta, free, self._coefficients.ravel(), reach)

    def read(self, asked: Floats, strikes: Floats, count: int) -> tuple[Floats, Flags]:
        """The first `count` rows of `look_up`'s results, and the smiles that must be solved."""
        results = np.zeros((count, *strikes.shape))
        outcomes = look_up(self._table, asked, strikes, results)
        while (rows := np.flatnonzero(outcomes > READ)).size:
            with unmetered():  # Otherwise a request's cost would depend on those before it.
                self._build(np.unique(outcomes[rows]))
            more = np.zeros((count, rows.size, strikes.shape[1]))
            outcomes[rows] = look_up(self._table, asked[rows], strikes[rows], more)
            results[:, rows] = more
        return results, outcomes == TO_SOLVE

    def _build(self, cells: Rows) -> None:
        nodes = _around(cells, range(-1, 3))
        nodes = nodes[~self._is_filtered[nodes]]
        samples = _around(nodes, range(-2, 3))
        steps = (self._sample, samples[~self._is_sampled[samples]]), (self._filter, nodes)
        for step, places in (*steps, (self._check, cells)):
            map_slices(step, in_slices(places, _NODES_PER_SLICE))

    def _sample(self, nodes: Rows) -> None:
        """Solve at these nodes, and keep g and the coefficients of m along t."""
        tables, rows = self._solved(_places(nodes), 0.0), np.arange(nodes.size)
        levels, leading = _levels(self._table, tables.parameters, T_NODES)
        shifts = np.full(nodes.size, math.nan if self._table.free else 0.0)
        vols = read_vols(tables, rows, np.column_stack((levels, np.ones(nodes.size))), shifts)
        with np.errstate(all="ignore"):  # What cannot be sampled is NaN, and fails its check.
            m = (vols[:, :-1] / (vols[:, -1:] * leading) - 1.0) / T_NODES
            windows = np.moveaxis(sliding_window_view(m, FILTER.size, axis=1), -1, 0)
            along_t = sum(tap * window for tap, window in zip(FILTER, windows, strict=True))
            g = np.log(vols[:, -1] / tables.parameters[:, ALPHA])
            self._samples[nodes] = np.column_stack((along_t, g))
        self._is_sampled[nodes] = True

    def _filter(self, nodes: Rows) -> None:
        self._coefficients[nodes] = _filtered(self._samples, nodes)
        self._is_filtered[nodes] = True

    def _check(self, cells: Rows) -> None:
        """On each side, trust a cell as far as its centre's prices are right, and convex."""
        places = _places(cells)
        tables = self._solved(places, 0.5)
        levels, _ = _levels(self._table, tables.parameters, _CHECKED_T)
        solved = read_values(tables, np.arange(cells.size), levels)[TIME_VALUE]
        found = _time_values(self._table, places, tables.parameters, levels)
        tolerances = _TOLERANCE * np.clip(tables.parameters[:, [NU]] / _HIGH_NU, 1.0, 2.0) ** 2
        with np.errstate(all="ignore"):
            is_right = np.abs(found - solved) <= tolerances * solved[:, [T_CELLS]]
            slopes = np.diff(found) / np.diff(levels)
            is_convex = np.diff(slopes) >= 0.0
        is_convex[:, T_CELLS - 1] = True  # The time value has its peak at the money.
        is_right[:, 1:-1] &= is_convex
        sides = np.stack((is_right[:, T_CELLS::-1], is_right[:, T_CELLS:]), axis=1)
        # The last point that passes is left as a margin, unless it is the table's end.
        passed = np.logical_and.accumulate(sides, axis=2).sum(axis=2)
        self._table.reach[cells] = np.where(passed > T_CELLS, passed, np.maximum(passed - 2, 0))

    def _solved(self, places: Rows, offset: float) -> Tables:
        """Solve the PDE at these places on the lattice, moved by a share of a cell."""
        positions = places.astype(np.float64) + offset
        rows = np.zeros((len(positions), 8))
        rows[:, ALPHA], rows[:, RHO], rows[:, NU] = parameters_at(positions)
        rows[:, [BETA, FORWARD, EXPIRY, FREE]] = self._table.beta, 1.0, 1.0, self._table.free
        tables = tables_on(rows, USUAL_PLAN)
        solve_rows(tables, np.arange(len(rows)))
        return tables


@lru_cache(_MOST_ATLASES)
def atlas_of(beta: float, free: bool) -> Atlas:
    """With the free boundary, beta must be 0: at any other, the smile does not scale smoothly."""
    return Atlas(beta, free)


def _places(flat: Rows) -> Rows:
    return np.column_stack(np.unravel_index(flat, SHAPE))


def _around(places: Rows, offsets: range) -> Rows:
    """The flat indices of the nodes at these offsets from `places`, along every axis at once."""
    for stride in (1, SHAPE[2], SHAPE[1] * SHAPE[2]):
        places = np.unique(places[:, np.newaxis] + stride * np.array(offsets))
    return places


@kernel
def _levels(table: Table, parameters: Floats, ts: Floats) -> tuple[Floats, Floats]:
    """For each model and t: the level, and the limit there of the deviation over alpha."""
    levels, leading = np.ones((len(parameters), ts.size)), np.ones((len(parameters), ts.size))
    for i, row in enumerate(parameters):
        model, z_per_t = scaled_model(table, row[ALPHA], row[RHO], row[NU]), 1.0
        for n, t in enumerate(ts):
            if t != 0.0:
                levels[i, n], z = level_at(model, t, z_per_t * t)
                moneyness = levels[i, n] - 1.0 if table.free else math.log(levels[i, n])
                leading[i, n], z_per_t = moneyness / (row[ALPHA] * z), z / t
    return levels, leading


@kernel
def _filtered(samples: NDArray[np.float32], nodes: Rows) -> Floats:
    """The coefficients at these nodes, from the samples around each."""
    totals = np.zeros((nodes.size, ATM + 1))
    for i, node in enumerate(nodes):
        for p, q, r in np.ndindex(5, 5, 5):
            weight, at = FILTER[p] * FILTER[q] * FILTER[r], node + flat_index((p - 2, q - 2, r - 2))
            for n in range(ATM + 1):
                totals[i, n] += weight * samples[at, n]
    return totals


@kernel
def _time_values(table: Table, cells: Rows, parameters: Floats, levels: Floats) -> Floats:
    values = np.empty(levels.shape)
    for i, row in enumerate(parameters):
        model = scaled_model(table, row[ALPHA], row[RHO], row[NU])
        cell = cells[i, 0], cells[i, 1], cells[i, 2]
        for n, level in enumerate(levels[i]):
            values[i, n] = prices_on(table, cell, model, level)[0]
    return values
