"""Quotes become decimals. A cell's unit wins, then its heading's, and then the caller's."""

import numpy as np

from service_core.market.sheets.history.headings import (
    ACROSS,
    offset_at,
    point_in,
)
from service_core.market.sheets.history.layout import Layout
from service_core.market.sheets.history.numbers import (
    Numbers,
    numbers_in,
    rate_unit,
    scale_of,
    usual_size,
    vol_unit,
)
from service_core.market.sheets.lists import Column
from service_core.market.sheets.values.cells import (
    Unit,
)
from service_core.market.sheets.values.headings import words_of
from service_core.numerics.jit import Flags, Floats
from service_core.numerics.slices import checkpoint


def values_of(layout: Layout, is_kept: Flags, is_vol: Flags, is_atm: Flags) -> Floats:
    listed, parts = layout.listed, []
    for place in layout.places:
        checkpoint()
        values, is_bare = numbers_in(listed, column := listed.column_at(place))
        if unit := _unit_in(column, layout.role == ACROSS):
            layout.units[place] = unit
            values, is_bare = values * np.where(is_bare, scale_of(unit), 1.0), is_bare & False
        parts.append(Numbers(values[is_kept], is_bare[is_kept]))
    values, is_bare = Numbers.joined(parts)
    if layout.role == "discount_factor":
        return values
    for subject, rows in (("vol", is_vol), ("rate", ~is_vol)):
        # The wings may be spreads to the at-the-money vol, and so tell nothing of the unit.
        telling = is_atm[rows] if is_atm[rows].any() else None
        places = np.compress(rows.reshape(len(parts), -1).any(axis=1), layout.places).tolist()
        values[rows] = in_decimals(
            layout, Numbers(values[rows], is_bare[rows]), places, subject, telling
        )
    return values


def in_decimals(
    layout: Layout, numbers: Numbers, places: list[int], subject: str, telling: Flags | None = None
) -> Floats:
    values, is_bare = numbers
    size = usual_size(values[is_bare if telling is None else is_bare & telling])
    if (size := size or usual_size(values[is_bare])) is None:
        return values
    unit = getattr(layout.given, parameter := f"{subject}_unit")
    if places[0] not in layout.places:
        unit = _unit_in(layout.listed.column_at(places[0]), False) or unit
    if unit is None:
        if subject == "vol":
            unit, is_doubtful = vol_unit(size, layout.vol_type, layout.titles.unit_of("vol"))
        else:
            unit, is_doubtful = rate_unit(size, layout.titles.unit_of("forward"))
        if is_doubtful or (np.abs(values[~is_bare]) > 0.0).any():
            layout.assume(f"{subject.capitalize()}s", size, unit, parameter)
    layout.units = dict.fromkeys(places, unit) | layout.units
    return values * np.where(is_bare, scale_of(unit), 1.0)


def _unit_in(column: Column, is_point: bool) -> Unit | None:
    """Return the unit in a heading or under it, but not that of an offset such as `-50bp`."""
    point = point_in(column.heading) if is_point else None
    is_offset = is_point and (offset_at(column.heading) or (point and point.offset))
    words = words_of(column.units[len(column.heading) :] if is_offset else column.units)
    return next((unit for unit in Unit if unit in words), None)
