"""One worker under more load than it can take."""

import io
import os
import statistics
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import openpyxl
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


def _blotter(trades: int) -> bytes:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["Expiry", "Tenor", "Strike", "Notional", "Type"])
    for _ in range(trades):
        sheet.append(["1Y", "5Y", 0.04, 1e6, "payer"])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _small_fit(client: httpx.Client) -> float:
    """Fit ten smiles that no cache has seen. A file is always read in the pool."""
    rows = (f"{n + fresh()['alpha']},0.031,0.0101,0.0096,0.0095,0.0097,0.0104" for n in range(10))
    content = "\n".join(("expiry,forward,-150bp,-50bp,ATM,+50bp,+150bp", *rows))
    started = time.perf_counter()
    client.post("/calibrate/sheet?vol_type=normal&shift=0.03", content=content).raise_for_status()
    return time.perf_counter() - started


def _processor_seconds(server: Server) -> float:
    """Return the user and system time so far, on Linux."""
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def beside_workbooks() -> None:
    started = partial(serving, SABR_THREADS=str(_THREADS), SABR_DRAIN_SECONDS="0")
    with started() as server, server.client() as client, ThreadPoolExecutor(2) as callers:
        server.wait_for_all_kernels()
        alone = statistics.median(_small_fit(client) for _ in range(15))
        books = _blotter(60_000), _blotter(60_001)  # Equal requests would share one run.
        large = [callers.submit(client.post, "/trades", content=book) for book in books]
        beside: list[float] = []
        while not any(answer.done() for answer in large) and len(beside) < 100:
            time.sleep(0.1)
            beside.append(_small_fit(client))
        for answer in large:
            answer.result().raise_for_status()
    median, worst = (pick(beside) / alone for pick in (statistics.median, max))
    row = duration(alone), f"{median:.1f}", f"{worst:.1f}", "yes" if median < 5 else "NO"
    header = "Alone", "Beside them, times as long: median", "Worst", "Median under 5"
    table("A small fit beside two workbooks of 60,000 trades", header, [row])

    files = [("files", (f"{n}.xlsx", book)) for n, book in enumerate([_blotter(15_000)] * 6)]
    with started(SABR_DEADLINE_SECONDS="0.5") as server, server.client() as client:
        server.wait_for_all_kernels()
        refusal = client.post("/sheet", files=files)
        before = _processor_seconds(server)
        time.sleep(2.0)
        after = _processor_seconds(server) - before
    is_met = "SABR_DEADLINE_SECONDS" in refusal.text and after < 0.2
    stopped = refusal.status_code, f"{after:.2f} s", "yes" if is_met else "NO"
    columns = "Status", "Processor time in the next 2 s", "Stopped"
    table("A form of six workbooks, at a deadline of 0.5 s", columns, [stopped])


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
