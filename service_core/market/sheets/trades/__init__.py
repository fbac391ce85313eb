"""These modules read a blotter, a file with a row for each trade, into the columns of a book.

`headings` declares its columns. `terms` reads times and dates, and `amounts` strikes and notionals.
`words` holds what a cell may say, such as `Sold Bermudan`, and `features` looks for that in every
column. `doubts` fails the trades that cannot be read with certainty.
"""

from service_core.market.sheets.trades.reader import TradeSheet as TradeSheet
from service_core.market.sheets.trades.reader import read_trades as read_trades
