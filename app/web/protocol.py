"""Uvicorn's HTTP/1.1, mended where it would cost a caller its request."""

import asyncio
from typing import Any, cast

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class GatheringTransport:
    """It holds writes until a flush, or the event loop's next turn, and sends them as one."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._held: list[bytes] = []

    def write(self, data: bytes) -> None:
        if not self._held:
            # A streamed file and a "100 Continue" must not wait for the answer's end.
            self._loop.call_soon(self.flush)
        self._held.append(data)

    def flush(self) -> None:
        held, self._held = self._held, []
        if held and not self._transport.is_closing():
            self._transport.writelines(held)

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class NoUpgradeProtocol(HttpToolsProtocol):
    """It answers in HTTP/1.1 whatever else the caller offers, as RFC 9110 (7.8) allows.

    Java's client offers `Upgrade: h2c`. httptools takes all that follows such a head for the new
    protocol, and so drops the body. The request is therefore parsed again, without the offer.
    """

    _head_to_repeat = b""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            try:
                self.parser.feed_data(data)
                return
            except HttpParserUpgrade as upgrade:
                data = self._head_to_repeat + data[upgrade.args[0] :]
                self._head_to_repeat = b""
                # The old parser would read no more if the head also said "Connection: close".
                self.parser = HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's
            except HttpParserError:
                message = "Invalid HTTP request received."
                self.logger.warning(message)
                self.send_400_response(message)
                return

    def on_headers_complete(self) -> None:
        # CONNECT counts as an upgrade too, but has no offer to take out.
        if self.parser.should_upgrade() and b"upgrade" in dict(self.headers):
            version = self.parser.get_http_version().encode()
            start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
            fields = (b"%s: %s" % field for field in self.headers if field[0] != b"upgrade")
            self._head_to_repeat = b"\r\n".join([start, *fields, b"", b""])
        else:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._head_to_repeat:
            super().on_message_complete()


class WholeAnswerProtocol(NoUpgradeProtocol):
    """Its answers leave in one piece.

    Uvicorn writes an answer's head and its body apart, and a gateway cannot retry once it has a
    head. A worker killed between the two writes would cost its caller the request.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._gathering = GatheringTransport(transport)
        super().connection_made(cast(asyncio.Transport, self._gathering))

    def on_response_complete(self) -> None:
        self._gathering.flush()
        super().on_response_complete()
