"""A workbook may hold sheets that have nothing to do with options. They must not stop the rest."""

from collections.abc import Sequence

from service_core.errors import InvalidInputError
from service_core.market.sheets.files.rows import HEADER_WITHIN, Sheet
from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import headings_of
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.renaming import cure
from service_core.market.sheets.tables.finding import Table
from service_core.market.sheets.tables.roles import Layout
from service_core.market.sheets.values.headings import Role, words_of

_OF_OPTIONS = {"vol", "expiry", "strike", "atm", "offset", "option", "shift", "call", "put"}
_FIRST_CELLS, _LONGEST = 50, 300


def layouts_of(tables: Sequence[Table], first: Table, given: Given, log: NoticeLog) -> list[Layout]:
    """Lay out one sheet's tables. Among other sheets, it is passed over if it is unrelated."""
    try:
        layouts = [Layout(table, first, given) for table in tables]
        for layout in layouts:
            if layout.quotes and Role.EXPIRY not in (*layout.named, layout.across):
                advice = cure(headings_of(layout.table), "expiry")
                raise layout.refusal(f"has no `expiry` column. Add one, or give `expiry`. {advice}")
    except InvalidInputError as error:
        sheet, (field, cause) = tables[0].sheet, error.faults[0]
        if tables[0].source and not _mentions_options(sheet):
            log.sheets.append(sheet.name)
            return []
        if tables[0].source and not sheet.delimiter:
            advice = "If it holds no quotes, name the one that does with `sheet`."
            raise InvalidInputError.at(field, f"{cause} {advice}") from None
        raise
    return layouts


def _mentions_options(sheet: Sheet) -> bool:
    cells = (text for row in sheet.rows[:HEADER_WITHIN] for text in row.cells[:_FIRST_CELLS])
    texts = (sheet.name.rpartition("/")[2], *cells)
    return any(_OF_OPTIONS.intersection(words_of(text[:_LONGEST])) for text in texts)
