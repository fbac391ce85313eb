"""Optional API keys."""

import hashlib
import hmac
from collections.abc import Iterable, Mapping

from pydantic import SecretStr

from app.web.problems import RefusedError


def _digest(key: bytes) -> bytes:
    """Digests are of one length, so comparing them does not give away a key's."""
    return hashlib.sha256(key).digest()


class Keys:
    def __init__(self, keys: Iterable[SecretStr]) -> None:
        self._digests = [_digest(key.get_secret_value().encode()) for key in keys]

    def check(self, headers: Mapping[bytes, bytes]) -> None:
        if not self._digests:
            return
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        bearer = token.strip() if scheme.lower() == b"bearer" else b""
        offered = _digest(headers.get(b"x-api-key", bearer))
        if not sum(hmac.compare_digest(offered, digest) for digest in self._digests):
            message = "Send a valid key in X-API-Key, or as Authorization: Bearer."
            raise RefusedError(401, "X-API-Key", message, {"WWW-Authenticate": "Bearer"})
