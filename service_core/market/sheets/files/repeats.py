"""This splits a long, narrow table, such as a history, in which most cells repeat others.

Making a string for every cell would take most of the reading time. Here numpy finds each column's
distinct cells in the bytes, and equal cells share one string.
"""

import numpy as np
from numpy.typing import NDArray

_WORD, _LONGEST_CELL = 8, 40  # in bytes
_MASKS = np.array([2 ** (8 * count) - 1 for count in range(_WORD + 1)], "<u8")
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # This is Knuth's multiplier for hashing.
_MOST_DISTINCT = 0.05  # Sharing pays in a column with a smaller share of distinct cells.


def shared_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    """Split ASCII lines that each end in a line feed. Return None unless all have this width.

    None is also returned if a cell is very long.
    """
    data = text.encode("ascii") + bytes(_LONGEST_CELL + _WORD)
    codes = np.frombuffer(data, np.uint8)
    is_line_end = codes == ord("\n")
    ends = np.flatnonzero(is_line_end | (codes == ord(delimiter))) + 1
    count, sizes = np.count_nonzero(is_line_end), np.diff(ends, prepend=0)
    if ends.size != count * width or not is_line_end[ends[width - 1 :: width] - 1].all():
        return None
    if sizes.max() > _LONGEST_CELL:
        return None
    # This view has the eight bytes that start at each byte.
    words = np.ndarray(len(data) - _WORD, "<u8", data, strides=(1,))
    starts, cells = ends - sizes, np.empty((count, width), object)
    for place in range(width):
        end = delimiter if place < width - 1 else "\n"
        cells[:, place] = _column(words, starts[place::width], sizes[place::width], end)
    found: list[str] = cells.ravel().tolist()
    return found


def unquoted(text: str, delimiter: str) -> str:
    """Remove the quotation marks of ASCII lines, if each pair only encloses a whole, plain cell."""
    codes = np.frombuffer(f"\n{text}\n".encode("ascii"), np.uint8)
    is_end = (codes == ord("\n")) | (codes == ord(delimiter))
    marks, ends = np.flatnonzero(codes == ord('"')), np.flatnonzero(is_end)
    opening, closing = marks[::2], marks[1::2]
    is_plain = is_end[opening - 1].all() and np.array_equal(
        ends[ends.searchsorted(opening)], closing + 1
    )
    return text.replace('"', "") if is_plain else text


def _column(
    words: NDArray[np.uint64], starts: NDArray[np.intp], sizes: NDArray[np.intp], end: str
) -> NDArray[np.object_]:
    """Each cell, with the mark that ends it, is a row of words that is padded with zeros."""
    parts = [
        words[starts + at] & _MASKS[np.clip(sizes - at, 0, _WORD)]
        for at in range(0, sizes.max(), _WORD)
    ]
    keys = parts[0]
    for part in parts[1:]:
        keys = keys * _MIXER + part
    ordered = np.sort(keys)
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    if distinct.size < _MOST_DISTINCT * keys.size:
        codes, examples = distinct.searchsorted(keys), np.empty(distinct.size, np.intp)
        examples[codes] = np.arange(keys.size)
        if all((part[examples][codes] == part).all() for part in parts[1:]):  # No keys collide.
            return np.asarray(_texts([part[examples] for part in parts], end)[codes])
    return _texts(parts, end)


def _texts(parts: list[NDArray[np.uint64]], end: str) -> NDArray[np.object_]:
    texts = np.column_stack(parts).tobytes().translate(None, b"\0").decode().split(end)
    return np.fromiter(texts, object, len(texts) - 1)
