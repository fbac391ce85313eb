"""This reads the swap quotes in an Open Source Risk Engine (ORE) market file, as curves.

    IR_SWAP/RATE/USD[/name]/2D/1D/10Y      the start, the floating index's tenor, the swap's tenor

A curve's deposits, FRAs and futures are listed with its swaps, so that the reader of curves can
say that it left them out.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from service_core.market.sheets.files.rows import Stored, tidy
from service_core.market.sheets.files.tabs import Grid, Tab

OF_A_CURVE = r"(?:IR_SWAP/RATE|MM/RATE|FRA/RATE|(?:MM|OI)_FUTURE/PRICE)/[A-Z]{3}/[^\s,;\"]++"
_SWAP = re.compile(r"(?:(?P<name>[^/]+)/)?(?P<start>\d+[DWMY])/(?P<index>\d+[DWMY])/(?P<tenor>\w+)")
_SPOT = ("0D", "1D", "2D", "3D")
_HEADINGS = ("valuation date", "index", "instrument", "tenor", "par rate (decimal)")
_OTHERS = {"MM": "deposits", "FRA": "FRAs", "MM_FUTURE": "futures", "OI_FUTURE": "futures"}


class CurveLine(NamedTuple):
    number: int
    date: str
    key: str
    value: str


def swap_tabs(lines: list[CurveLine], currencies: Collection[str]) -> list[Tab]:
    """Return a tab for each curve. Only those of the `currencies` are kept, if any are given."""
    curves: dict[tuple[str, str], dict[int, list[str]]] = defaultdict(dict)
    others: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for number, date, key, value in lines:
        kind, _, currency, rest = key.upper().split("/", 3)
        if currencies and currency not in currencies:
            continue
        if kind == "IR_SWAP" and (swap := _SWAP.fullmatch(rest)) and swap["start"] in _SPOT:
            name = " ".join(filter(None, (currency, swap["name"], swap["index"])))
            curves[currency, name][number] = [
                date,
                name,
                "swap",
                swap["tenor"],
                Stored(tidy(value)),
            ]
        else:
            others[currency][number] = [date, "", _OTHERS.get(kind, "forward starts"), "", "0"]
    return [
        Tab(f"{name} swaps", False, partial(_fill, rows, others[currency]))
        for (currency, name), rows in curves.items()
    ]


def _fill(swaps: dict[int, list[str]], others: dict[int, list[str]], grid: Grid) -> None:
    for number, cells in {0: list(_HEADINGS), **swaps, **others}.items():
        for column, cell in enumerate(cells):
            grid.put(number, column, cell)
