"""The application, put together."""

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware

from app.black_scholes import routes as black_scholes
from app.black_scholes import warmup as black_scholes_warmup
from app.collocation import calibration as collocation_fits
from app.collocation import routes as collocation
from app.collocation import variance
from app.heston import calibration as heston_fits
from app.heston import clv
from app.heston import routes as heston
from app.heston import warmup as heston_warmup
from app.rates import (
    book,
    cap,
    cap_calibration,
    cms,
    cms_calibration,
    cube_calibration,
    curve,
    scenarios,
)
from app.rates.warmup import warm_up_books
from app.runtime.lifecycle import running
from app.runtime.operations import add_operations
from app.runtime.service import Service
from app.runtime.settings import Settings
from app.runtime.warmup import Kernels
from app.sabr import calibration as sabr_fits
from app.sabr import columns, conversion
from app.sabr import routes as sabr
from app.sabr import warmup as sabr_warmup
from app.sheets import history, kinds, trades
from app.sheets import routes as sheets
from app.smiles import implied
from app.web.groups import GROUPS
from app.web.observer import Observer
from app.web.openapi import complete_schema
from app.web.problems import RefusedError, handle_refusal
from app.web.routing import Family
from app.workbench.routes import add_pages
from service_core import PricingError, __version__

_DESCRIPTION = """\
From a rates desk's files to its risk, on SABR smiles that are free of arbitrage.

Start with `/cube/calibrate/sheet`, which fits a swaption cube to your quotes and your curve. Read a
book with `/trades`, and post it with the cube to `/cube/risk`. The service stores neither cubes nor
books, so each request brings its own. To price on a single smile, start with `/price`.

Rates, strikes and vols are decimals (0.0085 is 85 bp), and times are in years. The lists in an
answer follow the order of the request's strikes or trades. A choice such as `tr_bdf2` may be
written in any letter case, and with `-` or a space in place of `_`.
"""

_SMILE_KERNELS = Kernels(sabr_warmup.warm_up_schemes, sabr_warmup.warm_up_smiles)
# Routes are matched in this order, and /ready waits for the first family's kernels.
FAMILIES = (
    Family(
        _SMILE_KERNELS,
        (
            sabr.router,
            columns.router,
            sabr_fits.router,
            conversion.router,
            implied.router,
            sheets.router,
            kinds.router,
        ),
    ),
    Family(
        Kernels(sabr_warmup.warm_up_schemes, sabr_warmup.warm_up_smiles, warm_up_books),
        (
            curve.router,
            cube_calibration.router,
            book.router,
            scenarios.router,
            trades.router,
            history.router,
            cap.router,
            cap_calibration.router,
            cms.router,
            cms_calibration.router,
        ),
    ),
    Family(
        _SMILE_KERNELS,
        (collocation.router, collocation_fits.router, variance.router),
    ),
    Family(Kernels(black_scholes_warmup.warm_up), (black_scholes.router,)),
    Family(Kernels(heston_warmup.warm_up), (heston.router, heston_fits.router, clv.router)),
)


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()
    service, kernels = Service(settings), list(dict.fromkeys(family.kernels for family in FAMILIES))
    app = FastAPI(
        title="sabr-service",
        version=__version__,
        description=_DESCRIPTION,
        openapi_tags=[{"name": group.name, "description": group.description} for group in GROUPS],
        lifespan=lambda _: running(service, kernels),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.service = service
    for family in FAMILIES:
        family.add_to(app, service)
    add_operations(app, service, kernels[0])
    add_pages(app)
    complete_schema(app, needs_key=bool(settings.api_keys))
    for error in (HTTPException, PricingError, RefusedError):
        app.add_exception_handler(error, handle_refusal)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization", "X-API-Key", "X-Request-ID"],
            expose_headers=[
                "Retry-After",
                "Server-Timing",
                "X-Cache",
                "X-Request-ID",
                "X-Warnings",
            ],
        )
    app.add_middleware(Observer, service=service)
    return app


app = create_app()
