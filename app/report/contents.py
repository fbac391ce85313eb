"""What a report says: its summary, and which tables follow it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.report import book_tables, market_tables
from app.report.book_tables import DELTAS, GREEKS, PNL_PARTS
from app.report.market_tables import BP, PERCENT, VOL_UNITS, vol_units
from app.report.options import in_flags
from app.report.results import Results
from app.report.table import Style, Table, money_style, texts
from service_core import __version__
from service_core.rates import BookRisk, CubeFit, DatedCurve
from service_core.rates.cube.tables import node_table
from service_core.rates.curves.dated import index_of


class Figure(NamedTuple):
    """One line of the summary. Its name gives the unit."""

    name: str
    value: float | str
    style: Style = Style.TEXT


@dataclass(frozen=True)
class Contents:
    """`summary` has the figures under each of its headings. `cube` is JSON."""

    summary: dict[str, list[Figure]]
    tables: list[Table]
    cube: str


def contents_of(results: Results) -> Contents:
    curve = results.fit.cube.curve
    currency = index_of(curve).currency if isinstance(curve, DatedCurve) else "currency"
    summary = {"Market": list(_market(results.fit))}
    if results.risk:
        summary["Book"] = list(_book(results.risk, results.fit, currency))
    if (history := results.history) and history.var is not None:
        level, count = PERCENT * results.settings.confidence, np.isfinite(history.pnl).sum()
        summary["Historical VaR"] = [
            Figure("Scenarios", int(count), Style.COUNT),
            Figure("Horizon (dates)", results.settings.horizon, Style.COUNT),
            _amount(f"VaR at {level:g}% ({currency})", history.var),
            _amount(f"Expected shortfall at {level:g}% ({currency})", history.expected_shortfall),
        ]
    if found := results.explanation:
        summary["P&L explain"] = [
            _amount(f"Value before ({currency})", found.value_before),
            _amount(f"Value after ({currency})", found.value_after),
            *(_amount(f"{t} ({currency})", getattr(found.total, n)) for n, t in PNL_PARTS.items()),
        ]
    summary["Sources"] = [
        *(Figure(kinds.capitalize(), name) for name, kinds in results.inputs.kinds.items()),
        Figure("Made by", f"sabr-service {__version__}"),
    ]
    return Contents(summary, list(_tables(results, currency)), results.fit.cube.to_json())


def warnings_of(results: Results) -> list[tuple[str, str]]:
    to_causes = "See `failures`.", "The column Failure gives the cause."
    return [(code, in_flags(text.replace(*to_causes))) for code, text in results.notices()]


def _amount(name: str, value: float | None) -> Figure:
    amount = float(value or 0.0)
    return Figure(name, amount, Style.MONEY if abs(amount) >= 10.0 else money_style(amount))


def _market(fit: CubeFit) -> Iterator[Figure]:
    cube = fit.cube
    if isinstance(cube.curve, DatedCurve):
        yield Figure("Index", cube.curve.index)
        yield Figure("Valuation date", str(cube.curve.valuation_date))
    yield Figure("Nodes fitted", len(cube.fitted), Style.COUNT)
    if failed := len(cube.nodes) - len(cube.fitted):
        yield Figure("Nodes failed", failed, Style.COUNT)
    vol_type, *others = {node.quotes.vol_type for node in cube.fitted.values()}
    if not others:  # Errors in two types of vol cannot be averaged.
        unit, scale = VOL_UNITS[vol_type]
        yield Figure(f"RMS error of the fit ({unit})", scale * fit.rmse, Style.TWO_PLACES)
        yield Figure(f"Max error of the fit ({unit})", scale * fit.max_error, Style.TWO_PLACES)


def _book(risk: BookRisk, fit: CubeFit, currency: str) -> Iterator[Figure]:
    value = risk.value
    yield Figure("Trades priced", value.prices.size - len(value.failures), Style.COUNT)
    yield Figure("Trades failed", len(value.failures), Style.COUNT)
    yield _amount(f"Value ({currency})", value.total)
    ladders: list[object] = [one for one in (risk.curve_deltas, risk.discount_deltas) if one]
    for name in ("fixed_atm_delta", "bartlett_delta"):
        # With a curve, the ladders give the whole delta, in which the annuity moves too.
        total = sum(np.nansum(getattr(one, name)) for one in ladders or [risk.greeks])
        yield _amount(DELTAS[name], total / BP)
    unit, scales = vol_units(node_table(fit.cube, fit.fits)["vol_type"])
    yield _amount(f"Vega, all quotes (per 1 {unit})", np.nansum(risk.node_vegas / scales))
    for name in ("gamma", "rolldown_theta"):
        heading, scale = GREEKS[name]
        yield _amount(heading, scale * np.nansum(getattr(risk.greeks, name)))


def _tables(results: Results, currency: str) -> Iterator[Table]:
    trades, risk, fit = results.inputs.trades, results.risk, results.fit
    yield market_tables.fit_table(results)
    yield market_tables.quotes_table(results)
    if trades is not None and risk and results.grid and results.stress:
        yield book_tables.trades_table(trades, risk, currency)
        if trades.group is not None:
            yield book_tables.groups_table(trades, risk, currency)
        for name, ladder in (
            ("Delta", risk.curve_deltas),
            ("Discount delta", risk.discount_deltas),
        ):
            if ladder:
                yield book_tables.delta_table(name, ladder)
        yield market_tables.vega_table(fit, risk.node_vegas)
        yield book_tables.stress_table(results.grid, results.stress, fit.cube, currency)
        if results.history:
            yield book_tables.var_table(results.history, currency)
        if results.explanation:
            yield book_tables.explain_table(trades, results.explanation, currency)
    warnings = warnings_of(results)
    columns = [
        texts(name, (one[i] for one in warnings)) for i, name in enumerate(("Code", "Warning"))
    ]
    note = "What was assumed, left out or doubted." if warnings else "There are no warnings."
    yield Table("Warnings", note, columns)
