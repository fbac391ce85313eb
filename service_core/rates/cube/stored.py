"""A cube as callers keep it. This is a stored format, so a change needs a new `version`."""

from typing import Any

from service_core.checks import instance, whole
from service_core.errors import InvalidInputError, fields_of
from service_core.market.quotes import Quotes
from service_core.rates.cube.nodes import CubeNode, EmptyNode
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.forms import named_fields, read_curve, write_curve

# Version 2 has a dated curve. Any other cube is still version 1, which an older replica can open.
VERSION = 2
_SETTINGS = ("beta", "shift", "boundary", "match_atm", "held")
_NODE = ("expiry", "tenor", "forward", "alpha", "rho", "nu", "strikes", "vols", "vol_type")


def write(cube: Any) -> dict[str, Any]:
    """The format's fields, as plain data."""
    nodes, curve = cube.nodes, cube.curve
    return {
        "version": 2 if isinstance(curve, DatedCurve) else 1,
        **{name: getattr(cube, name) for name in _SETTINGS},
        "nodes": [_write_node(node) if isinstance(node, CubeNode) else None for node in nodes],
        "failed_sizes": [node.quote_count for node in nodes if isinstance(node, EmptyNode)],
        "curve": curve and write_curve(curve),
    }


def read(saved: Any) -> dict[str, Any]:
    """The arguments of `Cube`."""
    optional = (*_SETTINGS, "failed_sizes", "curve")
    fields = named_fields(saved, ("version", "beta", "shift", "nodes"), optional)
    if (version := whole(fields.pop("version"), "version", 1)) > VERSION:
        raise InvalidInputError.at("version", f"{version} is from a later release than this one.")
    nodes, sizes = fields["nodes"], fields.pop("failed_sizes", [])
    for name, value in (("nodes", nodes), ("failed_sizes", sizes)):
        instance(value, list, name)
    if len(sizes) != (count := nodes.count(None)):
        message = f"There are {len(sizes)} of them for {count} null nodes."
        raise InvalidInputError.at("failed_sizes", message)
    empty, fields["nodes"] = iter([EmptyNode(whole(n, "failed_sizes", 0)) for n in sizes]), []
    for index, node in enumerate(nodes):
        with fields_of(f"nodes.{index}"):
            fields["nodes"].append(next(empty) if node is None else _read_node(node))
    if "curve" in fields:
        with fields_of("curve"):
            fields["curve"] = read_curve(fields["curve"])
        if version == 2 and not isinstance(fields["curve"], DatedCurve):
            raise InvalidInputError.at("version", "A cube whose curve has no `index` is version 1.")
    return fields


def _write_node(node: CubeNode) -> dict[str, Any]:
    tenor, quotes, alpha, rho, nu = node
    numbers = quotes.expiry, tenor, quotes.forward, alpha, rho, nu
    fields = dict(zip(_NODE, (*numbers, quotes.strikes, quotes.vols, quotes.vol_type), strict=True))
    fields["quote_shift"] = quotes.shift
    return fields if set(quotes.weights or ()) == {1.0} else fields | {"weights": quotes.weights}


def _read_node(saved: Any) -> CubeNode:
    fields = named_fields(saved, _NODE, ("quote_shift", "weights"))
    expiry, tenor, forward, alpha, rho, nu, strikes, vols, vol_type = map(fields.__getitem__, _NODE)
    shift, weights = fields.get("quote_shift", 0.0), fields.get("weights")
    quotes = Quotes(forward, expiry, strikes, vols, vol_type, shift, weights)
    return CubeNode(tenor, quotes, alpha, rho, nu)
