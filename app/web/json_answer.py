"""Writing a long answer as JSON, a piece at a time.

orjson holds the GIL, and so the event loop, until it returns: a second for the largest batch.
"""

from collections.abc import Iterator

import numpy as np
import orjson

from service_core.numerics.slices import checkpoint

_VALUES_PER_PIECE = 20_000
_CONTAINERS = (dict, list, tuple, np.ndarray)


def as_json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def as_sliced_json(value: object) -> bytes:
    """The bytes of `as_json`. Joining many bytes lets go of the GIL."""
    return b"".join(_pieces(value))


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, dict) and value:
        for place, (name, member) in enumerate(value.items()):
            yield b"%s%s:" % (b"," if place else b"{", as_json(name))
            yield from _pieces(member)
        yield b"}"
    elif isinstance(value, list | tuple | np.ndarray) and len(value):
        # An item of a batch is written whole, since the limits on strikes and points bound it.
        count = 1 if isinstance(value[0], _CONTAINERS) else _VALUES_PER_PIECE
        if isinstance(value, np.ndarray):
            count = max(_VALUES_PER_PIECE // max(value[0].size, 1), 1)
        for first in range(0, len(value), count):
            checkpoint()
            yield b"," if first else b"["
            yield as_json(value[first : first + count])[1:-1]
        yield b"]"
    else:
        yield as_json(value)
