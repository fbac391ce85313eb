"""Named choices that forgive spelling: `TR-BDF2`, `tr bdf2` and `tr_bdf2` are one name."""

import difflib
from enum import StrEnum
from typing import Self

from service_core.errors import InvalidInputError, excerpt

# Names that mean a choice, but are spelt more like its opposite.
_OTHER_NAMES = {"lognormal": "black", "log_normal": "black", "bachelier": "normal"}


def canonical(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace(" ", "_")


class Choice(StrEnum):
    @classmethod
    def parse(cls, name: str, field: str) -> Self:
        """The member called `name`, or an error on `field` that lists the members."""
        if isinstance(name, cls):
            return name
        try:
            return cls(canonical(str(name)))
        except ValueError:
            shown = excerpt(str(name))
            meant = _OTHER_NAMES.get(canonical(shown).removeprefix("shifted_"), canonical(shown))
            near = difflib.get_close_matches(meant, list(cls), n=1)
            slip = f" Did you mean {near[0]}?" if near else ""
            message = f"{shown!r} is not one of {', '.join(cls)}.{slip}"
            raise InvalidInputError.at(field, message) from None
