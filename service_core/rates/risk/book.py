"""A book's value on a cube, and its risk."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from service_core.checks import instance
from service_core.errors import Notice, fields_of, listing
from service_core.extras import WithExtras
from service_core.market.options import OptionType
from service_core.market.quotes import HIGH_RATE
from service_core.numerics.jit import Flags, Floats
from service_core.rates.cube.adjoint import NodeRisk
from service_core.rates.cube.bilinear import Places
from service_core.rates.cube.cube import Cube, interpolation_of
from service_core.rates.cube.interpolation import Located
from service_core.rates.cube.quote_vega import quote_vegas
from service_core.rates.products.trades import KINDS, Book, Failure, Trades
from service_core.sabr.fitting import STENCIL_SOLVES
from service_core.sabr.model import ALPHA, EXPIRY, NU, Boundary
from service_core.sabr.solver import SOLVES, USUAL_WORK, Greeks

_TRADES_AT_ONCE = 2048  # their tables take 15 MB


class BookValue(NamedTuple):
    """By trade, with NaN for those in `failures`. Prices are in the notional's currency."""

    prices: Floats
    normal_vols: Floats  # NaN too where an option has no time value
    forwards: Floats
    annuities: Floats
    total: float
    failures: list[Failure]
    notices: tuple[Notice, ...]


class _TradeGreeks(NamedTuple):
    delta: Floats
    bartlett_delta: Floats
    sticky_strike_delta: Floats
    fixed_atm_delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats


class TradeGreeks(WithExtras, _TradeGreeks):
    """As in `Greeks`, but by trade, and times the annuity and the notional.

    It unpacks as seven. `rolldown_theta` is the change per year as the expiry shortens and the
    trade is read lower down the cube, with its forward and annuity held.
    """

    rolldown_theta: Floats


class BookRisk(NamedTuple):
    """`quote_vegas` are parallel to the cube's nodes, and within each to its vols.

    Each is the derivative of the total by that quote, with the refit, and all other quotes held.
    """

    value: BookValue
    greeks: TradeGreeks
    quote_vegas: list[Floats]
    node_vegas: Floats


def book_work(nodes: int, trades: int, with_risk: bool) -> float:
    """In rows of a tridiagonal solve."""
    solves = trades * (1 + SOLVES * with_risk) + nodes * (1 + (SOLVES + STENCIL_SOLVES) * with_risk)
    return USUAL_WORK * solves


def price_book(cube: Cube, trades: Trades) -> BookValue:
    """Each trade is priced on its own smile, centred on its own forward."""
    valuation = _Valuation(cube, trades)
    for _ in valuation.priced():
        pass
    return valuation.value()


def book_risk(cube: Cube, trades: Trades) -> BookRisk:
    """The value, each trade's Greeks, and the total's vega by quote. Nothing is fitted again."""
    valuation = _Valuation(cube, trades)
    book, by_node = valuation.book, NodeRisk(valuation.between)
    table = np.full((len(TradeGreeks._fields) + 1, book.size), math.nan)
    for rows, kind, located in valuation.priced():
        found = located.smiles.greeks(book.strike[rows], kind, with_beta=False)
        sizes = book.annuity[rows] * book.notional[rows]
        rolldown = _rolldown_theta(located, found, valuation.between.expiry_slopes(located))
        plain = (getattr(found, name) for name in TradeGreeks._fields)
        table[:, rows] = sizes * np.array([*plain, rolldown])
        is_whole = np.isfinite(table[:, rows]).all(axis=0)
        for index in rows[~is_whole].tolist():
            book.fail(index, "forward", "Floating point cannot hold this trade's Greeks.")
        by_node.add(located, found, np.where(is_whole, sizes, 0.0))
    table[:, ~book.is_good] = math.nan
    vegas, notices = quote_vegas(cube, by_node.gradients())
    sums = np.array([math.fsum(node) for node in vegas])
    value = valuation.value()
    value = value._replace(notices=(*value.notices, *notices))
    return BookRisk(value, TradeGreeks(*table[:-1], rolldown_theta=table[-1]), vegas, sums)


def _rolldown_theta(located: Located, greeks: Greeks, slopes: Floats) -> Floats:
    """At a given at-the-money vol a, time enters only as a^2 T and nu^2 T."""
    vols, nus, expiries = located.asked[:, [ALPHA, NU, EXPIRY]].T
    ageing = vols * greeks.vega + nus * greeks.fixed_atm_d_nu
    ageing /= 2.0 * np.where(expiries > 0.0, expiries, 1.0)
    by_smile = np.array([greeks.vega, greeks.fixed_atm_d_rho, greeks.fixed_atm_d_nu])
    return np.asarray(0.0 - ageing - sum(by_smile * slopes))


class _Valuation:
    def __init__(self, cube: Cube, trades: Trades) -> None:
        instance(cube, Cube, "cube")
        instance(trades, Trades, "trades")
        with fields_of("trades"):
            self.cube, self.book = cube, Book(trades, cube.curve)
        self.between = interpolation_of(cube)
        self._prices, self._vols = np.full((2, self.book.size), math.nan)
        self._is_wing = np.zeros(self.book.size, bool)

    def priced(self) -> Iterator[tuple[Places, OptionType, Located]]:
        """Price the trades, some of one type at a time, and show the smiles that they were on."""
        book, is_good = self.book, self.book.is_good
        for place, kind in enumerate(KINDS):
            alike = np.flatnonzero(is_good & (book.kinds == place))
            for first in range(0, alike.size, _TRADES_AT_ONCE):
                rows = alike[first : first + _TRADES_AT_ONCE]
                located = self.between.locate(
                    book.expiry[rows], book.tenor[rows], book.forward[rows]
                )
                smiles, strikes = located.smiles, book.strike[rows]
                sizes = book.annuity[rows] * book.notional[rows]
                self._prices[rows] = smiles.prices(strikes, kind) * sizes
                self._vols[rows], self._is_wing[rows] = (
                    smiles.vols(strikes),
                    smiles.unresolved(strikes),
                )
                for row in smiles.errors:
                    book.fail(int(rows[row]), *located.failure(row).faults[0])
                yield rows, kind, located

    def value(self) -> BookValue:
        book, is_good = self.book, self.book.is_good
        prices, vols = (
            np.where(is_good, column, math.nan) for column in (self._prices, self._vols)
        )
        forwards, annuities = (
            np.where(np.isfinite(c), c, math.nan) for c in (book.forward, book.annuity)
        )
        failures = [book.failures[index] for index in sorted(book.failures)]
        notices = (*self.cube.notices, *book.notices, *self._notices(is_good))
        total = math.fsum(prices[is_good].tolist())
        return BookValue(prices, vols, forwards, annuities, total, failures, notices)

    def _notices(self, is_good: Flags) -> Iterator[Notice]:
        book, cube = self.book, self.cube
        floor = -cube.shift if cube.boundary is Boundary.ABSORBING else -math.inf
        quoted = (node.quotes for node in cube.fitted.values())
        highest = max(abs(level) for one in quoted for level in (one.forward, *one.strikes))
        most = max(HIGH_RATE, 2.0 * highest)
        is_far = np.fmax(np.abs(book.strike), np.abs(book.forward)) >= most
        doubts = {
            Notice(
                "trade_failed", "have no price, and are not in the total. See `failures`."
            ): ~is_good,
            Notice(
                "cube_extrapolated",
                "lie beyond the nodes, where the vol, rho and nu are held flat.",
            ): is_good & self.between.is_beyond(book.expiry, book.tenor),
            Notice(
                "wing_extrapolated",
                "have time values too small to resolve. Their vols follow the smile's asymptote.",
            ): is_good & self._is_wing,
            Notice(
                "strike_below_floor",
                f"are struck at or under the floor, {floor + 0.0:g}, and have no time value.",
            ): is_good & (book.strike <= floor) & (book.expiry > 0.0),
            Notice(
                "suspicious_units",
                f"have a strike or a forward of {most:g} or more, far from any quote, or a time of "
                "over 100 years. Rates are decimals, and times are years.",
            ): is_good & (is_far | (np.fmax(book.expiry, book.tenor) > 100.0)),
        }
        for (code, cause), flags in doubts.items():
            if rows := np.flatnonzero(flags).tolist():
                yield Notice(code, f"The trades {listing(rows)}, counted from 0, {cause}")
