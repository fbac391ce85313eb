"""A whole cube and a book on it, against QuantLib's cube on Hagan's formula."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.cubes import OFFSETS, SHIFT, Node, WholeCube, whole_cubes
from benchmarks.measure import duration, peak_bytes, race, table
from benchmarks.servers import Server, load, serving
from service_core.rates import Cube, SwaptionQuotes, Trades, book_risk, calibrate_cube, price_book
from service_core.sabr.atlas.building import atlas_of

_TRADES = 10_000
_Run = Callable[[], object]


def smile_fields(nodes: list[Node]) -> Iterator[dict[str, Any]]:
    for node in nodes:
        offsets = OFFSETS.tolist() if len(node.vols) > 1 else [0.0]
        place = {"expiry": node.expiry, "tenor": node.tenor, "forward": node.forward}
        yield place | {"strike_offsets": offsets, "vols": node.vols}


def fit_cube(smiles: list[dict[str, Any]]) -> Cube:
    return calibrate_cube([SwaptionQuotes(**smile) for smile in smiles], "normal", SHIFT).cube


def random_book(count: int, longest: float = 29.0, farthest: float = 1.0) -> dict[str, Any]:
    """Strikes lie up to `farthest` deviations of 100 bp from the money, or at most 5%."""
    rng = np.random.default_rng(0)
    forward, tenor = rng.uniform(0.03, 0.04, count), rng.uniform(1, 30, count)
    expiry = np.exp(rng.uniform(np.log(min(0.1, longest / 50)), np.log(longest), count))
    reach = np.minimum(0.01 * farthest * np.minimum(np.sqrt(expiry), 2), 0.05)
    strike = forward + reach * rng.uniform(-1, 1, count)
    return {"expiry": expiry, "tenor": tenor, "strike": strike, "forward": forward, "annuity": 4.0}


BOOKS = {
    "trades": random_book(_TRADES),
    "short-dated trades": random_book(_TRADES, longest=0.25, farthest=5.0),
    "far out-of-the-money trades": random_book(_TRADES, farthest=15.0),
}


def poster(server: Server, path: str, request: dict[str, Any]) -> Callable[[], object]:
    body = orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY)
    return lambda: load(server.port, path, lambda: body, 1, 1)


def _rows(name: str, whole: WholeCube, server: Server) -> Iterator[tuple[str, ...]]:
    smiles = list(smile_fields(whole.nodes))
    formula = peers.FormulaCube(*whole.sparse(), SHIFT, whole.dense())
    cube, fitted = fit_cube(smiles), formula.fit()

    def row(job: str, theirs: _Run, ours: _Run, path: str, request: Any) -> tuple[str, ...]:
        times = race({"theirs": theirs, "ours": ours, "http": poster(server, path, request)}, 9)
        ratios = (f"{times[who] / times['theirs']:.2f}" for who in ("ours", "http"))
        return name, job, duration(times["theirs"]), *ratios

    request: dict[str, Any] = {"smiles": smiles, "vol_type": "normal", "shift": SHIFT}
    yield row("Fit 266 nodes", formula.fit, partial(fit_cube, smiles), "/cube/calibrate", request)
    jobs: list[tuple[str, str, Callable[..., object]]] = [
        *((kind, "price", price_book) for kind in BOOKS),
        ("trades", "risk", book_risk),
    ]
    for kind, route, function in jobs:
        book = BOOKS[kind]
        columns = [book[name].tolist() for name in ("expiry", "tenor", "strike", "forward")]
        yield row(
            f"Price {_TRADES:,} {kind}" + ", with Greeks and vega by quote" * (route == "risk"),
            partial(peers.swaption_prices, fitted, *columns),
            partial(function, cube, Trades(**book)),
            f"/cube/{route}",
            {"cube": orjson.loads(cube.to_json()), "trades": book},
        )


def _first_book(smiles: list[dict[str, Any]], trades: Trades) -> float:
    """The seconds that building the atlas adds to the first book at a beta."""
    quotes = [SwaptionQuotes(**smile) for smile in smiles]
    cube, times = calibrate_cube(quotes, "normal", SHIFT, fixed={"beta": 0.4}).cube, []
    atlas_of.cache_clear()
    for _ in range(2):
        started = time.perf_counter()
        price_book(cube, trades)
        times.append(time.perf_counter() - started)
    return times[0] - times[1]


def cube_and_book() -> None:
    cubes = dict(whole_cubes())
    with serving() as server:
        rows = [row for name, whole in cubes.items() for row in _rows(name, whole, server)]
    header = ("Cube", "Job", "The formula", "Ours, times as long", "Over HTTP")
    table("A cube and a book, against QuantLib's cube on Hagan's formula", header, rows)

    smiles = list(smile_fields(list(cubes.values())[-1].nodes))
    cube, book = fit_cube(smiles), BOOKS["trades"]
    few, many = (Trades(**random_book(count)) for count in (_TRADES, 10 * _TRADES))
    runs: dict[str, _Run] = {
        "prices": partial(price_book, cube, few),
        "A bare compiled loop of Hagan's formula, with no cube": partial(
            peers.bare_formula, book["expiry"], book["forward"] + SHIFT, book["strike"] + SHIFT
        ),
        "Their whole risk": partial(book_risk, cube, few),
        "The same trades with `exact`": partial(price_book, cube, few, exact=True),
        "Ten times the trades": partial(price_book, cube, many),
    }
    times = race(runs, 5)
    costs = [(job, f"{times[job] / times['prices']:.2f}") for job in list(runs)[1:]]
    memory = peak_bytes(runs["Ten times the trades"]) / peak_bytes(runs["prices"])
    costs.append(("Ten times the trades, in peak memory", f"{memory:.2f}"))
    table(f"In pricings of {_TRADES:,} trades", ("Job", "Times as much"), costs)
    firsts = [(kind, duration(_first_book(smiles, Trades(**b)))) for kind, b in BOOKS.items()]
    table("The first book at a new beta", (f"{_TRADES:,} of these", "Takes longer by"), firsts)
