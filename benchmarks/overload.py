"""One worker under more load than it can take."""

import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx
import numpy as np
import orjson

from benchmarks.http import batch_of, request, uncached
from benchmarks.measure import duration, fresh, table
from benchmarks.servers import Server, load, serving
from service_core import Grid, Numerics, Sabr, solve

_THREADS, _QUEUE = 2, 64


def _heavy(points: int, steps: int) -> dict[str, Any]:
    return request(fresh()) | {"grid": {"points": points, "steps": steps}}


def _slowest_light_request(server: Server) -> float:
    slowest = 0.0
    with server.client() as client, server.client() as light, ThreadPoolExecutor(40) as callers:
        heavy = [
            callers.submit(client.post, "/price", json=_heavy(10_000, 1000)) for _ in range(40)
        ]
        while not all(answer.done() for answer in heavy):
            started = time.perf_counter()
            light.post("/price", content=uncached()).raise_for_status()
            slowest = max(slowest, time.perf_counter() - started)
            time.sleep(0.01)
    return slowest


def _verdict(body: dict[str, Any], response: httpx.Response) -> str:
    if response.status_code == 503 and "retry-after" in response.headers:
        return "refused with 503"
    prices = solve(Sabr(**body["sabr"]), Numerics(grid=Grid(**body["grid"]))).prices(
        body["strikes"]
    )
    return "right" if response.json().get("prices") == prices.tolist() else "WRONG"


def _at_five_times_capacity(server: Server) -> Counter[str]:
    bodies = [_heavy(4000, 500) for _ in range(5 * (_THREADS + _QUEUE))]
    limits = httpx.Limits(max_connections=None)
    with (
        httpx.Client(base_url=server.url, limits=limits, timeout=240, trust_env=False) as client,
        ThreadPoolExecutor(len(bodies)) as callers,
    ):
        responses = list(callers.map(lambda body: client.post("/price", json=body), bodies))
    return Counter(map(_verdict, bodies, responses))


def under_load() -> None:
    with serving(SABR_THREADS=str(_THREADS), SABR_QUEUE=str(_QUEUE)) as server:
        sizes = []
        for _ in range(10):
            assert load(server.port, "/price", uncached, 20_000).statuses == {200: 20_000}
            sizes.append(f"{server.megabytes():.0f}")
        slowest, verdicts = _slowest_light_request(server), _at_five_times_capacity(server)
    rows = [
        ("The slowest light request, beside 40 of 10,000 x 1,000", duration(slowest)),
        (
            "Five times the queue's capacity at once",
            ", ".join(f"{n} {v}" for v, n in verdicts.items()),
        ),
        ("Resident MB after each 20,000 distinct requests", ", ".join(sizes)),
    ]
    table("Under load", ("", "Result"), rows)


def _timed(client: httpx.Client, body: bytes) -> float:
    started = time.perf_counter()
    client.post("/price/batch", content=body).raise_for_status()
    return time.perf_counter() - started


def _large_batch() -> bytes:
    return orjson.dumps({"items": [_heavy(1000, 40) for _ in range(6000)]})


def taking_turns() -> None:
    with (
        serving(SABR_THREADS=str(_THREADS)) as server,
        server.client() as client,
        ThreadPoolExecutor(2) as callers,
    ):
        alone = statistics.median(_timed(client, batch_of(400)) for _ in range(15))
        large = [callers.submit(_timed, client, body) for body in (_large_batch(), _large_batch())]
        beside: list[float] = []
        while not any(answer.done() for answer in large) and len(beside) < 100:
            time.sleep(0.2)
            beside.append(_timed(client, batch_of(400)))
    ratios = (f"{pick(beside) / alone:.1f}" for pick in (statistics.median, max))
    header = ("Alone", "Beside them, times as long: median", "Worst")
    table("A batch of 400 beside two of 6,000 on fine grids", header, [(duration(alone), *ratios)])


def _sparse_quotes(number: int) -> bytes:
    """Few of the strikes are quoted, so the key of a fit is far larger than the fit."""
    strikes = np.linspace(80.0, 120.0, 3001).tolist()
    vols = [None if i % 500 else 0.2 + (k - 110.0) ** 2 / 2e4 for i, k in enumerate(strikes)]
    market = {"forward": 100, "expiry": 1.0 + 1e-4 * number, "vol_type": "black"}
    return orjson.dumps(market | {"strikes": strikes, "vols": vols})


def full_cache() -> None:
    rows, limit = [], 16e6
    for path in ("/calibrate", "/collocation/calibrate", "/heston/calibrate"):
        with serving(SABR_CACHE_BYTES=f"{limit:.0f}") as server, server.client() as client:
            server.wait_for_all_kernels()
            sizes = []
            for number in range(150):
                client.post(path, content=_sparse_quotes(number)).raise_for_status()
                sizes.append(server.megabytes())
            rows.append((path, f"{(max(sizes) - sizes[3]) * 1e6 / limit:.2f}"))
    header = ("150 fits, which overfill it", "Growth in resident memory, in caches")
    table("A cache of 16 MB", header, rows)
