"""From saved files to quotes.

>>> sheet = read_sheet(b"expiry,forward,-50bp,ATM\\n1Y,3.1%,98bp,96bp", vol_type="normal")
>>> sheet.smiles[0].vols
[0.0098, 0.0096]

The stages, which `reader` runs in this order:

    files     bytes to rows of text       `cells` and `times` read one cell, `headings` one heading
    tables    where the tables are        `titles` reads the text around one
    columns   a heading for each column   `codes` splits cells such as 1Yx5Y
    roles     what each column is         `quote_columns` chooses among vols and prices
    lines     which rows hold quotes
    drafts    their numbers, by smile     `expiries` turns times into years
    joins     forwards from other tables
    smiles    strikes and vols            `sizes` judges units, `level_kinds` and `levels` place
                                          the strikes, and `chains` inverts prices

`trades` reads a list of trades, on the same files and cells.
"""

from service_core.market.sheets.files.rows import Limits
from service_core.market.sheets.reader import read_sheet
from service_core.market.sheets.results import ColumnReading, QuoteSheet, SheetSmile, TableReading
from service_core.market.sheets.trades import TradeSheet, read_trades

__all__ = [
    "ColumnReading",
    "Limits",
    "QuoteSheet",
    "SheetSmile",
    "TableReading",
    "TradeSheet",
    "read_sheet",
    "read_trades",
]
