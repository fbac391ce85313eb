"""An xlsx or ods file is a zip of XML parts, which are read here as a stream.

The usual libraries build a whole row or sheet before a size limit could stop them.
"""

import io
import zipfile
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from xml.parsers import expat

from service_core.errors import TooLargeError
from service_core.market.sheets.files.rows import Limits, unreadable
from service_core.numerics.slices import checkpoint

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_CHUNK, _UNPACKED_CHUNK = 2**13, 2**20  # So many bytes are parsed, or unpacked, in a slice.
_MOST_MEMBERS = 20_000  # Python lists a zip's members with no pause.
_ALTERNATIVES = frozenset(("AlternateContent", "Choice", "Fallback"))
_LARGEST_CHOICE = 100_000  # elements
_DEEPEST = 100  # This limits the nesting of elements.


class Element:
    """An element refers to its parent but not its children, so it is freed once it is read."""

    __slots__ = ("attributes", "parent", "pieces", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], parent: "Element | None") -> None:
        self.tag, self.attributes = tag, attributes
        self.parent: Element = parent or self
        self.pieces: list[str] = []

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def local_attributes(self) -> dict[str, str]:
        """Drop the namespace prefixes, which each writer is free to choose."""
        return {name.rpartition(":")[2]: value for name, value in self.attributes.items()}


class Archive:
    def __init__(self, content: bytes, limits: Limits) -> None:
        if content.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise unreadable("It is a zip archive of too many files. Send one xlsx or CSV file.")
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._members = {part_name(each.filename): each for each in self._zip.infolist()}
        # Python stops reading a member at the size that it declares.
        self.unpacked_bytes = sum(member.file_size for member in self._members.values())
        if self.unpacked_bytes > (limit := limits.max_unpacked_bytes):
            message = f"It unpacks to over {limit} bytes (SABR_MAX_UNPACKED_BYTES)."
            raise TooLargeError.at("body", message)

    def __contains__(self, name: str) -> bool:
        return part_name(name) in self._members

    def read(self, name: str) -> bytes:
        unpacked = io.BytesIO()
        with self._zip.open(self._members[part_name(name)]) as part:
            while unpacked.write(part.read(_UNPACKED_CHUNK)):
                checkpoint()
        return unpacked.getvalue()

    def holds(self, name: str, text: bytes) -> bool:
        return name in self and text in self.read(name)


def part_name(name: str) -> str:
    """Names ignore case, and some writers on Windows put backslashes in them."""
    return name.replace("\\", "/").lstrip("/").lower()


def check_unpacked(files: Iterable[object], limits: Limits) -> None:
    """Refuse files that together unpack to over the limit, before any of them is read."""
    unpacked = 0
    for content in files:
        checkpoint()
        if isinstance(content, bytes) and content.startswith(ZIP):
            with suppress(Exception):  # Reading such a file refuses it by its own name.
                unpacked += Archive(content, limits).unpacked_bytes
    if unpacked > (limit := limits.max_unpacked_bytes):
        message = f"Together the files unpack to over {limit} bytes (SABR_MAX_UNPACKED_BYTES)."
        raise TooLargeError.at("body", message)


def count_in(xml: bytes, tags: Iterable[bytes]) -> int:
    """Count the tags a slice at a time."""
    count = 0
    for start in range(0, len(xml), _UNPACKED_CHUNK):
        checkpoint()
        count += sum(xml.count(tag, start, start + _UNPACKED_CHUNK + len(tag) - 1) for tag in tags)
    return count


def elements(xml: bytes, inline: Container[str] = ()) -> Iterator[Element]:
    """Yield each element after its children. An `inline` one only adds to its parent's text.

    Of an `AlternateContent` (ECMA-376, part 3), the content of its `Fallback` is yielded in its
    place, or with none that of its first `Choice`.
    """
    path, closed = [Element("", {}, None)], list[Element]()
    outputs = [closed]  # Each open Choice holds its elements back.
    choices: list[list[Element] | None] = [None]  # Each open AlternateContent keeps its first.

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(path) > _DEEPEST:
            raise unreadable("Its XML is nested too deeply. Save it again as xlsx or CSV.")
        if (tag := tag.rpartition(":")[2]) not in _ALTERNATIVES:
            path.append(Element(tag, attributes, path[-1]))
            return
        path.append(path[-1])
        if tag == "AlternateContent":
            choices.append(None)
        elif tag == "Choice":
            outputs.append([])
        else:
            choices[-1] = []

    def end(tag: str) -> None:
        element = path.pop()
        if element is path[-1]:
            end_alternative(tag.rpartition(":")[2])
        elif element.tag in inline:
            element.parent.pieces.append(element.text or " ")
        else:
            outputs[-1].append(element)

    def end_alternative(tag: str) -> None:
        if tag == "AlternateContent":
            outputs[-1] += choices.pop() or []
        elif tag == "Choice":
            held = outputs.pop()
            choices[-1] = held if choices[-1] is None else choices[-1]

    def refuse_entities(*_: object) -> None:
        raise unreadable("Its XML declares entities. Save it again as xlsx or CSV.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: path[-1].pieces.append(text)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_entities
    for offset in range(0, len(xml), _CHUNK):
        checkpoint()
        if sum(map(len, filter(None, outputs + choices))) > _LARGEST_CHOICE:
            raise unreadable("Its alternate content is too long. Save it again as xlsx or CSV.")
        parser.Parse(xml[offset : offset + _CHUNK], offset + _CHUNK >= len(xml))
        yield from closed
        closed.clear()
