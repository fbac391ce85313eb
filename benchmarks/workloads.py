"""Times the same work in any release. It is run as a script, and imports only `service_core`.

Each line of input is a job's name and its data, as JSON. Each line of output is its seconds.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import service_core as core


def smile(sabr: dict[str, Any], strikes: list[float]) -> object:
    return core.solve(core.Sabr(**sabr)).vols(strikes)


def many(sabr: dict[str, Any], strikes: list[float]) -> object:
    alphas = sabr["alpha"] * (1.0 + 1e-9 * np.arange(1000))
    if hasattr(core, "solve_columns"):
        return core.solve_columns(**sabr | {"alpha": alphas}).vols([strikes])
    solved: list[Any] = core.solve_many([core.Sabr(**sabr | {"alpha": a}) for a in alphas.tolist()])
    return [one.vols(strikes) for one in solved]


def fits(smiles: list[list[Any]], **settings: Any) -> object:
    quotes = [core.Quotes(*one) for one in smiles]
    if hasattr(core, "calibrate_many"):
        return core.calibrate_many(quotes, **settings)
    return [core.calibrate(one, **settings) for one in quotes]


def main() -> None:
    jobs: dict[str, Callable[..., object]] = {"smile": smile, "many": many, "fits": fits}
    for name, arguments in map(json.loads, sys.stdin):
        started, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < 0.05:
            jobs[name](**arguments)
            calls += 1
        print(elapsed / calls, flush=True)


if __name__ == "__main__":
    main()
