"""The application, put together."""

import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.exceptions import HTTPException

from app.families import FAMILIES
from app.operations import add_operations
from app.service import Service
from app.settings import Settings
from app.web.observer import Observer
from app.web.openapi import describe_refusals
from app.web.problems import RefusedError, handle_refusal
from service_core import PricingError, __version__

_DESCRIPTION = """\
Arbitrage-free SABR prices, densities and smiles, accurate with no grid to choose.

Rates, strikes and vols are decimals (0.0085 is 85 bp), and times are years. Arrays in an answer
run parallel to `strikes`. Choices ignore letter case, and take `-`, `_` and a space alike.
"""


def _settle_garbage_collector(_: object) -> None:
    """Numba's objects live for good, and a batch's die without cycles: scanning either is waste."""
    gc.freeze()
    gc.set_threshold(50_000)


def create_app(settings: Settings | None = None) -> FastAPI:
    service = Service(settings or Settings(), FAMILIES[0].kernels)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        service.kernels.start().add_done_callback(_settle_garbage_collector)
        yield
        service.kernels.stop()

    app = FastAPI(
        title="sabr-service",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.service = service
    for family in FAMILIES:
        family.add_to(app, service)
    add_operations(app, service)
    describe_refusals(app)
    for error in (HTTPException, PricingError, RefusedError):
        app.add_exception_handler(error, handle_refusal)
    app.add_middleware(Observer)
    return app


app = create_app()
