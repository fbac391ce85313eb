"""What a reader may be given: bytes, a path, an open file or a DataFrame, or several of them."""

import datetime
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files.number_formats import iso_date, number
from service_core.market.sheets.files.rows import Row, Sheet, tidy

# pandas is optional, so no type can name its DataFrame.
Source: TypeAlias = Any
Content = bytes | Sheet

_STARTS_AS_NUMBER = re.compile(r"[-+]?\.?\d")


def contents_of(given: Source) -> dict[str, Content]:
    """Return each source under its name, which may say what it holds, as `forwards.csv` does."""
    if isinstance(given, Mapping):
        return {name: content_of(one) for name, one in given.items()}
    sources = given if type(given) in (list, tuple) else [given]
    return dict(zip(file_names(sources), map(content_of, sources), strict=True))


def file_names(sources: Iterable[Source]) -> list[str]:
    """Return a distinct name for each. A folder's name is left out, as it is no part of a title."""
    sources, names = list(sources), list[str]()
    for place, one in enumerate(sources, 1):
        name = Path(one).name if _is_path(one) else "table" * (len(sources) > 1)
        names.append(f"{name} ({place})" if name in (*names, "table") else name)
    return names


def content_of(source: Source) -> Content:
    if isinstance(source, bytes | Sheet):
        return source
    if _is_path(source):
        return read_path(Path(source), "content")
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return _sheet_of(source)
    if callable(getattr(source, "read", None)):
        found = source.read()
        return found.encode(errors="replace") if isinstance(found, str) else bytes(found)
    message = f"It must be bytes, a path, an open file or a DataFrame, not {type(source).__name__}."
    raise InvalidInputError.at("content", message)


def read_path(path: Path, field: str) -> bytes:
    if "\n" in str(path):
        message = "A text is taken as a path. For a table's own text, give `text.encode()`."
        raise InvalidInputError.at(field, message)
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        message = f"{excerpt(str(path), 200)} cannot be read: {cause}."
        raise InvalidInputError.at(field, message) from None


def _is_path(source: Source) -> bool:
    return isinstance(source, str) or hasattr(type(source), "__fspath__")


def _sheet_of(frame: Any) -> Sheet:
    """Lay a DataFrame out as a workbook's sheet, so that numbers keep all their digits."""
    if (str(frame.index.name).lower(), str(frame.columns.name).lower()) == ("tenor", "expiry"):
        frame = frame.T
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    headings = [_heading(label) for label in labels]
    columns = [frame.iloc[:, place] for place in range(len(labels))]
    if _has_labels(index := frame.index, headings):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        headings = [*(_index_heading(level, frame.columns) for level in levels), *headings]
        columns = [*levels, *columns]
    lines = [headings, *map(list, zip(*map(_texts, columns), strict=True))]
    rows = [Row(number, cells) for number, cells in enumerate(lines, 1) if any(cells)]
    return Sheet("", "frame", rows, "")


def _has_labels(index: Any, headings: list[str]) -> bool:
    """Unnamed whole numbers only count the rows, unless they are the side of a matrix."""
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return True
    return type(index).__name__ != "RangeIndex" and all(map(_STARTS_AS_NUMBER.match, headings))


def _heading(levels: tuple[object, ...]) -> str:
    texts = [text for text in map(_text, levels) if text]
    return texts[0] if len(texts) == 1 else " ".join(texts)


def _index_heading(level: Any, columns: Any) -> str:
    """A pivot's corner names both of its axes, as a desk's matrix does."""
    if level.name is None:
        return "date" if level.dtype.kind == "M" else ""
    is_matrix = {str(level.name).lower(), str(columns.name).lower()} == {"expiry", "tenor"}
    return f"{level.name} \\ {columns.name}" if is_matrix else _text(level.name)


def _texts(column: Any) -> list[str]:
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else _text(cell) for cell, is_missing in pairs]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number(float(cell)) if math.isfinite(cell) else str(cell)
    if type(cell) is int:
        return number(cell)
    if isinstance(cell, datetime.datetime):
        return iso_date(cell.replace(tzinfo=None).isoformat())
    return "" if cell is None else tidy(str(cell))
