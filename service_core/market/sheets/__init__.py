"""From a saved file to quotes.

>>> sheet = read_sheet(b"expiry,forward,-50bp,ATM\\n1Y,3.1%,98bp,96bp", vol_type="normal")
>>> sheet.smiles[0].vols
[0.0098, 0.0096]
"""

from service_core.market.sheets.files import Limits
from service_core.market.sheets.reader import QuoteSheet, SheetSmile, read_sheet

__all__ = ["Limits", "QuoteSheet", "SheetSmile", "read_sheet"]
