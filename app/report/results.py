"""Everything that a report holds, worked out by the same calls as the routes make."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.report.inputs import Inputs
from app.report.options import ReportSettings
from app.smiles.quotes import fit_fields
from service_core import Fit, InvalidInputError, Notice
from service_core.market.sheets import History
from service_core.rates import (
    BookRisk,
    Cube,
    CubeFit,
    Explanation,
    Failure,
    ScenarioResults,
    Scenarios,
    book_risk,
    explain_pnl,
    run_scenarios,
)
from service_core.rates.cube.labels import node_labels
from service_core.rates.risk.stress_grid import stress_grid

_MOST_NAMED = 8


@dataclass(frozen=True)
class Results:
    """With no trades there is only the fit. `stress` has the P&L of each scenario in `grid`."""

    inputs: Inputs
    settings: ReportSettings
    fit: CubeFit
    risk: BookRisk | None = None
    grid: Scenarios | None = None
    stress: ScenarioResults | None = None
    history: ScenarioResults | None = None
    explanation: Explanation | None = None

    def failures(self) -> list[Failure]:
        """The trades that have no price, and then any others that have no P&L."""
        found = {one.index: one for one in self.risk.value.failures} if self.risk else {}
        for one in self.explanation.failures if self.explanation else ():
            found.setdefault(one.index, one._replace(message=f"In the explain: {one.message}"))
        return list(found.values())

    def notices(self) -> list[Notice]:
        """Each once, although every pricing repeats those of the cube."""
        parts = self.risk and self.risk.value, self.stress, self.history
        of_book = [notice for part in parts if part for notice in part.notices]
        found = *self.fit.notices, *self._node_notices(), *self.inputs.notices, *of_book
        found += self._explain_notices()
        return list(dict.fromkeys(found))

    def _explain_notices(self) -> tuple[Notice, ...]:
        """Those that it repeats from either cube are left out, as each day's report has its own."""
        if not (self.risk and self.explanation and self.inputs.before):
            return ()
        own = tuple(
            notice
            for notice in self.explanation.notices
            if notice not in self.inputs.before.notices
            and not notice.message.startswith("In `after`")
        )
        message = (
            "The explain's value after is not the book's value. The explain fixes periods and "
            "strike offsets on the earlier day, and leaves out trades with no value on either day. "
            "Trades with all their dates and a fixed strike are the same in both."
        )
        gap = abs(self.explanation.value_after - self.risk.value.total)
        is_same = gap <= 1e-6 * np.nansum(np.abs(self.risk.value.prices))
        return own if is_same else (*own, Notice("assumed_reading", message))

    def _node_notices(self) -> list[Notice]:
        """One for each code, since a large cube would repeat it at many nodes."""
        by_code: dict[str, dict[str, str]] = {}
        for label, some in zip(
            node_labels(self.fit.cube.nodes), node_notices(self.fit), strict=True
        ):
            for code, message in some:
                by_code.setdefault(code, {}).setdefault(label, message)
        notices = []
        for code, messages in by_code.items():
            first, *others = messages
            more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
            also = f" The same warning is at {', '.join(others[:_MOST_NAMED])}{more}."
            notices.append(Notice(code, f"At {first}: {messages[first]}{also * bool(others)}"))
        return notices


def node_notices(found: CubeFit) -> list[list[Notice]]:
    """Each node's warnings, as /cube/calibrate gives them."""
    by_node: list[list[Notice]] = []
    for index, fit in enumerate(found.fits):
        by_node.append(list(fit.smile.notices) if isinstance(fit, Fit) else [])
        if isinstance(fit, Fit):
            fit_fields(found.cube.fitted[index].quotes, fit, by_node[-1])
    return by_node


def work_out(inputs: Inputs, settings: ReportSettings, start: Callable[[str], None]) -> Results:
    """`start` is told of each step as it begins."""
    start("Fitting the cube")
    found = Results(inputs, settings, settings.fit(inputs.quotes))
    if (trades := inputs.trades) is None:
        return found
    cube = found.fit.cube
    start(f"Pricing {len(trades):,} trades, with their risk")
    found = replace(found, risk=book_risk(cube, trades, rate_tenors=settings.buckets()))
    if inputs.before is not None:
        start("Explaining the P&L")
        found = replace(found, explanation=explain_pnl(inputs.before, cube, trades))
    start(f"Running {len(grid := stress_grid(cube))} scenarios")
    found = replace(found, grid=grid, stress=run_scenarios(cube, trades, grid))
    if (history := inputs.history) is not None:
        _check_vol_type(history, cube)
        start(f"Running {len(past := Scenarios(**history.scenarios)):,} historical scenarios")
        found = replace(found, history=run_scenarios(cube, trades, past, settings.confidence))
    return found


def _check_vol_type(history: History, cube: Cube) -> None:
    """A change in one type of vol cannot be added to a quote of the other."""
    others = {node.quotes.vol_type for node in cube.fitted.values()} - {history.vol_type}
    if history.vol_type and others:
        message = (
            f"The history has {history.vol_type} vols, but the quotes have {others.pop()} vols."
        )
        raise InvalidInputError.at("body", message)
