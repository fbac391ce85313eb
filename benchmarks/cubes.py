"""Swaption cubes to fit: a made-up one of the USD cube's shape, and that one if it is at hand."""

import csv
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from service_core import Sabr, solve
from service_core.numerics.jit import Floats

SHIFT = 0.06
OFFSETS = np.array([-200, -150, -100, -75, -50, -25, 0, 25, 50, 75, 100, 150, 200]) / 1e4
MONTHS = (1, 3, 6, 9, 12, 24, 36, 60, 84, 120, 180, 240, 300, 360)
TENORS = (1, 2, 5, 10, 15, 20, 30)
ALL_MONTHS = tuple(sorted((*MONTHS, 2, 18, 48, 72, 96)))
ALL_TENORS = (*range(1, 11), 15, 20, 25, 30)


class Node(NamedTuple):
    months: int
    tenor: int
    expiry: float
    forward: float
    vols: list[float]  # normal: at OFFSETS, or only at the money

    def request(self, nudge: float = 0.0) -> dict[str, Any]:
        """A nudge makes it one that no cache has seen."""
        market = {"forward": self.forward + nudge, "expiry": self.expiry, "shift": SHIFT}
        return market | {
            "strike_offsets": OFFSETS.tolist(),
            "vols": self.vols,
            "vol_type": "normal",
        }


def made_up() -> list[Node]:
    """With 0.2 bp of noise on each quote."""
    rng, nodes = np.random.default_rng(0), []
    for months in MONTHS:
        for tenor in TENORS:
            expiry, forward = months / 12, 0.04 - 2e-4 * tenor
            model = Sabr(0.03, 0.5, rng.uniform(0, 0.4), 0.5 / expiry**0.3, forward, expiry, SHIFT)
            vols = solve(model).vols(forward + OFFSETS).normal + rng.normal(0, 2e-5, OFFSETS.size)
            nodes.append(Node(months, tenor, expiry, forward, vols.tolist()))
    return nodes


def noisy(nodes: list[Node]) -> list[Node]:
    """As a broker's history has them: 0.5 bp of noise on the wings, and 3 bp at the money."""
    rng, sizes = np.random.default_rng(1), np.where(OFFSETS == 0.0, 3e-4, 5e-5)
    return [node._replace(vols=rng.normal(node.vols, sizes).tolist()) for node in nodes]


def steep() -> list[Node]:
    """As many smiles as a cube has, all of 15 years with a nu of 0.66, and 0.2 bp of noise."""
    rng, nodes = np.random.default_rng(2), []
    for forward in np.linspace(0.03, 0.04, len(MONTHS) * len(TENORS)).tolist():
        model = Sabr(0.025, 0.5, rng.uniform(-0.5, 0.5), 0.66, forward, 15.0, SHIFT)
        vols = rng.normal(solve(model).vols(forward + OFFSETS).normal, 2e-5)
        nodes.append(Node(180, 10, 15.0, forward, vols.tolist()))
    return nodes


def market_rows(name: str) -> list[dict[str, str]]:
    with (Path(os.environ["MARKET_DATA"]) / name).open() as file:
        return list(csv.DictReader(file))


def usd() -> list[Node]:
    nodes: dict[tuple[int, int], Node] = {}
    for row in market_rows("usd_sofr_swaptions_2024-03-19.csv"):
        expiry, forward = float(row["expiry"]), float(row["forward"])
        key = round(12 * expiry), int(row["label"].partition("x")[2][:-1])
        if abs(float(row["strike"]) - forward) < 0.0201:
            nodes.setdefault(key, Node(*key, expiry, forward, [])).vols.append(float(row["vol"]))
    return [nodes[key] for key in sorted(nodes)]


def cubes() -> Iterator[tuple[str, list[Node]]]:
    yield "Made up", made_up()
    if os.environ.get("MARKET_DATA"):
        yield "USD SOFR", usd()


class WholeCube(NamedTuple):
    """98 smiles among 266 nodes, by expiry and then by tenor."""

    nodes: list[Node]

    def sparse(self) -> tuple[Sequence[int], Sequence[int], Floats, Floats]:
        vols = [node.vols for node in self.nodes if len(node.vols) > 1]
        return MONTHS, TENORS, OFFSETS, np.reshape(vols, (len(MONTHS), len(TENORS), -1))

    def dense(self) -> tuple[Sequence[int], Sequence[int], Floats]:
        months, tenors = (sorted({node[axis] for node in self.nodes}) for axis in (0, 1))
        vols = [node.vols[len(node.vols) // 2] for node in self.nodes]
        return months, tenors, np.reshape(vols, (len(months), len(tenors)))  # type: ignore[return-value]


def _whole(smiles: list[Node], lone: Iterable[Node]) -> WholeCube:
    nodes = {node[:2]: node for node in (*lone, *smiles)}
    return WholeCube([nodes[key] for key in sorted(nodes)])


def whole_cubes() -> Iterator[tuple[str, WholeCube]]:
    places = itertools.product(ALL_MONTHS, ALL_TENORS)
    lone = (Node(m, t, m / 12, 0.04 - 2e-4 * t, [0.0096 - 1e-5 * t]) for m, t in places)
    yield "Made up", _whole(made_up(), lone)
    if os.environ.get("MARKET_DATA"):
        yield "USD SOFR", _whole(usd(), map(_lone_node, market_rows("usd_sofr_atm_2024-03-19.csv")))


def _lone_node(row: dict[str, str]) -> Node:
    expiry, forward, vol = (float(row[name]) for name in ("expiry", "forward", "normal_vol"))
    return Node(round(12 * expiry), int(row["tenor"]), expiry, forward, [vol])
