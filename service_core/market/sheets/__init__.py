"""This package reads quotes and trades from spreadsheets and CSV files.

>>> sheet = read_sheet(b"expiry,forward,-50bp,ATM\\n1Y,3.1%,98bp,96bp", vol_type="normal")
>>> sheet.smiles[0].vols
[0.0098, 0.0096]

`reader` asks `kinds` what each table holds, and then reads only that kind's columns:

    files/    turns a file's bytes into rows of text
    values/   parses one cell or heading as a number, a date or a role
    tables/   finds the tables in the rows, and the role of each column
    quotes/   turns tables of quotes and forwards into smiles
    lists/    reads lists with declared columns, for `curves`, `periods` and `trades`

`given` holds the caller's keywords, `notices` the warnings, and `results` what is returned.
"""

from service_core.market.sheets.files.rows import Limits
from service_core.market.sheets.history.reader import History, read_history
from service_core.market.sheets.kinds import TableKind
from service_core.market.sheets.reader import read_sheet, table_kinds
from service_core.market.sheets.results import (
    ColumnReading,
    QuoteSheet,
    SheetCurve,
    SheetSmile,
    TableReading,
)
from service_core.market.sheets.survey import FileSurvey, survey_file
from service_core.market.sheets.trades import TradeSheet, read_trades

__all__ = [
    "ColumnReading",
    "FileSurvey",
    "History",
    "Limits",
    "QuoteSheet",
    "SheetCurve",
    "SheetSmile",
    "TableKind",
    "TableReading",
    "TradeSheet",
    "read_history",
    "read_sheet",
    "read_trades",
    "survey_file",
    "table_kinds",
]
