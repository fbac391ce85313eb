"""A curve on an index and a date: bootstrapped from par rates, or built elsewhere."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from service_core.checks import instance, reals, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, Notice, excerpt, fields_of
from service_core.frames import Frame, frame
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.bootstrap import ParSwaps
from service_core.rates.curves.discount import pillar_columns
from service_core.rates.curves.log_linear import LogLinear
from service_core.rates.dates.days import BEYOND_CALENDARS, LAST, day_of, iso, period_name, years_of
from service_core.rates.dates.indices import Index, checked_overrides, index_named
from service_core.rates.dates.schedules import expiry_dates

_MOST_QUOTES = 200
_HIGHEST_RATE = 0.25  # None of these currencies has such rates, and in percent they are everyday.
_EDITED = 1e-5  # A par rate that is this far from its discount factors was edited.


class Compounding(Choice):
    CONTINUOUS = "continuous"
    ANNUAL = "annual"


@brief
@dataclass(frozen=True)
class DatedCurve:
    """Give `tenors` and `par_rates`, or `dates` or `times` with `discount_factors` or `zero_rates`.

    Rates are decimals, tenors are periods such as "18M" or years, and times are Act/365F from the
    valuation date. Once built, it has `dates` and `discount_factors`, which are log-linear. Given
    those beside its par rates, it is not built again. For Euribor, `discount` is the ESTR curve,
    or its fields. `conventions` overrides fields of the `Index`.
    """

    index: str
    valuation_date: str | datetime.date
    tenors: Sequence[str | float] | None = None
    par_rates: Sequence[float] | None = None
    dates: Sequence[str | datetime.date] | None = None
    times: Sequence[float] | None = None
    discount_factors: Sequence[float] | None = None
    zero_rates: Sequence[float] | None = None
    compounding: str = Compounding.CONTINUOUS
    discount: "DatedCurve | Mapping[str, Any] | None" = None
    conventions: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        with fields_of("conventions"):
            overrides = None if self.conventions is None else checked_overrides(self.conventions)
        settle(
            self,
            index=index_named(self.index).name,
            valuation_date=iso(day_of(self.valuation_date, "valuation_date")),
            compounding=Compounding.parse(self.compounding, "compounding"),
            conventions=overrides or None,
        )
        for name in ("tenors", "dates"):
            if (given := getattr(self, name)) is not None:
                settle(self, **{name: _listed(given, name)})
        if self.compounding is Compounding.ANNUAL and self.zero_rates is None:
            raise InvalidInputError.at("compounding", "It applies only to `zero_rates`.")
        if self.par_rates is None and self.tenors and (self.times is not None or self.dates):
            raise InvalidInputError.at("tenors", "Give only one of these, `dates` and `times`.")
        if self.discount is not None:
            with fields_of("discount"):
                settle(self, discount=self._checked_discount(self.discount))
        if self.par_rates is not None:
            self._settle_quotes()
        if self.discount_factors is not None or self.zero_rates is not None:
            self._settle_pillars()
        elif self.par_rates is None or self.dates is not None or self.times is not None:
            message = "Give these with `tenors`, or give `discount_factors` or `zero_rates`."
            raise InvalidInputError.at("par_rates", message)
        else:
            built = par_swaps(self).bootstrap(np.array(self.par_rates), _own_discount(self))
            dates = tuple(map(iso, par_swaps(self).pillars.tolist()))
            settle(self, dates=dates, discount_factors=tuple(np.exp(built.logs).tolist()))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __hash__(self) -> int:
        return hash((self.index, self.valuation_date, self.discount_factors))

    def to_dict(self) -> dict[str, Any]:
        """Its fields as plain data, which both the service and `DatedCurve` take."""
        found = self.__getstate__() | {"compounding": None}
        if isinstance(self.discount, DatedCurve):
            found["discount"] = self.discount.to_dict()
        return {name: value for name, value in found.items() if value is not None}

    def to_frame(self) -> Frame:
        """A row for each pillar after today, named as in a ladder. Zero rates are continuous."""
        times, logs = self._pillars.times[1:], self._pillars.logs[1:]
        dates = self.dates and np.array(self.dates[-times.size :], "M8[D]")
        columns = {"date": dates, "time": times, "par_rate": self.par_rates}
        return frame("pillar", pillar_labels(self), columns | pillar_columns(times, np.exp(logs)))

    def discounts(self, times: Floats) -> Floats:
        """The factors that discount payments at these times, in years."""
        return (_own_discount(self) or self._pillars).discounts(times)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """What every use of this curve should know."""
        notices = list(self.discount.notices) if isinstance(self.discount, DatedCurve) else []
        if self.discount is None and (usual := self._index.discount_index):
            message = (
                f"{self.index} swaps are discounted on {usual}, but there is no `discount` curve. "
                "So the one curve both projects and discounts."
            )
            notices.append(Notice("single_curve", message))
        if self.par_rates is not None:
            found = par_swaps(self).par_rates(self._pillars, _own_discount(self) or self._pillars)
            if not np.abs(found.rates - self.par_rates).max() < _EDITED:
                message = (
                    f"The {self.index} curve's `discount_factors` do not meet its `par_rates`, and "
                    "prices follow the factors. To build it again, leave out those and `dates`."
                )
                notices.append(Notice("curve_edited", message))
        return tuple(notices)

    @cached_property
    def _index(self) -> Index:
        return replace(index_named(self.index), **(self.conventions or {}))

    @cached_property
    def _today(self) -> int:
        return day_of(self.valuation_date, "valuation_date")

    @cached_property
    def _pillars(self) -> LogLinear:
        field = "dates" if self.times is None else "times"
        return LogLinear.checked(self._times(), np.array(self.discount_factors), field)

    @cached_property
    def _par_swaps(self) -> ParSwaps:
        return ParSwaps(self._index, self._today, self._tenor_years())

    def _tenor_years(self) -> Floats:
        return np.array(
            [years_of(tenor, f"tenors.{i}") for i, tenor in enumerate(self.tenors or ())]
        )

    def _times(self) -> Floats:
        if self.times is not None:
            return np.array(reals(self.times, "times"))
        if self.dates is not None:
            days = np.array([day_of(date, f"dates.{i}") for i, date in enumerate(self.dates)])
        elif self.tenors is not None and self.par_rates is None:
            for place in np.flatnonzero((years := self._tenor_years()) < 0.0).tolist():
                raise InvalidInputError.at(f"tenors.{place}", "It must be 0 or more.")
            days = expiry_dates(self._index, self._today, years)
        else:
            raise InvalidInputError.at("dates", "Give these, or `times`, for the curve's values.")
        return np.asarray((days - self._today) / 365.0)

    def _checked_discount(self, given: Any) -> "DatedCurve":
        if (name := self._index.discount_index) is None:
            raise InvalidInputError.at("", f"{self.index} discounts its own swaps. Leave this out.")
        if isinstance(given, Mapping):
            for unknown in given.keys() - {field.name for field in fields(self)}:
                raise InvalidInputError.at(excerpt(str(unknown)), "There is no such field here.")
            given = DatedCurve(**{"index": name, "valuation_date": self.valuation_date, **given})
        instance(given, DatedCurve, "")
        for field, wanted in (("index", name), ("valuation_date", self.valuation_date)):
            if getattr(given, field) != wanted:
                raise InvalidInputError.at(field, f"{getattr(given, field)} must be {wanted}.")
        return given  # type: ignore[no-any-return]

    def _settle_quotes(self) -> None:
        if not self.tenors or len(self.tenors) > _MOST_QUOTES:
            raise InvalidInputError.at(
                "tenors", f"Par rates need from 1 to {_MOST_QUOTES} of them."
            )
        settle(self, par_rates=_rates(self.par_rates, "par_rates", len(self.tenors), "tenors"))
        settle(self, tenors=tuple(map(period_name, par_swaps(self).tenors.tolist())))

    def _settle_pillars(self) -> None:
        """Zero rates become discount factors, and today becomes the first pillar."""
        times, field = self._times(), "dates" if self.times is None else "times"
        if self.zero_rates is None:
            factors: Floats = np.array(reals(self.discount_factors, "discount_factors"))  # type: ignore[arg-type]
        elif self.discount_factors is None and self.par_rates is None:
            rates = np.array(_rates(self.zero_rates, "zero_rates", times.size, field))
            is_annual = self.compounding is Compounding.ANNUAL
            factors = np.exp(
                -np.clip(times, 0.0, 200.0) * (np.log1p(rates) if is_annual else rates)
            )
        else:
            raise InvalidInputError.at("zero_rates", "Give only one kind of value for the curve.")
        pillars = LogLinear.checked(times, factors, field).times
        if self._today + 365.0 * pillars[-1] > LAST:
            raise InvalidInputError.at(f"{field}.{times.size - 1}", BEYOND_CALENDARS)
        if self.par_rates is not None and pillars.size != len(self.par_rates) + 1:
            message = (
                f"There are {pillars.size - 1} after today, for {len(self.par_rates)} par rates."
            )
            raise InvalidInputError.at(field, message)
        dates = tuple(iso(self._today + round(365.0 * time)) for time in pillars.tolist())
        if self.times is not None and self.dates is not None:
            given = tuple(iso(day_of(date, f"dates.{i}")) for i, date in enumerate(self.dates))
            if given != dates[-times.size :]:
                raise InvalidInputError.at("dates", "They are not those of `times`. Give only one.")
        settle(
            self,
            tenors=self.par_rates and self.tenors,
            dates=dates,
            times=None if self.times is None else tuple(pillars.tolist()),
            discount_factors=(1.0,) * (pillars.size - times.size) + tuple(factors.tolist()),
            zero_rates=None,
            compounding=Compounding.CONTINUOUS,
        )


def index_of(curve: DatedCurve) -> Index:
    """The curve's conventions, with the caller's overrides."""
    return curve._index


def today_of(curve: DatedCurve) -> int:
    return curve._today


def pillar_labels(curve: DatedCurve) -> list[str]:
    """The tenors of its par rates, or else its dates, or else its times. Today has no label."""
    if curve.par_rates is not None:
        return list(map(str, curve.tenors or ()))
    times = curve._pillars.times[1:].tolist()
    if curve.times is None:
        return list(map(str, curve.dates or ()))[-len(times) :]
    return [f"{time:.6g}Y" for time in times]


def par_swaps(curve: DatedCurve) -> ParSwaps:
    return curve._par_swaps


def _own_discount(curve: DatedCurve) -> LogLinear | None:
    return curve.discount._pillars if isinstance(curve.discount, DatedCurve) else None


def _listed(given: Any, field: str) -> tuple[Any, ...]:
    if isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise InvalidInputError.at(field, "Give a list of them.")
    return tuple(given)


def _rates(given: Any, field: str, count: int, of: str) -> tuple[float, ...]:
    if len(rates := reals(given, field)) != count:
        raise InvalidInputError.at(field, f"There are {len(rates)} of them for {count} {of}.")
    for i, rate in enumerate(rates):
        if abs(rate) >= _HIGHEST_RATE:
            message = (
                f"{rate:g} is too large for a decimal. If it is in percent, use {rate / 100:g}."
            )
            raise InvalidInputError.at(f"{field}.{i}", message)
    return rates
