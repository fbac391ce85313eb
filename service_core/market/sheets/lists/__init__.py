"""This is the one reader of lists with declared columns, such as trades and curves.

>>> from service_core.market.sheets.files.formats import read_file
>>> from service_core.market.sheets.files.rows import Limits
>>> from service_core.market.sheets.given import Given
>>> from service_core.market.sheets.notices import NoticeLog
>>> curve = ListKind(
...     "pillars",
...     (Declared("tenor", "tenor, term", Kind.PERIOD), Declared("rate", "rate", Kind.NUMBER)),
...     required=(("tenor",), ("rate",)),
... )
>>> given = Given()
>>> [sheet] = read_file(b"Term,Rate (%)\\n6M,3.1", None, curve.header_test(given), Limits())
>>> table = ListTable(sheet, curve.header_in(sheet, given), curve, given, NoticeLog())
>>> table.values("tenor").or_text(), table.values("rate").or_text()
([0.5], [0.031])

`declared` says what a list holds and finds its header, `table` finds its rows, and `columns`
parses a column at a time.
"""

from service_core.market.sheets.lists.columns import Column as Column
from service_core.market.sheets.lists.columns import Values as Values
from service_core.market.sheets.lists.declared import Declared as Declared
from service_core.market.sheets.lists.declared import Kind as Kind
from service_core.market.sheets.lists.declared import ListKind as ListKind
from service_core.market.sheets.lists.table import ListTable as ListTable
