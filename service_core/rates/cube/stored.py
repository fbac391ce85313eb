"""A cube as callers keep it. This is a stored format, so a change needs a new `version`."""

from collections.abc import Collection, Mapping
from typing import Any

from service_core.checks import instance, whole
from service_core.errors import InvalidInputError, excerpt, fields_of
from service_core.market.quotes import Quotes
from service_core.rates.cube.nodes import CubeNode, EmptyNode
from service_core.rates.curves.discount import Curve

VERSION = 1
_SETTINGS = ("beta", "shift", "boundary", "match_atm", "held")
_NODE = ("expiry", "tenor", "forward", "alpha", "rho", "nu", "strikes", "vols", "vol_type")
_CURVE = ("times", "discount_factors", "fixed_accrual", "day_count_factor")


def write(cube: Any) -> dict[str, Any]:
    """The format's fields, as plain data."""
    nodes, curve = cube.nodes, cube.curve
    return {
        "version": VERSION,
        **{name: getattr(cube, name) for name in _SETTINGS},
        "nodes": [_write_node(node) if isinstance(node, CubeNode) else None for node in nodes],
        "failed_sizes": [node.quote_count for node in nodes if isinstance(node, EmptyNode)],
        "curve": curve and {name: getattr(curve, name) for name in _CURVE},
    }


def read(saved: Any) -> dict[str, Any]:
    """The arguments of `Cube`."""
    optional = (*_SETTINGS, "failed_sizes", "curve")
    fields = _fields(saved, ("version", "beta", "shift", "nodes"), optional)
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
            fields["curve"] = Curve(**_fields(fields["curve"], _CURVE[:2], _CURVE))
    return fields


def _write_node(node: CubeNode) -> dict[str, Any]:
    tenor, quotes, alpha, rho, nu = node
    numbers = quotes.expiry, tenor, quotes.forward, alpha, rho, nu
    fields = dict(zip(_NODE, (*numbers, quotes.strikes, quotes.vols, quotes.vol_type), strict=True))
    fields["quote_shift"] = quotes.shift
    return fields if set(quotes.weights or ()) == {1.0} else fields | {"weights": quotes.weights}


def _read_node(saved: Any) -> CubeNode:
    fields = _fields(saved, _NODE, ("quote_shift", "weights"))
    expiry, tenor, forward, alpha, rho, nu, strikes, vols, vol_type = map(fields.__getitem__, _NODE)
    shift, weights = fields.get("quote_shift", 0.0), fields.get("weights")
    quotes = Quotes(forward, expiry, strikes, vols, vol_type, shift, weights)
    return CubeNode(tenor, quotes, alpha, rho, nu)


def _fields(saved: Any, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    """The fields of an object that are not null."""
    instance(saved, Mapping, "")
    fields = {name: value for name, value in saved.items() if value is not None}
    for name in fields.keys() - {*required, *optional}:
        raise InvalidInputError.at(excerpt(str(name)), "There is no such field here.")
    for name in (name for name in required if name not in fields):
        raise InvalidInputError.at(name, "This field is required.")
    return fields
