"""The building blocks of every schema."""

import itertools
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    Strict,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from service_core.choices import Choice

RATE = "decimal rate (0.0085 is 85 bp), or the underlying's own unit"
NORMAL_VOL = "the forward's unit per root year (0.0085 is 85 bp)"
BLACK_VOL = "decimal per root year (0.2 is 20%)"
YEARS = "years"
PURE = "pure number"
COUNT = "count"
PROBABILITY = "probability"

MOST_ERRORS = 20  # in one refusal


def about(
    description: str, example: object, unit: str = "", default: Any = ..., **schema: Any
) -> Any:
    """Document a field. Bounds in `schema` are for readers: the core checks them, and says more."""
    if unit:
        description, schema["x-unit"] = f"{description} Unit: {unit}.", unit
    return Field(default, description=description, examples=[example], json_schema_extra=schema)


def example(**fields: Any) -> ConfigDict:
    """A whole payload that works, for /docs to offer."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def one_of(choices: type[Choice]) -> WithJsonSchema:
    """Any spelling of these names is taken. The core parses it."""
    return WithJsonSchema({"type": "string", "enum": list(map(str, choices))})


def _check_limit(count: int, setting: str, info: ValidationInfo) -> None:
    if info.context is not None and count > (limit := getattr(info.context, setting)):
        message = f"{count} is over this service's limit of {limit} (SABR_{setting.upper()})."
        raise PydanticCustomError("limit", "{message}", {"message": message})


def no_longer_than(setting: str) -> GetPydanticSchema:
    """Hold a list to one of the service's limits, and read it only to its first bad element."""

    def check(value: object, info: ValidationInfo) -> object:
        if isinstance(value, list):
            _check_limit(len(value), setting, info)
        return value

    def schema(source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        elements = {**handler(source), "fail_fast": True}
        return core_schema.with_info_before_validator_function(check, elements)

    return GetPydanticSchema(schema)


def with_one_error(kind: str) -> GetPydanticSchema:
    """For a union, which would give one for each member. `validation` words each `kind`."""
    return GetPydanticSchema(
        lambda source, handler: core_schema.custom_error_schema(
            handler(source), kind, custom_error_message="It is of the wrong type."
        )
    )


def _within_points(points: int, info: ValidationInfo) -> int:
    _check_limit(points, "max_points", info)
    return points


def as_list(value: object, info: ValidationInfo) -> object:
    """One number stands for a list of one. A list is held to the limit on strikes."""
    if isinstance(value, list):
        _check_limit(len(value), "max_strikes", info)
        return value
    return [value] if isinstance(value, float | int) else value


def _whole(value: object) -> object:
    """Spreadsheets write 500 as 500.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


# No price needs more, and within this a product of a few inputs cannot overflow.
Number = Annotated[float, Strict(), AllowInfNan(False), Field(ge=-1e30, le=1e30)]
Flag = Annotated[bool, Strict()]
Name = Annotated[str, Strict(), Field(max_length=64)]
Count = Annotated[int, Strict(), Field(ge=1, le=10**12), BeforeValidator(_whole)]
Version = Annotated[Count, Field(le=1)]  # of a model that callers save
Points = Annotated[Count, AfterValidator(_within_points)]
Levels = Annotated[
    list[Number],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(as_list, json_schema_input_type=list[float] | float),
]


class Schema(BaseModel):
    """Built when first used. To build them all would add a tenth to the time until /ready."""

    model_config = ConfigDict(defer_build=True)


class Payload(Schema):
    """What a caller sends."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _with_few_unknown_fields(cls, data: object) -> object:
        """Pydantic builds an error for each, in one call that holds the GIL."""
        if type(data) is not dict or len(data) <= MOST_ERRORS:
            return data
        known = cls.model_fields
        unknown = itertools.islice((name for name in data if name not in known), MOST_ERRORS)
        return {name: data[name] for name in (*known, *unknown) if name in data}


class ResultWarning(Schema):
    code: str = about("A stable name for programs to test.", "wing_extrapolated")
    message: str = about("What happened and what to do, for people.", "Vols at 0.2 follow ...")


class Answer(Schema):
    """What the service returns. These models describe it; routes build it as plain data."""

    warnings: list[ResultWarning] = about("Anything doubtful about this result.", [])
