"""Trades that were resolved on one market, valued on another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from service_core.market.dates import SAME_DATE
from service_core.numerics.jit import Floats
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.interpolation import Interpolator
from service_core.rates.curves.swaps import AnyCurve, Pillars, pillars_of
from service_core.rates.products.columns import Failure, Failures
from service_core.rates.products.registry import point_values
from service_core.rates.products.trades import ResolvedTrades

_TRADES_AT_ONCE = 16_384  # Their schedules are kept while every scenario is valued.


class MovedMarket(NamedTuple):
    """A market after a move, on the time axis of the one that the trades were resolved on.

    With no curve, `forward_shifts` has tenors and the shifts of the forwards there.
    """

    cube: Interpolator
    pillars: Pillars | None = None
    years: float = 0.0  # The time that has passed.
    forward_shifts: tuple[Floats, Floats] | None = None


class Revaluation:
    """Some rows of a book, whose dates, schedules and strikes are fixed once."""

    def __init__(
        self, book: ResolvedTrades, rows: Places, curve: AnyCurve | None, exact: bool
    ) -> None:
        self.rows, self._book, self._curve, self._exact = rows, book.take(rows), curve, exact
        self._on_curve = np.flatnonzero(self._book.from_curve.any(axis=0))
        self._swaps = self._book.terms.swaps(self._on_curve).scheduled()

    def prices(self, market: MovedMarket) -> tuple[Floats, list[Failure]]:
        """Each trade's value, and why any has none. An option that has expired is intrinsic."""
        book, failures = self._book, Failures(self.rows.size)
        forward, annuity = book.forward.copy(), book.annuity.copy()
        if self._curve is not None:
            pillars = market.pillars or pillars_of(self._curve)
            if market.pillars is not None:
                moved = self._swaps.values(self._curve, pillars)
                for column, new, is_moved in zip(
                    (forward, annuity), moved, book.from_curve, strict=True
                ):
                    column[self._on_curve] = np.where(
                        is_moved[self._on_curve], new, column[self._on_curve]
                    )
            annuity /= pillars[1].discounts(np.array([market.years])) if market.years else 1.0
        elif market.forward_shifts is not None:
            forward += np.interp(book.terms.tenor, *market.forward_shifts)
        expiry = np.where(book.expiry > market.years + SAME_DATE, book.expiry - market.years, 0.0)
        later = replace(book, expiry=expiry, forward=forward, annuity=annuity, failures=failures)
        prices = point_values(market.cube, later, False, self._exact).prices * (
            annuity * book.notional
        )
        failures.add_where(~np.isfinite(prices), "tenor", "The curve gives no swap there.")
        found = [one._replace(index=int(self.rows[one.index])) for one in failures.in_order()]
        return np.where(failures.is_good, prices, np.nan), found


def in_parts(book: ResolvedTrades, curve: AnyCurve | None, exact: bool) -> Iterator[Revaluation]:
    """The trades that have not failed, some at a time, so that memory stays bounded."""
    rows = np.flatnonzero(book.failures.is_good)
    for first in range(0, rows.size, _TRADES_AT_ONCE):
        yield Revaluation(book, rows[first : first + _TRADES_AT_ONCE], curve, exact)
