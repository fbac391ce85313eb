"""A collocation fit to the 75 SPX quotes of Le Floc'h (2020), appendix 5.C."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.desk import quantlib_fit
from benchmarks.measure import duration, race, table
from service_core import Quotes
from service_core.collocation import Calibration, Kind

_QUOTES = Path(__file__).parent.parent / "tests/reference/quotes/spx500_2018-02-05.csv"


def spx_fit() -> None:
    strikes, vols = np.loadtxt(_QUOTES, delimiter=",", skiprows=1).T.tolist()

    def fit(kind: Kind) -> float:
        return Calibration(Quotes(2629.8, 0.082192, strikes, vols, "black"), kind).solve().rmse

    times = race({"theirs": quantlib_fit} | {kind: partial(fit, kind) for kind in Kind}, 5)
    rows = [
        (
            f"`{kind}`",
            duration(times[kind]),
            f"{times[kind] / times['theirs']:.3f}",
            f"{fit(kind):.4f}",
        )
        for kind in Kind
    ]
    table("Collocation on 75 SPX quotes", ("Kind", "Time", "In NoArbSabr fits", "RMSE"), rows)
