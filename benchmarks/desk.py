"""Calibration and caps."""

import functools
import itertools
import statistics

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.cubes import MONTHS, OFFSETS, SHIFT, TENORS, Node, cubes
from benchmarks.measure import ANDREASEN_HUGE, duration, fresh, race, table
from benchmarks.servers import Server, load, serving
from benchmarks.smiles import quantlib_smile
from service_core import Quotes, calibrate, calibrate_many, solve_columns
from service_core.errors import or_raise

_nudges = itertools.count(1)


def cap() -> float:
    smiles = solve_columns(**fresh() | {"expiry": np.arange(1, 120) / 4})  # type: ignore[arg-type]
    return 0.25 * float(smiles.prices(0.03).sum())


@functools.cache
def own_quotes() -> tuple[list[float], list[float]]:
    """From QuantLib's own model. On quotes that it cannot meet, it takes thirty times as long."""
    strikes = (
        0.025 + np.array([-200, -150, -100, -50, -25, 0, 25, 50, 100, 150, 200]) / 1e4
    ).tolist()
    return strikes, peers.no_arb_vols(ANDREASEN_HUGE, strikes)


def quantlib_fit() -> float:
    return float(peers.no_arb_fit(0.025, 10, *own_quotes()).rmsError())


def one_fit() -> float:
    return calibrate(Quotes(0.025, 10.0, *own_quotes(), "black"), fixed={"beta": 0.7}).rmse


def calibration_and_caps() -> None:
    fits = race({"theirs": quantlib_fit, "ours": one_fit}, 9, slot=0.2)
    rows = [
        (name, duration(fits[who]), f"{fits['theirs'] / fits[who]:.0f}", f"{fit():.1e}")
        for name, who, fit in (
            ("QuantLib's NoArbSabr", "theirs", quantlib_fit),
            ("Ours", "ours", one_fit),
        )
    ]
    table("One fit to 11 quotes", ("", "Time", "Times as fast", "RMSE"), rows)
    caps = race({"smile": quantlib_smile, "cap": cap})
    row = (duration(caps["cap"]), f"{caps['cap'] / caps['smile']:.2f}")
    table("A cap of 119 periods, in process", ("Time", "In NoArbSabr smiles"), [row])


def fit_smiles(nodes: list[Node]) -> float:
    """From plain numbers to fits with their warnings. It returns the median RMSE."""
    smiles = [Quotes(n.forward, n.expiry, n.forward + OFFSETS, n.vols, "normal") for n in nodes]
    return statistics.median(or_raise(fit).rmse for fit in calibrate_many(smiles, SHIFT))


def post_smiles(server: Server, nodes: list[Node]) -> float:
    """Seconds, from the first byte sent to the last received."""
    nudge = 1e-12 * next(_nudges)
    body = orjson.dumps({"items": [node.request(nudge) for node in nodes]})
    return load(server.port, "/calibrate/batch", lambda: body, 1, 1).seconds


def against_the_formula() -> None:
    rows = []
    with serving() as server:
        for name, nodes in cubes():
            vols = np.reshape([node.vols for node in nodes], (len(MONTHS), len(TENORS), -1))
            formula = peers.FormulaCube(MONTHS, TENORS, OFFSETS, vols, SHIFT)
            ours = functools.partial(fit_smiles, nodes)
            rounds = [
                race({"formula": formula.fit, "ours": ours}, 1)
                | {"http": post_smiles(server, nodes)}
                for _ in range(21)
            ]
            ratios = [
                statistics.median(r[n] / r["formula"] for r in rounds) for n in ("ours", "http")
            ]
            theirs = np.median(
                np.array(list(map(list, formula.fit().sparseSabrParameters())))[:, 7]
            )
            time = duration(statistics.median(r["formula"] for r in rounds))
            errors = (f"{1e4 * rmse:.2f} bp" for rmse in (theirs, fit_smiles(nodes)))
            rows.append((name, time, *(f"{ratio:.2f}" for ratio in ratios), *errors))
    header = ("Cube", "The formula", "Ours, times as long", "Over HTTP", "Its median RMSE", "Ours")
    table("98 smiles of 13 quotes, against QuantLib's fit of Hagan's formula", header, rows)
