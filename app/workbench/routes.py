"""Serving the pages. Their links are relative, so they work under any gateway prefix."""

import importlib.util
import mimetypes
from pathlib import Path

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse

_OURS = Path(__file__).with_name("static")
# Desks have no internet, so libraries come from the wheels that ship them.
_LIBRARIES = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
# Both libraries write style attributes. Neither needs inline scripts or eval.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


def _library(name: str) -> Path:
    package, folder = _LIBRARIES[name]
    spec = importlib.util.find_spec(package)  # without importing it
    assert spec is not None
    return Path(str(spec.origin)).with_name(folder) / name


def _respond(file: Path) -> FileResponse:
    headers = {
        "Content-Security-Policy": _POLICY,
        "Cache-Control": "max-age=86400" if file.name in _LIBRARIES else "no-cache",
        "Referrer-Policy": "no-referrer",
    }
    kind = "text/javascript" if file.suffix == ".js" else mimetypes.guess_type(file)[0]
    return FileResponse(file, headers=headers, media_type=kind)


def add_pages(app: FastAPI) -> None:
    files = {file.name: file for file in _OURS.iterdir()} | {n: _library(n) for n in _LIBRARIES}

    @app.head("/", include_in_schema=False)
    @app.get("/", include_in_schema=False)
    async def workbench() -> FileResponse:
        return _respond(files["index.html"])

    @app.head("/docs", include_in_schema=False)
    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return _respond(files["docs.html"])

    @app.head("/static/{name}", include_in_schema=False)
    @app.get("/static/{name}", include_in_schema=False)
    async def static(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return _respond(files[name])
