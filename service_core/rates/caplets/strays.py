"""A stray is an outlier: a flat vol that is out of line with its neighbours.

A flat vol is an average over all of a cap's caplets, so stripping loads its error on the few that
its maturity adds, and takes it back from the next. The fit can be perfect while caplet vols swing.

Two kinds of series should be smooth: the quotes at one strike, by maturity, and the fit's errors at
one maturity, by strike. A quote is a stray if it misses the curve through its neighbours in such a
series, and the series is smooth there without it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from service_core.errors import Notice, listing
from service_core.market.quotes import Quotes
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

# A stray must miss the curve by at least this normal vol, and by this share of its own vol.
_LEAST_MISS, _LEAST_SHARE = 3e-4, 0.015
# Its miss must also be these multiples of its neighbours' (without it) and of the median miss.
_TIMES_NEIGHBOURS, _TIMES_MEDIAN = 3.0, 7.0
_SHARED_BY = 5  # A strike that this many maturities quote is absolute, and does not move with ATM.
# Real caps under this many years have humps and kinks. They are judged only by strike, and only
# where they have two neighbours on each side.
_SHORT_END = 2.5


class _Quote(NamedTuple):
    maturity: float
    strike: float
    vol: float
    error: float  # This is the quoted vol minus the fitted vol.
    least_miss: float


class _Series(NamedTuple):
    quotes: list[_Quote]
    x: list[float]
    y: list[float]
    is_by_strike: bool


def stray_quote_notices(caps: Sequence[tuple[Quotes, Floats]]) -> list[Notice]:
    """Warn of each maturity with a stray. Caps come by rising maturity, with their fitted vols."""
    rows = [_quotes_of(*cap) for cap in caps]
    strays = dict(_strays(_by_strike(rows))) | dict(_strays(_by_maturity(rows)))
    notices = []
    for row in rows:
        if found := [quote for quote in row if quote in strays]:
            worst = max((strays[quote] for quote in found), key=abs)
            message = (
                f"At {row[0].maturity:g} years, the flat vol at the strike "
                f"{listing([quote.strike for quote in found])} is out of line with its neighbours: "
                f"about {1e4 * abs(worst):.1f} bp too {'high' if worst > 0.0 else 'low'}. "
                "Stripping magnifies that in the caplet vols. Check the quote, or leave it out."
            )
            notices.append(Notice("stray_quote", message))
    return notices


def _quotes_of(cap: Quotes, fitted_vols: Floats) -> list[_Quote]:
    found = {}
    for strike, vol, fitted in zip(cap.strikes, cap.vols, fitted_vols.tolist(), strict=True):
        if vol:
            least = _LEAST_MISS
            if cap.is_black:
                product = (cap.forward + cap.shift) * (strike + cap.shift)
                least = least / math.sqrt(product) if product > 0.0 else math.inf
            least = max(least, _LEAST_SHARE * vol)
            found[strike] = _Quote(cap.expiry, strike, vol, vol - fitted, least)
    return sorted(found.values())


def _by_strike(rows: list[list[_Quote]]) -> list[_Series]:
    fitted = ([quote for quote in row if math.isfinite(quote.error)] for row in rows)
    return [_Series(row, [q.strike for q in row], [q.error for q in row], True) for row in fitted]


def _by_maturity(rows: list[list[_Quote]]) -> list[_Series]:
    """Strikes that move with the maturity, as at-the-money ones do, are matched by their rank."""
    uses = Counter(quote.strike for row in rows for quote in row)
    columns: dict[object, list[_Quote]] = defaultdict(list)
    for row in rows:
        moving = [quote for quote in row if uses[quote.strike] < _SHARED_BY]
        ranks = {quote: (rank, len(moving)) for rank, quote in enumerate(moving)}
        for quote in row:
            columns[ranks.get(quote, quote.strike)].append(quote)
    return [
        _Series(column, [math.log(q.maturity) for q in column], [q.vol for q in column], False)
        for column in columns.values()
    ]


def _strays(every: list[_Series]) -> Iterator[tuple[_Quote, float]]:
    """Yield each stray with its miss. The noise is estimated from all the other quotes."""
    judged = [(series, i) for series in every for i in _judged(series, range(len(series.x)))]
    misses = np.array([_miss(series.x, series.y, i) for series, i in judged])
    for place, ((series, i), miss) in enumerate(zip(judged, misses.tolist(), strict=True)):
        if not abs(miss) > series.quotes[i].least_miss:
            continue
        checkpoint()
        quotes, x, y = series.quotes.copy(), series.x.copy(), series.y.copy()
        del quotes[i], x[i], y[i]
        rest = _Series(quotes, x, y, series.is_by_strike)
        near = [abs(_miss(x, y, j)) for j in _judged(rest, range(i - 2, i + 2))]
        if len(near) >= 2 and abs(miss) > _TIMES_NEIGHBOURS * max(near):
            others = np.concatenate((misses[: max(place - 2, 0)], near, misses[place + 3 :]))
            if abs(miss) > _TIMES_MEDIAN * np.median(np.abs(others)):
                yield series.quotes[i], miss


def _judged(series: _Series, indices: range) -> list[int]:
    """Keep the indices that have enough neighbours to be tested."""
    last = len(series.x) - 1
    return [
        i
        for i in indices
        if 0 < i < last
        and (series.quotes[i].maturity >= _SHORT_END or (series.is_by_strike and 1 < i < last - 1))
    ]


def _miss(x: list[float], y: list[float], i: int) -> float:
    """Return y[i] minus the Lagrange polynomial through up to two neighbours on each side."""
    near = [j for j in range(max(i - 2, 0), min(i + 3, len(x))) if j != i]
    return y[i] - sum(
        y[j] * math.prod((x[i] - x[k]) / (x[j] - x[k]) for k in near if k != j) for j in near
    )
