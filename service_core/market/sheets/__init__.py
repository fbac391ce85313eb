"""From saved files to quotes.

>>> sheet = read_sheet(b"expiry,forward,-50bp,ATM\\n1Y,3.1%,98bp,96bp", vol_type="normal")
>>> sheet.smiles[0].vols
[0.0098, 0.0096]

The stages, which `reader` runs in this order:

    files     bytes to rows of text       `cells` and `times` read one cell, `headings` one heading
    tables    where the tables are        `titles` reads the text around one
    roles     what each column is
    lines     which rows hold quotes
    drafts    their numbers, by smile     `expiries` turns times into years
    joins     forwards from other tables
    smiles    strikes and vols            `sizes` and `levels` judge units and strikes, and
                                          `chains` inverts prices
"""

from service_core.market.sheets.files.rows import Limits
from service_core.market.sheets.reader import read_sheet
from service_core.market.sheets.results import ColumnReading, QuoteSheet, SheetSmile, TableReading

__all__ = ["ColumnReading", "Limits", "QuoteSheet", "SheetSmile", "TableReading", "read_sheet"]
