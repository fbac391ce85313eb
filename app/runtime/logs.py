"""The log, on standard output: plain lines on a terminal, and JSON lines anywhere else.

Either way a caller's text is escaped, so that it cannot forge a line.
"""

import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import TextIO

import orjson

_ERASE_LINE = "\r\x1b[K"


def on_terminal() -> bool:
    return _is_terminal(sys.stdout)


@lru_cache(maxsize=1)  # asking is a system call, and every request logs
def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty()


def log(level: str, event: str, **fields: object) -> None:
    if on_terminal():
        tell(_plain(level, event, fields))
    else:
        line = {"time": datetime.now(UTC), "level": level, "event": event, **fields}
        _write(orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE).decode())


def tell(words: str, *, passing: bool = False) -> None:
    """For a person at a terminal, if there is one. What is `passing` gives way to the next line."""
    if on_terminal():
        _write(_ERASE_LINE + words + ("" if passing else "\n"))


def _plain(level: str, event: str, fields: dict[str, object]) -> str:
    details = (f"{name}={value}" for name, value in fields.items())
    text = " ".join([f"{datetime.now():%H:%M:%S}", level, event, *details])
    # A trace keeps its lines, indented so that none can pass for an entry.
    return "\n    ".join(
        line if line.isprintable() else ascii(line) for line in text.rstrip().split("\n")
    )


def _write(text: str) -> None:
    with suppress(OSError):  # a closed pipe must not fail a request
        sys.stdout.write(text)
        sys.stdout.flush()


class LibraryHandler(logging.Handler):
    """For what libraries log, or warn of."""

    def __init__(self) -> None:
        super().__init__()
        logging.captureWarnings(True)

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record).encode(errors="replace").decode()
        log(record.levelname.lower(), text, logger=record.name)


LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"log": {"()": LibraryHandler}},
    "root": {"handlers": ["log"], "level": "INFO"},
}
