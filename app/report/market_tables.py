"""The report's tables of the cube: its fit by node and by quote, and vega by node."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.report.results import Results, node_notices
from app.report.table import Column, Shading, Style, Table, money, money_style, numbers, texts
from service_core.numerics.jit import Floats
from service_core.rates import CubeFit
from service_core.rates.cube.tables import node_table, quote_table

PERCENT, BP = 100.0, 1e4
# The unit in which each type of vol is shown, and how many of it make 1.
VOL_UNITS = {"normal": ("bp", BP), "black": ("%", PERCENT)}


def vol_units(vol_types: list[str | None]) -> tuple[str, Floats]:
    """The words for a heading, and each row's scale."""
    names = {VOL_UNITS[one][0] for one in vol_types if one}
    scales = np.array([VOL_UNITS[one][1] if one else math.nan for one in vol_types])
    return names.pop() if len(names) == 1 else "bp if normal, % if Black", scales


def fit_table(results: Results) -> Table:
    fit = results.fit
    nodes = node_table(fit.cube, fit.fits)
    unit, scales = vol_units(nodes["vol_type"])
    codes = [", ".join(dict.fromkeys(one.code for one in some)) for some in node_notices(fit)]
    columns = [
        texts("Node", nodes["node"]),
        *_places(nodes),
        numbers("Forward (%)", nodes["forward"], Style.FOUR_PLACES, PERCENT),
        *(numbers(n.title(), nodes[n], Style.FOUR_PLACES) for n in ("alpha", "beta", "rho", "nu")),
        numbers("Shift (%)", nodes["shift"], Style.TWO_PLACES, PERCENT),
        texts("Vol type", nodes["vol_type"]),
        numbers(f"RMS error ({unit})", nodes["rmse"], Style.TWO_PLACES, scales, Shading.SIZE),
        numbers(f"Max error ({unit})", nodes["max_error"], Style.TWO_PLACES, scales, Shading.SIZE),
        texts("Warnings", (a or b or None for a, b in zip(nodes["failure"], codes, strict=True))),
    ]
    return Table("Fit", "The SABR parameters at each node, and the errors in vol.", columns)


def quotes_table(results: Results) -> Table:
    quotes = quote_table(results.fit.cube, results.fit.fits)
    unit, scales = vol_units(quotes["vol_type"])
    columns = [
        texts("Quote", quotes["quote"]),
        *_places(quotes),
        numbers("Strike (%)", quotes["strike"], Style.FOUR_PLACES, PERCENT),
        texts("Vol type", quotes["vol_type"]),
        numbers(f"Quoted vol ({unit})", quotes["quoted_vol"], Style.TWO_PLACES, scales),
        numbers(f"Fitted vol ({unit})", quotes["fitted_vol"], Style.TWO_PLACES, scales),
        numbers(f"Error ({unit})", quotes["error"], Style.TWO_PLACES, scales, Shading.SIGNED),
    ]
    note = "Each quote beside its fitted vol."
    if results.risk:
        vegas = np.concatenate(results.risk.quote_vegas)
        columns.append(money(f"Vega (per 1 {unit})", vegas, 1.0 / scales))
        note += " Vega is the book's, when that quote alone rises."
    return Table("Quotes", note, columns)


def vega_table(fit: CubeFit, node_vegas: Floats) -> Table:
    nodes = node_table(fit.cube, fit.fits)
    unit, scales = vol_units(nodes["vol_type"])
    rows = list(fit.cube.fitted)
    sides = zip(*(nodes["node"][row].split("x") for row in rows), strict=True)
    (expiries, downs), (tenors, acrosses) = (
        _axis(labels, nodes[name][rows].tolist())
        for labels, name in zip(sides, ("expiry", "tenor"), strict=True)
    )
    matrix = np.full((len(expiries), len(tenors)), math.nan)
    matrix[downs, acrosses] = (node_vegas / scales)[rows]
    totals = np.nansum(matrix, axis=1)
    style = money_style(matrix)
    columns = [
        texts(f"Expiry (vega per 1 {unit})", expiries),
        *(
            numbers(*pair, style, 1.0, Shading.SIGNED)
            for pair in zip(tenors, matrix.T, strict=True)
        ),
        numbers("All tenors", totals, style),
    ]
    note = "The book's change when all of a node's quotes rise. Expiries run down, tenors across."
    return Table("Vega", note, columns, is_matrix=True)


def _axis(labels: tuple[str, ...], years: list[float]) -> tuple[list[str], list[int]]:
    """The distinct labels by rising time, and each node's place among them."""
    times = dict(zip(labels, years, strict=True))
    places = {label: place for place, label in enumerate(sorted(times, key=times.__getitem__))}
    return list(places), [places[label] for label in labels]


def _places(columns: dict[str, Any]) -> Iterator[Column]:
    for name in ("expiry", "tenor"):
        yield numbers(f"{name.title()} (years)", columns[name], Style.TWO_PLACES)
