"""Scenarios as the caller gives them: shifts of rates and vols, and days that pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.checks import flag, instance, read_only, reals, settle
from service_core.errors import InvalidInputError, fields_of
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.forms import named_fields
from service_core.rates.dates.days import years_of
from service_core.rates.products.columns import common_length, is_column
from service_core.rates.risk.ladders import checked_tenors

_MOST_RATE_SHIFT, _MOST_DAYS, _MOST_SCENARIOS = 0.25, 36_500, 1_000_000


@brief
@dataclass(frozen=True, eq=False)
class Scenarios:
    """`rate_shifts`, `vol_shifts` and `days` each have an entry for each scenario, or one for all.

    A rate shift is a decimal that is added to every quote of the curves. With `rate_tenors` it is a
    row, which is straight between those tenors and flat beyond. A vol shift is added to every vol
    as it was quoted. With `vol_points`, which has the columns `expiry`, `tenor` and optionally
    `offset`, it is a row that is interpolated to the cube's quotes. In a row, None or NaN marks a
    point that is missing. `cross` takes every rate shift with every vol shift, rates slowest.
    """

    rate_shifts: ArrayLike | None = None
    vol_shifts: ArrayLike | None = None
    days: ArrayLike = 0
    names: Sequence[str] | None = None
    cross: bool = False
    rate_tenors: ArrayLike | None = None
    vol_points: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        with fields_of("scenarios"):
            tenors, points = checked_tenors(self.rate_tenors), _points(self.vol_points)
            settle(
                self,
                rate_tenors=tenors,
                vol_points=points,
                rate_shifts=_shifts(self.rate_shifts, "rate_shifts", "rate_tenors", tenors),
                vol_shifts=_shifts(
                    self.vol_shifts, "vol_shifts", "vol_points", points and points["expiry"]
                ),
                days=read_only(np.array(reals(self.days, "days"))),
                cross=flag(self.cross, "cross"),
            )
            self._check_sizes()
            if self.names is not None:
                settle(
                    self,
                    names=tuple(map(str, self.names if is_column(self.names) else [self.names])),
                )
                if len(self.names) != len(self):
                    message = f"There are {len(self.names)} of them for {len(self)} scenarios."
                    raise InvalidInputError.at("names", message)

    def __len__(self) -> int:
        rates, vols, days = parts_of(self)
        if self.cross:
            count = len(rates) * len(vols)
            return common_length({"rate_shifts": range(count), "days": days})
        return common_length({"rate_shifts": rates, "vol_shifts": vols, "days": days})

    def _check_sizes(self) -> None:
        rates, _, days = parts_of(self)
        if not 0 < len(self) <= _MOST_SCENARIOS:
            raise InvalidInputError.at("", f"There must be from 1 to {_MOST_SCENARIOS} of them.")
        if (largest := np.nan_to_num(np.abs(rates)).max()) >= _MOST_RATE_SHIFT:
            message = f"{largest:g} is too large. Shifts are decimals, so 25 bp is 0.0025."
            raise InvalidInputError.at("rate_shifts", message)
        if not ((days >= 0.0) & (days <= _MOST_DAYS)).all():
            raise InvalidInputError.at("days", f"They must be from 0 to {_MOST_DAYS}.")


def parts_of(scenarios: Scenarios) -> tuple[Floats, Floats, Floats]:
    """The tables of rate shifts and of vol shifts, and the days."""
    return (
        np.asarray(scenarios.rate_shifts),
        np.asarray(scenarios.vol_shifts),
        np.asarray(scenarios.days),
    )


def rows_of(scenarios: Scenarios) -> NDArray[np.intp]:
    """For each scenario, its row in each of the three parts."""
    (rates, vols, days), every = map(len, parts_of(scenarios)), np.arange(len(scenarios))
    return np.column_stack(
        (every // (vols if scenarios.cross else 1) % rates, every % vols, every % days)
    )


def names_of(scenarios: Scenarios) -> list[str]:
    """As given, or else made from the shifts."""
    if scenarios.names is not None:
        return list(scenarios.names)
    rates, vols, days = parts_of(scenarios)
    if rates.ndim > 1 or vols.ndim > 1:
        return [f"scenario {index}" for index in range(len(scenarios))]
    parts = ("rates {:+g}bp", 1e4 * rates), ("vols {:+g}bp", 1e4 * vols), ("days {:+g}", days)
    return [
        ", ".join(
            text.format(sizes[i] + 0.0)
            for (text, sizes), i in zip(parts, row, strict=True)
            if sizes.any()
        )
        or "no change"
        for row in rows_of(scenarios).tolist()
    ]


def _shifts(given: Any, field: str, axis: str, points: Any) -> Floats:
    """A number for each scenario, or with `points` a row."""
    if given is None and points is None:
        return read_only(np.zeros(1))
    try:
        shifts = np.array(given, np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInputError.at(
            field, "Give numbers, or rows of numbers of one length."
        ) from None
    if points is None and shifts.ndim > 1:
        raise InvalidInputError.at(axis, f"The rows of `{field}` need it.")
    if points is None:
        return read_only(np.array(reals(shifts, field)))
    if shifts.ndim != 2 or shifts.shape[1] != len(points):
        message = (
            f"Give a row for each scenario, with a number for each of the {len(points)} `{axis}`."
        )
        raise InvalidInputError.at(field, message)
    if (np.abs(shifts) > 1e30).any():
        raise InvalidInputError.at(field, "They must be finite. A missing one is null.")
    return read_only(shifts)


def _points(given: Any) -> dict[str, Floats] | None:
    if given is None:
        return None
    with fields_of("vol_points"):
        given = {name: given[name] for name in given} if hasattr(given, "columns") else given
        instance(given, Mapping, "")
        columns = {"offset": 0.0} | named_fields(given, ("expiry", "tenor"), ("offset",))
        count = common_length(columns)
        found = {"offset": np.array(reals(columns["offset"], "offset"))}
        for name in ("expiry", "tenor"):
            cells: Any = columns[name] if is_column(columns[name]) else [columns[name]]
            found[name] = np.array([years_of(cell, f"{name}.{i}") for i, cell in enumerate(cells)])
            if not (count and (found[name] > 0.0).all()):
                raise InvalidInputError.at(name, "Give at least one, and each above 0.")
        return {name: np.broadcast_to(found[name], count) for name in ("expiry", "tenor", "offset")}
