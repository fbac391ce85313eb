"""Compiled kernels on disk.

Numba's own cache looks only at the file that defines a kernel, and so keeps running a callee or a
constant that has changed in another. It also trusts a damaged file, and needs a place to write.
Here a module has a folder for each state of the source that it is made from, and each kernel has a
file that checks itself.
"""

import hashlib
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize
from numba.misc.appdirs import user_cache_dir

from service_core.numerics.kernel_sources import SOURCES, digest

_NAME = "sabr-kernels"
# Enough for a rollback, or for a few installs that share a cache.
_KEPT_STATES = 4
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _folders() -> list[Path]:
    """Where numba would look, in its order. Never /tmp, where others could plant a kernel."""
    chosen = [Path(config.CACHE_DIR).absolute()] if config.CACHE_DIR else []
    usual = [Path(__file__).parents[1] / "__pycache__", Path(user_cache_dir("numba", False))]
    # For a user with no home, "~" is left as it is, and would name a part of the working directory.
    return [root / _NAME for root in chosen + usual if root.is_absolute()]


@cache
def writable_folder() -> Path | None:
    """Where new kernels are kept. With none, they last only as long as the process."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows, `tempfile` takes a refusal for a clash of names, and tries for hours
            # (CPython's issue 66305). So the probe is one plain file.
            probe = folder / uuid.uuid4().hex
            probe.touch(exist_ok=False)
            probe.unlink()
            return folder
    return None


@cache
def _state_of(module: str) -> Path:
    """The folder of a module's kernels, within any of `_folders`. Older states are deleted."""
    versions = [library.__version__ for library in (llvmlite, numba, np)]
    state = Path(module, _fingerprint(sys.implementation.cache_tag, versions, digest(module)))
    if folder := writable_folder():
        _remove_old_states(folder / state)
    return state


def _remove_old_states(current: Path) -> None:
    with suppress(OSError):  # another process may be at it too
        current.mkdir(parents=True, exist_ok=True)
        current.touch()  # so that the oldest is the one longest unused
        states = sorted(current.parent.iterdir(), key=lambda state: -state.stat().st_mtime)
        for state in states[_KEPT_STATES:]:
            if state != current:
                shutil.rmtree(state, ignore_errors=True)


def _read(name: Path) -> bytes | None:
    """A read-only folder may hold kernels that were compiled ahead of time."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return payload
        if folder == writable_folder():
            break
    return None


def _write(file: Path, payload: bytes) -> None:
    """Whole or not at all, since other processes read it. A full disk only costs a compilation."""
    draft = file.with_name(uuid.uuid4().hex)
    with suppress(OSError):
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One function's kernels, as numba's dispatcher asks for them."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._module, self._function = function.__module__, function.__qualname__

    @staticmethod
    def suits(function: Callable[..., object]) -> bool:
        """Whether the source of this package says all that the function does."""
        return function.__module__ in SOURCES and not function.__closure__

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = _read(self._file_name(signature, context.codegen()))
        return payload and compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._function} holds an address, which no other process can use")
        if folder := writable_folder():
            name = self._file_name(signature, compiled.codegen)
            _write(folder / name, serialize.dumps(compiled._reduce()))

    def _file_name(self, signature: Any, codegen: Any) -> Path:
        cpu = codegen.magic_tuple()
        name = f"{self._function}-{_fingerprint(str(signature), cpu)}.kernel"
        return _state_of(self._module) / name
