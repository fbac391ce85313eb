"""What a start says to a person at a terminal."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Sequence
from typing import TYPE_CHECKING

from app.runtime.logs import log, on_terminal, tell

if TYPE_CHECKING:  # it brings numba, which the parent of several workers does without
    from app.runtime.warmup import Kernels

# The variable in which the command leaves its workers the address to open.
ADDRESS = "_SABR_ADDRESS"
_REDRAW_SECONDS = 0.25


async def warming_in_turn(families: Sequence["Kernels"]) -> AsyncIterator["Kernels"]:
    """Wait for each family's kernels, and yield them when they are loaded."""
    started, has_explained = time.monotonic(), False
    for step, kernels in enumerate(families, 1):
        loaded = asyncio.wrap_future(kernels.start())
        while not loaded.done():
            if kernels.compiling:
                if not has_explained:
                    _explain()
                    has_explained = True
                seconds = time.monotonic() - started
                tell(f"Compiling part {step} of {len(families)}: {seconds:.0f} s", passing=True)
            await asyncio.wait([loaded], timeout=_REDRAW_SECONDS)
        loaded.result()
        if has_explained:
            tell(f"Part {step} of {len(families)} is done.")
        yield kernels


def _explain() -> None:
    if on_terminal():
        tell("Compiling the numerical kernels. A first start can take a few minutes.")
    else:
        log("info", "compiling")


def tell_ready() -> None:
    address = os.environ.get(ADDRESS)
    tell(f"Ready. Press Ctrl+C to stop. Open {address}" if address else "Ready.")
