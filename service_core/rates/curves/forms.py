"""Either kind of curve as plain data, as requests and saved cubes hold it."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from service_core.checks import instance
from service_core.errors import InvalidInputError, excerpt
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import Curve
from service_core.rates.curves.swaps import AnyCurve

_UNDATED = ("times", "discount_factors", "fixed_accrual", "day_count_factor")
_DATED = tuple(field.name for field in fields(DatedCurve))


def write_curve(curve: AnyCurve) -> dict[str, Any]:
    if isinstance(curve, DatedCurve):
        return curve.to_dict()
    return {name: getattr(curve, name) for name in _UNDATED}


def read_curve(saved: Any) -> AnyCurve:
    """A curve is dated if it has an `index`."""
    given = named_fields(saved, (), (*_UNDATED, *_DATED))
    if "index" in given:
        for name in (name for name in _UNDATED[2:] if name in given):
            message = "A dated curve has its index's conventions. Override them in `conventions`."
            raise InvalidInputError.at(name, message)
        return DatedCurve(**named_fields(given, _DATED[:2], _DATED))
    for name in sorted(given.keys() - _UNDATED):
        raise InvalidInputError.at("index", f"A curve with `{name}` needs it, such as USD-SOFR.")
    return Curve(**named_fields(given, _UNDATED[:2], _UNDATED))


def named_fields(
    saved: Any, required: Collection[str], optional: Collection[str]
) -> dict[str, Any]:
    """The fields of an object that are not null."""
    if type(saved) is not dict:
        instance(saved, Mapping, "")
    found = {name: value for name, value in saved.items() if value is not None}
    for name in found.keys() - {*required, *optional}:
        raise InvalidInputError.at(excerpt(str(name)), "There is no such field here.")
    for name in (name for name in required if name not in found):
        raise InvalidInputError.at(name, "This field is required.")
    return found
