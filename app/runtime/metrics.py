"""Prometheus metrics. Every label comes from a fixed set, and none from a caller."""

import functools
import os
from pathlib import Path

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

from app.runtime.settings import METRICS_DIRECTORY

_SECONDS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0)


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, registry=registry)

        def histogram(name: str, text: str) -> Histogram:
            return Histogram(name, text, ["route"], registry=registry, buckets=_SECONDS)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(name, text, registry=registry, multiprocess_mode="livesum")

        # Looking up a label takes longer than counting, so each lookup is kept.
        self.requests = functools.cache(
            counter("sabr_requests", "Requests answered.", "route", "method", "status").labels
        )
        self.latency = functools.cache(
            histogram("sabr_request_seconds", "From a request's start to its answer.").labels
        )
        self.solve_time = functools.cache(
            histogram(
                "sabr_solve_seconds", "Time at work on a request that missed the cache."
            ).labels
        )
        self.cache_results = functools.cache(
            counter("sabr_cache_requests", "Answers, by their X-Cache.", "result").labels
        )
        self.cache_bytes = gauge("sabr_cache_bytes", "The size of the cached solutions.")
        self.in_flight = gauge("sabr_queue_length", "Heavy requests that run or wait.")

    def render(self) -> bytes:
        if METRICS_DIRECTORY not in os.environ:
            return generate_latest(self._registry)
        _forget_dead_workers(Path(os.environ[METRICS_DIRECTORY]))
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)


def _forget_dead_workers(directory: Path) -> None:
    """Their counts stand, but their cache and queue are gone."""
    for file in directory.glob("gauge_livesum_*.db") if os.name == "posix" else ():
        try:
            os.kill(int(file.stem.rpartition("_")[2]), 0)  # signal 0 only asks
        except OSError:
            file.unlink(missing_ok=True)
