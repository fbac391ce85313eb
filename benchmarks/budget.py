"""The work that a request is counted as, beside the time that it takes."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson

from app.main import FAMILIES
from app.runtime.service import Service
from app.runtime.settings import Settings
from app.web.call import Call, Result
from app.web.json_answer import as_json
from benchmarks.caps import made_up as made_up_caps
from benchmarks.cubes import OFFSETS, SHIFT, whole_cubes
from benchmarks.http import by_its_vol, request
from benchmarks.measure import ANDREASEN_HUGE, STRIKES, duration, fresh, table
from service_core import Sabr, solve
from service_core.numerics.budget import Meter, metered

_SECONDS_PER_UNIT = 5e-9
_OPERATIONS = {
    path: operation
    for family in FAMILIES
    for router in family.routers
    for path, _, operation, options in router.routes
    if options["methods"] == ["POST"]
}


class _Estimated(Call):
    estimate = 0.0

    def reserve(self, work: float) -> None:
        self.estimate = max(self.estimate, work)


def _run(path: str, body: Result) -> tuple[Result, float, float, float]:
    """The answer, the estimate, the meter's count, and the CPU's seconds from bytes to bytes."""
    operation, service = _OPERATIONS[path], Service(Settings(cache_bytes=0))
    call, started = _Estimated({"type": "http"}, as_json(body), service), time.process_time()
    with metered(meter := Meter(np.inf)):
        answer = as_json(operation.handler(operation.reader(operation.payload, call), call))
    seconds = time.process_time() - started
    return orjson.loads(answer), call.estimate, meter.spent, seconds


def _steep(count: int) -> Iterator[Result]:
    """15-year smiles with a nu of 0.66, quoted with 0.5 bp of noise."""
    rng, market = np.random.default_rng(0), {"forward": 0.035, "expiry": 15.0, "shift": 0.03}
    smile = solve(Sabr(0.035, 0.5, 0.3, 0.66, 0.035, 15.0, 0.03))
    for noise in rng.normal(0, 5e-5, (count, OFFSETS.size)):
        vols = smile.vols(0.035 + OFFSETS).normal + noise
        yield market | {"strike_offsets": OFFSETS, "vols": vols, "vol_type": "normal"}


def _fits() -> Iterator[tuple[str, str, Result]]:
    rng, nodes = np.random.default_rng(0), next(whole_cubes())[1].nodes
    smooth = [node.request() for node in nodes if len(node.vols) > 1]
    noise = np.where(OFFSETS == 0.0, 3e-4, 5e-5)
    noisy = [one | {"vols": one["vols"] + rng.normal(0, noise)} for one in smooth]
    yield "98 smooth fits", "/calibrate/batch", {"items": smooth}
    yield "98 noisy fits", "/calibrate/batch", {"items": noisy}
    yield "20 steep fits", "/calibrate/batch", {"items": [*_steep(20)]}
    with_beta: list[Result] = [one | {"fixed": {}} for one in smooth[::10]]
    yield "10 fits with beta", "/calibrate/batch", {"items": with_beta}
    smiles = [
        {"expiry": node.expiry, "tenor": node.tenor, "forward": node.forward, "vols": node.vols}
        | {"strike_offsets": OFFSETS if len(node.vols) > 1 else [0.0]}
        for node in nodes
    ]
    cube = {"smiles": smiles, "vol_type": "normal", "shift": SHIFT}
    yield "A cube of 266 nodes", "/cube/calibrate", cube
    forward, expiry, tenor = rng.uniform((0.03, 0.1, 1), (0.04, 29, 30), (10_000, 3)).T.copy()
    trades = {"expiry": expiry, "tenor": tenor, "strike": 0.035, "forward": forward, "annuity": 4}
    book = {"cube": _run("/cube/calibrate", cube)[0]["cube"], "trades": trades}
    yield "A book of 10,000", "/cube/price", book
    yield "Its risk", "/cube/risk", book


def _caps() -> Iterator[tuple[str, str, Result]]:
    periods, quotes = made_up_caps()
    caps = [{"maturity": c.maturity, "strikes": c.strikes, "vols": c.vols} for c in quotes]
    schedule = [asdict(one) for one in periods]
    body = {"periods": schedule, "caps": caps, "rate": "overnight", "vol_type": "normal"}
    yield "Stripping 260 flat vols", "/cap/calibrate", body | {"shift": 0.03}


def _prices() -> Iterator[tuple[str, str, Result]]:
    plain: list[dict[str, Any]] = [request(fresh()) for _ in range(1000)]
    yield "1,000 smiles", "/price/batch", {"items": plain}
    yield "By their vols", "/price/batch", {"items": [by_its_vol() for _ in range(1000)]}
    yield "With Greeks", "/price/batch", {"items": [one | {"greeks": True} for one in plain]}
    sabr = ANDREASEN_HUGE | {"alpha": [one["sabr"]["alpha"] for one in plain]}
    columns = {"sabr": sabr, "strikes": [STRIKES]}
    yield "1,000 in columns", "/price/columns", columns
    yield "With Greeks", "/price/columns", columns | {"greeks": True}
    free = sabr | {"beta": 0.25, "alpha": np.linspace(0.01, 0.02, 1000), "boundary": "free"}
    yield "With a free boundary", "/price/columns", columns | {"sabr": free}


def counted_and_taken() -> None:
    rows = []
    for name, path, body in (*_prices(), *_fits(), *_caps()):
        answer, estimate, spent, _ = _run(path, body)  # This also builds what is kept for later.
        if any("error" in item for item in answer.get("items", ())):
            raise RuntimeError(f"{name}: an item was refused")
        taken = statistics.median(_run(path, body)[3] for _ in range(3))
        counts = [_SECONDS_PER_UNIT * work for work in (estimate, spent)]
        rows.append((name, path, *map(duration, (*counts, taken)), f"{taken / max(counts):.2f}"))
    header = ("", "Route", "Estimated", "Metered", "Taken", "Taken, over the larger count")
    table("The budget of work, at 5 ns a unit, against the CPU's time", header, rows)
