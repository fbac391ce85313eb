"""The dates, forwards and annuities of swaps, for a caller who wants to check them."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service_core.checks import instance, read_only
from service_core.errors import InvalidInputError, Notice, fields_of
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.swaps import curve_notices
from service_core.rates.products.columns import Failure, Failures, common_length
from service_core.rates.products.terms import read_terms, term_dates

Dates = NDArray[np.datetime64]
_MOST_PERIODS = 2_000_000


@brief
@dataclass(frozen=True, eq=False)
class SwapDetails:
    """By swap, with NaN, NaT or nothing for those in `failures`. `expiries` are Act/365F years.

    `payment_dates` and `accruals` are those of each swap's fixed leg.
    """

    forwards: Floats
    annuities: Floats
    expiries: Floats
    expiry_dates: Dates
    start_dates: Dates
    end_dates: Dates
    payment_dates: list[Dates]
    accruals: list[Floats]
    failures: list[Failure]
    notices: tuple[Notice, ...]


def swap_details(
    curve: DatedCurve,
    expiry: Any = None,
    tenor: Any = None,
    expiry_date: Any = None,
    start_date: Any = None,
    end_date: Any = None,
) -> SwapDetails:
    """Each argument is a column, or one value for all, as in `Trades`. No expiry is today."""
    given = {name: column for name, column in locals().items() if name != "curve"}
    instance(curve, DatedCurve, "curve")
    with fields_of("swaps"):
        failures = Failures(common_length(given))
        terms = read_terms(SimpleNamespace(**given), curve, np.zeros(failures.size, bool), failures)
    swaps = terms.swaps(rows := np.flatnonzero(failures.is_good))
    if terms.tenor[rows].sum() > _MOST_PERIODS / 12:
        message = (
            f"Their tenors add up to over {_MOST_PERIODS // 12} years. Ask for fewer at a time."
        )
        raise InvalidInputError.at("swaps", message)
    found = np.full((3, failures.size), math.nan)
    found[:, rows] = *swaps.values(curve), terms.expiry[rows]
    fixed, accruals, _ = swaps.dates.legs(swaps.conventions)
    counts = np.zeros(failures.size, np.int64)
    counts[rows] = np.diff(fixed.firsts)
    by_swap = (
        np.split(read_only(one), counts.cumsum())[:-1]
        for one in (fixed.payments.view("M8[D]"), accruals)
    )
    return SwapDetails(
        *read_only(found),
        *term_dates(terms, failures.is_good, failures.is_good).values(),
        *by_swap,
        failures.in_order(),
        (*curve.notices, *curve_notices(curve, swaps.last_payments(curve))),
    )  # type: ignore[call-arg]
