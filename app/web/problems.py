"""Every refusal, as an RFC 9457 problem."""

from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.web.fields import about
from service_core.errors import Fault, PricingError, TooLargeError, UnreadableError

MEDIA_TYPE = "application/problem+json"

# Spelt out, since Python's own phrases differ between its versions.
TITLES = {
    400: "Bad Request",
    401: "Unauthorized",
    404: "Not Found",
    405: "Method Not Allowed",
    413: "Content Too Large",
    422: "Unprocessable Content",
    500: "Internal Server Error",
    503: "Service Unavailable",
}
_STATUS: dict[type, int] = {UnreadableError: 400, TooLargeError: 413}


class FieldError(BaseModel):
    field: str = about("The dotted path to the cause.", "sabr.rho")
    message: str = about(
        "The value, what is allowed, and the likely slip.",
        "-48 must be strictly between -1 and 1. If it is in percent, use -0.48.",
    )


class Problem(BaseModel):
    """RFC 9457 problem details."""

    type: str = about("Always about:blank: the status says what kind it is.", "about:blank")
    title: str = about("The status, in words.", TITLES[422])
    status: int = about("The HTTP status.", 422, "HTTP status code")
    detail: str = about("The first error, as one line.", "sabr.rho: -48 must be strictly ...")
    errors: list[FieldError] = about("Each cause.", [{"field": "sabr.rho", "message": "..."}])


class RefusedError(Exception):
    """A refusal that has to do with HTTP, and not with the numbers."""

    def __init__(
        self, status: int, field: str, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.faults, self.headers = status, (Fault(field, message),), headers


def problem(error: RefusedError | PricingError) -> dict[str, Any]:
    status = error.status if isinstance(error, RefusedError) else _STATUS.get(type(error), 422)
    return {
        "type": "about:blank",
        "title": TITLES.get(status, "Error"),
        "status": status,
        "detail": ": ".join(error.faults[0]),
        "errors": [fault._asdict() for fault in error.faults],
    }


def problem_response(error: RefusedError | PricingError) -> Response:
    body = problem(error)
    headers = error.headers if isinstance(error, RefusedError) else None
    return Response(orjson.dumps(body), body["status"], headers, MEDIA_TYPE)


async def handle_refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        error = _from_router(request, error)
    assert isinstance(error, RefusedError | PricingError)
    # Its frames hold the request in a cycle, and the collector counts objects, not bytes.
    error.__traceback__ = error.__context__ = error.__cause__ = None
    return problem_response(error)


def _from_router(request: Request, error: HTTPException) -> RefusedError:
    if error.status_code == 405:
        path = request.scope["route"].path if "route" in request.scope else request.app.openapi_url
        routes = [route for route in request.app.routes if route.path == path]
        allowed = ", ".join(sorted({method for route in routes for method in route.methods}))
        return RefusedError(405, "method", f"This route takes {allowed}.", {"Allow": allowed})
    message = "There is no such route. /docs lists them." if error.status_code == 404 else ""
    return RefusedError(error.status_code, "path", message or error.detail, error.headers)
