"""100 Heston puts to 1e-8: table 7.6.3 of Le Floc'h (2020)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks import peers
from benchmarks.measure import duration, race, table
from service_core.heston import Heston, solve

_TOLERANCE = 1e-8
_DYNAMICS = {"v0": 0.1, "kappa": 1.0, "theta": 0.1, "sigma": 1.0, "rho": -0.9}
_STRIKES = np.linspace(0.4, 1.6, 100)
_CONTOURS = ("OptimalCV", "AndersenPiterbarg", "AngledContour", "Gatheral")

Engine = Callable[[Any], Any]  # from a model


def _laguerre(contour: str, nodes: int, model: Any) -> Any:
    rule = ql.FourierIntegration.gaussLaguerre(nodes)
    return ql.AnalyticHestonEngine(model, getattr(ql.AnalyticHestonEngine, contour), rule)


def _families() -> Iterator[dict[str, Engine]]:
    """Each engine's settings, from the cheapest."""
    for contour in _CONTOURS:
        yield {
            f"AnalyticHestonEngine, {contour}, {nodes} nodes": partial(_laguerre, contour, nodes)
            for nodes in range(8, 193, 4)
        }
    yield {
        f"COSHestonEngine, width {width}, {terms} terms": partial(_cosine, width, terms)
        for terms in range(50, 1001, 50)
        for width in (12, 16, 20)
    }
    yield {"ExponentialFittingHestonEngine": ql.ExponentialFittingHestonEngine}


def _cosine(width: float, terms: int, model: Any) -> Any:
    return ql.COSHestonEngine(model, width, terms)


def _row(days: int) -> tuple[str, ...]:
    model, options = peers.heston_model(**_DYNAMICS), peers.european_puts(_STRIKES.tolist(), days)
    true = np.array(peers.prices_with(ql.AnalyticHestonEngine(model, 1e-13, 10**6), options))

    def ours() -> Any:
        heston = Heston(**_DYNAMICS, forward=1.0, expiry=days / 365)
        return solve(heston, _TOLERANCE).prices(_STRIKES, "put")

    def error(prices: Callable[[], Any]) -> float:
        return float(np.abs(prices() - true).max())

    runners: dict[str, Callable[[], Any]] = {}
    for family in _families():
        for name, engine in family.items():
            # Their options and engines are built outside the timing.
            if error(prices := partial(peers.prices_with, engine(model), options)) <= _TOLERANCE:
                runners[name] = prices
                break
    times = race(runners | {"ours": ours})
    best = min(runners, key=times.__getitem__)
    ratio = times[best] / times["ours"]
    mine = duration(times["ours"]), f"{error(ours):.0e}"
    return f"{days} days", *mine, best, duration(times[best]), f"{ratio:.1f}"


def hundred_puts() -> None:
    header = "Expiry", "Ours", "Error", "QuantLib's fastest", "Its time", "Times as fast"
    table("100 Heston puts to 1e-8", header, [_row(14), _row(730)])
