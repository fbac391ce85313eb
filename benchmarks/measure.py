"""Timing and reporting."""

import itertools
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

ANDREASEN_HUGE = {
    "alpha": 0.0873,
    "beta": 0.7,
    "rho": -0.48,
    "nu": 0.47,
    "forward": 0.025,
    "expiry": 10.0,
}
STRIKES = np.linspace(0.005, 0.05, 21)

_calls = itertools.count(1)


def fresh() -> dict[str, float]:
    """The Andreasen-Huge example with an alpha that no cache has seen."""
    return ANDREASEN_HUGE | {"alpha": ANDREASEN_HUGE["alpha"] * (1.0 + 1e-9 * next(_calls))}


def race(
    runners: Mapping[str, Callable[[], object]], rounds: int = 15, slot: float = 0.04
) -> dict[str, float]:
    """Median seconds per call. The runners take turns, so a noisy machine slows all alike."""
    times: dict[str, list[float]] = {name: [] for name in runners}
    for runner in runners.values():
        runner()
    for _ in range(rounds):
        for name, runner in runners.items():
            started, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - started) < slot or not calls:
                runner()
                calls += 1
            times[name].append(elapsed / calls)
    return {name: statistics.median(values) for name, values in times.items()}


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def duration(seconds: float) -> str:
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 0.9995e-3 else f"{seconds * 1e6:.3g} µs"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
