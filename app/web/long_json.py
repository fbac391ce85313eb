"""Parsing a long JSON text a piece at a time.

A parser holds the GIL, and so the event loop, until it returns: a second for a million names.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from app.web.problems import RefusedError
from service_core.numerics.slices import checkpoint

PIECE_BYTES = 256 * 1024
_MOST_NAMES = 100_000  # in one object: a dict grows by copying itself, in one call

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_CHANGES = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
_CLOSERS = {b"[": b"]", b"{": b"}"}
_SPACE = re.compile(rb"[ \t\r\n]*")


def nesting(text: bytes) -> tuple[int, int]:
    """The most objects and lists that are open at once, and how many there are in all."""
    marks = _without_escapes(text).translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    changes = np.frombuffer(marks.translate(_DEPTH_CHANGES), np.int8)
    if b'"' in marks:
        changes = changes * _outside_strings(marks)
    return int(changes.cumsum(dtype=np.int32).max(initial=0)), int(np.count_nonzero(changes > 0))


class LongJson:
    """A text that is nested under 256 deep. It is cut at commas, and each piece parsed whole."""

    def __init__(self, text: bytes) -> None:
        self._text, plain = text, _without_escapes(text)
        codes, outside = np.frombuffer(plain, np.uint8), _outside_strings(plain)
        changes = np.frombuffer(plain.translate(_DEPTH_CHANGES), np.uint8) * outside
        depths = changes.cumsum(dtype=np.uint8) * outside
        # Parallel to the text: its depth where there is such a mark, and 0 elsewhere.
        self._commas = (depths * (codes == ord(","))).tobytes()
        self._colons = (depths * (codes == ord(":"))).tobytes()

    def parse(self) -> object:
        return self._value(0, len(self._text), 1)

    def _value(self, start: int, end: int, depth: int) -> object:
        text = self._text
        start, end = self._past_space(start), start + len(text[start:end].rstrip(b" \t\r\n"))
        opener = text[start : start + 1]
        if end - start <= PIECE_BYTES or opener not in _CLOSERS:
            return self._piece(start, end)
        whole: Any = [] if opener == b"[" else {}
        if self._past_space(start + 1) < end - 1:
            add = whole.extend if opener == b"[" else whole.update
            for first, last in self._runs(start + 1, end - 1, depth):
                checkpoint()
                add(self._members(first, last, depth, opener))
                if opener == b"{" and len(whole) > _MOST_NAMES:
                    message = f"An object in it has over {_MOST_NAMES} fields, which none takes."
                    raise RefusedError(422, "body", message)
        if text[end - 1 : end] != _CLOSERS[opener]:
            raise ValueError(f"expected `{_CLOSERS[opener].decode()}` at byte {end}")
        return whole

    def _runs(self, start: int, end: int, depth: int) -> Iterator[tuple[int, int]]:
        """Each is as many members as fit in a piece, or one that is longer."""
        while end - start > PIECE_BYTES:
            cut = self._commas.rfind(depth, start, start + PIECE_BYTES)
            if cut < 0 and (cut := self._commas.find(depth, start, end)) < 0:
                break
            yield start, cut
            start = cut + 1
        yield start, end

    def _members(self, start: int, end: int, depth: int, opener: bytes) -> object:
        if self._past_space(start) >= end:
            raise ValueError(f"expected a value at byte {end + 1}")
        if end - start <= PIECE_BYTES:
            return self._piece(start, end, opener, _CLOSERS[opener])
        if opener == b"[":
            return [self._value(start, end, depth + 1)]
        if (colon := self._colons.find(depth, start, end)) < 0:
            raise ValueError(f"expected a name and `:` at byte {start + 1}")
        if self._text[self._past_space(start)] != ord('"'):
            raise ValueError(f"expected a name in double quotes at byte {start + 1}")
        return {self._piece(start, colon): self._value(colon + 1, end, depth + 1)}

    def _piece(self, start: int, end: int, opener: bytes = b"", closer: bytes = b"") -> object:
        piece = opener + self._text[start:end] + closer
        try:
            return from_json(piece)
        except ValueError:
            # Again in its own place, so that the error has the line and column of the whole text.
            start -= len(opener)
            line, column = self._text.count(b"\n", 0, start), self._text.rfind(b"\n", 0, start)
            return from_json(b"\n" * line + b" " * (start - column - 1) + piece)

    def _past_space(self, start: int) -> int:
        space = _SPACE.match(self._text, start)
        return space.end() if space else start


def _without_escapes(text: bytes) -> bytes:
    """Of the same length, and with no quote but those around strings."""
    return text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in text else text


def _outside_strings(text: bytes) -> NDArray[np.bool_]:
    return ~np.logical_xor.accumulate(np.frombuffer(text, np.uint8) == ord('"'))
