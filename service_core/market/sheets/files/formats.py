"""A file's format is detected from its content, and decides which reader it goes to."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from service_core.errors import InvalidInputError, UnreadableError
from service_core.market.sheets.files.archives import ZIP, Archive
from service_core.market.sheets.files.ods import ods_tabs
from service_core.market.sheets.files.ore import is_ore, ore_tabs
from service_core.market.sheets.files.rows import Limits, Row, Sheet, unreadable
from service_core.market.sheets.files.tabs import Tab, read_tabs
from service_core.market.sheets.files.text import decode, read_text
from service_core.market.sheets.files.xls import xls_tabs
from service_core.market.sheets.files.xlsx import workbook_part, xlsx_tabs
from service_core.numerics.slices import StoppedError, checkpoint

_COMPOUND = b"\xd0\xcf\x11\xe0"
_SAVE = "Save the table as CSV or xlsx."
_UNPACK = "Unpack it, and send the CSV or xlsx file itself."
_ENCRYPTED = "It is an encrypted workbook. Save it with no password, as xlsx or CSV."

# Unsupported formats are recognised by their first bytes, first text or archive members.
_OTHER_BYTES = {
    rb"%PDF-": "a PDF file",
    rb"PAR1\x15|PAR1.*PAR1\Z": "a Parquet file",
    rb"ARROW1|FEA1": "an Arrow (Feather) file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format 3": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"BM.{4}\0{4}": "a BMP image",
    rb"RIFF.{4}WEBP": "a WebP image",
    rb".{4}ftyp(?:hei|avif|mif1)": "a HEIF image",
    rb"\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0": "a workbook of Excel 4 or older",
}
_PACKED = {
    rb"\x1f\x8b": "a gzip file",
    rb"BZh\d1AY": "a bzip2 file",
    rb"\xfd7zXZ": "an xz file",
    rb"\x28\xb5\x2f\xfd": "a Zstandard file",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
_OTHER_TEXT = {
    r'\{\s*["}]|\[\s*[\[{"\]]': "JSON",
    r"\{\\rtf": "an RTF document",
    r"<\?xml.*urn:schemas-microsoft-com:office:spreadsheet": "an XML Spreadsheet 2003 file",
    r"<(?:.*<)?(?:!doctype html|html|table)[\s>]|MIME-Version:": "HTML (a web page)",
    r"<\?xml|<[\w:]+[^<>]*>\s*<[\w:]+.*</": "XML",
    r"ID;P": "a SYLK file",
}
_OTHER_MEMBERS = {
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "word/document.xml": "a Word document (docx)",
    "ppt/presentation.xml": "a PowerPoint file (pptx)",
    "Index/Document.iwa": "an Apple Numbers file",
    "Index.zip": "an Apple Numbers file",
}
_OTHER_STREAMS = {"WordDocument": "a Word document (doc)", "__substg1.0_": "an Outlook message"}


def read_file(
    content: bytes | Sheet,
    encoding: str | None,
    is_header: Callable[[Row], bool],
    limits: Limits,
    sheet: str | None = None,
) -> list[Sheet]:
    """Return a file's sheets in order, or only the one that `sheet` names. CSV has one."""
    checkpoint()
    if isinstance(content, Sheet):  # A DataFrame comes already in rows.
        return [content]
    if content.startswith(ZIP):
        with _damage("a zip file, but no xlsx or ods workbook that can be read"):
            return read_tabs(*_archive_tabs(Archive(content, limits)), sheet, is_header, limits)
    if content.startswith(_COMPOUND):
        with _damage("an old Office file, but no xls workbook that can be read"):
            return read_tabs("xls", _compound_tabs(content), sheet, is_header, limits)
    for signatures, advice in ((_OTHER_BYTES, _SAVE), (_PACKED, _UNPACK)):
        for signature, name in signatures.items():
            if re.match(signature, content, re.DOTALL):
                raise _not_read(name, advice)
    text, notices = decode(content, encoding)
    for opening, name in _OTHER_TEXT.items():
        if re.match(opening, text[:2000].lstrip(), re.DOTALL | re.IGNORECASE):
            raise _not_read(name)
    if is_ore(text):
        return read_tabs("ore", ore_tabs(text, limits), sheet, is_header, limits)
    return [read_text(text, is_header, limits)._replace(notices=notices)]


def _archive_tabs(archive: Archive) -> tuple[str, list[Tab]]:
    for member, name in _OTHER_MEMBERS.items():
        if member in archive:
            raise _not_read(name)
    if "mimetype" in archive and b"opendocument" in (kind := archive.read("mimetype")):
        if b"spreadsheet" not in kind:
            raise _not_read("an OpenDocument file that is no spreadsheet")
        if archive.holds("META-INF/manifest.xml", b"encryption-data"):
            raise unreadable(_ENCRYPTED)
        return "ods", ods_tabs(archive)
    if part := workbook_part(archive):
        return "xlsx", xlsx_tabs(archive, part)
    raise _not_read("a zip archive", _UNPACK)


def _compound_tabs(content: bytes) -> list[Tab]:
    def has_stream(name: str) -> bool:
        return name.encode("utf-16-le") in content

    if has_stream("EncryptedPackage"):
        raise unreadable(_ENCRYPTED)
    try:
        return xls_tabs(content)
    except StoppedError:
        raise
    except Exception as error:
        if "encrypted" in str(error):  # xlrd raises one class for all its errors.
            raise unreadable(_ENCRYPTED) from None
        for stream, name in _OTHER_STREAMS.items():
            if has_stream(stream):
                raise _not_read(name) from None
        raise


@contextmanager
def _damage(description: str) -> Iterator[None]:
    try:
        yield
    except (InvalidInputError, StoppedError):
        raise
    except Exception:  # A damaged file can make zip, XML or xlrd raise anything.
        raise unreadable(f"It is {description}. Save it again as xlsx or CSV.") from None


def _not_read(name: str, advice: str = _SAVE) -> UnreadableError:
    return unreadable(f"It is {name}, which is not read. {advice}")
