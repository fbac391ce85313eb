"""Dated quotes are laid out as a panel, with a row for each date and a column for each point."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import InvalidInputError, Notice, TooLargeError
from service_core.market.sheets.files.rows import Limits
from service_core.market.sheets.history.tables import DatedQuotes
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.values.times import DAYS_IN_YEAR
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint

_MOST_SHOWN = 5
_MOST_CONFLICTS = 0.25  # If a larger share of the quotes conflict, there are two markets.
_SAME = 1e-13
_SPREAD_SHARE = 0.3  # Wings under this share of the at-the-money vol are spreads to it.


class Panel(NamedTuple):
    """`points` has an expiry, a tenor and an offset in each row. A missing value is NaN."""

    noun: str  # "vols" or "rates"
    dates: NDArray[np.datetime64]
    points: Floats
    values: Floats

    def point_name(self, column: int) -> str:
        expiry, tenor, offset = self.points[column].tolist()
        node = f"{_period(expiry)}x{_period(tenor)}" if expiry else _period(tenor)
        return f"{node} {1e4 * offset:+g}bp" if offset else node

    def cell_name(self, row: int, column: int) -> str:
        return f"{self.point_name(column)} on {self.dates[row]}"

    def first_of(self, is_marked: Flags) -> str:
        """Name the first few marked cells."""
        cells = np.argwhere(is_marked)
        names = ", ".join(self.cell_name(*cell) for cell in cells[:_MOST_SHOWN].tolist())
        return names + (
            f", and {len(cells) - _MOST_SHOWN} more" if len(cells) > _MOST_SHOWN else ""
        )

    def on(self, dates: NDArray[np.datetime64]) -> "Panel":
        return self._replace(dates=dates, values=self.values[self.dates.searchsorted(dates)])


def _period(years: float) -> str:
    months, days = round(12.0 * years), round(DAYS_IN_YEAR * years)
    if months and abs(12.0 * years - months) < 1e-6:
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    return f"{years:g}Y" if days > 28 else f"{days}D" if days % 7 else f"{days // 7}W"


def panel_of(noun: str, quotes: DatedQuotes, limits: Limits, log: NoticeLog) -> Panel:
    """A date with no value at all is left out, and so counts as a missing day."""
    days, rows = _distinct(quotes.days)
    columns = np.zeros(rows.size, np.intp)
    for part in quotes[1:4]:
        known, codes = _distinct(part)
        columns = _distinct(columns * known.size + codes)[1]
    if days.size * (count := int(columns.max()) + 1) > limits.max_cells:
        raise TooLargeError.at(
            "body",
            f"The {noun} have {days.size} dates by {count} points, over the limit of "
            f"{limits.max_cells} cells (SABR_MAX_CELLS). A point must be the same on every day.",
        )
    points, values = np.empty((count, 3)), np.full((days.size, count), math.nan)
    points[columns] = np.column_stack(quotes[1:4])
    panel = Panel(noun, days.astype(np.int64).astype("M8[D]"), points, values)
    is_given = ~np.isnan(quotes.values)
    cells, given = (rows * count + columns)[is_given], quotes.values[is_given]
    values.flat[cells] = given
    _drop_conflicts(panel, cells[np.abs(values.flat[cells] - given) > _SAME], log)
    if noun == "vols":
        _add_atm_to_spreads(panel, log)
        _drop(panel, values <= 0.0, "A vol that is not above 0 is no quote", log)
    return panel.on(panel.dates[~np.isnan(values).all(axis=1)])


def _distinct(values: NDArray[np.generic]) -> tuple[NDArray[np.generic], NDArray[np.intp]]:
    checkpoint()
    ordered = np.sort(values)  # This is several times faster than `np.unique`.
    known = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return known, known.searchsorted(values)


def _drop_conflicts(panel: Panel, cells: NDArray[np.intp], log: NoticeLog) -> None:
    is_conflict = np.zeros(panel.values.shape, bool)
    is_conflict.flat[cells] = True
    if is_conflict.sum() > max(_MOST_CONFLICTS * np.isfinite(panel.values).sum(), _MOST_SHOWN):
        raise InvalidInputError.at(
            "body",
            f"Many {panel.noun} have two values on one date: {panel.first_of(is_conflict)}. Send "
            "one market's history. If a column tells them apart, give its role in `columns`, such "
            'as columns={"Its heading": "offset"}.',
        )
    _drop(panel, is_conflict, "Two different values were given, and neither was used", log)


def _drop(panel: Panel, is_dropped: Flags, cause: str, log: NoticeLog) -> None:
    if count := int(is_dropped.sum()):
        panel.values[is_dropped] = math.nan
        message = f"{cause}, for {count} of the {panel.noun}: {panel.first_of(is_dropped)}."
        log.from_files.append(Notice("ignored_quote", message))


def _add_atm_to_spreads(panel: Panel, log: NoticeLog) -> None:
    points, values = panel.points, panel.values
    is_atm = points[:, 2] == 0.0
    atm, wings = (np.abs(part[~np.isnan(part)]) for part in (values[:, is_atm], values[:, ~is_atm]))
    if not (atm.size and wings.size and np.median(wings) < _SPREAD_SHARE * np.median(atm)):
        return
    nodes = np.unique(points[:, :2], axis=0, return_inverse=True)[1]
    by_node = np.full((len(values), nodes.max() + 1), math.nan)
    by_node[:, nodes[is_atm]] = values[:, is_atm]
    values[:, ~is_atm] += by_node[:, nodes[~is_atm]]
    log.assumptions.append(
        "The wings are far under the at-the-money vols, and were read as spreads to them."
    )
