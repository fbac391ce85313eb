"""Why a book's value moved between two days. One part of the market is changed after another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from service_core.checks import read_only
from service_core.errors import InvalidInputError, Notice, listing
from service_core.frames import Frame, check_by, frame
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.cube.cube import Cube, interpolator_of
from service_core.rates.cube.refit import CubeQuotes, CubeRefit
from service_core.rates.curves.dated import DatedCurve, index_of, today_of
from service_core.rates.curves.log_linear import LogLinear
from service_core.rates.curves.swaps import pillars_of
from service_core.rates.market import Market, market_of
from service_core.rates.products.columns import Failure, causes
from service_core.rates.products.trades import ResolvedTrades, Trades
from service_core.rates.risk.book import book_value, group_totals, trade_prices, valued
from service_core.rates.risk.revaluation import MovedMarket, in_parts

_Amount = TypeVar("_Amount", float, Floats)


@brief
@dataclass(frozen=True, eq=False)
class PnlParts(Generic[_Amount]):
    """`pnl` is the sum of the other four, which are taken in this order."""

    pnl: _Amount
    time: _Amount
    rates: _Amount
    atm_vols: _Amount
    smile: _Amount


@brief
@dataclass(frozen=True, eq=False)
class Explanation:
    """Amounts are in the notional's currency. The trades in `failures` are NaN, and in no total."""

    total: PnlParts[float]
    trades: PnlParts[Floats]
    groups: dict[str, PnlParts[float]] | None
    value_before: float
    value_after: float
    failures: list[Failure]
    notices: tuple[Notice, ...]
    ids: list[Any] | None = None

    def to_frame(self, by: str = "trade") -> Frame:
        """The P&L and its parts, with a row for each `trade` or for each `group`."""
        check_by(by, "trade", "group")
        if by == "trade":
            failures = causes(self.failures, self.trades.pnl.size)
            return frame(by, self.ids, vars(self.trades) | {"failure": failures})
        if self.groups is None:
            raise InvalidInputError.at("by", "P&L by group needs trades with a `group`.")
        rows = [vars(parts) for parts in self.groups.values()]
        columns = {name: [row[name] for row in rows] for name in vars(self.total)}
        return frame(by, list(self.groups), columns)


def explain_pnl(before: Cube | Market, after: Cube | Market, trades: Trades) -> Explanation:
    """Both need dated curves on one index. The trades' periods and offsets are fixed on `before`.

    First the days pass, then the curve moves, then each smile moves in parallel with its
    at-the-money vol, and last its shape changes. An expired option has its intrinsic value.
    """
    first, last = market_of(before), market_of(after)
    steps = _steps(first, last)
    _, book, points = valued(first, trades, False, False)
    values = np.tile(trade_prices(book, points), (len(steps) + 1, 1))
    for part in in_parts(book, first.curve, False):
        for place, market in enumerate(steps, 1):
            values[place, part.rows], failures = part.prices(market)
        for index, field, cause in failures:
            book.failures.add(index, field, f"On the later day: {cause}")
    is_good = book.failures.is_good
    blended = np.flatnonzero(np.isnan(values).any(axis=0) & is_good).tolist()
    for place in range(1, len(values)):
        values[place] = np.where(np.isnan(values[place]), values[place - 1], values[place])
    values[:, ~is_good] = math.nan
    parts = read_only(np.vstack((values[-1] - values[0], np.diff(values, axis=0))))
    base = book_value(first, book, points)
    by_group = [group_totals(book, part) for part in parts] if book.groups else []
    of_later = (Notice(code, f"In `after`: {message}") for code, message in last.notices)
    return Explanation(
        PnlParts(*(math.fsum(part[is_good].tolist()) for part in parts)),
        PnlParts(*parts),
        book.groups
        and {name: PnlParts(*(one[name] for one in by_group)) for name in book.groups[0]},
        base.total,
        math.fsum(values[-1, is_good].tolist()),
        base.failures,
        (*base.notices, *of_later, *_notices(book, steps[-1].years, blended)),
        book.ids,
    )


def _steps(before: Market, after: Market) -> list[MovedMarket]:
    """The market after each of the four parts."""
    old, new = _dated_curve(before, "before"), _dated_curve(after, "after")
    if index_of(old) != index_of(new):
        raise InvalidInputError.at(
            "after.curve.index", f"It must be {old.index}, with the same conventions."
        )
    if (years := (today_of(new) - today_of(old)) / 365.0) < 0.0:
        message = f"{new.valuation_date} is before that of `before`, {old.valuation_date}."
        raise InvalidInputError.at("after.curve.valuation_date", message)
    projection, discount = (
        _spliced(*pair, years) for pair in zip(pillars_of(old), pillars_of(new), strict=True)
    )
    pillars = projection, discount
    first, last = interpolator_of(before.cube), interpolator_of(after.cube)
    # If no quote of the curve has moved, forwards have only slid along it, which is time's doing.
    is_still = _quotes(old) == _quotes(new) or all(map(_agree, pillars_of(old), pillars))
    # If no vol has moved, the cubes differ only since the later was fitted at other forwards and
    # expiries. That belongs to the part that moved those.
    if (years or not is_still) and _has_the_same_vols(before.cube, after.cube):
        at_rates = at_level = last
    else:
        at_rates, at_level = first, CubeRefit(before.cube, False).at_level_of(last)
    return [
        MovedMarket(at_rates, pillars, years) if is_still else MovedMarket(first, None, years),
        MovedMarket(at_rates, pillars, years),
        MovedMarket(at_level, pillars, years),
        MovedMarket(last, pillars, years),
    ]


def _has_the_same_vols(before: Cube, after: Cube) -> bool:
    old, new = CubeQuotes.of(before), CubeQuotes.of(after)
    models = [(cube.beta, cube.shift, cube.boundary, cube.held) for cube in (before, after)]
    is_same = np.array_equal(old.vols, new.vols) and np.array_equal(old.tenors, new.tenors)
    return is_same and models[0] == models[1]


def _agree(old: LogLinear, new: LogLinear) -> bool:
    return np.allclose(old.discounts(new.times), new.discounts(new.times), rtol=1e-10, atol=0.0)


def _dated_curve(market: Market, field: str) -> DatedCurve:
    if not isinstance(market.curve, DatedCurve):
        message = "It must be a dated curve, with an `index` and a `valuation_date`."
        raise InvalidInputError.at(f"{field}.curve", message)
    return market.curve


def _quotes(curve: object) -> object:
    if not isinstance(curve, DatedCurve):
        return None
    return curve.tenors, curve.par_rates or curve.discount_factors, _quotes(curve.discount)


def _spliced(old: LogLinear, new: LogLinear, years: float) -> LogLinear:
    """The new curve on the old one's time axis. In between, rates fixed as the old one had them."""
    is_past, level = old.times < years, np.log(old.discounts(np.array([years])))
    times = np.append(old.times[is_past], new.times + years)
    return LogLinear(times, np.append(old.logs[is_past], new.logs + level))


def _notices(book: ResolvedTrades, years: float, blended: list[int]) -> Iterator[Notice]:
    has_expired = book.failures.is_good & book.is_option & (book.expiry < years)
    if expired := np.flatnonzero(has_expired).tolist():
        cause = "expired between the two days, and end at their intrinsic value."
        yield Notice("option_expired", f"The trades {listing(expired)}, counted from 0, {cause}")
    if blended:
        cause = "have no value on a mix of the two days, so that step's P&L is in the next."
        yield Notice("parts_joined", f"The trades {listing(blended)}, counted from 0, {cause}")
