"""Names for a cube's quotes, such as `5Yx10Y -50bp`, by which two days' risks can be lined up."""

from collections import Counter
from collections.abc import Sequence

from service_core.rates.cube.nodes import CubeNode, EmptyNode

_DAYS_ROLLED = 5.0  # A date may roll this far past its period, beside the leap days.


def node_labels(nodes: Sequence[CubeNode | EmptyNode]) -> list[str]:
    """Nodes that are only a few days apart would share a name, so each shows its own years."""
    names = [
        f"{_period(node.quotes.expiry)}x{_period(node.tenor)}"
        if isinstance(node, CubeNode)
        else f"failed node {index}"
        for index, node in enumerate(nodes)
    ]
    counts = Counter(names)
    return [
        f"{node.quotes.expiry:.12g}Yx{node.tenor:.12g}Y"
        if counts[name] > 1 and isinstance(node, CubeNode)
        else name
        for name, node in zip(names, nodes, strict=True)
    ]


def quote_labels(nodes: Sequence[CubeNode | EmptyNode]) -> list[list[str]]:
    """They are parallel to the nodes, and within each to its vols."""
    return [
        [f"{name} quote {place}" for place in range(node.quote_count)]
        if isinstance(node, EmptyNode)
        else [f"{name} {_strike(strike, node.quotes.forward)}" for strike in node.quotes.strikes]
        for name, node in zip(node_labels(nodes), nodes, strict=True)
    ]


def _period(years: float) -> str:
    """The whole months or weeks that a time stands for, since dates roll over weekends."""
    months, weeks = round(12.0 * years / 1.0007), round(365.0 * years / 7.0)
    if months and abs(365.0 * (years - months / 12.0)) <= _DAYS_ROLLED + years / 4.0:
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    return f"{weeks}W" if 0 < weeks < 4 else f"{years:.4g}Y"


def _strike(strike: float, forward: float) -> str:
    """A strike that is a round offset from the forward was quoted as one, and keeps that name."""
    offset = 1e4 * (strike - forward)
    if abs(2.0 * offset - round(2.0 * offset)) > 1e-3:
        return f"{100.0 * strike:.6g}%"
    return f"{round(offset, 1):+g}bp" if round(offset, 1) else "ATM"
