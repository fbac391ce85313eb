"""A history's numbers are parsed as arrays, and bare ones are given the unit that fits."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import paced
from service_core.market.sheets.lists import Column, ListTable
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.values.cells import BadCellError, Unit
from service_core.market.sheets.values.sizes import LEAST_REACH_IN_BP
from service_core.numerics.jit import Flags, Floats

_SAMPLED_ROWS = 10_000
_MOST_FAULTS = 1000  # The log keeps this many bad cells. All of them count as empty.
_HIGHEST_NORMAL_VOL, _HIGHEST_BLACK_VOL = 0.1, 5.0
_DOUBTFUL_RATE, _LOWEST_PERCENT_RATE, _LOWEST_BP_RATE = 0.1, 0.25, 25.0
_WIDEST_OFFSET = 0.1


class Numbers(NamedTuple):
    """A value that showed a unit is a decimal, and one that `is_bare` is as written."""

    values: Floats
    is_bare: Flags

    @classmethod
    def joined(cls, parts: Iterable["Numbers"]) -> "Numbers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def numbers_in(table: ListTable, column: Column) -> Numbers:
    """Return a number for each row, or NaN if its cell is empty or cannot be read."""
    column = dataclasses.replace(column, is_of_numbers=True)
    values, own = column.plain_numbers(table.mark, None)
    values, is_bare = values.copy(), np.full(values.size, own is None)
    for code in paced(np.flatnonzero(np.isnan(values)).tolist()):
        if (cell := column.cell(code)).is_blank:
            continue
        try:
            number = table.parser.read(cell)
            values[code], is_bare[code] = number.value, number.unit is None
        except BadCellError as fault:
            leave_out(table.log, fault)
    return Numbers(values[column.codes], is_bare[column.codes])


def sample_of(column: Column) -> Column:
    """Return evenly spaced rows, enough to decide the decimal mark."""
    step = 1 + len(column.cells) // _SAMPLED_ROWS
    return dataclasses.replace(column, cells=column.cells[::step], rows=column.rows[::step])


def leave_out(log: NoticeLog, fault: BadCellError) -> None:
    if len(log.faults) < _MOST_FAULTS:
        log.leave_out(fault)


def scale_of(unit: Unit | None) -> float:
    return unit.to_decimal(1.0) if unit else 1.0


def usual_size(values: Floats) -> float | None:
    """Return a size that nine in ten do not pass, so that a few stray cells decide nothing."""
    sizes = np.abs(values[np.abs(values) > 0.0])
    return float(np.quantile(sizes, 0.9, method="lower")) if sizes.size else None


def vol_unit(size: float, vol_type: VolType | None, titled: Unit | None) -> tuple[Unit, bool]:
    """Return the unit of bare vols of this size, and whether it is in doubt."""
    if size <= _HIGHEST_NORMAL_VOL:
        return Unit.DECIMAL, False
    if vol_type is VolType.BLACK:
        unit = Unit.PERCENT if size > _HIGHEST_BLACK_VOL else Unit.DECIMAL
        return unit, unit is Unit.PERCENT and titled is not unit
    if titled in (Unit.PERCENT, Unit.BP):
        return titled, False
    if size >= _HIGHEST_BLACK_VOL:
        return Unit.BP, True
    return Unit.PERCENT if vol_type is VolType.NORMAL else Unit.DECIMAL, True


def rate_unit(size: float, titled: Unit | None) -> tuple[Unit, bool]:
    """Return the unit of bare rates of this size, and whether it is in doubt."""
    if titled:
        return titled, False
    if size < _LOWEST_PERCENT_RATE:
        return Unit.DECIMAL, size > _DOUBTFUL_RATE
    return Unit.PERCENT if size < _LOWEST_BP_RATE else Unit.BP, True


def offset_unit(widest: float) -> tuple[Unit, bool]:
    """Return the unit of bare offsets that reach this far, and whether it is in doubt."""
    if widest <= _WIDEST_OFFSET:
        return Unit.DECIMAL, False
    return (
        Unit.BP if widest >= 0.5 * LEAST_REACH_IN_BP else Unit.PERCENT,
        widest < LEAST_REACH_IN_BP,
    )
