"""How long the largest answers, in each format, hold the event loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from app.rates.saved_cube import CUBE
from app.runtime.settings import Settings
from benchmarks.measure import ANDREASEN_HUGE, duration, table
from benchmarks.refusals import LONGEST_HOLD, probed
from benchmarks.servers import serving
from service_core.rates.risk.book import book_work

_LIMITS = Settings()
_STRIKES, _ITEMS, _TRADES = _LIMITS.max_strikes, _LIMITS.max_items, _LIMITS.max_trades
_POLYNOMIAL = {"kind": "polynomial", "expiry": 5, "coefficients": [0.044, 0.012, 0.001, 0.0003]}
_SPLINE = {"knots": [0.5, 1.5], "a": [0.6, 1.4], "b": [0.9], "c": [-0.1]}
_SLOPES = {"left_slope": 0.9, "right_slope": 0.7}
_HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
_QUOTES = {"forward": 0.03, "strike_offsets": [-0.01, 0, 0.01], "vols": [0.0081, 0.008, 0.0086]}

# What is asked, the route, and the request or the file.
Case = tuple[str, str, dict[str, Any] | bytes]


def _levels(count: int, low: float = 0.01, high: float = 0.05) -> list[float]:
    """Short numbers, so that the most fit in a body."""
    levels: list[float] = np.linspace(low, high, count).round(7).tolist()
    return levels


def _book(count: int, **columns: object) -> dict[str, Any]:
    trades = {"expiry": _levels(count, 1, 5), "tenor": 5, "strike": 0.04, "id": list(range(count))}
    return {"cube": CUBE, "trades": trades | columns}


def _most_trades(with_risk: bool) -> int:
    counts = range(_TRADES, 0, -1000)
    return next(n for n in counts if book_work(1, n, with_risk) <= _LIMITS.max_work)


def _with_columns() -> Iterator[Case]:
    """The routes that also answer in CSV."""
    strikes, sabr = _levels(_STRIKES), {"sabr": ANDREASEN_HUGE}
    collocation, many = {"collocation": _POLYNOMIAL}, f"{_STRIKES:,} strikes"
    rate = collocation | {"fixed_periods": 10}
    heston = {"heston": _HESTON | {"forward": 0.025, "expiry": 2}}
    yield f"{many}, with Greeks", "/price", sabr | {"strikes": strikes, "greeks": True}
    yield many, "/smile", sabr | {"strikes": strikes}
    grid = {"grid": {"points": _LIMITS.max_points, "steps": 5}}
    for name in ("nodes", "nodes, from the cache"):
        yield f"{_LIMITS.max_points:,} {name}", "/density", sabr | grid
    market = {"forward": 0.005, "expiry": 10, "strikes": strikes}
    yield many, "/implied-vol", market | {"prices": [0.001] * _STRIKES}
    for model, fields in (("collocation", collocation), ("heston", heston)):
        yield many, f"/{model}/price", fields | {"strikes": strikes}
        yield many, f"/{model}/smile", fields | {"strikes": strikes}
        yield many, f"/{model}/density", fields | {"at": strikes}
    yield many, "/cash-swaption", rate | {"strikes": strikes}
    paid = rate | {"payment_delay": 0.25}
    pair = {"first": paid, "second": paid, "correlation": 0.8}
    yield "5,000 strikes", "/cms/spread", pair | {"strikes": _levels(5000, -0.02, 0.02)}
    yield many, "/cube/smile", {"cube": CUBE, "expiry": 1, "tenor": 5, "strikes": strikes}
    for path, count in (("/cube/price", _most_trades(False)), ("/cube/risk", _most_trades(True))):
        yield f"{count:,} trades", path, _book(count)
        yield f"{count:,} trades that fail", path, _book(count, tenor=[-1] * count)


def _others() -> Iterator[Case]:
    for count in (_LIMITS.max_batch_strikes // _STRIKES, _ITEMS):
        item = {"sabr": ANDREASEN_HUGE, "strikes": _levels(_LIMITS.max_batch_strikes // count)}
        name = f"{count:,} items, {_LIMITS.max_batch_strikes:,} strikes"
        yield f"{name}, with Greeks", "/price/batch", {"items": [item | {"greeks": True}] * count}
        yield name, "/smile/batch", {"items": [item] * count}
    expiries, smiles = _levels(_ITEMS, 1, 5), f"{_ITEMS:,} smiles"
    fits = [_QUOTES | {"expiry": expiry, "vol_type": "normal"} for expiry in expiries]
    yield smiles, "/calibrate/batch", {"items": fits}
    nodes = [_QUOTES | {"expiry": 1 + n // 100 / 20, "tenor": 1 + n % 100} for n in range(_ITEMS)]
    yield smiles, "/cube/calibrate", {"smiles": nodes, "vol_type": "normal", "shift": "auto"}
    period = {"sabr": ANDREASEN_HUGE, "accrual": 0.25, "discount_factor": 0.78}
    cap = {"periods": [period] * _ITEMS, "strike": 0.03, "greeks": True}
    yield f"{_ITEMS:,} periods, with Greeks", "/cap", cap
    yield (
        f"{_STRIKES:,} strikes",
        "/cms",
        {"sabr": ANDREASEN_HUGE, "fixed_periods": 10, "payment_delay": 0.25}
        | {"strikes": _levels(_STRIKES)},
    )
    slices = [{"kind": "exp_bspline", "expiry": 5, "spline": _SPLINE | _SLOPES}]
    points = {"times": _levels(700, 1, 5), "strikes": _levels(1000, 1, 2), "spot": 1.5}
    yield "700,000 points", "/collocation/local-vol", {"collocations": slices} | points
    rows = b"".join(b"%.7f,5,0.03,0.0081,0.008,0.0086\n" % expiry for expiry in expiries)
    for path in ("/sheet", "/calibrate/sheet"):
        yield smiles, f"{path}?vol_type=normal", b"expiry,tenor,forward,-100bp,ATM,+100bp\n" + rows
    count = min(_LIMITS.max_cells // 6 - 1000, _LIMITS.max_trades)
    rows = b"".join(b"t%d,1Y,5Y,4%%,payer\n" % n for n in range(count))
    yield f"{count:,} trades", "/trades", b"id,expiry,tenor,strike,type\n" + rows


def requests() -> Iterator[tuple[str, str, bytes]]:
    for queries, cases in ((("", "?format=csv"), _with_columns()), (("",), _others())):
        for name, path, request in cases:
            body = request if isinstance(request, bytes) else orjson.dumps(request)
            for query in queries:
                yield name, path + query, body


def longest_holds() -> None:
    rows = []
    with serving(SABR_DRAIN_SECONDS="0", SABR_DEADLINE_SECONDS="200") as server:
        server.wait_for_all_kernels()
        for name, path, body in requests():
            answer, seconds, slowest = probed(server, path, body)
            is_met = answer.status_code == 200 and slowest < LONGEST_HOLD
            sizes = answer.status_code, f"{len(answer.content) / 1e6:.1f}"
            times = duration(seconds), duration(slowest)
            rows.append((f"`{path}`", name, *sizes, *times, "yes" if is_met else "NO"))
    header = "Route", "Request", "Status", "Answer, MB", "Time", "Slowest /health", "Under 250 ms"
    table("The event loop during the largest answers", header, rows)
