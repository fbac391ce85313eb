"""The outermost middleware: it names, times, counts and logs every request."""

import re
import secrets
import time
import traceback

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.runtime.logs import log
from app.runtime.service import Service
from app.web.problems import RefusedError, problem_response

_SAFE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,128}")
_METHODS = {"GET", "HEAD", "OPTIONS", "POST"}
_CLIENT_GONE = 499  # as nginx logs it


def _request_id(scope: Scope) -> bytes:
    """The caller's, if it is safe to repeat in a header and a log."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _SAFE_ID.fullmatch(value):
            return bytes(value)
    return secrets.token_hex(12).encode()


class Observer:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        # Unlike uvicorn's root path, this works whether or not the gateway strips the prefix.
        scope["root_path"] = self._service.settings.root_path or scope.get("root_path", "")
        started, request_id, status = time.perf_counter(), _request_id(scope), _CLIENT_GONE
        scope["request_id"] = request_id.decode()

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"server-timing", b"total;dur=%.3f" % (1e3 * (time.perf_counter() - started))),
                    (b"x-content-type-options", b"nosniff"),
                ]
                if self._service.draining:
                    # The caller hangs up now, so that no request of its meets the server's close.
                    message["headers"].append((b"connection", b"close"))
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        except Exception:
            log("error", "failure", request_id=request_id.decode(), trace=traceback.format_exc())
            if status == _CLIENT_GONE:
                error = RefusedError(
                    500, "service", "This is a bug. Its X-Request-ID is in the log."
                )
                await problem_response(error)(scope, receive, send_with_headers)
        self._record(scope, request_id, status, time.perf_counter() - started)

    def _record(self, scope: Scope, request_id: bytes, status: int, seconds: float) -> None:
        route = scope["route"].path if "route" in scope else "other"
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._service.metrics.requests(route, method, status).inc()
        self._service.metrics.latency(route).observe(seconds)
        if self._service.settings.access_log:
            log(
                "info",
                "request",
                request_id=request_id.decode(),
                method=method,
                route=route,
                status=status,
                milliseconds=round(1e3 * seconds, 3),
                client=scope["client"][0][:64] if scope.get("client") else None,
            )
