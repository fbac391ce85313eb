"""These are the values that `read_sheet` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from service_core.errors import Fault, InvalidInputError, Notice, attempt
from service_core.extras import WithExtras
from service_core.market.quotes import Quotes, VolType
from service_core.market.sheets.notices import left_out
from service_core.market.sheets.values.cells import Cell
from service_core.market.shifts import chosen_shift, default_quote_shift, default_shift
from service_core.printing import brief

_FEWEST_TO_FIT = 3
_FLOOR_ADVICE = (
    " Their strikes are at or under the floor. To fit them, give `shift=auto`, and for Black vols "
    "their own `quote_shift`."
)


@brief
class SheetSmile(NamedTuple):
    """One smile as the file has it, in decimals and years. A vol of None is no quote.

    `forward` is None if the file has none. `shift` is the model's, once one is chosen. `cells` has
    the place of each quote.
    """

    label: str
    expiry: float
    forward: float | None
    vols: list[float | None]
    vol_type: str
    strikes: list[float] | None = None
    strike_offsets: list[float] | None = None
    weights: list[float] | None = None
    quote_shift: float | None = None
    shift: float | None = None
    tenor: float | None = None
    annuity: float | None = None
    discount_factor: float | None = None
    cells: Sequence[Cell] = ()

    def absolute_strikes(self) -> list[float]:
        if self.strikes is not None:
            return self.strikes
        return list(np.add(self.required_forward(), self.strike_offsets or []).tolist())

    def required_forward(self) -> float:
        if self.forward is None:
            raise InvalidInputError.at(
                "forward",
                f"There is none for {self.label}. Add a `forward` column, send a file of forwards "
                "too, or give `forward`.",
            )
        return self.forward

    def quotes(self) -> Quotes:
        """Return the smile as `Quotes`, which a calibration takes."""
        strikes = [strike + 0.0 for strike in self.absolute_strikes()]  # -0.0 becomes 0.0
        market = self.required_forward() + 0.0, self.expiry, strikes
        return Quotes(*market, self.vols, self.vol_type, self.quote_shift or 0.0, self.weights)

    def without_gaps(self) -> "SheetSmile":
        """Return the smile with only the strikes that have a quote."""
        parallel = ("vols", "strikes", "strike_offsets", "weights", "cells")
        lists = {name: values for name in parallel if (values := getattr(self, name))}
        kept: dict[str, Any] = {n: list(compress(values, self.vols)) for n, values in lists.items()}
        return self._replace(**kept)

    def with_money(self, vol: float | None) -> "SheetSmile":
        """Return the smile with this ATM vol added, unless it already has one."""
        if vol is None or (self.strikes is not None and self.forward is None):
            return self
        name, atm = ("strikes", self.forward) if self.strikes else ("strike_offsets", 0.0)
        places = getattr(self, name) or []
        if any(v and abs(at - atm) < 1e-10 for at, v in zip(places, self.vols, strict=True)):
            return self
        weights = self.weights and [*self.weights, max(self.weights)]
        more: dict[str, Any] = {name: [*places, atm], "vols": [*self.vols, vol]}
        return self._replace(**more, weights=weights)

    def above(self, floor: float, fewest: int = _FEWEST_TO_FIT) -> "SheetSmile":
        """Drop the quotes at or below `floor`, or below the range of Black's formula."""
        if self.vol_type == VolType.BLACK:
            floor = max(floor, -(self.quote_shift or 0.0))
        if self.forward is None or self.forward <= floor:
            return self
        pairs = zip(self.absolute_strikes(), self.vols, strict=True)
        vols = [vol if strike > floor + 1e-12 else None for strike, vol in pairs]
        # If too few would remain, all are kept, since the fit's own error gives better advice.
        return self._replace(vols=vols) if sum(map(bool, vols)) >= fewest else self


class ColumnReading(NamedTuple):
    """How one column was read. In a transposed table, `column` is a row's number."""

    column: str
    heading: str
    role: str
    unit: str | None


class _TableReading(NamedTuple):
    format: str
    sheet: str
    header_row: int
    transposed: bool
    columns: list[ColumnReading]


@brief
class TableReading(WithExtras, _TableReading):
    """How one table was read. `header_row` counts from 1, and `sheet` is empty for text.

    It unpacks as five. `kind` says what the table holds, as a `TableKind`.
    """

    kind: str | None


@brief
@dataclass(frozen=True)
class SheetCurve:
    """A curve as a file has it, in decimals, with one of the three kinds of value.

    `times` are years. `tenors` or `dates` are there too if the pillars were written so. Zero rates
    are continuous. `index` and `valuation_date` are None if nothing states them.
    """

    sheet: str
    index: str | None
    valuation_date: str | None
    times: tuple[float, ...]
    tenors: tuple[str, ...] | None = None
    dates: tuple[str, ...] | None = None
    par_rates: tuple[float, ...] | None = None
    zero_rates: tuple[float, ...] | None = None
    discount_factors: tuple[float, ...] | None = None

    def points(self) -> tuple[list[float], list[float]] | None:
        """Return times and discount factors. Par rates have none until they are bootstrapped."""
        if self.zero_rates:
            logs = np.clip(np.multiply(self.times, self.zero_rates), -700.0, 700.0)
            return list(self.times), np.exp(-logs).tolist()
        return (list(self.times), list(self.discount_factors)) if self.discount_factors else None


class _QuoteSheet(NamedTuple):
    smiles: list[SheetSmile]
    notices: tuple[Notice, ...]
    tables: Sequence[TableReading] = ()
    curve: tuple[list[float], list[float]] | None = None
    periods: Sequence[tuple[float, ...]] = ()


@brief
class QuoteSheet(WithExtras, _QuoteSheet):
    """The files' smiles in their own order, and what was assumed or passed over in reading them.

    `tables` starts with those that hold the smiles. `curve` has times and discount factors,
    and `periods` a cap's schedule, in the fields of `Accrual`. It unpacks as those five.
    `curves` has every curve as it was written, and `curve_index` is the one that the caller gave.
    `curve_faults` say why a table that might be a curve was skipped.
    """

    curves: Sequence[SheetCurve] | None
    curve_index: str | None
    curve_faults: Sequence[Fault] | None

    def check_has_smiles(self) -> None:
        """Files that hold only a curve can be read, but give nothing to fit."""
        if not self.smiles:
            message = "It holds a curve, but has no `vol` column. Send a file of quotes with it."
            raise InvalidInputError.at("body", message)

    def shifted(
        self, shift: float | str | None = None, has_floor: bool = True, fewest: int = _FEWEST_TO_FIT
    ) -> "QuoteSheet":
        """Give each smile the model's `shift`, and drop its quotes at or below minus that shift.

        `auto` chooses one for all. By default each smile takes its `quote_shift`, or 0. A number
        is also the shift of Black vols that have no other. A smile that would keep under `fewest`
        quotes keeps them all.
        """
        tried = (attempt(smile.above(-math.inf).quotes) for smile in self.smiles)
        sound = (quotes for quotes in tried if isinstance(quotes, Quotes))
        shared, of_shift = (None, ()) if shift is None else chosen_shift(shift, sound, has_floor)
        kept, causes = [], []
        for smile in self.smiles:
            own = float(default_shift(shared, [smile.quote_shift]))
            of_quotes = default_quote_shift(smile.quote_shift, shift)
            smile = smile._replace(shift=own, quote_shift=of_quotes)
            kept.append(smile.above(-own if has_floor else -math.inf, fewest))
            both = zip(smile.cells, smile.vols, kept[-1].vols, strict=False)
            causes += [f"The quote in {cell.place}." for cell, was, vol in both if was != vol]
        notices = (*self.notices, *of_shift, *left_out(causes, _FLOOR_ADVICE))
        return self._replace(smiles=kept, notices=notices)

    def check_fittable(self, is_one_quote_enough: bool = False) -> None:
        """Raise one error for a sheet in which every smile's fit would fail for the same reason."""
        self.check_has_smiles()
        is_atm_only = all(len(smile.vols) == 1 for smile in self.smiles)
        if is_atm_only and not is_one_quote_enough and any(smile.tenor for smile in self.smiles):
            raise InvalidInputError.at(
                "body",
                "It has one quote for each expiry and tenor, as an at-the-money matrix does, and "
                "so no smile. Send a file with quotes at other strikes too.",
            )
        if all(smile.forward is None for smile in self.smiles):
            self.smiles[0].required_forward()

    def at_any_forward(self) -> "QuoteSheet":
        """Set missing forwards to 0, for a model whose normal vols depend only on the offset."""
        smiles = [
            smile._replace(forward=0.0)
            if smile.forward is None and smile.strike_offsets and smile.vol_type == VolType.NORMAL
            else smile
            for smile in self.smiles
        ]
        message = "There are no forwards, and this model needs none: 0 stands for each."
        notices = [Notice("assumed_reading", message)] if smiles != self.smiles else []
        return self._replace(smiles=smiles, notices=(*self.notices, *notices))
