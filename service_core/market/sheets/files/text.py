"""This reads text files, and detects their encoding and their delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, compress, islice, pairwise
from typing import TYPE_CHECKING

from service_core.errors import InvalidInputError, Notice, excerpt
from service_core.market.sheets.files.blocks import Block, Piece, TextRows
from service_core.market.sheets.files.repeats import shared_cells, unquoted
from service_core.market.sheets.files.rows import (
    HEADER_WITHIN,
    Budget,
    Limits,
    Row,
    Sheet,
    paced,
    tidy,
    unreadable,
)
from service_core.numerics.slices import checkpoint

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = ",;\t|"
_GAPS = (re.compile(r"\s{2,}"), re.compile(r"\s+"))  # The first lets a heading hold spaces.
_HEAD = 2**20  # The header is looked for in this many characters.
_PIECE = 2**16  # About this many characters are split between checkpoints.
# A text this long and this narrow is taken to repeat its cells, and is split in larger pieces.
_LONG, _NARROW, _LONG_PIECE = 2**21, 8, 2**18
_LINE_END = re.compile(r"\r\n?|\n")
_PRINTABLE = bytes(range(0x20, 0x7F))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(r'"?sep=([^" \r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)


def decode(content: bytes, encoding: str | None) -> tuple[str, tuple[Notice, ...]]:
    text, notices = _decoded(content, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise unreadable(f"Line {line} holds a NUL character. Save it again as CSV or xlsx.")
    return text.rstrip("\x1a"), notices


def _decoded(content: bytes, encoding: str | None) -> tuple[str, tuple[Notice, ...]]:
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
    """Use the delimiter under which a header appears, or else the one that splits most evenly."""
    if declared := _DECLARATION.match(text):
        return _delimited(text[declared.end() :], declared[1], limits)
    head, evenness = text[:_HEAD], {}
    for delimiter in _DELIMITERS:
        first = list(islice(_first_rows(head, delimiter, limits), HEADER_WITHIN))
        if any(map(is_header, first)):
            return _delimited(text, delimiter, limits)
        widths = Counter(len(row.cells) for row in first if len(row.cells) > 1)
        evenness[delimiter] = max(((rows, width) for width, rows in widths.items()), default=(0, 0))
    for gap in _GAPS:
        first = list(islice(_spaced_rows(head, gap, limits), HEADER_WITHIN))
        for header, below in pairwise(first):
            if len(header.cells) == len(below.cells) > 2 and is_header(header):
                return _aligned(text, gap, header, limits)
    return _delimited(text, max(evenness, key=evenness.__getitem__), limits)


def _delimited(text: str, delimiter: str, limits: Limits) -> Sheet:
    # Cells are counted first, since a line is split all at once. Quoted delimiters do not count.
    if len(text) > limits.max_cells:
        Budget(limits).require(_least_cells(text, delimiter))
    pieces = list(_pieces(text, delimiter, Budget(limits)))
    rows = TextRows(pieces)
    return Sheet("", "csv", rows if len(pieces) > 1 else list(rows), delimiter)


def _least_cells(text: str, delimiter: str) -> int:
    counts = dict.fromkeys((delimiter, "\r", "\n", '"'), 0)
    for start in range(0, len(text), _HEAD):
        checkpoint()
        part = text[start : start + _HEAD]
        for mark in counts:
            counts[mark] += part.count(mark) if mark in part else 0
    return counts[delimiter] + max(counts["\r"], counts["\n"]) - counts['"']


def _pieces(text: str, delimiter: str, budget: Budget) -> Iterator[Piece]:
    """Split and tidy a piece of whole lines at a time, each a few ms of work."""
    start, number, lines_before, size = 0, 1, 0, _PIECE
    while start < len(text):
        checkpoint()
        line_end = _LINE_END.search(text, start + size)
        end = line_end.end() if line_end else len(text)
        part = text[start:end]
        if block := _plain_block(part, delimiter, number, size == _LONG_PIECE):
            is_narrow = len(text) > _LONG and block.width <= _NARROW and part.isascii()
            budget.spend(len(block.cells) + (count := len(block.numbers)))
            lines_before += count
            yield block
            size = _LONG_PIECE if is_narrow else _PIECE
        else:
            reader = _reader(part, delimiter, strict=True)
            try:
                records = list(reader)
            except csv.Error as error:
                if end < len(text) and "end of data" in str(error):
                    size *= 2  # The piece ended at a line break within a quoted cell.
                    continue
                line = lines_before + reader.line_num
                raise unreadable(f"Line {line} is not CSV: {error}.") from None
            budget.spend(sum(map(len, records)) + (count := len(records)))
            lines_before += reader.line_num
            yield _piece_of(records, number)
            size = _PIECE
        start, number = end, number + count


def _plain_block(text: str, delimiter: str, number: int, repeats: bool) -> Block | None:
    """Most text has rows of one width that need no quotation marks, and is split at once."""
    is_ascii = text.isascii() and delimiter.isascii()
    if len(text) > csv.field_size_limit() and not (repeats and is_ascii):
        return None
    text = text.replace("\r\n", "\n") if "\r" in text else text
    if '"' in (text := unquoted(text, delimiter) if is_ascii and '"' in text else text):
        return None
    text = text.replace(f"{delimiter} ", delimiter) if " " in text else text
    text = text if text.endswith("\n") else f"{text}\n"
    width = text.count(delimiter, 0, text.index("\n")) + 1
    if not _is_tidy(text.replace("\n", "|").replace(delimiter, "|")):
        return None
    split = shared_cells if repeats and is_ascii else _split_cells
    if (cells := split(text, delimiter, width)) is None:
        return None
    if not all(cells[::width]) and f"\n{delimiter * (width - 1)}\n" in f"\n{text}":
        return None  # A row is empty.
    return Block(range(number, number + len(cells) // width), width, tuple(cells))


def _split_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    # Each line's end becomes a cell, so that one slice shows whether all rows are of that width.
    marked = text.replace("\n", f"{delimiter}\n{delimiter}")
    cells, count = marked.split(delimiter), (len(marked) - len(text)) // 2
    if len(cells) != count * (width + 1) + 1 or cells[width :: width + 1].count("\n") != count:
        return None
    del cells[-1], cells[width :: width + 1]
    return cells


def _piece_of(records: list[list[str]], number: int) -> Piece:
    if not _is_tidy("|".join(map("|".join, records))):
        records = list(map(_tidied, records))
    if len(set(map(len, records))) == 1 and all(map(any, records)):
        cells = tuple(chain.from_iterable(records))
        return Block(range(number, number + len(records)), len(records[0]), cells)
    return [Row(*pair) for pair in compress(enumerate(records, number), map(any, records))]


def _reader(text: str, delimiter: str, strict: bool) -> "Reader":
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _first_rows(head: str, delimiter: str, limits: Limits) -> Iterator[Row]:
    """Text ahead of the header need not be valid CSV, so this reads it leniently."""
    budget = Budget(limits)
    with suppress(csv.Error):
        for number, record in enumerate(_reader(head, delimiter, strict=False), 1):
            budget.spend(len(record) + 1)
            if any(cells := _tidied(record)):
                yield Row(number, cells)


def _tidied(record: list[str]) -> list[str]:
    return record if _is_tidy("|".join(record)) else list(map(tidy, record))


def _is_tidy(cells: str) -> bool:
    """The cells come joined by bars, since one check of them all is faster than one of each."""
    is_padded = " " in cells and any(gap in f"|{cells}|" for gap in ("  ", "| ", " |"))
    if cells.isascii():  # Bytes are checked several times faster than text.
        return not (is_padded or cells.encode().translate(None, _PRINTABLE))
    return cells.isprintable() and not is_padded


def _aligned(text: str, gap: re.Pattern[str], header: Row, limits: Limits) -> Sheet:
    rows = list(_spaced_rows(text, gap, limits))
    for number, cells in paced(rows):
        # An empty cell leaves no trace between spaces, and would move those after it.
        is_uneven = number > header.number and len(cells) != len(header.cells)
        if is_uneven and sum(cell.lstrip("+-.")[:1].isdigit() for cell in cells) > len(cells) / 2:
            raise unreadable(
                f"Line {number} has {len(cells)} cells between spaces, but its header has "
                f"{len(header.cells)}. Write - for a missing quote, or save it as CSV."
            )
    return Sheet("", "csv", rows, " ")


def _spaced_rows(text: str, gap: re.Pattern[str], limits: Limits) -> Iterator[Row]:
    budget = Budget(limits)
    for number, line in enumerate(io.StringIO(text, newline=""), 1):
        record = gap.split(line.strip(), maxsplit=budget.left + 1)
        budget.spend(len(record) + 1)
        if any(cells := list(map(tidy, record))):
            yield Row(number, cells)
