"""Reading a request's body, whatever its Content-Type says."""

import json
from collections.abc import Callable, Mapping

import numpy as np
from pydantic_core import from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from app.web.long_json import PIECE_BYTES, LongJson, nesting
from app.web.problems import RefusedError

# An empty list is 3 bytes to send and 70 to hold, and the garbage collector visits each. A long
# request that is valid spends more than this on each object or list, for the names of its fields.
_FEW_CONTAINERS, _LEAST_BYTES_PER_CONTAINER = 250_000, 16
# The time to parse is counted in numbers, of which this many take about 0.1 s.
_MOST_AT_ONCE, _NUMBERS_PER_NAME, _BYTES_PER_NUMBER = 1_600_000, 8, 16
_MOST_BYTES_AT_ONCE = 8 * 1024 * 1024


async def read_body(
    receive: Receive,
    headers: Mapping[bytes, bytes],
    limit: int,
    variable: str,
    grow: Callable[[int], None] | None = None,
) -> bytes:
    """What arrives is counted too, so the limit also holds for a chunked body."""
    declared = headers.get(b"content-length", b"")
    chunks, size = [], 0
    while size <= limit and not (declared.isdigit() and int(declared) > limit):
        if (message := await receive())["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if grow and size <= limit:
            grow(size)
        if size <= limit and not message.get("more_body"):
            return b"".join(chunks)
    raise RefusedError(413, "body", f"It is over the limit of {limit} bytes ({variable}).")


def parse_json(body: bytes, max_depth: int) -> object:
    """NaN and Infinity are let through, so that validation can name their field."""
    try:
        if not body.startswith(b'{"'):
            body = body.decode(json.detect_encoding(body)).encode()
        if (containers := body.count(b"[") + body.count(b"{")) > max_depth:
            _check_nesting(body, max_depth)
        if len(body) > PIECE_BYTES and _is_slow_to_parse(body, containers):
            return LongJson(body).parse()
        return from_json(body)
    except UnicodeError:
        raise RefusedError(400, "body", "It is not text in UTF-8 or UTF-16.") from None
    except ValueError as error:
        cause = str(error) if body.strip() else "it is empty"
        slip = " Names and text take double quotes." if b'"' not in body and b":" in body else ""
        raise RefusedError(400, "body", f"It is not JSON: {cause}.{slip}") from None


def _check_nesting(body: bytes, max_depth: int) -> None:
    depth, containers = nesting(body)
    if depth > max_depth:
        raise RefusedError(422, "body", f"It is nested over {max_depth} deep (SABR_MAX_DEPTH).")
    if containers > max(_FEW_CONTAINERS, len(body) // _LEAST_BYTES_PER_CONTAINER):
        message = f"It holds {containers} objects and lists, more than any request of its size."
        raise RefusedError(422, "body", message)


def _is_slow_to_parse(body: bytes, containers: int) -> bool:
    """A new name, an object and a list each take several times as long as a number."""
    if len(body) > _MOST_BYTES_AT_ONCE:
        return True
    codes = np.frombuffer(body, np.uint8)
    commas, names = (int(np.count_nonzero(codes == mark)) for mark in b",:")
    numbers = commas + _NUMBERS_PER_NAME * (names + containers) + len(body) // _BYTES_PER_NUMBER
    return numbers > _MOST_AT_ONCE
