"""This package reads quotes and trades from spreadsheets and CSV files.

>>> sheet = read_sheet(b"expiry,forward,-50bp,ATM\\n1Y,3.1%,98bp,96bp", vol_type="normal")
>>> sheet.smiles[0].vols
[0.0098, 0.0096]

`reader` takes quotes through these packages, and `trades` uses the first two for a book:

    files/    turns a file's bytes into rows of text
    values/   parses one cell or heading as a number, a date or a role
    tables/   finds the tables in the rows, and the role of each column
    quotes/   turns the tables into smiles

`given` holds the caller's keywords, `notices` the warnings, and `results` what is returned.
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
