"""The `sabr-service` command. It imports the application late, once the settings are checked."""

import argparse
import asyncio
import importlib
import math
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from pydantic import ValidationError

from app import examples
from app.runtime.logs import LOGGING, log, on_terminal, tell
from app.runtime.progress import ADDRESS, warming_in_turn
from app.runtime.settings import METRICS_DIRECTORY, PREFIX, Settings

HTTP_PROTOCOL = "app.web.protocol:WholeAnswerProtocol"
# Longer than a gateway's usual 60 s, so that it never reuses a connection that is being closed.
_KEEP_ALIVE_SECONDS = 75
# For a request that ends at its deadline to send its answer.
_SENDING_SECONDS = 5
_EPILOG = f"""\
Other settings come from {PREFIX}* environment variables.

commands that need no server, each with its own --help:
  sabr-service report FILE... --output risk.xlsx   write a book's value and risk
  sabr-service examples [FOLDER]                   copy made-up files to try it on
"""


class _Help(argparse.ArgumentDefaultsHelpFormatter, argparse.RawDescriptionHelpFormatter):
    pass


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sabr-service",
        description="Serve arbitrage-free SABR prices, densities and smiles over HTTP.",
        epilog=_EPILOG,
        formatter_class=_Help,
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    parser.add_argument("--port", type=int, default=8000, help="the port to listen on")
    parser.add_argument("--workers", type=int, default=1, help="processes, each with its cache")
    parser.add_argument("--compile", action="store_true", help="compile the kernels, and exit")
    parser.add_argument(
        "--version", action="store_true", default=argparse.SUPPRESS, help="print it, and exit"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser, arguments = _parser(), list(sys.argv[1:] if arguments is None else arguments)
    if arguments[:1] == ["report"]:
        settings = _settings(parser)
        sys.exit(importlib.import_module("app.report.command").main(arguments[1:], settings))
    if arguments[:1] == ["examples"]:
        sys.exit(examples.main(arguments[1:]))
    options = parser.parse_args(arguments)
    if "version" in options:
        print(parser.prog, importlib.import_module("service_core").__version__)
        return
    if not 0 <= options.port <= 65535:
        parser.error(f"--port: {options.port} must be from 0 to 65535")
    if options.workers < 1:
        parser.error(f"--workers: {options.workers} must be 1 or more")
    settings = _settings(parser)
    if options.compile:
        asyncio.run(_compile())
        return
    # Workers start as `python -c`, which would import from the working directory.
    os.environ["PYTHONSAFEPATH"] = "1"
    # Only uvicorn can say which port it was given in place of 0. Otherwise its notes are noise.
    is_quiet = on_terminal() and options.port != 0
    if is_quiet:
        os.environ[ADDRESS] = _address(options.host, options.port)
    tell("Starting sabr-service.")
    with _shared_metrics(options.workers):
        uvicorn.run(
            "app.main:app",
            host=options.host,
            port=options.port,
            workers=options.workers,
            http=HTTP_PROTOCOL,
            ws="none",
            log_config=LOGGING,
            log_level="warning" if is_quiet else None,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=settings.forwarded_allow_ips,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=grace_seconds(settings),
        )


def grace_seconds(settings: Settings) -> int:
    """How long the requests in flight at the end of the drain are waited for."""
    return math.ceil(settings.deadline_seconds) + _SENDING_SECONDS


async def _compile() -> None:
    """SABR's kernels first, since the others share many of them. Then the rest side by side."""
    families = importlib.import_module("app.main").FAMILIES
    distinct = list(dict.fromkeys(family.kernels for family in families))
    async for _ in warming_in_turn(distinct):
        for kernels in distinct:
            kernels.start()
    tell("The kernels are compiled.")


def _address(host: str, port: int) -> str:
    """Where a browser on this machine finds the service."""
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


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
