"""The report's tables of the book: trades, groups, delta ladders, scenarios and the explain."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from app.report.market_tables import BP, PERCENT, VOL_UNITS
from app.report.table import Column, Shading, Style, Table, money, money_style, numbers, texts
from service_core.rates import (
    BookRisk,
    Cube,
    Explanation,
    Ladder,
    ScenarioResults,
    Scenarios,
    Trades,
)
from service_core.rates.products.columns import causes, labels

DAYS = 365.0
DELTAS = {
    "fixed_atm_delta": "Delta, ATM vol fixed (per bp)",
    "bartlett_delta": "Bartlett delta (per bp)",
    "sticky_strike_delta": "Sticky-strike delta (per bp)",
    "delta": "Delta, alpha fixed (per bp)",
}
# Each Greek's heading, and what turns the library's derivative into that unit.
GREEKS = {name: (heading, 1.0 / BP) for name, heading in DELTAS.items()} | {
    "gamma": ("Gamma (per bp squared)", 1.0 / BP**2),
    "vega": ("Vega (per bp of ATM normal vol)", 1.0 / BP),
    "theta": ("Theta (per day)", 1.0 / DAYS),
    "rolldown_theta": ("Theta with rolldown (per day)", 1.0 / DAYS),
}
PNL_PARTS = {
    "pnl": "P&L",
    "time": "P&L from time",
    "rates": "P&L from rates",
    "atm_vols": "P&L from ATM vols",
    "smile": "P&L from the smile",
}


def trades_table(trades: Trades, risk: BookRisk, currency: str) -> Table:
    value = risk.value
    dates = {"Expiry": value.expiry_dates, "Start": value.start_dates, "End": value.end_dates}
    columns = [
        *_names(trades),
        *([texts("Product", trades.product)] if trades.product else []),
        texts("Type", trades.option_type),
        *_as_given(trades, currency),
        *(
            Column(f"{name} date", days.tolist(), Style.DATE)
            for name, days in dates.items()
            if days is not None
        ),
        numbers("Strike (%)", value.strikes, Style.FOUR_PLACES, PERCENT),
        numbers("Forward (%)", value.forwards, Style.FOUR_PLACES, PERCENT),
        numbers("Annuity (years)", value.annuities, Style.FOUR_PLACES),
        numbers("Normal vol (bp)", value.normal_vols, Style.TWO_PLACES, BP),
        money(f"Value ({currency})", value.prices),
        *(money(title, getattr(risk.greeks, n), scale) for n, (title, scale) in GREEKS.items()),
        texts("Failure", causes(value.failures, len(trades))),
    ]
    note = "A trade's delta is by its own forward, with its annuity fixed. Hedge with the ladder."
    return Table("Trades", note, columns)


def groups_table(trades: Trades, risk: BookRisk, currency: str) -> Table:
    names, places = labels(trades.group, len(trades))

    def sums(by_trade: Any) -> Any:
        return np.bincount(places, np.nan_to_num(by_trade), len(names))

    columns = [
        texts("Group", (name or "(no group)" for name in names)),
        numbers("Trades priced", sums(np.isfinite(risk.value.prices)), Style.COUNT),
        money(f"Value ({currency})", sums(risk.value.prices)),
        *(money(text, sums(getattr(risk.greeks, n)), by) for n, (text, by) in GREEKS.items()),
    ]
    return Table("Groups", "The sums of each group's trades.", columns)


def delta_table(name: str, ladder: Ladder) -> Table:
    columns = [
        texts("Curve quote", ladder.labels),
        numbers("Tenor (years)", ladder.tenors, Style.TWO_PLACES),
        *(money(heading, getattr(ladder, field), 1.0 / BP) for field, heading in DELTAS.items()),
    ]
    note = "The book's change when the curve's quotes at one tenor rise by 1 bp."
    return Table(name, note, columns, charted=(2, 3))


def stress_table(grid: Scenarios, found: ScenarioResults, cube: Cube, currency: str) -> Table:
    rates, vols = np.asarray(grid.rate_shifts), np.asarray(grid.vol_shifts)
    unit, scale = VOL_UNITS[next(iter(cube.fitted.values())).quotes.vol_type]
    headings = [f"Vols {scale * shift:+g} {unit}" if shift else "Vols unchanged" for shift in vols]
    pnl, style = found.pnl.reshape(rates.size, vols.size), money_style(found.pnl)
    columns = [
        numbers("Rate shift (bp)", np.round(BP * rates, 6), Style.COUNT),
        *(
            numbers(f"{heading} ({currency})", values, style, 1.0, Shading.SIGNED)
            for heading, values in zip(headings, pnl.T, strict=True)
        ),
    ]
    note = "P&L by full revaluation, when all the curve's quotes and all the vols move in parallel."
    return Table("Scenarios", note, columns, is_matrix=True)


def var_table(found: ScenarioResults, currency: str) -> Table:
    columns = [
        texts("Scenario", found.names),
        money(f"P&L ({currency})", found.pnl),
        *(
            money(f"P&L of {name or '(no group)'} ({currency})", pnl)
            for name, pnl in (found.group_pnl or {}).items()
        ),
        texts("Failure", causes(found.scenario_failures, len(found.names))),
    ]
    note = "P&L by full revaluation, when each of the history's changes is added to today's market."
    return Table("VaR", note, columns, charted=(1,))


def explain_table(trades: Trades, found: Explanation, currency: str) -> Table:
    columns = [
        *_names(trades),
        *(money(f"{text} ({currency})", getattr(found.trades, n)) for n, text in PNL_PARTS.items()),
        texts("Failure", causes(found.failures, len(trades))),
    ]
    note = (
        "The P&L since the earlier cube. Periods and strike offsets are fixed on that earlier day."
    )
    return Table("Explain", note, columns)


def _names(trades: Trades) -> Iterator[Column]:
    """Warnings count trades from 0, so the table shows that number too."""
    if trades.id is not None:
        yield texts("Trade", trades.id)
    yield numbers("Number", range(len(trades)), Style.COUNT)
    if trades.group is not None:
        yield texts("Group", trades.group)


def _as_given(trades: Trades, currency: str) -> Iterator[Column]:
    """A cell that could not be read still holds its text."""
    for name in ("expiry", "tenor"):
        cells = getattr(trades, name) or []
        if any(cell is not None for cell in cells):
            yield Column(f"{name.title()} (years)", cells, Style.TWO_PLACES)
    notionals = np.broadcast_to(np.array(trades.notional, object), len(trades)).tolist()
    yield Column(f"Notional ({currency})", notionals, Style.MONEY)
