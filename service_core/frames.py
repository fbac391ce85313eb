"""Results as pandas DataFrames. pandas is optional, so it is imported only when one is made."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from service_core.errors import InvalidInputError, excerpt

if TYPE_CHECKING:
    from pandas import DataFrame as Frame
else:
    Frame = Any

__all__ = ["Frame", "check_by", "frame", "matrix_frame"]


def frame(index_name: str, labels: Sequence[Any] | None, columns: Mapping[str, Any]) -> Frame:
    """With no labels, the rows count from 0. A column that is None is left out."""
    found = _pandas().DataFrame({name: one for name, one in columns.items() if one is not None})
    if labels is not None:
        found.index = list(labels)
    return found.rename_axis(index_name)


def matrix_frame(
    names: tuple[str, str], rows: Sequence[Any], columns: Sequence[Any] | None, values: Any
) -> Frame:
    """`names` are those of the two axes. Labels may repeat, unlike the keys of a mapping."""
    found = _pandas().DataFrame(values, list(rows), columns and list(columns), copy=True)
    return found.rename_axis(index=names[0], columns=names[1])


def check_by(by: object, *choices: str) -> None:
    """Refuse a kind of row that this result does not have."""
    if by not in choices:
        message = f"{excerpt(repr(by))} is not one of {', '.join(choices)}."
        raise InvalidInputError.at("by", message)


def _pandas() -> Any:
    try:
        import pandas
    except ModuleNotFoundError as missing:
        message = "`to_frame` needs pandas. Install it with `pip install pandas`."
        raise ModuleNotFoundError(message, name="pandas") from missing
    return pandas
