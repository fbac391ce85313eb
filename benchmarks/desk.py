"""Calibration and caps."""

import functools
import statistics
from typing import Any

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.measure import ANDREASEN_HUGE, duration, fresh, race, table
from benchmarks.servers import serving
from benchmarks.smiles import quantlib_smile
from service_core import Quotes, Sabr, calibrate, solve, solve_many
from service_core.errors import or_raise

_OFFSETS = np.array([-200, -150, -100, -50, -25, 0, 25, 50, 100, 150, 200]) / 1e4


def _model(**parameters: Any) -> Sabr:
    return Sabr(**parameters)


def made_up_cube(rng: np.random.Generator) -> list[dict[str, object]]:
    """14 expiries by 7 tenors, with 0.2 bp of noise on each quote."""
    items: list[dict[str, object]] = []
    for expiry in (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30):
        for forward in np.linspace(0.03, 0.04, 7).tolist():
            market = {"forward": forward, "expiry": expiry, "shift": 0.06}
            shape = {
                "alpha": 0.03,
                "beta": 0.5,
                "rho": rng.uniform(0, 0.4),
                "nu": 0.5 / expiry**0.4,
            }
            vols = solve(_model(**market, **shape)).vols(forward + _OFFSETS).normal
            vols += rng.normal(0, 2e-5, vols.size)
            items.append({**market, "strike_offsets": _OFFSETS, "vols": vols, "vol_type": "normal"})
    return items


def cap() -> float:
    periods = [_model(**fresh() | {"expiry": n / 4}) for n in range(1, 120)]
    return sum(0.25 * float(or_raise(smile).prices(0.03)[0]) for smile in solve_many(periods))


@functools.cache
def _quotes() -> tuple[list[float], list[float]]:
    """From QuantLib's own model. On quotes that it cannot meet, it takes thirty times as long."""
    strikes = (0.025 + _OFFSETS).tolist()
    return strikes, peers.no_arb_vols(ANDREASEN_HUGE, strikes)


def quantlib_fit() -> float:
    return float(peers.no_arb_fit(0.025, 10, *_quotes()).rmsError())


def calibration_and_caps() -> None:
    def ours() -> float:
        return calibrate(Quotes(0.025, 10.0, *_quotes(), "black"), fixed={"beta": 0.7}).rmse

    rng = np.random.default_rng(0)
    cubes = [{"items": made_up_cube(rng)} for _ in range(60)]
    with serving() as server, server.client() as client:

        def cube() -> list[float]:
            body = orjson.dumps(cubes.pop(), option=orjson.OPT_SERIALIZE_NUMPY)
            return [
                fit["rmse"] for fit in client.post("/calibrate/batch", content=body).json()["items"]
            ]

        cube_error = statistics.median(cube())
        fits = race({"theirs": quantlib_fit, "ours": ours, "cube": cube}, 9, slot=0.5)
    caps = race({"smile": quantlib_smile, "cap": cap})
    rows = [
        ("QuantLib's NoArbSabr fit", fits["theirs"], "1", f"{quantlib_fit():.1e}"),
        (
            "Our fit, in process",
            fits["ours"],
            f"{fits['theirs'] / fits['ours']:.3g}",
            f"{ours():.1e}",
        ),
        (
            "98 made-up smiles, over HTTP",
            fits["cube"],
            f"{fits['theirs'] / fits['cube']:.3g}",
            f"{cube_error:.1e}",
        ),
    ]
    header = ("", "Time", "Times as fast as QuantLib's one fit", "RMSE")
    table("Calibration to 11 quotes", header, [(n, duration(t), *rest) for n, t, *rest in rows])
    row = (duration(caps["cap"]), f"{caps['cap'] / caps['smile']:.2f}")
    table("A cap of 119 periods, in process", ("Time", "In NoArbSabr smiles"), [row])
