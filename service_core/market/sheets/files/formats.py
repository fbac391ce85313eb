"""Which format a file is in, told from its content, and so which reader it goes to."""

from collections.abc import Callable

from service_core.market.sheets.files.rows import Limits, Row, Sheet, unreadable
from service_core.market.sheets.files.text import decode, read_text
from service_core.market.sheets.files.xlsx import read_xlsx


def read_file(
    content: bytes,
    encoding: str | None,
    is_header: Callable[[Row], bool],
    limits: Limits,
    sheet: str | None = None,
) -> list[Sheet]:
    """A file's sheets in its own order, or just the one that `sheet` names. Text is one sheet."""
    if content.startswith(b"PK\x03\x04"):
        return read_xlsx(content, sheet, limits)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable("It is an old or encrypted Excel file. Save it as plain xlsx, or CSV.")
    text, notices = decode(content, encoding)
    return [read_text(text, is_header, limits)._replace(notices=notices)]
