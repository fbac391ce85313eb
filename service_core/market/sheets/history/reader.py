"""`read_history` runs from files of past quotes to the changes between their dates."""

import datetime
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from service_core.checks import flag, read_only, whole
from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.sheets.files.rows import HEADER_WITHIN, Limits, Sheet
from service_core.market.sheets.files.several import read_files
from service_core.market.sheets.given import IGNORE, Given
from service_core.market.sheets.history import checks
from service_core.market.sheets.history.headings import HISTORY
from service_core.market.sheets.history.layout import Layout
from service_core.market.sheets.history.panels import Panel, panel_of
from service_core.market.sheets.history.tables import DatedQuotes, quotes_in
from service_core.market.sheets.kinds import TableKind
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import TableReading
from service_core.market.sheets.sources import Source, contents_of
from service_core.numerics.jit import Floats
from service_core.printing import brief

_USUAL_LIMITS = Limits()
# Rounding to this many decimals removes the subtraction's noise. So a change is written with no
# more digits than its quotes have, and a year of cubes fits in a request.
_DECIMALS = 12
_MOST_RATE_SHIFT = 0.25  # No scenario may move a rate this far.


@brief
@dataclass(frozen=True, eq=False)
class History:
    """`scenarios` has the fields of `Scenarios`, in decimals and years, with NaN for a gap.

    `dates` are all those that were used, the oldest first. `vol_type` is None if nothing states it.
    """

    scenarios: dict[str, Any]
    dates: list[str]
    vol_type: str | None
    tables: list[TableReading]
    notices: tuple[Notice, ...]


def read_history(
    content: Source,
    *,
    horizon: int = 1,
    drop_suspects: bool = False,
    holidays: Iterable[datetime.date | str] | None = None,
    vol_type: str | None = None,
    strikes_are: str | None = None,
    vol_unit: str | None = None,
    rate_unit: str | None = None,
    offset_unit: str | None = None,
    expiry_unit: str | None = None,
    date_order: str | None = None,
    decimal_mark: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> History:
    """Read past days' vols, curve quotes or both, from files in any form that `read_sheet` takes.

    A scenario is the change from one date to the one `horizon` dates later, and is named by the
    later. Suspect jumps are kept unless `drop_suspects` makes them gaps. `holidays` are not
    reported as missing days. The other keywords are those of `read_sheet`.
    """
    given = Given(**{name: value for name, value in locals().items() if name in vars(Given)})
    horizon, are_kept = whole(horizon, "horizon", 1), not flag(drop_suspects, "drop_suspects")
    closed, given, log = _holidays(holidays), _with_known_roles(given), NoticeLog()
    files = contents_of(content)
    sheets = list(read_files(files, encoding, HISTORY.header_test(given), limits, sheet))
    quotes, readings, types = _read(sheets, given, log)
    panels = [
        panel_of(noun, DatedQuotes(*(column[rows] for column in quotes)), limits, log)
        for noun, rows in (("rates", quotes.expiries == 0.0), ("vols", quotes.expiries > 0.0))
        if rows.any()
    ]
    dates = _shared_dates(panels, horizon)
    dropped = np.setdiff1d(np.concatenate([panel.dates for panel in panels]), dates)
    notices = [*log.notices("quote of the history"), *checks.missing_days(dates, dropped, closed)]
    names = dates.astype(str).tolist()
    scenarios: dict[str, Any] = {"names": names[horizon:], "days": 0}
    for panel in (panel.on(dates) for panel in panels):
        is_suspect, before = checks.suspect_moves(panel)
        notices += (*checks.empty_cells(panel), *checks.stale_quotes(panel))
        notices += checks.suspect_jumps(panel, is_suspect, before, are_kept)
        shifts = np.round(panel.values[horizon:] - panel.values[:-horizon], _DECIMALS) + 0.0
        if not are_kept:
            counts = np.cumsum(np.vstack((np.zeros_like(is_suspect[0]), is_suspect)), axis=0)
            shifts[counts[horizon:] > counts[:-horizon]] = math.nan
        notices += _drop_impossible(panel, shifts, horizon)
        scenarios |= _fields(panel, shifts)
    return History(scenarios, names, types.pop() if types else None, readings, tuple(notices))


def _holidays(given: Any) -> checks.Dates | None:
    try:
        return None if given is None else np.array(list(given), "M8[D]")
    except (TypeError, ValueError):
        raise InvalidInputError.at("holidays", "Give a list of dates, like 2025-12-25.") from None


def _with_known_roles(given: Given) -> Given:
    """The date has the name that the other readers give it, too."""
    roles = {at: role.removeprefix("valuation_") for at, role in (given.columns or {}).items()}
    for role in set(roles.values()) - {IGNORE, *HISTORY.by_role}:
        known = ", ".join((*HISTORY.by_role, IGNORE))
        raise InvalidInputError.at("columns", f"{excerpt(role)!r} is no role. They are {known}.")
    return replace(given, columns=roles)


def _read(
    sheets: list[Sheet], given: Given, log: NoticeLog
) -> tuple[DatedQuotes, list[TableReading], set[str]]:
    """Return the quotes of all the sheets, how each was read, and the type of their vols."""
    parts, readings, types, refusals = [], [], set(), []
    for sheet in sheets:
        log.from_files += sheet.notices
        headers = list(filter(HISTORY.header_test(given), sheet.rows[:HEADER_WITHIN]))
        if not headers:
            log.sheets.append(sheet.name)
            continue
        header = min(headers, key=lambda row: "date" not in HISTORY.places(row.cells, given))
        layout = Layout(sheet, header, given, log, sheet.name if len(sheets) > 1 else "")
        if "date" not in layout.listed and not layout.stated_date():
            refusals.append(layout.lacking("date"))
            message = f"{excerpt(sheet.name, 80)} was skipped, since it has no dates."
            log.from_files.append(Notice("ignored_sheet", message))
            continue
        parts.append(quotes := quotes_in(layout))
        readings.append(layout.reading()._replace(kind=TableKind.HISTORY))
        types |= {str(layout.vol_type)} if layout.vol_type and quotes.expiries.any() else set()
    if not parts:
        raise refusals[0] if refusals else HISTORY.no_header(sheets, given)
    if len(types) > 1:
        raise InvalidInputError.at("body", "It holds normal and Black vols. Send only one type.")
    return DatedQuotes(*map(np.concatenate, zip(*parts, strict=True))), readings, types


def _shared_dates(panels: list[Panel], horizon: int) -> checks.Dates:
    dates: checks.Dates = reduce(np.intersect1d, (panel.dates for panel in panels))
    if dates.size > horizon:
        return dates
    for panel in (panel for panel in panels if not panel.dates.size):
        raise InvalidInputError.at(
            "body", f"None of its {panel.noun} is a number that can be used."
        )
    held = " and ".join(f"{panel.noun} on {panel.dates.size}" for panel in panels)
    shared = f", and both on {dates.size}" if len(panels) > 1 else ""
    message = f"A `horizon` of {horizon} needs {horizon + 1} dates, but there are {held}{shared}."
    raise InvalidInputError.at("horizon" if dates.size > 1 else "body", message)


def _drop_impossible(panel: Panel, shifts: Floats, horizon: int) -> Iterator[Notice]:
    """One such shift would have all the scenarios refused, so it is made a gap."""
    is_vast = np.abs(shifts) >= (_MOST_RATE_SHIFT if panel.noun == "rates" else 1e30)
    if is_vast.any():
        shifts[is_vast] = math.nan
        cells = panel._replace(dates=panel.dates[horizon:]).first_of(is_vast)
        message = (
            f"These changes in the {panel.noun} are too large to be real, and are null: {cells}."
        )
        yield Notice("ignored_quote", message)


def _fields(panel: Panel, shifts: Floats) -> dict[str, Any]:
    """A point that never has a change is left out."""
    if not (is_used := ~np.isnan(shifts).all(axis=0)).any():
        message = f"No point of the {panel.noun} is quoted on both dates of any change."
        raise InvalidInputError.at("body", message)
    table = read_only(np.ascontiguousarray(shifts[:, is_used]))
    expiries, tenors, offsets = panel.points[is_used].T.tolist()
    if panel.noun == "rates":
        return {"rate_tenors": tenors, "rate_shifts": table}
    points = {"expiry": expiries, "tenor": tenors, "offset": offsets}
    return {"vol_points": points, "vol_shifts": table}
