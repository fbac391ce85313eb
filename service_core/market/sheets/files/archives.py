"""An xlsx or ods file is a zip of XML parts, which are read here as a stream.

The usual libraries build a whole row or sheet before a size limit could stop them.
"""

import io
import zipfile
from collections.abc import Container, Iterator
from xml.parsers import expat

from service_core.errors import TooLargeError
from service_core.market.sheets.files.rows import Limits, unreadable

_CHUNK = 2**16  # bytes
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
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._members = {member.filename.lower(): member for member in self._zip.infolist()}
        # Python stops reading a member at the size that it declares.
        unpacked = sum(member.file_size for member in self._members.values())
        if unpacked > (limit := limits.max_unpacked_bytes):
            message = f"It unpacks to over {limit} bytes (SABR_MAX_UNPACKED_BYTES)."
            raise TooLargeError.at("body", message)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    def read(self, name: str) -> bytes:
        member = self._members[name.lower()]
        with self._zip.open(member) as part:
            return part.read(member.file_size)

    def holds(self, name: str, text: bytes) -> bool:
        return name in self and text in self.read(name)


def elements(xml: bytes, inline: Container[str] = ()) -> Iterator[Element]:
    """Yield each element after its children. An `inline` one only adds to its parent's text."""
    path, closed = [Element("", {}, None)], list[Element]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(path) > _DEEPEST:
            raise unreadable("Its XML is nested too deeply. Save it again as xlsx or CSV.")
        path.append(Element(tag.rpartition(":")[2], attributes, path[-1]))

    def end(_: str) -> None:
        element = path.pop()
        if element.tag in inline:
            element.parent.pieces.append(element.text or " ")
        else:
            closed.append(element)

    def refuse_entities(*_: object) -> None:
        raise unreadable("Its XML declares entities. Save it again as xlsx or CSV.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: path[-1].pieces.append(text)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_entities
    for offset in range(0, len(xml), _CHUNK):
        parser.Parse(xml[offset : offset + _CHUNK], offset + _CHUNK >= len(xml))
        yield from closed
        closed.clear()
