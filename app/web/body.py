"""Reading a request's body, whatever its Content-Type says."""

import json
import re
from collections.abc import Mapping

import numpy as np
from pydantic_core import from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.web.problems import RefusedError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_CHANGES = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")


async def read_body(receive: Receive, headers: Mapping[bytes, bytes], limit: int) -> bytes:
    """What arrives is counted too, so the limit also holds for a chunked body."""
    declared = headers.get(b"content-length", b"")
    chunks, size = [], 0
    while size <= limit and not (declared.isdigit() and int(declared) > limit):
        if (message := await receive())["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size <= limit and not message.get("more_body"):
            return b"".join(chunks)
    raise RefusedError(413, "body", f"It is over the limit of {limit} bytes (SABR_MAX_BODY_BYTES).")


def parse_json(body: bytes, max_depth: int) -> object:
    """NaN and Infinity are let through, so that validation can name their field."""
    try:
        if not body.startswith(b'{"'):
            body = body.decode(json.detect_encoding(body)).encode()
        if body.count(b"[") + body.count(b"{") > max_depth and _depth(body) > max_depth:
            message = f"It is nested over {max_depth} deep (SABR_MAX_DEPTH)."
            raise RefusedError(422, "body", message)
        return from_json(body)
    except UnicodeError:
        raise RefusedError(400, "body", "It is not text in UTF-8 or UTF-16.") from None
    except ValueError as error:
        cause = str(error) if body.strip() else "it is empty"
        slip = " Names and text take double quotes." if b'"' not in body and b":" in body else ""
        raise RefusedError(400, "body", f"It is not JSON: {cause}.{slip}") from None


def _depth(body: bytes) -> int:
    """The most brackets that are open at once, outside strings."""
    unescaped = re.sub(rb"\\.", b"", body) if b"\\" in body else body
    marks = unescaped.translate(_DEPTH_CHANGES, _NOT_STRUCTURE).replace(b'""', b"")
    changes = np.frombuffer(b"".join(marks.split(b'"')[::2]), np.int8)
    return int(changes.cumsum(dtype=np.int32).max(initial=0))
