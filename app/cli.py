"""The `sabr-service` command. It imports the application late, once the settings are checked."""

import argparse
import importlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from pydantic import ValidationError

from app.runtime.logs import LOGGING, log
from app.runtime.settings import METRICS_DIRECTORY, PREFIX, Settings

HTTP_PROTOCOL = "app.web.protocol:WholeAnswerProtocol"
# Longer than a gateway's usual 60 s, so that it never reuses a connection that is being closed.
_KEEP_ALIVE_SECONDS = 75


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sabr-service",
        description="Serve arbitrage-free SABR prices, densities and smiles over HTTP.",
        epilog=f"Other settings come from {PREFIX}* environment variables.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    parser.add_argument("--port", type=int, default=8000, help="the port to listen on")
    parser.add_argument("--workers", type=int, default=1, help="processes, each with its cache")
    parser.add_argument("--compile", action="store_true", help="compile the kernels, and exit")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not 0 <= options.port <= 65535:
        parser.error(f"--port: {options.port} must be from 0 to 65535")
    if options.workers < 1:
        parser.error(f"--workers: {options.workers} must be 1 or more")
    settings = _settings(parser)
    if options.compile:
        _compile()
        return
    with _shared_metrics(options.workers):
        uvicorn.run(
            "app.main:app",
            host=options.host,
            port=options.port,
            workers=options.workers,
            http=HTTP_PROTOCOL,
            log_config=LOGGING,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=settings.forwarded_allow_ips,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        )


def _compile() -> None:
    """SABR's kernels first, since the others share many of them. Then the rest side by side."""
    first, *others = (f.kernels for f in importlib.import_module("app.families").FAMILIES)
    first.start().result()
    for done in [kernels.start() for kernels in others]:
        done.result()


def _settings(parser: argparse.ArgumentParser) -> Settings:
    known = {PREFIX + name.upper() for name in Settings.model_fields}
    # Not an error, since an orchestrator may set names of its own that start the same way.
    for name in sorted({name for name in os.environ if name.startswith(PREFIX)} - known):
        log("warning", "unknown setting", name=name)
    try:
        return Settings()
    except ValidationError as invalid:
        errors = (f"{PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in invalid.errors())
        parser.exit(2, "".join(f"sabr-service: {error}\n" for error in errors))


@contextmanager
def _shared_metrics(workers: int) -> Iterator[None]:
    if workers == 1 or METRICS_DIRECTORY in os.environ:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="sabr-metrics-") as directory:
        os.environ[METRICS_DIRECTORY] = directory
        yield
