"""Named choices that forgive spelling: `TR-BDF2`, `tr bdf2` and `tr_bdf2` are one name."""

import difflib
from enum import StrEnum
from typing import Self, cast

from service_core.errors import InvalidInputError, excerpt


def canonical(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace(" ", "_")


class Choice(StrEnum):
    @classmethod
    def meant_by(cls, name: str) -> str:
        """What an unknown name is compared as, in suggesting a member."""
        return name

    @classmethod
    def parse(cls, name: str, field: str) -> Self:
        """The member called `name`, or an error on `field` that lists the members."""
        if type(name) is str and (member := cls._value2member_map_.get(name)):
            return cast(Self, member)
        if isinstance(name, cls):
            return name
        try:
            return cls(canonical(str(name)))
        except ValueError:
            shown = excerpt(str(name))
            near = difflib.get_close_matches(cls.meant_by(canonical(shown)), list(cls), n=1)
            slip = f" Did you mean {near[0]}?" if near else ""
            message = f"{shown!r} is not one of {', '.join(cls)}.{slip}"
            raise InvalidInputError.at(field, message) from None
