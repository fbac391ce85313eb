"""Swaption cubes to fit: a made-up one of the USD cube's shape, and that one if it is at hand."""

import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from service_core import Sabr, solve

SHIFT = 0.06
OFFSETS = np.array([-200, -150, -100, -75, -50, -25, 0, 25, 50, 75, 100, 150, 200]) / 1e4
MONTHS = (1, 3, 6, 9, 12, 24, 36, 60, 84, 120, 180, 240, 300, 360)
TENORS = (1, 2, 5, 10, 15, 20, 30)


class Node(NamedTuple):
    months: int
    tenor: int
    expiry: float
    forward: float
    vols: list[float]  # normal, at OFFSETS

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
