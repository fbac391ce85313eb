"""From a file's bytes to rows of text."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from service_core.errors import InvalidInputError, Notice, TooLargeError, UnreadableError, excerpt

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
HEADER_WITHIN = 50  # rows


class Limits(NamedTuple):
    """How large a file may be."""

    max_cells: int = 2_000_000
    max_unpacked_bytes: int = 32 * 2**20


class Stored(str):
    """A number that a workbook holds as a number, so its decimal mark is known to be a point."""


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


class Sheet(NamedTuple):
    rows: list[Row]  # those that hold something
    delimiter: str
    notices: tuple[Notice, ...] = ()


def read_text(
    content: bytes, encoding: str | None, is_header: Callable[[Row], bool], limits: Limits
) -> Sheet:
    """The delimiter is the one under which a header appears."""
    if content.startswith(_OLD_EXCEL):
        raise _unreadable("It is an old or encrypted Excel file. Save it as plain xlsx, or CSV.")
    text, notices = _decode(content, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise _unreadable(f"Line {line} holds a NUL character. Save it again as CSV or xlsx.")
    for delimiter in _DELIMITERS:
        # Text ahead of the header need not be valid CSV, so it is looked for leniently.
        rows = _rows(_records(text, delimiter, strict=False), limits)
        if any(is_header(row) for _, row in zip(range(HEADER_WITHIN), rows, strict=False)):
            break
    else:
        return Sheet([], ",")
    return Sheet(list(_rows(_records(text, delimiter, strict=True), limits)), delimiter, notices)


def _decode(content: bytes, encoding: str | None) -> tuple[str, tuple[Notice, ...]]:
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
            raise _unreadable(f"It is not text in {excerpt(known)}.") from None
    message = (
        "It is not UTF-8, and was read as Windows-1252. If labels look wrong, give `encoding`."
    )
    try:
        return content.decode("cp1252"), (Notice("assumed_encoding", message),)
    except UnicodeError:
        raise _unreadable("It is not UTF-8, UTF-16 or Windows-1252. Give `encoding`.") from None


def _records(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text.rstrip("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        yield from reader
    except csv.Error as error:
        if strict:
            raise _unreadable(f"Line {reader.line_num} is not CSV: {error}.") from None


def _rows(records: Iterable[list[str]], limits: Limits) -> Iterator[Row]:
    count = 0
    for number, record in enumerate(records, 1):
        if (count := count + len(record) + 1) > limits.max_cells:
            message = f"It is over the limit of {limits.max_cells} cells (SABR_MAX_CELLS)."
            raise TooLargeError.at("body", message)
        cells = [cell if isinstance(cell, Stored) else _tidy(cell) for cell in record]
        if any(cells):
            yield Row(number, cells)


def _tidy(cell: str) -> str:
    return " ".join(re.sub("[\u200b\ufeff\ud800-\udfff]", "", cell).split()) if cell else cell


def read_workbook(content: bytes, name: str | None, limits: Limits) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Python stops reading a member at the size that it declares.
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > (limit := limits.max_unpacked_bytes):
            message = f"It unpacks to over {limit} bytes (SABR_MAX_UNPACKED_BYTES)."
            raise TooLargeError.at("body", message)
        return Sheet(_chosen_rows(content, name, limits), "")
    except InvalidInputError:
        raise
    except Exception:  # a damaged file can raise anything, from zip, XML or openpyxl
        raise _unreadable("It is a zip file, but no xlsx workbook that can be read.") from None


def _chosen_rows(content: bytes, name: str | None, limits: Limits) -> list[Row]:
    import openpyxl  # here, since it would add a tenth to the time until /ready

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not keep
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )

    def rows_of(title: str) -> Iterator[Row]:
        pair: list[Any] = [values[title], formulas[title]]
        for sheet in pair:
            sheet.reset_dimensions()  # the size that a file declares may be wrong, or vast
        both = zip(pair[0].rows, pair[1].rows, strict=True)
        return _rows((list(map(_text, *row)) for row in both), limits)

    titles = [sheet.title for sheet in values.worksheets]
    if name is None:
        found = [t for t in titles if values[t].sheet_state == "visible" and any(rows_of(t))]
    else:
        found = [title for title in titles if title.casefold() == name.casefold()]
    if len(found) > 1 or (name is not None and not found):
        message = f"Name the one that holds the quotes: {excerpt(', '.join(titles), 200)}."
        raise InvalidInputError.at("sheet", message)
    return list(rows_of(found[0])) if found else []


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        is_unsaved = formula.data_type == "f" and cell.data_type == "n"
        return "a formula with no saved value" if is_unsaved else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A format can scale by 100, as % does, or just write a unit after the number.
    literals = "".join(re.findall(r'"[^"]*"|\\.', cell.number_format)).replace("\\", "").lower()
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Stored(repr(value) + next((unit for unit in ("bp", "%") if unit in literals), ""))


def _unreadable(message: str) -> UnreadableError:
    return UnreadableError.at("body", message)
