"""Named choices that forgive spelling: `TR-BDF2`, `tr bdf2` and `tr_bdf2` are one name."""

from enum import StrEnum
from typing import Self

from service_core.errors import InvalidInputError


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
            raise InvalidInputError.at(
                field, f"{name!r} is not one of {', '.join(cls)}."
            ) from None
