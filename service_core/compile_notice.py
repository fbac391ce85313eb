"""A first call compiles kernels for a long time, so a person who is waiting is told why, once.

Numba raises its compile event only for a kernel that was not found on disk. No kernel's module
imports this one, so an edit here compiles nothing.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import event

MESSAGE = (
    "sabr-service is compiling its numerical kernels, which can take a minute. "
    "They are kept on disk, so later runs start at once."
)


def _tell_a_person(message: str) -> None:
    """A notebook's stream is no terminal, but someone reads it. A log or a pipe is left alone."""
    with suppress(AttributeError, OSError, ValueError):  # The stream may be absent or closed.
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            sys.stderr.write(f"{message}\n")
            sys.stderr.flush()


class _FirstCompile(event.Listener):  # type: ignore[misc]
    tell: Callable[[str], None] | None = staticmethod(_tell_a_person)

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.tell and module.startswith("service_core."):
            tell, self.tell = self.tell, None
            tell(MESSAGE)

    def on_end(self, _: object) -> None:
        pass


_LISTENER = _FirstCompile()
event.register("numba:compile", _LISTENER)


def send_to(tell: Callable[[str], None] | None) -> None:
    """For a program that shows its own progress: give the notice to `tell`, or to no one."""
    _LISTENER.tell = tell
