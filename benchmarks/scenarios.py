"""Scenarios by full revaluation, against QuantLib's formula cube fitted and priced as often."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import orjson

from benchmarks import peers
from benchmarks.book import BOOKS, fit_cube, poster, smile_fields
from benchmarks.cubes import SHIFT, WholeCube, whole_cubes
from benchmarks.dated import TENORS, dated_trades, sofr_curve
from benchmarks.measure import duration, peak_bytes, race, table
from benchmarks.servers import Server, serving
from service_core.rates import Market, Scenarios, run_scenarios

_TRADES, _DAYS = 10_000, 250


def noisy_history(whole: WholeCube, days: int) -> dict[str, Any]:
    """Every quote moves: all by 2 bp together, then 3 bp at the money and 0.5 bp on each wing."""
    rng, smiles = np.random.default_rng(0), smile_fields(whole.nodes)
    points = [(s["expiry"], s["tenor"], offset) for s in smiles for offset in s["strike_offsets"]]
    expiry, tenor, offset = zip(*points, strict=True)
    sizes = np.where(np.equal(offset, 0.0), 3e-4, 5e-5)
    vols = rng.normal(0, 2e-4, (days, 1)) + rng.normal(0, sizes, (days, sizes.size))
    rates = rng.normal(0, 6e-4, (days, 1)) + rng.normal(0, 1e-4, (days, len(TENORS)))
    return {
        "rate_shifts": rates.round(7),
        "rate_tenors": TENORS,
        "vol_shifts": vols.round(7),
        "vol_points": {"expiry": expiry, "tenor": tenor, "offset": offset},
    }


def _market(whole: WholeCube) -> Market:
    return Market(fit_cube(list(smile_fields(whole.nodes))), sofr_curve())


def _against_the_formula(whole: WholeCube, server: Server) -> tuple[str, ...]:
    """QuantLib's one refit and repricing is multiplied out. It builds no curve and no schedule."""
    market, history = _market(whole), noisy_history(whole, _DAYS)
    trades, formula = (
        dated_trades(market, _TRADES),
        peers.FormulaCube(*whole.sparse(), SHIFT, whole.dense()),
    )
    columns = [BOOKS["trades"][name].tolist() for name in ("expiry", "tenor", "strike", "forward")]
    request = {
        "cube": orjson.loads(market.cube.to_json()),
        "curve": sofr_curve().to_dict(),
        "trades": {name: getattr(trades, name) for name in ("strike", "expiry_date", "end_date")},
        "scenarios": history,
    }
    runs: dict[str, Callable[[], Any]] = {
        "theirs": lambda: peers.swaption_prices(formula.fit(), *columns),
        "ours": partial(run_scenarios, market, trades, Scenarios(**history)),
        "http": poster(server, "/cube/scenarios", request),
    }
    if failed := runs["ours"]().scenario_failures:
        raise RuntimeError(failed[0].message)
    times = race(runs, 3, 0.5)
    theirs = _DAYS * times["theirs"]
    return duration(theirs), *(f"{times[who] / theirs:.2f}" for who in ("ours", "http"))


def _growth(whole: WholeCube) -> Iterator[tuple[str, ...]]:
    market = _market(whole)
    runs = {
        f"{trades:,} trades, {days} scenarios": partial(
            run_scenarios,
            market,
            dated_trades(market, trades),
            Scenarios(**noisy_history(whole, days)),
        )
        for trades, days in ((_TRADES, 25), (_TRADES, 100), (4 * _TRADES, 25), (4 * _TRADES, 100))
    }
    for name, seconds in race(runs, 1).items():
        yield name, duration(seconds), f"{peak_bytes(runs[name]) / 2**20:.0f} MiB"


def full_revaluation() -> None:
    cubes = dict(whole_cubes())
    with serving(SABR_THREADS="1") as server:
        rows = [(name, *_against_the_formula(whole, server)) for name, whole in cubes.items()]
    header = ("Cube", "The formula", "Ours, times as long", "Over HTTP")
    table(f"{_DAYS} noisy scenarios on {_TRADES:,} dated trades, on one core", header, rows)
    table("How scenarios grow", ("Job", "Time", "Peak memory"), _growth(list(cubes.values())[-1]))
