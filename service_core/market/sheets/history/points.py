"""A quote's date and point come partly from its row, and partly from its column's heading."""

import datetime
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service_core.errors import excerpt
from service_core.market.sheets.files.rows import paced
from service_core.market.sheets.history.headings import (
    ACROSS,
    Point,
    as_node,
    is_node,
    point_in,
)
from service_core.market.sheets.history.layout import Layout
from service_core.market.sheets.history.numbers import (
    leave_out,
)
from service_core.market.sheets.history.offsets import (
    heading_offsets,
    parsed_offsets,
    row_offsets,
    titled_offset,
)
from service_core.market.sheets.lists import Values
from service_core.market.sheets.values.cells import (
    BadCellError,
    Cell,
    match_number,
)
from service_core.numerics.jit import Floats

_LONGEST_YEARS = 100.0
_WRITTEN_ONCE = 0.3  # If this share of a key's cells is empty, each stands for the one above it.


def days_by_row(layout: Layout) -> Floats:
    listed = layout.listed

    def day(cell: Cell) -> int:
        if (date := listed.times.date(cell)) is None:
            raise cell.fault("is no date, like 2025-06-20.")
        return (date - datetime.date(1970, 1, 1)).days

    if "date" in listed:
        return _by_row(layout, "date", day)
    if (stated := layout.stated_date()) is None:
        raise layout.lacking("date")
    return np.full(len(listed), float(day(stated)))


def points_by_row(layout: Layout) -> list[Floats | None]:
    """Return each row's expiry, tenor and offset, with None for what the rows do not give."""
    listed = layout.listed
    parts = [_years(layout, role) if role in listed else None for role in ("expiry", "tenor")]
    if assumption := listed.times.check_years(is_rate=True):
        layout.log.assumptions.append(assumption)
    offsets = row_offsets(layout)
    if "label" not in listed:
        return [*parts, offsets]
    column = listed.column("label")
    read = _point_reader(column.texts)

    def point(cell: Cell) -> list[Point]:
        if (found := read(cell.text)) is None:
            raise cell.fault("is no point, like 1Yx5Y or 10Y.")
        return [found]

    labels = column.parsed(point)
    points = [one[0] if one else Point(math.nan, math.nan) for one in labels.distinct]
    codes, (expiries, tenors, texts) = _codes(layout, labels), zip(*points, strict=True)
    if offsets is None and any(texts):
        cells = (column.cell(code)._replace(text=t or "+0") for code, t in enumerate(texts))
        offsets = parsed_offsets(layout, cells, None)[codes]
    return [np.nan_to_num(expiries)[codes], np.array(tenors)[codes], offsets]


def whole_points(
    layout: Layout, expiries: Floats | None, tenors: Floats | None, offsets: Floats | None
) -> tuple[Any, Any, Any]:
    """Complete the rows' points from the headings. Each part has a row for each column."""
    if layout.role == ACROSS:
        tops = [layout.top(place) for place in layout.places]
        if expiries is not None and tenors is not None:
            return expiries, tenors, heading_offsets(layout, tops, offsets)
        points = _heading_points(layout, tops)
        first, second = np.array([point[:2] for point in points]).T[:, :, np.newaxis]
        if any(point.offset for point in points):
            pairs = zip(tops, points, strict=True)
            cells = (top._replace(text=point.offset or "+0") for top, point in pairs)
            offsets = parsed_offsets(layout, cells, None)[:, np.newaxis]
        if tenors is not None:
            expiries = second
        else:
            expiries, tenors = np.nan_to_num(first) if expiries is None else expiries, second
    if tenors is None:
        raise layout.lacking("tenor")
    has_expiries = expiries is not None and bool((expiries > 0.0).any())
    _check_quantity(layout, has_expiries)
    if offsets is None and has_expiries:
        offsets = titled_offset(layout)
    return 0.0 if expiries is None else expiries, tenors, 0.0 if offsets is None else offsets


def _by_row(layout: Layout, role: str, read: Callable[[Cell], object]) -> Floats:
    """Read a key. A row whose key cannot be read has NaN, and is left out."""
    found = layout.listed.column(role).parsed(read)
    return np.asarray(found.distinct.astype(float)[_codes(layout, found)])


def _codes(layout: Layout, found: Values) -> NDArray[np.intp]:
    column = found.column
    if isinstance(found.fault, BadCellError):
        leave_out(layout.log, found.fault)
    is_empty = column.codes == (column.texts.index("") if "" in column.texts else -1)
    if is_empty.mean() < _WRITTEN_ONCE:
        return column.codes
    layout.log.assumptions.append(
        f"Empty cells under {excerpt(column.heading)!r}{layout.of} were read as the one above."
    )
    return column.codes[np.maximum.accumulate(np.where(is_empty, 0, np.arange(is_empty.size)))]


def _years(layout: Layout, role: str) -> Floats:
    listed = layout.listed
    unit = listed.time_unit(role)

    def years(cell: Cell) -> float:
        if not match_number(cell.text):
            point = point_in(cell.text)
            found = point.tenor if point and not is_node(point) else None
        elif role == "tenor" or listed.times.date(cell):
            found = listed.times.tenor(cell, unit)
        else:
            found = listed.times.expiry(cell, unit, None)
        if not found or not 0.0 < found <= _LONGEST_YEARS:
            raise cell.fault("is no period, like 5Y. A point must be the same on every day.")
        return found

    return _by_row(layout, role, years)


def _heading_points(layout: Layout, tops: list[Cell]) -> list[Point]:
    read, points = _point_reader([top.text for top in tops]), []
    for top in paced(tops):
        point = read(top.text)
        if point is None and match_number(top.text) and top.text[0].isdigit():
            point = Point(math.nan, layout.listed.parser.plain(top))
        if point is None or not 0.0 < point.tenor <= _LONGEST_YEARS:
            raise layout.lacking("tenor" if "expiry" in layout.listed else "expiry")
        points.append(point)
    return points


def _check_quantity(layout: Layout, has_expiries: bool) -> None:
    """Vols have an expiry and a tenor, and a curve's quotes have only a tenor."""
    titled = layout.titles.first_of("vol", "forward", "rate")
    says_vols = titled == "vol" and not layout.titles.mention("curve")
    if not has_expiries and (layout.role == "vol" or (says_vols and layout.role == ACROSS)):
        raise layout.lacking("expiry")
    is_unnamed = layout.role in (ACROSS, "quote")
    if has_expiries and layout.role != "vol" and (not is_unnamed or titled == "forward"):
        raise layout.top(layout.places[0]).refusal(
            "seems to head forwards, by expiry and tenor. A history holds vols, or a curve's "
            "rates by tenor. If these are vols, say so in a title or in `columns`."
        )


def _point_reader(texts: list[str]) -> Callable[[str], Point | None]:
    return as_node if any(is_node(point_in(text)) for text in texts[:1000]) else point_in
