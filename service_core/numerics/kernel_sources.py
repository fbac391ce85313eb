"""The source that a kernel is made from: its own module, and all that this module imports.

Numba builds a kernel from the functions and constants that it can name, and a module can name only
what it imports. So an edit to any other module cannot change the kernel.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable

_PACKAGE = "service_core"
# Parsing the modules would slow every start. Ruff forbids relative imports, and a test holds this
# pattern to import-linter's own graph.
_IMPORT = re.compile(
    rf"^ *(?:from ({_PACKAGE}[\w.]*) import (\([^)]*\)|.*)|import ({_PACKAGE}[\w.]*))", re.MULTILINE
)


def _read(folder: Traversable, package: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir() and entry.name != "__pycache__":
            yield from _read(entry, f"{package}.{entry.name}")
        elif entry.name.endswith(".py") and entry.is_file():
            yield f"{package}.{entry.name[:-3]}".removesuffix(".__init__"), entry.read_bytes()


# It is read on import, so that an upgrade under a running process cannot claim its kernels.
SOURCES = dict(_read(resources.files(_PACKAGE), _PACKAGE))


@cache
def _imports(module: str) -> frozenset[str]:
    found = set()
    for parent, names, whole in _IMPORT.findall(SOURCES[module].decode()):
        if whole:
            found.add(whole)
        for name in re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", names)):
            found.add(f"{parent}.{name}" if f"{parent}.{name}" in SOURCES else parent)
    return frozenset(found & SOURCES.keys())


def made_from(module: str) -> set[str]:
    """The module, and every module of this package that it imports, directly or not."""
    found, left = {module}, [module]
    while left:
        new = _imports(left.pop()) - found
        found |= new
        left += new
    return found


@cache
def digest(module: str) -> str:
    """A hash that changes whenever one of the module's kernels might."""
    return hashlib.sha256(b"\0".join(SOURCES[one] for one in sorted(made_from(module)))).hexdigest()
