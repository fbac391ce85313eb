"""The report says how each column was read, so that a person can check it."""

from service_core.market.sheets.given import Given, StrikesAre
from service_core.market.sheets.quotes.drafts import RATES
from service_core.market.sheets.quotes.smiles import SmileReader
from service_core.market.sheets.results import ColumnReading, TableReading
from service_core.market.sheets.tables.columns import Column
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.cells import SYMBOLS, Unit, match_number
from service_core.market.sheets.values.headings import COORDINATES, QUOTES, STRIKES, Role
from service_core.market.sheets.values.times import ExpiryUnit, date_readings, period_years

_STRIKE_ROLES = dict(zip(StrikesAre, STRIKES, strict=True))


def table_reading(layout: Layout, reader: SmileReader | None, given: Given) -> TableReading:
    table = layout.table
    columns = sorted((*layout.named.values(), *layout.quotes), key=lambda column: column.top[:2])
    return TableReading(
        table.sheet.format,
        table.sheet.name,
        table.cell(table.header[0], table.span.start).row,
        bool(table.row_numbers),
        [
            ColumnReading(
                str(column.top.row) if table.row_numbers else column.top.letters,
                str(column.top.heading),
                _role(column, layout, reader),
                _unit(column, layout, reader, given),
            )
            for column in columns
            if column.place is not None
        ],
    )


def _role(column: Column, layout: Layout, reader: SmileReader | None) -> str:
    strike = _STRIKE_ROLES[reader.scale.kind] if reader else Role.STRIKE
    if column.role in STRIKES:
        return strike
    if column.role not in COORDINATES:
        return "_".join(filter(None, (column.heading.side, column.heading.part, column.role)))
    if column.role is Role.AT_STRIKE and column.heading.strike == "+0":
        return "vol_at_the_money"
    return f"{layout.matrix_of or Role.VOL}_at_{strike if layout.smile_per_line else layout.across}"


def _unit(column: Column, layout: Layout, reader: SmileReader | None, given: Given) -> str | None:
    """Return the unit in which the column's first cell was read."""
    role, texts = layout.matrix_of or column.role, layout.table.sample(column.place)
    if column.role in (Role.EXPIRY, Role.TENOR):
        if texts and (period_years(texts[0]) or date_readings(texts[0])):
            return "period" if period_years(texts[0]) else "date"
        asked = given.expiry_unit if column.role is Role.EXPIRY else None
        return column.heading.time_unit or asked or ExpiryUnit.YEARS
    if role not in (*RATES, *STRIKES, *QUOTES, *COORDINATES):
        return None
    shown = next((SYMBOLS.get(match["unit"]) for match in map(match_number, texts) if match), None)
    if role in RATES or reader is None:
        bare = given.rate_unit
    else:
        bare = reader.scale.unit if role in STRIKES else given.vol_unit or reader.unit
    return shown or column.heading.unit or (None if role is Role.PRICE else bare) or Unit.DECIMAL
