"""These find a history's faults and describe them. They change no quote."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from service_core.errors import Notice
from service_core.market.sheets.history.panels import Panel
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint

Dates = NDArray[np.datetime64]

_MOST_DATES, _MOST_CELLS = 30, 8  # A message names this many.
_STALE_DATES = 5
_MANY_POINTS = 3  # If this many points all stand still on one day, the day was copied.
# A jump is suspect at this many times the point's median move, which is 8 deviations of a normal
# law. A point with few moves is judged by those of all the points.
_SUSPECT_MOVES, _FEWEST_MOVES = 12.0, 10
# A move under the first size is never suspect, and one over the second always is. A vol's are
# shares of the lower of its two levels.
_RATE_MOVES, _VOL_MOVES = (0.0015, 0.01), (0.05, 1.0)


def some_of(dates: Dates) -> str:
    rest = f", and {dates.size - _MOST_DATES} more" if dates.size > _MOST_DATES else ""
    return ", ".join(dates[:_MOST_DATES].astype(str)) + rest


def missing_days(dates: Dates, dropped: Dates, holidays: Dates | None) -> Iterator[Notice]:
    """`dropped` have only vols or only rates. Without `holidays`, every weekday is expected."""
    spans = "A scenario across a gap holds the change of the whole gap."
    if dropped.size:
        cause = "have vols but no rates, or rates but no vols, and were left out"
        yield Notice("missing_days", f"These dates {cause}: {some_of(dropped)}. {spans}")
    closed = np.append(dropped, dropped if holidays is None else holidays)
    steps = np.busday_count(dates[:-1], dates[1:], holidays=closed)
    if (usual := np.quantile(steps, 0.5, method="lower")) > 1:
        late = dates[1:][steps > 1.5 * usual]
        gaps = f" The gaps before these dates are longer: {some_of(late)}." if late.size else ""
        message = f"The dates are about {usual} business days apart, and `horizon` counts dates."
        yield Notice("missing_days", message + gaps)
        return
    every = np.arange(dates[0], dates[-1])
    if (absent := np.setdiff1d(every[np.is_busday(every, holidays=closed)], dates)).size:
        days, advice = "business days", ""
        if holidays is None:
            days, advice = "weekdays", " To pass over a market's holidays, give its `index`."
        message = f"There are no quotes on {absent.size} of the {days}: {some_of(absent)}."
        yield Notice("missing_days", f"{message} {spans}{advice}")


def empty_cells(panel: Panel) -> Iterator[Notice]:
    is_empty = np.isnan(panel.values)
    if count := int(is_empty.sum()):
        yield Notice(
            "missing_quotes",
            f"{count} of the {is_empty.size} {panel.noun} are empty or missing: "
            f"{panel.first_of(is_empty)}. A change from or to one of them is null, and a "
            "revaluation takes it from the points beside it.",
        )


def stale_quotes(panel: Panel) -> Iterator[Notice]:
    is_still = np.diff(panel.values, axis=0) == 0.0
    has_moved = np.abs(np.diff(panel.values, axis=0)) > 0.0
    is_copy = (is_still.sum(axis=1) >= _MANY_POINTS) & ~has_moved.any(axis=1)
    if is_copy.any():
        yield Notice(
            "stale_quotes",
            f"On these dates all the {panel.noun} repeat those of the date before: "
            f"{some_of(panel.dates[1:][is_copy])}. Their changes are 0, which understates risk.",
        )
    rows = np.arange(1, len(panel.values))[:, np.newaxis]
    runs = rows - np.maximum.accumulate(np.where(is_still, 0, rows), axis=0) + 1
    longest, ends = runs.max(axis=0), panel.dates[1:][runs.argmax(axis=0)]
    if (stale := np.flatnonzero(longest >= _STALE_DATES)).size:
        worst = stale[np.argsort(-longest[stale], kind="stable")[:_MOST_CELLS]].tolist()
        shown = ", ".join(
            f"{panel.point_name(at)} for {longest[at]} dates to {ends[at]}" for at in worst
        )
        yield Notice(
            "stale_quotes",
            f"At {stale.size} of the {longest.size} points, the {panel.noun} do not move for "
            f"{_STALE_DATES} dates or more, which understates risk. The longest: {shown}.",
        )


def suspect_moves(panel: Panel) -> tuple[Flags, Floats]:
    """Mark the suspect moves to each date after the first. Also return the levels before them.

    A move over a gap starts from the last quote before the gap.
    """
    checkpoint()
    values, rows = panel.values, np.arange(len(panel.values))[:, np.newaxis]
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, rows), axis=0)
    before = np.take_along_axis(values, last, axis=0)[:-1]
    moves = np.abs(values[1:] - before)
    ordered = np.sort(np.where(moves > 0.0, moves, np.inf), axis=0)
    counts = np.isfinite(ordered).sum(axis=0)
    if not counts.any():
        return moves > 0.0, before
    own = np.take_along_axis(ordered, counts[np.newaxis] // 2 % len(moves), axis=0)[0]
    usual = np.where(counts >= _FEWEST_MOVES, own, np.median(ordered[np.isfinite(ordered)]))
    scale, sizes = (
        (np.minimum(values[1:], before), _VOL_MOVES) if panel.noun == "vols" else (1.0, _RATE_MOVES)
    )
    return moves > np.clip(_SUSPECT_MOVES * usual, sizes[0] * scale, sizes[1] * scale), before


def suspect_jumps(
    panel: Panel, is_suspect: Flags, before: Floats, are_kept: bool
) -> Iterator[Notice]:
    if not is_suspect.any():
        return
    (rows, columns), after = np.nonzero(is_suspect), panel.values[1:]
    worst = np.argsort(-np.abs(after - before)[is_suspect], kind="stable")[:_MOST_CELLS]
    shown = ", ".join(
        f"{panel.cell_name(row + 1, at)}, "
        f"from {1e4 * before[row, at]:.5g} to {1e4 * after[row, at]:.5g} bp"
        for row, at in zip(rows[worst].tolist(), columns[worst].tolist(), strict=True)
    )
    outcome = (
        "They are kept in the scenarios. To make them null, give `drop_suspects`."
        if are_kept
        else "Each change that spans one of them was made null."
    )
    yield Notice(
        "suspect_jumps",
        f"{rows.size} of the moves in the {panel.noun} are far larger than usual, and may be "
        f"outliers. They end on {some_of(panel.dates[1:][is_suspect.any(axis=1)])}. The largest: "
        f"{shown}. {outcome}",
    )
