"""Offsets come from a column of offsets, from strikes and forwards, or from the headings."""

import math
from collections.abc import Iterable

import numpy as np

from service_core.market.sheets.files.rows import paced
from service_core.market.sheets.given import StrikesAre
from service_core.market.sheets.history.headings import (
    offset_at,
    offset_of,
)
from service_core.market.sheets.history.layout import Layout
from service_core.market.sheets.history.numbers import (
    leave_out,
    numbers_in,
    offset_unit,
    scale_of,
)
from service_core.market.sheets.history.values import in_decimals
from service_core.market.sheets.values.cells import (
    BadCellError,
    Cell,
    Unit,
)
from service_core.market.sheets.values.headings import Role
from service_core.numerics.jit import Floats

_OFFSET_DIGITS = 6  # A strike less its forward is rounded to 0.01 bp.


def row_offsets(layout: Layout) -> Floats | None:
    listed = layout.listed
    if (role := "offset" if "offset" in listed else "strike") not in listed:
        return None
    column = listed.column(role)
    if "forward" in listed and layout.given.strikes_are is not StrikesAre.OFFSETS:
        strikes, forwards = (numbers_in(listed, listed.column(r)) for r in (role, "forward"))
        # Offsets that are headed `strike` lie around 0, and true strikes around the forward.
        middle, forward = (np.nanmedian(np.append(n.values, 0.0)) for n in (strikes, forwards))
        if abs(middle - forward) < 0.5 * abs(forward) or not _has_both_signs(strikes.values):
            strike, level = (
                in_decimals(layout, found, [listed.places[name]], "rate")
                for name, found in ((role, strikes), ("forward", forwards))
            )
            return np.round(strike - level, _OFFSET_DIGITS)
    cells = (
        cell._replace(text=offset_of(cell.text) or cell.text)
        for cell in map(column.cell, range(len(column.texts)))
    )
    offsets = parsed_offsets(layout, cells, listed.unit(role))
    if role == "strike":
        _check_relative(layout, offsets, column.cell(0))
    return offsets[column.codes]


def heading_offsets(layout: Layout, tops: list[Cell], by_row: Floats | None) -> Floats:
    for top in (top for top in tops if not offset_at(top.text)):
        raise top.refusal("is no offset, like -50bp or ATM.")
    if by_row is not None:
        raise layout.lacking("vol")
    offsets = parsed_offsets(layout, (top._replace(text=offset_at(top.text)) for top in tops), None)
    if not any(offset_at(top.text).startswith("+") for top in tops):
        _check_relative(layout, offsets, tops[0])
    return offsets[:, np.newaxis]


def titled_offset(layout: Layout) -> Floats | None:
    """A title or a name such as `-50bp` gives the offset of the whole table."""
    if fact := layout.titles.facts.get(Role.OFFSET):
        return parsed_offsets(layout, [fact.cell], None)
    return None


def parsed_offsets(layout: Layout, cells: Iterable[Cell], stated: Unit | None) -> Floats:
    numbers, first = [], None
    for cell in paced(cells):
        try:
            number = layout.listed.parser.read(cell)
            numbers.append((number.value, number.unit is None))
            first = first or cell
        except BadCellError as fault:
            numbers.append((math.nan, False))
            leave_out(layout.log, fault)
    values, is_bare = map(np.array, zip(*numbers, strict=True))
    unit = stated or layout.given.offset_unit
    if unit is None and first and (widest := np.abs(values[is_bare]).max(initial=0.0)):
        unit, is_doubtful = offset_unit(widest)
        if is_doubtful and unit is not layout.titles.unit_of("strike"):
            layout.assume("Offsets", widest, unit, "offset_unit")
    return np.asarray(np.round(values * np.where(is_bare, scale_of(unit), 1.0), 12) + 0.0)


def _check_relative(layout: Layout, offsets: Floats, first: Cell) -> None:
    are = layout.given.strikes_are
    is_centred = (offsets == 0.0).any() or _has_both_signs(offsets)
    is_even = np.nanmax(offsets) <= 2.0 * -np.nanmin(offsets) if is_centred else False
    if are is not StrikesAre.OFFSETS and (are or not is_even):
        raise first.refusal(
            "seems to be an absolute strike, but a history needs offsets from each day's "
            "forward. Send those, or a `forward` column, or give `strikes_are=offsets`."
        )


def _has_both_signs(values: Floats) -> bool:
    return bool((values < 0.0).any() and (values > 0.0).any())
