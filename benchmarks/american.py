"""An American put to 1e-4: spot and strike 100, a year, a rate of 5% and a vol of 20%."""

from collections.abc import Callable
from functools import partial
from typing import Any

import QuantLib as ql

from benchmarks import peers
from benchmarks.measure import duration, race, table
from service_core import black_scholes as bs

_TOLERANCE = 1e-4


def _ours(grid: bs.Grid) -> float:
    market, numerics = bs.Market(100.0, 0.05), bs.Numerics(grid=grid)
    put, american = bs.OptionType.PUT, bs.Exercise.AMERICAN
    return bs.Vanilla(market, 0.2, 1.0, 100.0, put, american, numerics=numerics).value().price


def _theirs(engine: Callable[..., Any], *settings: Any) -> float:
    process = peers.black_scholes_process(100.0, 0.05, 0.0, 0.2)
    return peers.american_price(engine(process, *settings), "put", 100.0, 365)


def american_put() -> None:
    true = _theirs(peers.precise_american_engine)

    def least(price: Callable[[int], float]) -> int:
        """The first size that is within the tolerance, and stays so at the next."""
        return next(
            n for n in range(2, 30) if all(abs(price(m) - true) < _TOLERANCE for m in (n, n + 1))
        )

    def their_grid(n: int) -> float:
        return _theirs(ql.FdBlackScholesVanillaEngine, 950 * n, 100 * n)

    def our_grid(n: int) -> float:
        return _ours(bs.Grid(points=50 * n + 1, steps=5 * n))

    theirs, ours = least(their_grid), least(our_grid)
    baseline = f"QuantLib FdBlackScholesVanillaEngine, {100 * theirs} x {950 * theirs}"
    runners: dict[str, Callable[[], float]] = {
        baseline: partial(their_grid, theirs),
        f"Ours, {50 * ours + 1} x {5 * ours}": partial(our_grid, ours),
        "Ours, by default": partial(_ours, bs.Grid()),
        "QuantLib QdFpAmericanEngine, fast": partial(
            _theirs, ql.QdFpAmericanEngine, ql.QdFpAmericanEngine.fastScheme()
        ),
    }
    times = race(runners, 7)
    rows = [
        (
            name,
            duration(time),
            f"{times[baseline] / time:.0f}",
            f"{abs(runners[name]() - true):.0e}",
        )
        for name, time in times.items()
    ]
    table("An American put to 1e-4", ("", "Time", "Times as fast", "Error"), rows)
