"""Stripping 260 flat vols, against QuantLib's fit of a 266-node formula cube."""

import functools
import os
from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.cubes import SHIFT, market_rows, whole_cubes
from benchmarks.measure import duration, race, table
from service_core import Sabr, solve
from service_core.rates import (
    Accrual,
    CapQuotes,
    Curve,
    Period,
    calibrate_caps,
    even_periods,
    flat_normal_vol,
)

_MATURITIES = (*range(1, 11), 12, 15, 20)
Matrix = tuple[list[Accrual], list[CapQuotes]]


def made_up() -> Matrix:
    """With 0.2 bp of noise on each quote."""
    periods, rng = even_periods(Curve([2, 20], [0.91, 0.47]), 20), np.random.default_rng(0)
    caplets, strikes = [], np.linspace(-0.0075, 0.07, 20).tolist()
    for period in periods:
        end, market = period.accrual_end, (period.forward, period.accrual_end, 0.03)
        shape = 0.042 - 5e-4 * end, 0.5, 0.01 * end, 0.6 / (1 + end) ** 0.3
        smile = solve(Sabr(*shape, *market, accrual_start=period.accrual_start))
        caplets.append(Period(smile, period.accrual, period.discount_factor))
    flat = (
        [flat_normal_vol(caplets[: 4 * m], k) + rng.normal(0, 2e-5) for k in strikes]
        for m in _MATURITIES
    )
    return periods, [CapQuotes(m, strikes, vols) for m, vols in zip(_MATURITIES, flat, strict=True)]


def _usd() -> Matrix:
    periods = [
        Accrual(*map(float, row.values())) for row in market_rows("usd_sofr_caplets_2024-03-19.csv")
    ]
    rows = np.array(
        [[*row.values()] for row in market_rows("usd_sofr_cap_vols_2024-03-19.csv")], float
    )
    return periods, [CapQuotes(m, *rows[rows[:, 0] == m, 1:].T) for m in np.unique(rows[:, 0])]


def _matrices() -> Iterator[tuple[str, Matrix]]:
    yield "Made up", made_up()
    if os.environ.get("MARKET_DATA"):
        yield "USD SOFR", _usd()


def stripping() -> None:
    cubes, rows = dict(whole_cubes()), []
    for name, matrix in _matrices():
        formula = peers.FormulaCube(*cubes[name].sparse(), SHIFT, cubes[name].dense())
        strip = functools.partial(calibrate_caps, *matrix, "overnight", "normal", 0.03)
        times = race({"formula": formula.fit, "ours": strip}, 9)
        ratio, error = times["ours"] / times["formula"], 1e4 * strip().rmse
        rows.append((name, duration(times["ours"]), f"{ratio:.2f}", f"{error:.2f} bp"))
    header = ("Matrix", "Time", "In fits of QuantLib's 266-node cube", "RMSE")
    table("Stripping 260 flat vols of overnight caps", header, rows)
