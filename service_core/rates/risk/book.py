"""A book's value and risk: trades are resolved, then valued, and their risk goes back to quotes."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import flag, instance, read_only
from service_core.errors import Notice, fields_of, listing
from service_core.market.quotes import HIGH_RATE
from service_core.numerics.jit import Floats
from service_core.rates.cube.cube import Cube, interpolator_of
from service_core.rates.cube.labels import node_labels, quote_labels
from service_core.rates.cube.quote_vega import quote_vegas
from service_core.rates.market import Market, market_of
from service_core.rates.products.points import GREEKS, PointValues
from service_core.rates.products.registry import point_values
from service_core.rates.products.terms import premium_times, term_dates
from service_core.rates.products.trades import ResolvedTrades, Trades, resolve
from service_core.rates.risk.ladders import checked_tenors, ladders, own_rate_notices
from service_core.rates.risk.results import BookRisk, BookValue, TradeGreeks
from service_core.sabr.fitting import STENCIL_SOLVES
from service_core.sabr.model import Boundary
from service_core.sabr.options import READ_WORK
from service_core.sabr.solver import SOLVES, USUAL_WORK

_TRADE_WORK = 500.0  # This is for reading a trade, resolving it, and writing its results.
_ATM_SOLVES = 3  # Meeting an at-the-money vol takes about so many.


def book_work(nodes: int, trades: int, with_risk: bool, exact: bool = False) -> float:
    """An estimate of the work, in rows of a tridiagonal solve."""
    each = USUAL_WORK * _ATM_SOLVES if exact else READ_WORK
    for_risk = trades * SOLVES * (USUAL_WORK if exact else READ_WORK)
    for_risk += nodes * STENCIL_SOLVES * USUAL_WORK
    return nodes * USUAL_WORK + trades * (each + _TRADE_WORK) + with_risk * for_risk


def price_book(cube: Cube | Market, trades: Trades, exact: bool = False) -> BookValue:
    """Each trade is priced on its own smile, centred on its own forward.

    Prices are read from the atlas. With `exact` the PDE is solved for each trade, to validate them.
    """
    return book_value(*valued(cube, trades, False, exact))


def book_risk(
    cube: Cube | Market, trades: Trades, exact: bool = False, rate_tenors: ArrayLike | None = None
) -> BookRisk:
    """The value, each trade's Greeks, and the total's delta and vega by quote. Nothing is refitted.

    `rate_tenors`, in years, are buckets for the ladders in place of the curves' own quotes.
    """
    buckets = checked_tenors(rate_tenors)
    market, book, points = valued(cube, trades, True, exact)
    sizes, is_good = book.annuity * book.notional, book.failures.is_good
    greeks = sizes * points.greeks
    message = "Floating point cannot hold this trade's Greeks."
    book.failures.add_where(np.asarray(~np.isfinite(greeks).all(axis=0)), "forward", message)
    greeks[:, ~is_good] = math.nan
    by_smile = (sizes * points.by_smile)[:, is_good]
    interpolator = interpolator_of(market.cube)
    gradients = interpolator.adjoint(book.expiry[is_good], book.terms.tenor[is_good], by_smile)
    vegas, notices = quote_vegas(market.cube, gradients)
    by_curve = ladders(market.curve, book, points, buckets) if market.curve else []
    if market.curve:
        notices += own_rate_notices(book)
    elif buckets is not None:
        notices.append(Notice("unused_field", "`rate_tenors` needs a curve, and there is none."))
    return BookRisk(
        book_value(market, book, points, *notices),
        TradeGreeks(**dict(zip(GREEKS, read_only(greeks), strict=True))),
        [read_only(node) for node in vegas],
        read_only(np.array([math.fsum(node.tolist()) for node in vegas])),
        quote_labels=quote_labels(market.cube.nodes),
        node_labels=node_labels(market.cube.nodes),
        **dict(zip(("curve_deltas", "discount_deltas"), by_curve, strict=False)),
    )


def valued(
    cube: Cube | Market, trades: Trades, with_risk: bool, exact: bool
) -> tuple[Market, ResolvedTrades, PointValues]:
    market = market_of(cube)
    instance(trades, Trades, "trades")
    with fields_of("trades"):
        book = resolve(trades, market)
    return (
        market,
        book,
        point_values(interpolator_of(market.cube), book, with_risk, flag(exact, "exact")),
    )


def trade_prices(book: ResolvedTrades, points: PointValues) -> Floats:
    """In the notional's currency, with NaN for the trades that have failed."""
    return np.where(book.failures.is_good, points.prices * (book.annuity * book.notional), math.nan)


def book_value(
    market: Market, book: ResolvedTrades, points: PointValues, *of_risk: Notice
) -> BookValue:
    is_good, prices = book.failures.is_good, trade_prices(book, points)
    return BookValue(
        read_only(prices),
        read_only(np.where(is_good, points.normal_vols, math.nan)),
        read_only(np.where(np.isfinite(book.forward), book.forward, math.nan)),
        read_only(np.where(np.isfinite(book.annuity), book.annuity, math.nan)),
        math.fsum(prices[is_good].tolist()),
        book.failures.in_order(),
        (*market.notices, *book.notices, *_trade_notices(market.cube, book, points), *of_risk),
        strikes=read_only(book.strike),
        forward_premiums=_forward_premiums(market, book, prices),
        group_totals=None if book.groups is None else group_totals(book, prices),
        ids=book.ids,
        **term_dates(book.terms, book.is_option, is_good),
    )


def _forward_premiums(market: Market, book: ResolvedTrades, prices: Floats) -> Floats | None:
    if market.curve is None:
        return None
    with np.errstate(all="ignore"):
        premiums = prices / market.curve.discounts(premium_times(book.terms, market.curve))
    return read_only(np.where(book.is_option & np.isfinite(premiums), premiums, math.nan))


def group_totals(book: ResolvedTrades, by_trade: Floats) -> dict[str, float]:
    """The sum over each group's trades that have not failed. Those with no group are under ""."""
    names, places = book.groups or ([], np.zeros(0, np.intp))
    is_good = book.failures.is_good
    sums = np.bincount(places[is_good], by_trade[is_good], len(names)).astype(np.float64)
    return dict(zip(names, sums.tolist(), strict=True))


def _trade_notices(cube: Cube, book: ResolvedTrades, points: PointValues) -> Iterator[Notice]:
    is_good = book.failures.is_good
    is_option = is_good & book.is_option
    floor = -cube.shift if cube.boundary is Boundary.ABSORBING else -math.inf
    most = max(HIGH_RATE, 2.0 * cube.highest_level)
    is_far = np.fmax(np.abs(book.strike), np.abs(book.forward)) >= most
    causes = {
        Notice(
            "trade_failed", "have no price, and are not in the total. See `failures`."
        ): ~is_good,
        Notice(
            "cube_extrapolated", "lie beyond the nodes, where the vol, rho and nu are held flat."
        ): is_option & interpolator_of(cube).is_beyond(book.expiry, book.terms.tenor),
        Notice(
            "wing_extrapolated",
            "have time values too small to resolve. Their vols follow the smile's asymptote.",
        ): is_good & points.is_in_wing,
        Notice(
            "strike_below_floor",
            f"are struck at or under the floor, {floor + 0.0:g}, and have no time value.",
        ): is_option & (book.strike <= floor) & (book.expiry > 0.0),
        Notice(
            "suspicious_units",
            f"have a strike or a forward of {most:g} or more, far from any quote, or a time of "
            "over 100 years. Rates are decimals, and times are years.",
        ): is_good & (is_far | (np.fmax(book.expiry, book.terms.tenor) > 100.0)),
    }
    for (code, cause), flags in causes.items():
        if rows := np.flatnonzero(flags).tolist():
            yield Notice(code, f"The trades {listing(rows)}, counted from 0, {cause}")
