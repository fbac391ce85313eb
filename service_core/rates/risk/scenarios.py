"""A book's P&L under scenarios, by full revaluation, and its VaR."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from service_core.checks import flag, instance, read_only, real
from service_core.errors import InvalidInputError, Notice, PricingError, listing
from service_core.frames import Frame, check_by, frame, matrix_frame
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint, map_slices
from service_core.printing import brief
from service_core.rates.cube.cube import Cube
from service_core.rates.market import Market
from service_core.rates.products.columns import Failure, causes
from service_core.rates.products.trades import Trades
from service_core.rates.risk.book import book_value, book_work, valued
from service_core.rates.risk.moves import move_notices, moved_markets
from service_core.rates.risk.revaluation import MovedMarket, Revaluation, in_parts
from service_core.rates.risk.shifts import Scenarios, names_of, parts_of
from service_core.sabr.options import READ_WORK
from service_core.sabr.solver import USUAL_WORK

# In rows of a tridiagonal solve: what any scenario costs, and a refit for each quote or on the PDE.
_SCENARIO_WORK, _QUOTE_WORK, _FIT_SOLVES, _ATM_SOLVES = 2e5, 500.0, 10, 3


@brief
@dataclass(frozen=True, eq=False)
class ScenarioResults:
    """P&L is by scenario, in the notional's currency, and NaN for those in `scenario_failures`.

    `total` is the book's value before any scenario. `trade_pnl` has a row for each scenario, with
    NaN for the trades in `failures`. `var` and `expected_shortfall` are losses, so above 0 is bad.
    """

    total: float
    names: list[str]
    pnl: Floats
    group_pnl: dict[str, Floats] | None
    trade_pnl: Floats | None
    var: float | None
    expected_shortfall: float | None
    failures: list[Failure]
    scenario_failures: list[Failure]
    notices: tuple[Notice, ...]
    ids: list[Any] | None = None

    def to_frame(self, by: str = "scenario") -> Frame:
        """A row of P&L for each `scenario`. By `group` or `trade`, each of those has a column."""
        check_by(by, "scenario", "group", "trade")
        if by == "scenario":
            failures = causes(self.scenario_failures, self.pnl.size)
            return frame(by, self.names, {"pnl": self.pnl, "failure": failures})
        if by == "trade" and self.trade_pnl is not None:
            return matrix_frame(("scenario", by), self.names, self.ids, self.trade_pnl)
        if by == "group" and self.group_pnl is not None:
            return frame("scenario", self.names, self.group_pnl).rename_axis(columns=by)
        needed = "`by_trade=True` in `run_scenarios`" if by == "trade" else "trades with a `group`"
        raise InvalidInputError.at("by", f"P&L by {by} needs {needed}.")


def scenario_work(cube: Cube, trades: int, scenarios: Scenarios, exact: bool) -> float:
    """An estimate of the work, in rows of a tridiagonal solve."""
    vols, sizes = parts_of(scenarios)[1], [n.quotes.places.size for n in cube.fitted.values()]
    refit = sum(_FIT_SOLVES * USUAL_WORK if exact else _QUOTE_WORK * n for n in sizes if n > 1)
    each = _SCENARIO_WORK + trades * (_ATM_SOLVES * USUAL_WORK if exact else 1.1 * READ_WORK)
    base = book_work(len(cube.nodes), trades, False, exact)
    return base + len(scenarios) * each + len(vols) * refit * bool(vols.any())


def run_scenarios(
    cube: Cube | Market,
    trades: Trades,
    scenarios: Scenarios,
    confidence: float | None = None,
    by_trade: bool = False,
    exact: bool = False,
) -> ScenarioResults:
    """Fit the cube and build the curve again under each scenario, and then let its days pass.

    `confidence`, such as 0.99, asks for VaR and expected shortfall. A scenario in which any trade
    has no value fails as a whole. With `exact`, the PDE is solved for every refit and every trade.
    """
    instance(scenarios, Scenarios, "scenarios")
    if confidence is not None and not 0.0 < real(confidence, "confidence") < 1.0:
        raise InvalidInputError.at(
            "confidence", f"{confidence:g} must be between 0 and 1, as 0.99 is."
        )
    market, book, points = valued(cube, trades, False, exact)
    base, markets = book_value(market, book, points), moved_markets(market, scenarios, exact)
    groups, of_trade = book.groups or ([""], np.zeros(base.prices.size, np.intp))
    by_group = np.zeros((len(markets), len(groups)))
    trade_pnl = (
        np.full((len(markets), of_trade.size), math.nan) if flag(by_trade, "by_trade") else None
    )

    def revalue(part: Revaluation, index: int) -> None:
        checkpoint()
        if not isinstance(moved := markets[index], MovedMarket):
            return
        prices, failures = part.prices(moved)
        for trade, field, cause in failures[:1]:
            markets[index] = PricingError.at(field, f"Trade {trade} has no value. {field}: {cause}")
        pnl = prices - base.prices[part.rows]
        by_group[index] += np.bincount(of_trade[part.rows], pnl, len(groups))
        if trade_pnl is not None:
            trade_pnl[index, part.rows] = pnl

    for part in in_parts(book, market.curve, exact):
        map_slices(partial(revalue, part), range(len(markets)))
    failed = [_failure(i, one) for i, one in enumerate(markets) if isinstance(one, PricingError)]
    by_group[[one.index for one in failed]] = math.nan
    if trade_pnl is not None:
        trade_pnl[[one.index for one in failed]] = math.nan
        read_only(trade_pnl)
    pnl = read_only(np.array([math.fsum(row) for row in by_group.tolist()]))
    var, shortfall = (None, None) if confidence is None else value_at_risk(pnl, confidence)
    return ScenarioResults(
        base.total,
        names_of(scenarios),
        pnl,
        book.groups and dict(zip(groups, read_only(by_group.T.copy()), strict=True)),
        trade_pnl,
        var,
        shortfall,
        base.failures,
        failed,
        (
            *base.notices,
            *move_notices(market, scenarios),
            *_failure_notices(failed, pnl.size, confidence),
        ),
        book.ids,
    )


def value_at_risk(pnl: Floats, confidence: float) -> tuple[float | None, float | None]:
    """The k-th worst loss and the mean of the k worst, where k is n (1 - confidence) rounded up.

    P&L that is NaN is not counted in n. With no P&L at all, both are None.
    """
    losses = 0.0 - np.sort(np.asarray(pnl, np.float64))[: np.count_nonzero(~np.isnan(pnl))]
    # In floating point 100 (1 - 0.99) is a hair over 1, which must not round up to 2.
    worst = losses[: max(math.ceil(losses.size * (1.0 - confidence) - 1e-9), 1)]
    return (float(worst[-1]), float(worst.mean())) if worst.size else (None, None)


def _failure(index: int, error: PricingError) -> Failure:
    field, message = error.faults[0]
    return Failure(
        index, f"scenarios.{field}" if field.endswith("_shifts") else "scenarios", message
    )


def _failure_notices(failed: list[Failure], count: int, confidence: float | None) -> list[Notice]:
    if not failed:
        return []
    left_out = f" VaR leaves them out, and rests on the other {count - len(failed)}."
    message = (
        f"The scenarios {listing(one.index for one in failed)}, counted from 0, have no P&L."
        f"{left_out * (confidence is not None)} The first: {failed[0].message}"
    )
    return [Notice("scenario_failed", message)]
