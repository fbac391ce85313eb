"""Routes for orchestrators."""

from fastapi import FastAPI
from pydantic import BaseModel

from app.fields import about
from app.service import Service
from app.web.problems import RefusedError


class Status(BaseModel):
    status: str = about("`alive` or `ready`.", "ready")


def add_operations(app: FastAPI, service: Service) -> None:
    @app.get("/health", tags=["Operations"], operation_id="health")
    async def health() -> Status:
        """The process is alive."""
        return Status(status="alive")

    not_ready = {"description": "The kernels are still compiling."}

    @app.get("/ready", tags=["Operations"], operation_id="ready", responses={503: not_ready})
    async def ready() -> Status:
        """The SABR kernels are loaded, so no request to them waits for the compiler."""
        if not service.kernels.warm:
            raise RefusedError(503, "service", not_ready["description"], {"Retry-After": "1"})
        return Status(status="ready")
