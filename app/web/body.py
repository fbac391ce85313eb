"""Reading a request's body, whatever its Content-Type says."""

import json
from urllib.parse import parse_qsl

from pydantic_core import from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.web.problems import RefusedError
from service_core.errors import excerpt


async def read_body(receive: Receive, limit: int) -> bytes:
    """Counts what arrives, so the limit also holds for a chunked body."""
    chunks, size = [], 0
    while True:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size > limit:
            raise RefusedError(
                413, "body", f"It is over the limit of {limit} bytes (SABR_MAX_BODY_BYTES)."
            )
        if not message.get("more_body"):
            return b"".join(chunks)


def parse_json(body: bytes) -> object:
    """NaN and Infinity are let through, so that validation can name their field."""
    try:
        if not body.startswith(b'{"'):
            body = body.decode(json.detect_encoding(body)).encode()
        return from_json(body)
    except UnicodeError:
        raise RefusedError(400, "body", "It is not text in UTF-8 or UTF-16.") from None
    except ValueError as error:
        cause = str(error) if body.strip() else "it is empty"
        slip = " Names and text take double quotes." if b'"' not in body and b":" in body else ""
        raise RefusedError(400, "body", f"It is not JSON: {cause}.{slip}") from None


def parse_query(query: bytes) -> dict[str, str]:
    """Blank values count as left out, since that is what an empty spreadsheet cell sends."""
    fields: dict[str, str] = {}
    for name, value in parse_qsl(query.decode(errors="replace")):
        if fields.setdefault(name, value) != value:
            message = "It is given twice. For a list, put commas between the values."
            raise RefusedError(422, excerpt(name), message)
    return fields
