"""Files that are too large, or in a format that is not read."""

import gzip

import pytest

from service_core.errors import TooLargeError, UnreadableError
from tests.service_core.market.sheets.files.support import (
    SHEET,
    members_of,
    ods,
    ods_cell,
    ods_row,
    read,
    xls,
    xlsx,
    xlsx_of,
    zipped,
)

OVERSIZED = {
    "a line of commas": lambda: "expiry,vol\n" + "," * 3000,
    "empty lines": lambda: "expiry,vol" + "\n" * 3000,
    "xlsx of empty cells": lambda: xlsx_of(f"<row>{'<c/>' * 3000}</row>"),
    "the same, with a prefix": lambda: xlsx_of(f"<x:row>{'<x:c/>' * 3000}</x:row>"),
    "xlsx with a far cell": lambda: xlsx_of('<row><c r="XFD1"><v>1</v></c></row>'),
    "xls with far cells": lambda: xls([[None] * 255 + [1]] * 10),
    "ods of repeated rows": lambda: ods(ods_row(ods_cell("a"), 10**30)),
    "ods of repeated cells": lambda: ods(ods_row(ods_cell("a", repeats=10**30))),
    "ods with a far cell": lambda: ods(ods_row(ods_cell(repeats=10**12) + ods_cell("a"))),
    "ORE": lambda: "20240319 SWAPTION/RATE_NVOL/EUR/1Y/1Y/ATM 0.01\n" * 500,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_too_many_cells_are_refused(name):
    with pytest.raises(TooLargeError, match="SABR_MAX_CELLS"):
        read(OVERSIZED[name](), max_cells=2000)


COMPOUND = b"\xd0\xcf\x11\xe0" + bytes(600)
NOT_READ = {
    "JSON": '\ufeff [\n {"expiry": 1, "vol": 0.2}]',
    "PDF": b"%PDF-1.7\n\xe2\xe3",
    "HTML": '<?xml version="1.0"?>\n<html><table><tr><td>expiry'.encode("utf-16"),
    "XML Spreadsheet": '<?xml?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
    "is XML,": "<quotes>\n<vol>1</vol></quotes>",
    "Parquet": b"PAR1\x15\x04",
    "PNG": b"\x89PNG\r\n",
    "gzip": gzip.compress(b"expiry,vol"),
    "zip archive": zipped({"quotes.csv": "expiry,vol"}),
    "xlsb": zipped({"xl/workbook.bin": ""}),
    "docx": zipped({"word/document.xml": ""}),
    "Numbers": zipped({"Index/Document.iwa": ""}),
    "no spreadsheet": zipped({"mimetype": "application/vnd.oasis.opendocument.text"}),
    "encrypted": COMPOUND + "EncryptedPackage".encode("utf-16-le"),
    "no password": ods("", **{"META-INF/manifest.xml": "<manifest:encryption-data/>"}),
    "Word": COMPOUND + "WordDocument".encode("utf-16-le"),
    "no xls workbook": COMPOUND,
    "no xlsx or ods": xlsx()[:900],
    "nested too deeply": xlsx_of("<a>" * 200),
    "entities": zipped(members_of(xlsx()) | {SHEET: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
    "no swaption vols": "20240319 FX/RATE/EUR/USD 1.09",
}


@pytest.mark.parametrize("name", NOT_READ)
def test_another_format_is_named_with_what_to_save_it_as(name):
    with pytest.raises(UnreadableError, match=f"{name}.*CSV"):
        read(NOT_READ[name])
