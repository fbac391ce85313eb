"""A whole cube and a book on it, against QuantLib's cube on Hagan's formula."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.cubes import OFFSETS, SHIFT, Node, WholeCube, whole_cubes
from benchmarks.measure import duration, peak_bytes, race, table
from benchmarks.servers import Server, load, serving
from service_core.rates import Cube, SwaptionQuotes, Trades, book_risk, calibrate_cube, price_book

_TRADES = 10_000


def _smiles(nodes: list[Node]) -> Iterator[dict[str, Any]]:
    for node in nodes:
        offsets = OFFSETS.tolist() if len(node.vols) > 1 else [0.0]
        place = {"expiry": node.expiry, "tenor": node.tenor, "forward": node.forward}
        yield place | {"strike_offsets": offsets, "vols": node.vols}


def _fit(smiles: list[dict[str, Any]]) -> Cube:
    return calibrate_cube([SwaptionQuotes(**smile) for smile in smiles], "normal", SHIFT).cube


def _book(count: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    forward = rng.uniform(0.03, 0.04, count)
    expiry, tenor = np.exp(rng.uniform(np.log(0.1), np.log(29), count)), rng.uniform(1, 30, count)
    strike = forward + 0.01 * np.minimum(np.sqrt(expiry), 2) * rng.uniform(-1, 1, count)
    return {"expiry": expiry, "tenor": tenor, "strike": strike, "forward": forward, "annuity": 4.0}


def _poster(server: Server, path: str, request: dict[str, Any]) -> Callable[[], object]:
    body = orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY)
    return lambda: load(server.port, path, lambda: body, 1, 1)


def _rows(name: str, whole: WholeCube, server: Server) -> Iterator[tuple[str, ...]]:
    smiles, book = list(_smiles(whole.nodes)), _book(_TRADES)
    formula = peers.FormulaCube(*whole.sparse(), SHIFT, whole.dense())
    cube, theirs = _fit(smiles), formula.fit()
    fit_request = {"smiles": smiles, "vol_type": "normal", "shift": SHIFT}
    book_request = {"cube": orjson.loads(cube.to_json()), "trades": book}
    columns = [book[name].tolist() for name in ("expiry", "tenor", "strike", "forward")]
    times = race(
        {
            "their fit": formula.fit,
            "fit": functools.partial(_fit, smiles),
            "fit by HTTP": _poster(server, "/cube/calibrate", fit_request),
            "their prices": functools.partial(peers.swaption_prices, theirs, *columns),
            "prices": functools.partial(price_book, cube, Trades(**book)),
            "prices by HTTP": _poster(server, "/cube/price", book_request),
        },
        9,
    )
    for job, shown in (("fit", "Fit 266 nodes"), ("prices", f"Price {_TRADES:,} trades")):
        ratios = (times[ours] / times[f"their {job}"] for ours in (job, f"{job} by HTTP"))
        yield name, shown, duration(times[f"their {job}"]), *(f"{ratio:.2f}" for ratio in ratios)


def cube_and_book() -> None:
    cubes = dict(whole_cubes())
    with serving() as server:
        rows = [row for name, whole in cubes.items() for row in _rows(name, whole, server)]
    header = ("Cube", "Job", "The formula", "Ours, times as long", "Over HTTP")
    table("A cube and a book, against QuantLib's cube on Hagan's formula", header, rows)

    cube = _fit(list(_smiles(cubes["Made up"].nodes)))
    few, many = (Trades(**_book(count)) for count in (_TRADES, 10 * _TRADES))
    runs: dict[str, Callable[[], object]] = {
        "prices": functools.partial(price_book, cube, few),
        "risk": functools.partial(book_risk, cube, few),
        "more": functools.partial(price_book, cube, many),
    }
    times = race(runs, 3)
    ratios = (
        times["risk"] / times["prices"],
        times["more"] / times["prices"],
        peak_bytes(runs["more"]) / peak_bytes(runs["prices"]),
    )
    costs = ("Their whole risk", "Ten times the trades", "The same, in peak memory")
    table(f"In pricings of {_TRADES:,} trades", costs, [[f"{ratio:.1f}" for ratio in ratios]])
