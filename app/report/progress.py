"""One line on a terminal that says what the report is doing, and for how long it has."""

import sys
import time

from service_core.numerics.slices import Runner

_ERASE_LINE = "\r\x1b[K"
_REDRAW_SECONDS = 0.25


class Progress(Runner):
    """The line is redrawn at the library's checkpoints. A log or a pipe gets none of it."""

    def __init__(self) -> None:
        self._is_shown, self._step = sys.stderr.isatty(), ""
        self._started = self._drawn = time.monotonic()

    def start(self, step: str) -> None:
        self._step = step
        self._draw()

    def tell(self, words: str) -> None:
        """These words stay on the screen, above the line."""
        self._write(f"{words}\n")
        self._draw()

    def clear(self) -> None:
        self._write("")

    def may_go_on(self) -> bool:
        if self._is_shown and time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._draw()
        return True

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        self._write(f"{self._step}: {self._drawn - self._started:.0f} s")

    def _write(self, text: str) -> None:
        if self._is_shown:
            sys.stderr.write(_ERASE_LINE + text)
            sys.stderr.flush()
