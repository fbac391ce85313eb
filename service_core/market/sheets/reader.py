"""A file of quotes, read in one call."""

from typing import NamedTuple

import numpy as np

from service_core.checks import instance
from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.quotes import Quotes, VolType
from service_core.market.sheets.cells import DecimalMark, Unit
from service_core.market.sheets.files import Limits, read_file
from service_core.market.sheets.headings import is_header
from service_core.market.sheets.layout import Table

_USUAL_LIMITS = Limits()


class SheetSmile(NamedTuple):
    """One smile as the file has it, in decimals and years. A vol of None is no quote."""

    label: str
    expiry: float
    forward: float
    vols: list[float | None]
    vol_type: str
    strikes: list[float] | None = None
    strike_offsets: list[float] | None = None
    weights: list[float] | None = None
    quote_shift: float | None = None

    def quotes(self) -> Quotes:
        """Ready to fit."""
        strikes = self.strikes or np.add(self.forward, self.strike_offsets or []).tolist()
        shift = self.quote_shift or 0.0
        return Quotes(
            self.forward, self.expiry, strikes, self.vols, self.vol_type, shift, self.weights
        )


class QuoteSheet(NamedTuple):
    """A file's smiles in its own order, and what was assumed or passed over in reading it."""

    smiles: list[SheetSmile]
    notices: tuple[Notice, ...]


def read_sheet(
    content: bytes,
    *,
    vol_type: str | None = None,
    quote_shift: float | None = None,
    vol_unit: str | None = None,
    rate_unit: str | None = None,
    offset_unit: str | None = None,
    decimal_mark: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> QuoteSheet:
    """The quotes in a CSV, TSV or xlsx file. The keywords settle what the file leaves open."""
    instance(content, bytes, "content")
    sheets = read_file(content, encoding, is_header, limits, sheet)
    rows, *others = [each for each in sheets if each.rows and not each.is_hidden] or sheets[:1]
    if others:
        titles = excerpt(", ".join(each.name for each in sheets), 200)
        raise InvalidInputError.at("sheet", f"Name the one that holds the quotes: {titles}.")
    names = {"vol_unit": vol_unit, "rate_unit": rate_unit, "offset_unit": offset_unit}
    units = {name: Unit.parse(unit, name) if unit else None for name, unit in names.items()}
    table = Table(
        rows, DecimalMark.parse(decimal_mark, "decimal_mark") if decimal_mark else None, units
    )
    kind = VolType.parse(vol_type, "vol_type") if vol_type else None
    given = {"vol_type": kind, "quote_shift": quote_shift}
    smiles = []
    for smile in table.smiles():
        for name, value in given.items():
            if value is not None and smile.setdefault(name, value) != value:
                message = f"It is {value}, but the sheet has {smile[name]} for {smile['label']}."
                raise InvalidInputError.at(name, message)
        if "vol_type" not in smile:
            message = "Give `vol_type=normal` or `vol_type=black`, or a `vol_type` column."
            raise InvalidInputError.at("vol_type", message)
        smiles.append(SheetSmile(**smile))
    return QuoteSheet(smiles, tuple(table.notices))
