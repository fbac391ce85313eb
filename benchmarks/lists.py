"""Reading long lists, against the time that pandas takes to split the same text."""

import datetime
import io
import random
from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.measure import duration, race, table
from service_core.market.sheets import read_trades

_TRADES, _MOST_TIMES = 100_000, 10


def _blotter(is_as_saved: bool) -> bytes:
    """Every id differs, and so do most strikes and notionals."""
    rng, today = random.Random(1), datetime.date(2026, 1, 5)
    lines = ["id,expiry,tenor,strike,notional,option_type"]
    if is_as_saved:
        lines = ["Id,Book,Expiry Date,End Date,Strike,Notional,Pay/Rec,Buy/Sell,Ccy,Premium"]
    for n in range(_TRADES):
        days, tenor = rng.randrange(1, 3650), rng.choice((1, 2, 5, 10, 30))
        strike, size = rng.uniform(0.01, 0.06), 1000 * rng.randrange(1, 500_000)
        kind, side = rng.choice(("Payer", "Receiver")), rng.choice(("Buy", "Sell"))
        expiry, end = (today + datetime.timedelta(days + 365 * years) for years in (0, tenor))
        lines.append(
            f'T{n},B{n % 9},{expiry},{end},{strike:.4%},"{size:,}",'
            f"{kind},{side},USD,{size / 97:.2f}"
            if is_as_saved
            else f"T{n},{days / 365:.4f},{tenor},{strike:.6f},{size},{kind}"
        )
    return "\n".join(lines).encode()


def _row(name: str, content: bytes) -> tuple[str, ...]:
    runners: dict[str, Callable[[], object]] = {
        "ours": partial(read_trades, content),
        "pandas": lambda: pd.read_csv(io.BytesIO(content)),
    }
    ours, theirs = race(runners, rounds=5).values()
    is_met = "yes" if ours <= _MOST_TIMES * theirs else "NO"
    return name, duration(ours), duration(theirs), f"{ours / theirs:.1f}", is_met


def against_pandas() -> None:
    header = "File", "`read_trades`", "pandas' `read_csv`", "Ratio", f"At most {_MOST_TIMES}"
    rows = [_row("Plain numbers", _blotter(False)), _row("By dates, with units", _blotter(True))]
    table(f"A CSV blotter of {_TRADES:,} trades", header, rows)
