"""A long or a wide table becomes a list of dated quotes."""

import json
import math
from typing import NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import paced
from service_core.market.sheets.history.layout import Layout
from service_core.market.sheets.history.points import days_by_row, points_by_row, whole_points
from service_core.market.sheets.history.values import values_of
from service_core.market.sheets.lists.declared import words_in
from service_core.market.sheets.values.headings import words_of
from service_core.numerics.jit import Flags, Floats


class DatedQuotes(NamedTuple):
    """Parallel columns, in decimals and years. A curve's quote has an expiry of 0.

    `days` count from 1970, and an empty cell has a value of NaN.
    """

    days: Floats
    expiries: Floats
    tenors: Floats
    offsets: Floats
    values: Floats


def quotes_in(layout: Layout) -> DatedQuotes:
    days, *by_row = days_by_row(layout), *points_by_row(layout)
    is_kept = _is_wanted(layout) & ~np.isnan(days)
    for part in by_row:
        is_kept &= part is None or ~np.isnan(part)
    if not is_kept.all():
        layout.log.rows += np.compress(~is_kept, layout.listed.row_numbers).tolist()
    if not is_kept.any():
        raise _no_rows(layout)
    expiries, tenors, offsets = (
        np.broadcast_to(part, (len(layout.places), days.size))[:, is_kept].ravel()
        for part in whole_points(layout, *by_row)
    )
    if offsets[expiries == 0.0].any():  # Only a vol has an offset.
        raise layout.lacking("expiry")
    values = values_of(layout, is_kept, expiries > 0.0, offsets == 0.0)
    if layout.role == "discount_factor":
        values = -np.log(np.where(values > 0.0, values, math.nan)) / tenors
        layout.log.assumptions.append(
            f"The discount factors{layout.of} were turned into continuous zero rates."
        )
    days = np.tile(days[is_kept], len(layout.places))
    return DatedQuotes(days, expiries, tenors, offsets, values)


def _is_wanted(layout: Layout) -> Flags:
    """Refuse several markets in one table. `vol_type` picks one type of vol."""
    listed, is_wanted = layout.listed, np.ones(len(layout.listed), bool)
    for role in (role for role in ("vol_type", "index") if role in listed):
        column, wanted = listed.column(role), layout.given.vol_type
        names = {words_in(text): code for code, text in paced(enumerate(column.texts)) if text}
        if role == "vol_type" and wanted:
            is_other = [set(VolType) - {wanted} <= {*words_of(t)} for t in paced(column.texts)]
            is_wanted = ~np.array(is_other)[column.codes]
        elif len(names) > 1:
            cure = "Give `vol_type`." if role == "vol_type" else "Send one market's history."
            ignore = json.dumps({excerpt(column.heading): "ignore"}, ensure_ascii=False)
            raise column.cell([*names.values()][1]).refusal(
                f"differs from the rows above. {cure} If it is a note, give columns={ignore}."
            )
    return is_wanted


def _no_rows(layout: Layout) -> InvalidInputError:
    if layout.log.faults:
        return InvalidInputError(*layout.log.faults[0].faults)
    return InvalidInputError.at("body", f"No row{layout.of} has both a date and a point.")
