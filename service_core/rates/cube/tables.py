"""A cube's fit as columns, with a row for each node or for each quote. Gaps are NaN."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from service_core.errors import PricingError
from service_core.rates.cube.cube import Cube
from service_core.rates.cube.labels import node_labels, quote_labels
from service_core.rates.cube.node_fits import Outcome
from service_core.rates.cube.nodes import CubeNode

_OF_A_NODE = ("expiry", "tenor", "forward", "alpha", "beta", "rho", "nu", "shift")
_OF_A_QUOTE = ("expiry", "tenor", "strike", "offset", "quoted_vol", "fitted_vol", "error")


def node_table(cube: Cube, fits: Sequence[Outcome]) -> dict[str, Any]:
    """The errors are in the type of vol that the node was quoted in."""
    numbers = np.full((len(fits), len(_OF_A_NODE) + 2), math.nan)
    vol_types, causes = list[str | None](), list[str | None]()
    for row, node, fit in zip(numbers, cube.nodes, fits, strict=True):
        if isinstance(fit, PricingError) or not isinstance(node, CubeNode):
            vol_types.append(None)
            causes.append(str(fit))
            continue
        place = node.quotes.expiry, node.tenor, node.quotes.forward
        row[:] = (
            *place,
            node.alpha,
            cube.beta,
            node.rho,
            node.nu,
            cube.shift,
            fit.rmse,
            fit.max_error,
        )
        vol_types.append(str(node.quotes.vol_type))
        causes.append(None)
    columns = dict(zip((*_OF_A_NODE, "rmse", "max_error"), numbers.T, strict=True))
    return {"node": node_labels(cube.nodes), **columns, "vol_type": vol_types, "failure": causes}


def quote_table(cube: Cube, fits: Sequence[Outcome]) -> dict[str, Any]:
    """The rows are those of `BookRisk.quote_vegas`. `error` is the fitted vol less the quoted."""
    labels, names = quote_labels(cube.nodes), node_labels(cube.nodes)
    blocks, vol_types = [], list[str | None]()
    for node, fit, of_node in zip(cube.nodes, fits, labels, strict=True):
        if isinstance(fit, PricingError) or not isinstance(node, CubeNode):
            blocks.append(np.full((len(_OF_A_QUOTE), len(of_node)), math.nan))
            vol_types += [None] * len(of_node)
            continue
        quotes = node.quotes
        strikes, vols = np.array(quotes.strikes), np.array(quotes.vols, np.float64)
        by_strike = strikes, strikes - quotes.forward, vols, fit.fitted_vols, fit.fitted_vols - vols
        blocks.append(np.array(np.broadcast_arrays(quotes.expiry, node.tenor, *by_strike)))
        vol_types += [str(quotes.vol_type)] * len(of_node)
    return {
        "quote": [label for of_node in labels for label in of_node],
        "node": [name for name, of_node in zip(names, labels, strict=True) for _ in of_node],
        **dict(zip(_OF_A_QUOTE, np.hstack(blocks), strict=True)),
        "vol_type": vol_types,
    }
