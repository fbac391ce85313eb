"""Prices and vols of many solved rows. Strikes have a row for each of `rows`.

A row that has no trustworthy table reads as NaN.
"""

import math

import numpy as np

from service_core.market.implied import bachelier_deviation, black_deviation
from service_core.numerics.density.table import evaluate
from service_core.numerics.jit import Flags, Floats, gil_kernel, kernel
from service_core.sabr.model import EXPIRY, FORWARD, SHIFT, dynamics_of
from service_core.sabr.pde.smiles import HIGHEST, LOWEST, is_trusted
from service_core.sabr.pde.tables import Rows, Tables, table_of
from service_core.sabr.pde.wings import log_time_values


@gil_kernel
def are_trusted(tables: Tables) -> Flags:
    flags = np.empty(len(tables.summaries), np.bool_)
    for row in range(flags.size):
        flags[row] = is_trusted(tables.summaries[row])
    return flags


@kernel
def read_values(tables: Tables, rows: Rows, strikes: Floats) -> Floats:
    """DENSITY, TAIL and TIME_VALUE, as for one smile. An expired row has none of them."""
    values = np.full((3, rows.size, strikes.shape[1]), math.nan)
    for i, row in enumerate(rows):
        model = tables.parameters[row]
        if is_trusted(tables.summaries[row]):
            table = table_of(tables, row)
            for k, strike in enumerate(strikes[i]):
                found = evaluate(table, strike + model[SHIFT], strike >= model[FORWARD])
                values[0, i, k], values[1, i, k], values[2, i, k] = found
        elif model[EXPIRY] == 0.0:
            for k in range(strikes.shape[1]):
                values[1, i, k] = values[2, i, k] = 0.0
    return values


@kernel
def read_vols(tables: Tables, rows: Rows, strikes: Floats, black_shifts: Floats) -> Floats:
    """Black vols with each row's shift among `black_shifts`, or normal ones where that is NaN."""
    vols = np.full(strikes.shape, math.nan)
    for i, row in enumerate(rows):
        model, summary = tables.parameters[row], tables.summaries[row]
        if not is_trusted(summary):
            continue
        table, lowest, highest = table_of(tables, row), summary[LOWEST], summary[HIGHEST]
        logs = log_time_values(dynamics_of(model), table, lowest, highest, model[SHIFT], strikes[i])
        forward, shift, root_time = model[FORWARD], black_shifts[i], math.sqrt(model[EXPIRY])
        for k, strike in enumerate(strikes[i]):
            if math.isnan(shift):
                vols[i, k] = bachelier_deviation(forward, strike, logs[k]) / root_time
            else:
                vols[i, k] = black_deviation(forward + shift, strike + shift, logs[k]) / root_time
    return vols
