"""Text files: their encoding, and what divides their columns."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.sheets.files.rows import (
    HEADER_WITHIN,
    Budget,
    Limits,
    Row,
    Sheet,
    tidy,
    unreadable,
)

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)  # Excel's


def decode(content: bytes, encoding: str | None) -> tuple[str, tuple[Notice, ...]]:
    known = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if known is None and content[:200].count(0) > len(content[:200]) / 5:  # UTF-16 with no mark
        is_little = content[1:200:2].count(0) > content[0:200:2].count(0)
        known = "utf-16-le" if is_little else "utf-16-be"
    try:
        return content.decode(known or "utf-8"), ()
    except LookupError:
        message = f"{excerpt(str(known))!r} is not known. Try utf-8, cp1252 or cp1251."
        raise InvalidInputError.at("encoding", message) from None
    except ValueError:
        if known is not None:
            raise unreadable(f"It is not text in {excerpt(known)}.") from None
    message = (
        "It is not UTF-8, and was read as Windows-1252. If labels look wrong, give `encoding`."
    )
    try:
        return content.decode("cp1252"), (Notice("assumed_encoding", message),)
    except UnicodeError:
        raise unreadable("It is not UTF-8, UTF-16 or Windows-1252. Give `encoding`.") from None


def read_text(text: str, is_header: Callable[[Row], bool], limits: Limits) -> Sheet:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise unreadable(f"Line {line} holds a NUL character. Save it again as CSV or xlsx.")
    text = text.rstrip("\x1a")
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = _find_delimiter(text, is_header, limits)
    return Sheet("", "csv", list(_rows(text, delimiter, limits, strict=True)), delimiter)


def _find_delimiter(text: str, is_header: Callable[[Row], bool], limits: Limits) -> str:
    """The one under which a header appears, or else the one that splits most evenly."""
    evenness = {}
    for delimiter in _DELIMITERS:
        # Text ahead of the header need not be valid CSV, so it is looked for leniently.
        first = list(islice(_rows(text, delimiter, limits, strict=False), HEADER_WITHIN))
        if any(map(is_header, first)):
            return delimiter
        widths = Counter(len(row.cells) for row in first if len(row.cells) > 1)
        evenness[delimiter] = max(((rows, width) for width, rows in widths.items()), default=(0, 0))
    return max(evenness, key=evenness.__getitem__)


def _rows(text: str, delimiter: str, limits: Limits, strict: bool) -> Iterator[Row]:
    lines, budget = io.StringIO(text, newline=""), Budget(limits)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for number, record in enumerate(reader, 1):
            budget.spend(len(record) + 1)
            joined = "".join(record)
            if " " in joined or not joined.isprintable():  # most rows have nothing to tidy
                record = list(map(tidy, record))
            if any(record):
                yield Row(number, record)
    except csv.Error as error:
        if strict:
            raise unreadable(f"Line {reader.line_num} is not CSV: {error}.") from None
