"""The files in a request: its body, or the parts of a form."""

import io
import json
from typing import Annotated, Any

from python_multipart import create_form_parser
from python_multipart.multipart import Field, File

from app.runtime.settings import Settings
from app.web.call import Call
from app.web.fields import RATE, Name, Number, Payload, about, one_of
from app.web.problems import RefusedError
from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets import Limits, QuoteSheet, read_sheet
from service_core.market.sheets.given import StrikesAre
from service_core.market.sheets.values.cells import DecimalMark, Unit
from service_core.market.sheets.values.times import DateOrder, ExpiryUnit
from service_core.numerics.slices import checkpoint

_MOST_FILES = 20
_PIECE_BYTES = 2**16  # This much of a form is parsed between checkpoints.
_EXAMPLE = "expiry,tenor,forward,vol_type,-50bp,ATM,+50bp\n1Y,5Y,3.1%,normal,98bp,96bp,99bp\n"
_BINARY = {"type": "string", "format": "binary"}
FILES = {
    "requestBody": {
        "required": True,
        "description": "A CSV, xlsx, xls or ods file, whose kind is told from its bytes. Several "
        "in a form are joined on expiry and tenor.",
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {
                "schema": {
                    "type": "object",
                    "properties": {"files": {"type": "array", "items": _BINARY}},
                }
            },
        },
    }
}

UnitName = Annotated[Name, one_of(Unit)]


class FileFields(Payload):
    """What any file may leave open."""

    valuation_date: Name | None = about(
        "The day from which expiries that are dates count.", "2025-03-12", default=None
    )
    rate_unit: UnitName | None = about(
        "For the sheet's forwards, strikes and shifts that show no unit.", "percent", default=None
    )
    expiry_unit: Annotated[Name, one_of(ExpiryUnit)] | None = about(
        "For expiries that show no unit.", "days", default=None
    )
    date_order: Annotated[Name, one_of(DateOrder)] | None = about(
        "For dates such as 01/02/2025.", "day_first", default=None
    )
    decimal_mark: Annotated[Name, one_of(DecimalMark)] | None = about(
        "Needed only if the numbers cannot tell.", "point", default=None
    )
    encoding: Name | None = about("For text that is not UTF-8 or UTF-16.", "cp1252", default=None)
    sheet: Name | None = about("The one sheet of a workbook to read.", "Vols", default=None)
    columns: str | None = about(
        "A JSON object from a heading to its role, or to `ignore`. It overrules the reader.",
        '{"Notes": "ignore"}',
        default=None,
    )

    def given(self, fields: type[Payload], call: Call) -> dict[str, Any]:
        return self.keywords(fields, call.settings)

    def keywords(self, fields: type[Payload], settings: Settings) -> dict[str, Any]:
        """These of the fields, as the readers take them."""
        limits = Limits(settings.max_cells, settings.max_unpacked_bytes, settings.max_items)
        parsed = {"limits": limits, "columns": self._roles()}
        return self.model_dump(include=set(fields.model_fields)) | parsed

    def _roles(self) -> object:
        try:
            return None if self.columns is None else json.loads(self.columns)
        except (ValueError, RecursionError):
            message = 'It must be a JSON object, such as {"PRIN_AMT": "notional"}.'
            raise InvalidInputError.at("columns", message) from None


class ReadingFields(FileFields):
    """What a file of quotes may leave open."""

    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "Needed unless the sheet says it.", "normal", default=None
    )
    quote_shift: Number | None = about(
        "The shift of Black vols. By default the sheet's `shift` column, or `shift`.", 0, RATE, None
    )
    forward: Number | None = about("For smiles that the files give none.", 0.03, RATE, None)
    expiry: Name | None = about(
        "For a table that has none, such as one chain: years, a period or a date.",
        "2025-06-20",
        default=None,
    )
    strikes_are: Annotated[Name, one_of(StrikesAre)] | None = about(
        "How to read strikes that could be any of these.", "offsets", default=None
    )
    vol_unit: UnitName | None = about("For vols that show no unit.", "bp", default=None)
    offset_unit: UnitName | None = about("For offsets that show no unit.", "bp", default=None)
    index: Name | None = about(
        "The curve's, from /indices, unless its file states it. Par rates need one.",
        "USD-SOFR",
        default=None,
    )

    def read(self, call: Call, are_caps: bool = False) -> QuoteSheet:
        return read_sheet(files_in(call), are_caps=are_caps, **self.given(ReadingFields, call))


def files_in(call: Call) -> bytes | dict[str, bytes]:
    if not (kind := call.headers.get("content-type", "")).lower().startswith("multipart/"):
        return call.content
    files: dict[str, bytes] = {}

    def add(name: bytes | None, content: bytes) -> None:
        if len(files) == _MOST_FILES:
            raise RefusedError(413, "body", f"It holds over {_MOST_FILES} files.")
        shown = excerpt((name or b"file").decode(errors="replace"), 80)
        files[f"{shown} ({len(files) + 1})" if shown in files else shown] = content

    def on_field(field: Field) -> None:
        if b"\n" not in (field.value or b""):
            name = excerpt((field.field_name or b"").decode(errors="replace"))
            message = "The form holds only files. Give settings in the query string."
            raise RefusedError(400, name or "body", message)
        add(field.field_name, field.value or b"")

    def on_file(file: File) -> None:
        assert isinstance(file.file_object, io.BytesIO)
        add(file.file_name or file.field_name, file.file_object.getvalue())

    closings: list[bool] = []
    config: Any = {"MAX_MEMORY_FILE_SIZE": len(call.content)}
    try:
        parser = create_form_parser({"Content-Type": kind.encode()}, on_field, on_file, config)
        parser.on_end = lambda: closings.append(True)
        for start in range(0, len(call.content), _PIECE_BYTES):
            checkpoint()
            parser.write(call.content[start : start + _PIECE_BYTES])
            if closings:  # What follows the closing boundary is ignored (RFC 2046, 5.1.1).
                break
    except ValueError:
        raise RefusedError(400, "body", "It is not the form that its Content-Type says.") from None
    if not files or not closings:
        raise RefusedError(400, "body", "The form is cut short, or holds no file.")
    return files
