"""The nearest quotes that hold no arbitrage: the quadratic programme (5.11) of Le Floc'h (2020)."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from service_core.checks import instance, read_only, real
from service_core.errors import InvalidInputError, NotComputableError, listing, require_positive
from service_core.market.quotes import Quotes
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import UNBOUNDED
from service_core.printing import brief

DEFAULT_MARGIN = 1e-8
_MOST_QUOTES = 1000  # the solver is dense
_VEGA_FLOOR = 1e-6
_LEAST_SHARE_KEPT = 1e-3  # of a time value, so that each quote still has a vol
_NO_MOVE = 1e-11  # in vol, relative


@brief
class Repair(NamedTuple):
    """Over the quotes that count, by rising strike and in their units. Calls are undiscounted."""

    strikes: Floats
    vols: Floats
    calls: Floats
    moves: Floats  # the new vol less the old


def repair_work(quotes: Quotes) -> float:
    """In units of about 5 ns. Quotes that hold no arbitrage are only looked over."""
    count = quotes.quoted.strikes.size
    programme = 5e4 + 20.0 * count**2 + 0.3 * count**3 if quotes.arbitrage_notices() else 0.0
    return 3e4 + 30.0 * count + programme


def repair(quotes: Quotes, margin: float = DEFAULT_MARGIN) -> Repair:
    """Least squares in price over vega. Each butterfly ends at least `margin` of probability."""
    instance(quotes, Quotes, "quotes")
    margin = real(margin, "margin")
    require_positive("margin", margin, or_zero=True)
    strikes, vols, weights, log_values = quotes.quoted
    if (twice := strikes[1:][np.diff(strikes) == 0.0]).size:
        raise InvalidInputError.at("strikes", f"{listing(twice)} is quoted more than once.")
    if strikes.size > _MOST_QUOTES:
        message = f"There are {strikes.size}, and a repair takes at most {_MOST_QUOTES}."
        raise InvalidInputError.at("vols", message)
    if not quotes.arbitrage_notices():
        return Repair(
            strikes, vols, read_only(quotes.call_prices()), read_only(np.zeros(vols.size))
        )
    # The unknowns are weighted changes in vol, relative to its level, so the cost is their norm.
    values = np.exp(log_values)
    units = np.exp(quotes.log_vegas(_VEGA_FLOOR)) * np.median(vols) / np.sqrt(weights)
    slopes = np.diff(np.diag(units), axis=0) / np.diff(strikes)[:, np.newaxis]
    rows = np.diff(slopes, axis=0, prepend=0.0, append=0.0)
    norms = np.linalg.norm(rows, axis=1)
    least = np.append(
        (_LEAST_SHARE_KEPT - 1.0) * values / units, (margin - quotes.butterflies()[1]) / norms
    )
    changes, _, status, _ = daqp.solve(
        np.eye(vols.size),
        np.zeros(vols.size),
        rows / norms[:, np.newaxis],
        np.full(least.size, UNBOUNDED),
        least,
        primal_tol=1e-13,
    )
    moved = np.abs(changes) > _NO_MOVE
    # The least value is one of the programme's bounds, so this takes out only its rounding.
    values = np.where(
        moved, np.maximum(values + units * changes, _LEAST_SHARE_KEPT * values), values
    )
    with np.errstate(divide="ignore"):
        new = quotes.vols_from(strikes, np.log(values))
    new = np.where(moved, new, vols)
    if status != 1 or not math.isfinite(new.sum()):
        message = f"No repair was found with a `margin` of {margin:g}. {quotes.unit_advice()}"
        raise NotComputableError.at("vols", message)
    calls = values + np.maximum(quotes.forward - strikes, 0.0)
    return Repair(*map(read_only, (strikes, new, calls, new - vols)))
