"""Routes for orchestrators. They need no key."""

from fastapi import FastAPI
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from app.runtime.service import Service
from app.runtime.warmup import Kernels
from app.web.fields import about
from app.web.groups import tags_of
from app.web.problems import RefusedError

_TAGS = tags_of("/health")


class Status(BaseModel):
    status: str = about("`alive` or `ready`.", "ready")


def add_operations(app: FastAPI, service: Service, kernels: Kernels) -> None:
    @app.head("/health", include_in_schema=False)
    @app.get("/health", tags=[*_TAGS], operation_id="health")
    async def health() -> Status:
        """The process is alive."""
        return Status(status="alive")

    not_ready = {"description": "The worker is starting or draining."}

    @app.head("/ready", include_in_schema=False)
    @app.get("/ready", tags=[*_TAGS], operation_id="ready", responses={503: not_ready})
    async def ready() -> Status:
        """The SABR kernels are loaded, and no stop has been asked for."""
        if service.draining or not kernels.warm:
            message = "It is draining." if service.draining else "The kernels are still compiling."
            raise RefusedError(503, "service", message, {"Retry-After": "1"})
        return Status(status="ready")

    @app.head("/metrics", include_in_schema=False)
    @app.get("/metrics", tags=[*_TAGS], operation_id="metrics", response_class=PlainTextResponse)
    async def metrics() -> PlainTextResponse:
        """Prometheus metrics, summed over the workers."""
        return PlainTextResponse(service.metrics.render(), media_type="text/plain; version=0.0.4")
