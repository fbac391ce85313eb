"""Delta by curve quote, by the chain rule through the forward, the annuity and the bootstrap.

A trade is worth N A P(F), where F = L / A is the floating leg over the annuity. So it moves by
N A P' (dL - F dA) / A + N P dA, and each of the four deltas gives its own P'.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import read_only
from service_core.errors import InvalidInputError, Notice
from service_core.numerics.jit import Floats
from service_core.rates.curves.quotes import QuoteRisk, risk_by_quote
from service_core.rates.curves.swaps import AnyCurve
from service_core.rates.dates.days import period_name, years_of
from service_core.rates.products.points import DELTAS, PointValues
from service_core.rates.products.trades import ResolvedTrades
from service_core.rates.risk.results import Ladder

_MOST_TENORS = 200


def ladders(
    curve: AnyCurve, book: ResolvedTrades, points: PointValues, rate_tenors: Floats | None
) -> list[Ladder]:
    """The curve's ladder, and then that of its discount curve if it has one."""
    rows = np.flatnonzero(book.from_curve.any(axis=0) & book.failures.is_good)
    swaps, (has_forward, has_annuity) = book.terms.swaps(rows), book.from_curve[:, rows]
    notionals, forwards, annuities = book.notional[rows], book.forward[rows], book.annuity[rows]
    # A trade's own annuity weights its payoff, but the curve's annuity still makes its forward.
    of_curve = annuities if has_annuity.all() else swaps.values(curve)[1]
    by_floating = points.greeks[: len(DELTAS), rows] * (
        has_forward * notionals * annuities / of_curve
    )
    by_annuity = has_annuity * notionals * points.prices[rows] - forwards * by_floating
    by_pillar = swaps.adjoint(curve, by_floating.T.copy(), by_annuity.T.copy())
    return [_ladder(risk, rate_tenors) for risk in risk_by_quote(curve, *by_pillar)]


def _ladder(risk: QuoteRisk, rate_tenors: Floats | None) -> Ladder:
    labels, tenors, deltas = risk
    if rate_tenors is not None:
        deltas = bucket_weights(rate_tenors, tenors) @ deltas
        labels, tenors = list(map(period_name, rate_tenors.tolist())), rate_tenors
    return Ladder(labels, read_only(tenors.copy()), *read_only(deltas.T.copy()))


def bucket_weights(buckets: Floats, tenors: Floats) -> Floats:
    """Each bucket's share of a shift at each tenor: straight between buckets, and flat beyond."""
    return np.array([np.interp(tenors, buckets, unit) for unit in np.eye(buckets.size)])


def checked_tenors(rate_tenors: ArrayLike | None) -> Floats | None:
    if rate_tenors is None:
        return None
    given: Any = rate_tenors.tolist() if hasattr(rate_tenors, "tolist") else rate_tenors
    given = given if isinstance(given, list | tuple) else [given]
    tenors = np.array([years_of(one, f"rate_tenors.{i}") for i, one in enumerate(given)])
    if not (0 < tenors.size <= _MOST_TENORS and (np.diff(tenors, prepend=0.0) > 0.0).all()):
        message = f"Give from 1 to {_MOST_TENORS} of them, in years, above 0 and rising."
        raise InvalidInputError.at("rate_tenors", message)
    return tenors


def own_rate_notices(book: ResolvedTrades) -> list[Notice]:
    forwards, annuities = (~book.from_curve & book.failures.is_good).sum(axis=1).tolist()
    message = (
        f"{forwards} of the trades bring their own `forward`, and {annuities} their own `annuity`. "
        "Those parts of their value do not move with the curve."
    )
    return [Notice("own_forwards", message)] if forwards or annuities else []
