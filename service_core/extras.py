"""A way for a released named tuple to gain fields, although callers unpack it."""

import inspect
from typing import Any, ClassVar, Self


class WithExtras:
    """Put this before a named tuple among the bases, and annotate the new fields in the subclass.

    The value unpacks as it always did. The extras are attributes, which `_asdict`, `_replace`,
    copies and pickles all keep. They may be left out of a call, and are then None.
    """

    _extras: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._extras = (*getattr(cls, "_extras", ()), *inspect.get_annotations(cls))
        plain = inspect.signature(super().__new__)
        extras = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in cls._extras
        ]
        cls.__signature__ = plain.replace(parameters=[*plain.parameters.values(), *extras][1:])  # type: ignore[attr-defined]
        for name in cls._extras:
            setattr(cls, name, None)

    def __new__(cls, *values: Any, **named: Any) -> Self:
        extras = {name: named.pop(name) for name in cls._extras if name in named}
        made = super().__new__(cls, *values, **named)
        vars(made).update(extras)
        return made

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Use `_replace`.")

    def _asdict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def _replace(self, **changes: Any) -> Self:
        if unknown := changes.keys() - self._asdict().keys():
            raise ValueError(f"Got unexpected field names: {sorted(unknown)}")
        return type(self)(**self._asdict() | changes)

    __replace__ = _replace
