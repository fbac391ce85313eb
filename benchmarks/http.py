"""One worker over HTTP."""

import statistics
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import orjson

from app.cli import HTTP_PROTOCOL
from benchmarks.measure import ANDREASEN_HUGE, STRIKES, duration, fresh, race, table
from benchmarks.servers import Server, free_port, load, running, serving
from benchmarks.smiles import quantlib_smile


def request(sabr: dict[str, float]) -> dict[str, object]:
    return {"sabr": sabr, "strikes": STRIKES.tolist()}


def uncached() -> bytes:
    return orjson.dumps(request(fresh()))


def cached() -> bytes:
    return orjson.dumps(request(ANDREASEN_HUGE))


def batch_of(count: int) -> bytes:
    return orjson.dumps({"items": [request(fresh()) for _ in range(count)]})


def by_its_vol() -> dict[str, object]:
    sabr = fresh()
    sabr["atm_normal_vol"] = 0.0725 * sabr.pop("alpha")
    return request(sabr)


BATCHES: dict[str, tuple[str, Callable[[], dict[str, object]]]] = {
    "/price/batch": ("/price/batch", lambda: request(fresh())),
    "By the at-the-money vol": ("/price/batch", by_its_vol),
    "With Greeks": ("/price/batch", lambda: request(fresh()) | {"greeks": True}),
    "/smile/batch": ("/smile/batch", lambda: request(fresh())),
}
COLUMNS = {
    "/price/columns, with normal vols": BATCHES["/price/batch"][1],
    "Columns by the at-the-money vol": by_its_vol,
    "Columns with Greeks": BATCHES["With Greeks"][1],
}


def time_batch(server: Server, path: str, item: Callable[[], dict[str, object]]) -> float:
    """Seconds for each of 1,000 items."""
    body = orjson.dumps({"items": [item() for _ in range(1000)]})
    return load(server.port, path, lambda: body, 1, 1).seconds / 1000


def time_columns(server: Server, item: Callable[[], dict[str, Any]]) -> float:
    """The same items as columns, with every field and every strike written out for each."""
    items = [item() for _ in range(1000)]
    sabr = {name: [one["sabr"][name] for one in items] for name in items[0]["sabr"]}
    body = orjson.dumps(items[0] | {"sabr": sabr, "strikes": [one["strikes"] for one in items]})
    return load(server.port, "/price/columns", lambda: body, 1, 1).seconds / 1000


def rates() -> None:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.peers:app", "--port", str(port)]
    command += ["--log-level", "warning", "--no-access-log"]
    command += ["--http", HTTP_PROTOCOL]  # ours saves a system call, so the peers get it too
    with (
        tempfile.TemporaryFile() as log,
        running(command, port, "/openapi.json"),
        serving(output=log) as ours,
    ):
        routes: dict[str, tuple[int, str, Callable[[], bytes], int]] = {
            "A bare FastAPI route, with no log": (port, "/bare", uncached, 1500),
            "A route that wraps QuantLib": (port, "/quantlib", uncached, 40),
            "/price, uncached": (ours.port, "/price", uncached, 1000),
            "/price, cached": (ours.port, "/price", cached, 1500),
        }
        rounds = [[load(*route).rate for route in routes.values()] for _ in range(25)]
        rows = [
            (
                name,
                f"{statistics.median(r[i] for r in rounds):,.0f}",
                f"{statistics.median(r[i] / r[0] for r in rounds):.0%}",
            )
            for i, name in enumerate(routes)
        ]
        table("Requests on 8 connections", ("", "Per second", "Of the bare route"), rows)

        _batches(ours)


def _batches(server: Server) -> None:
    rounds = [
        [time_batch(server, *kind) for kind in BATCHES.values()]
        + [time_columns(server, item) for item in COLUMNS.values()]
        + [race({"": quantlib_smile}, 1)[""]]
        for _ in range(21)
    ]
    rows = [
        (
            name,
            duration(statistics.median(r[i] for r in rounds)),
            f"{statistics.median(r[-1] / r[i] for r in rounds):.3g}",
            f"{statistics.median(r[i] / r[0] for r in rounds):.2g}",
        )
        for i, name in enumerate([*BATCHES, *COLUMNS])
    ]
    header = ("", "Per smile", "Times as fast as NoArbSabr", "In plain prices")
    table("A batch of 1,000 over HTTP", header, rows)


def start() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as kernels:
        for name in ("No kernels on disk", "Kernels on disk"):
            with serving(NUMBA_CACHE_DIR=kernels) as server:
                load(server.port, "/price", uncached, 20_000)  # twice what the cache holds
                rows.append(
                    (name, duration(server.seconds_to_start), f"{server.megabytes():.0f} MB")
                )
    table("Starting", ("", "Until /ready", "Resident, with a full cache"), rows)
