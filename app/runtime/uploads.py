"""The memory that large files may hold while they arrive, wait and are read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from app.runtime.settings import Settings
from app.web.problems import RefusedError

_LARGEST_FILES_AT_ONCE = 6


class Uploads:
    """Bodies share one allowance for their bytes past SABR_MAX_BODY_BYTES.

    Without it, a full queue of the largest files would take more memory than a worker has.
    """

    def __init__(self, settings: Settings) -> None:
        self._usual = settings.max_body_bytes
        self._left = _LARGEST_FILES_AT_ONCE * max(settings.max_file_bytes - self._usual, 0)

    @contextmanager
    def share(self) -> Iterator[Callable[[int], None]]:
        """Yield a function that is told the size of one body as it grows."""
        taken = 0

        def grow(size: int) -> None:
            nonlocal taken
            if (more := size - self._usual - taken) > self._left:
                message = "Too many large files are being read. Try again shortly."
                raise RefusedError(503, "service", message, {"Retry-After": "1"})
            if more > 0:
                taken, self._left = taken + more, self._left - more

        try:
            yield grow
        finally:
            self._left += taken
