"""Reading a year of daily cubes, against pandas, and the size of its scenarios."""

import io
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import orjson
import pandas as pd

from benchmarks.measure import duration, race, table
from service_core.market.sheets import read_history

_EXPIRIES = ("1M", "3M", "6M", "9M", *(f"{n}Y" for n in (*range(1, 11), 15, 20, 25, 30)))
_TENORS = tuple(f"{n}Y" for n in (*range(1, 11), 15, 20, 25, 30))
_OFFSETS = (-200, -100, -50, -25, -10, 0, 10, 25, 50, 100, 200)
_DATES, _MISSING_DAYS, _EMPTY_CELLS = 242, (40, 121, 200), 340
_MOST_RATIO = 10.0


def made_up_year(decimals: int | None = None) -> bytes:
    """Return 670,824 normal vols in bp with a broker's faults, by default in all their digits.

    Each quote has 0.5 bp of noise a day. Three days are missing, 340 cells are empty, one smile
    is stale for a month, and two quotes are outliers.
    """
    rng = np.random.default_rng(0)
    first = np.datetime64("2024-01-02")
    days = np.delete(np.busday_offset(first, np.arange(_DATES + 3)), _MISSING_DAYS)
    points = [f"{e},{t},{o}" for e, t, o in itertools.product(_EXPIRIES, _TENORS, _OFFSETS)]
    by_expiry = rng.normal(0.0, 0.4, (_DATES, len(_EXPIRIES))) + rng.normal(size=(_DATES, 1))
    levels = np.repeat(by_expiry.cumsum(axis=0), len(_TENORS) * len(_OFFSETS), axis=1)
    smile = np.resize(np.hypot(100.0, 0.25 * np.array(_OFFSETS)), len(points))
    vols = smile + levels + rng.normal(0.0, 0.5, levels.shape)
    vols[60:81, 1100:1111] = vols[60, 1100:1111]
    vols.flat[rng.choice(vols.size, _EMPTY_CELLS, replace=False)] = np.nan
    vols[90, 665], vols[150, 1501] = 423.0, 0.2
    rows = (vols if decimals is None else vols.round(decimals)).tolist()
    lines = (
        f"{day},{point},{vol}\n"
        for day, row in zip(days.tolist(), rows, strict=True)
        for point, vol in zip(points, row, strict=True)
    )
    return f"date,expiry,tenor,offset,normal_vol (bp)\n{''.join(lines)}".replace("nan", "").encode()


def _row(name: str, content: bytes) -> tuple[object, ...]:
    runners: dict[str, Callable[[], object]] = {
        "ours": partial(read_history, content),
        "pandas": lambda: pd.read_csv(io.BytesIO(content)),
    }
    ours, theirs = race(runners, rounds=5).values()
    scenarios = orjson.dumps(read_history(content).scenarios, option=orjson.OPT_SERIALIZE_NUMPY)
    sizes = (f"{len(text) / 2**20:.1f}" for text in (content, scenarios))
    is_met = "yes" if ours <= _MOST_RATIO * theirs else "NO"
    return name, *sizes, duration(ours), duration(theirs), f"{ours / theirs:.1f}", is_met


def a_year() -> None:
    header = "Vols", "File, MiB", "Scenarios, MiB", "`read_history`", "`read_csv`", "Ratio"
    rows = [_row("To 0.01 bp", made_up_year(2)), _row("In all their digits", made_up_year())]
    table("A history of 670,824 rows", (*header, "At most 10"), rows)
