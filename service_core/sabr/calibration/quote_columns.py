"""Many smiles' quotes as arrays, for kernels to take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import Quotes
from service_core.numerics.jit import Floats
from service_core.sabr.pde.tables import Rows


class QuoteColumns(NamedTuple):
    """A row for each smile. A short one repeats its last quote, with no weight."""

    strikes: Floats
    vols: Floats
    scales: Floats  # These are `Calibration.scales`.
    normal_vols: Floats
    black_shifts: Floats  # NaN for normal quotes

    @classmethod
    def of(cls, smiles: Sequence[Quotes], scales: Sequence[Floats]) -> "QuoteColumns":
        columns = np.empty((4, len(smiles), max(map(len, scales))))
        for i, (quotes, its_scales) in enumerate(zip(smiles, scales, strict=True)):
            strikes, vols, _, logs = quotes.quoted
            normal = quotes.implied(strikes, logs, 0.0)[0] if quotes.is_black else vols
            columns[:, i, : strikes.size] = strikes, vols, its_scales, normal
            if strikes.size < columns.shape[2]:
                columns[:, i, strikes.size :] = [[strikes[-1]], [vols[-1]], [0.0], [normal[-1]]]
        shifts = [quotes.shift if quotes.is_black else math.nan for quotes in smiles]
        return cls(columns[0], columns[1], columns[2], columns[3], np.array(shifts))

    def at(self, rows: Rows) -> "QuoteColumns":
        return QuoteColumns(*(column[rows] for column in self))
