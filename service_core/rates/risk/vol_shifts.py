"""Vol shifts at a caller's points, interpolated to a cube's quotes.

At each expiry and tenor they are straight in the offset, and flat beyond. Between those places they
are interpolated as a cube's own vols are.
"""

import numpy as np
import scipy

from service_core.errors import InvalidInputError
from service_core.numerics.jit import Flags, Floats
from service_core.rates.cube.bilinear import NodeGrid
from service_core.rates.cube.refit import CubeQuotes

_SAME_OFFSET = 1e-12


class VolShifts:
    def __init__(
        self, quotes: CubeQuotes, expiries: Floats, tenors: Floats, offsets: Floats
    ) -> None:
        self._quotes, self._points = quotes, np.column_stack((expiries, tenors, offsets))
        distinct, firsts = np.unique(self._points, axis=0, return_index=True)
        if len(distinct) < offsets.size:
            again = int(np.setdiff1d(np.arange(offsets.size), firsts)[0])
            message = f"Point {again}, counted from 0, repeats an expiry, tenor and offset."
            raise InvalidInputError.at("vol_points", message)
        self._whole = self._weights(np.ones(offsets.size, bool))

    def at_quotes(self, shifts: Floats) -> Floats:
        """From one scenario's row. A point that is NaN is left out, and its neighbours serve."""
        if not (is_given := ~np.isnan(shifts)).any():
            raise InvalidInputError.at("vol_shifts", "Every one of its points is missing.")
        weights = self._whole if is_given.all() else self._weights(is_given)
        return np.asarray(weights @ np.nan_to_num(shifts))

    def _weights(self, is_given: Flags) -> "scipy.sparse.csr_array":
        """A row for each quote, with the share of each point."""
        order = np.flatnonzero(is_given)
        order = order[np.lexsort(self._points[order].T[::-1])]
        points, quotes = self._points[order], self._quotes
        is_first = np.append(True, (np.diff(points[:, :2], axis=0) != 0.0).any(axis=1))
        firsts, offsets = np.flatnonzero(is_first), points[:, 2]
        grid = NodeGrid(np.arange(firsts.size), *points[firsts, :2].T)
        cells, cell_shares, nodes, node_shares = grid.weights(quotes.expiries, quotes.tenors)
        shares = node_shares[:, cells] * cell_shares
        rows, places, shares = (
            np.nonzero(shares)[-1],
            nodes[:, cells][shares != 0.0],
            shares[shares != 0.0],
        )
        # Complex numbers sort by their real part first, so one search finds each place's offsets.
        keys, wanted = np.cumsum(is_first) - 1 + 1j * offsets, quotes.offsets[rows]
        after = keys.searchsorted(places + 1j * wanted)
        low, high = firsts[places], np.append(firsts[1:], len(points))[places] - 1
        before, after = np.clip(after - 1, low, high), np.clip(after, low, high)
        spans = np.maximum(offsets[after] - offsets[before], _SAME_OFFSET)
        second = np.where(after > before, (wanted - offsets[before]) / spans, 0.0)
        entries = np.append(shares * (1.0 - second), shares * second)
        at = np.tile(rows, 2), order[np.append(before, after)]
        return scipy.sparse.csr_array((entries, at), (quotes.vols.size, is_given.size))
