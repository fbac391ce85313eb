"""One JSON object per line, on standard output. JSON keeps a caller's text from forging a line."""

import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime

import orjson


def log(level: str, event: str, **fields: object) -> None:
    line = {"time": datetime.now(UTC), "level": level, "event": event, **fields}
    with suppress(OSError):  # a closed pipe must not fail a request
        sys.stdout.write(orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE).decode())
        sys.stdout.flush()


class JsonHandler(logging.Handler):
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
    "handlers": {"json": {"()": JsonHandler}},
    "root": {"handlers": ["json"], "level": "INFO"},
}
