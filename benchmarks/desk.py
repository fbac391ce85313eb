"""Calibration and caps."""

import functools
import itertools
import statistics
from collections.abc import Callable, Iterator

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.cubes import MONTHS, OFFSETS, SHIFT, TENORS, Node, cubes, made_up, noisy, steep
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


def fit_smiles(nodes: list[Node], match_atm: bool = False) -> float:
    """From plain numbers to fits with their warnings. It returns the median RMSE."""
    smiles = [Quotes(n.forward, n.expiry, n.forward + OFFSETS, n.vols, "normal") for n in nodes]
    fits = calibrate_many(smiles, SHIFT, match_atm=match_atm)
    return statistics.median(or_raise(fit).rmse for fit in fits)


def post_smiles(server: Server, nodes: list[Node], match_atm: bool = False) -> float:
    """Seconds, from the first byte sent to the last received."""
    nudge = 1e-12 * next(_nudges)
    body = orjson.dumps(
        {"items": [node.request(nudge) | {"match_atm": match_atm} for node in nodes]}
    )
    return load(server.port, "/calibrate/batch", lambda: body, 1, 1).seconds


def _formula(nodes: list[Node]) -> peers.FormulaCube:
    vols = np.reshape([node.vols for node in nodes], (len(MONTHS), len(TENORS), -1))
    return peers.FormulaCube(MONTHS, TENORS, OFFSETS, vols, SHIFT)


def _times(
    server: Server, formula: peers.FormulaCube, nodes: list[Node], match_atm: bool
) -> Iterator[str]:
    """The formula's time, and ours as multiples of it: in process, and over HTTP."""
    ours = functools.partial(fit_smiles, nodes, match_atm)
    runners: dict[str, Callable[[], object]] = {"formula": formula.fit, "ours": ours}
    rounds = [race(runners, 1) | {"http": post_smiles(server, nodes, match_atm)} for _ in range(15)]
    yield duration(statistics.median(times["formula"] for times in rounds))
    for name in ("ours", "http"):
        yield f"{statistics.median(times[name] / times['formula'] for times in rounds):.2f}"


def _cases() -> Iterator[tuple[str, list[Node], bool]]:
    for name, nodes in cubes():
        yield name, nodes, False
        yield f"{name}, noisy", noisy(nodes), False
        yield f"{name}, noisy, with `match_atm`", noisy(nodes), True


def against_the_formula() -> None:
    rows = []
    with serving() as server:
        for name, nodes, match_atm in _cases():
            formula = _formula(nodes)
            theirs = np.median([row[7] for row in formula.fit().sparseSabrParameters()])
            errors = (f"{1e4 * rmse:.2f} bp" for rmse in (theirs, fit_smiles(nodes, match_atm)))
            rows.append((name, *_times(server, formula, nodes, match_atm), *errors))
        # QuantLib's cube needs distinct expiries, so its fit of the made-up one is the yardstick.
        steep_rows = [
            (name, *_times(server, _formula(made_up()), steep(), match_atm))
            for name, match_atm in (("Least squares", False), ("With `match_atm`", True))
        ]
    times = ("The formula", "Ours, times as long", "Over HTTP")
    header = ("Cube", *times, "Its median RMSE", "Ours")
    table("98 smiles of 13 quotes, against QuantLib's fit of Hagan's formula", header, rows)
    title = "98 smiles of 15 years with a nu of 0.66, against its fit of the made-up cube"
    table(title, ("Fit", *times), steep_rows)
