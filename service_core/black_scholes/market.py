"""The spot, the rates and the dividends."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.black_scholes.inputs import is_scalar, rows
from service_core.checks import real, settle
from service_core.errors import InvalidInputError, Notice, listing, require_positive
from service_core.market.dates import is_after
from service_core.numerics.jit import Floats
from service_core.printing import brief

# Past these, growth and spread leave the range in which a grid in the spot keeps its digits.
_MOST_GROWTH, _LEAST_SPOT = 50.0, 1e-30
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-6, 10.0
_ONE_PERCENT_QUANTILE = 2.326  # in deviations


class Dividend(NamedTuple):
    """The spot drops by `amount`, in its currency, at `time`, in years, though not under zero."""

    time: float
    amount: float


class ZeroRate(NamedTuple):
    """The continuously compounded `rate`, a decimal a year, from today to `time`, in years."""

    time: float
    rate: float


@brief
@dataclass(frozen=True)
class Market:
    """The `spot`, in currency. Rates are continuously compounded decimals a year: 0.05 is 5%.

    `rate` is flat, or a curve of (time, rate) rows with a constant forward rate between them.
    `cash_dividends` are (time, amount) rows. Rows may be a list, an array or a data frame.
    """

    spot: float
    rate: float | tuple[ZeroRate, ...] = 0.0
    dividend_yield: float = 0.0
    cash_dividends: tuple[Dividend, ...] = ()

    def __post_init__(self) -> None:
        settle(
            self,
            spot=real(self.spot, "spot"),
            rate=real(self.rate, "rate") if is_scalar(self.rate) else _curve(self.rate),
            dividend_yield=real(self.dividend_yield, "dividend_yield"),
            cash_dividends=tuple(
                Dividend(real(time, f"{path}.time"), real(amount, f"{path}.amount"))
                for path, (time, amount) in rows(self.cash_dividends, "cash_dividends", 2)
            ),
        )
        if self.spot < _LEAST_SPOT:
            raise InvalidInputError.at(
                "spot", f"{self.spot:g} must be above 0, by {_LEAST_SPOT:g}."
            )
        for i, (time, amount) in enumerate(self.cash_dividends):
            require_positive(f"cash_dividends.{i}.time", time)
            require_positive(f"cash_dividends.{i}.amount", amount, or_zero=True)

    @property
    def curve(self) -> tuple[ZeroRate, ...]:
        return self.rate if isinstance(self.rate, tuple) else (ZeroRate(1.0, self.rate),)

    def interest(self, times: Floats) -> Floats:
        """Minus the log of the discount factor. Past the curve, its last zero rate holds."""
        if not isinstance(self.rate, tuple):
            return self.rate * times
        pillars, rates = self._columns
        within = np.interp(times, pillars, pillars * rates)
        return np.asarray(np.where(times > pillars[-1], rates[-1] * times, within))

    def growth(self, times: Floats) -> Floats:
        """The log of the forward over the spot, before cash dividends."""
        return self.interest(times) - self.dividend_yield * times

    def dividends_by(self, expiry: float) -> list[Dividend]:
        """The cash dividends up to the expiry. One within a rounding of it falls on it."""
        return [
            Dividend(time if is_after(expiry, time) else expiry, amount)
            for time, amount in self.cash_dividends
            if expiry and not is_after(time, expiry)
        ]

    def theta(self, vol: float, price: float, delta: float, gamma: float) -> float:
        """What the Black-Scholes equation leaves for the passing of time."""
        rate, spot = self.curve[0].rate, self.spot
        carry = (rate - self.dividend_yield) * spot * delta
        return rate * price - carry - 0.5 * (vol * spot) ** 2 * gamma

    def check(self, expiry: float, **vols: float) -> None:
        require_positive("expiry", expiry, or_zero=True)
        name = "rate_curve" if isinstance(self.rate, tuple) else "rate"
        for field, rate in (
            *((name, rate) for _, rate in self.curve),
            ("dividend_yield", self.dividend_yield),
        ):
            check_growth(field, rate, expiry)
        for field, vol in vols.items():
            require_positive(field, vol)
            if expiry and not _LEAST_DEVIATION <= vol * math.sqrt(expiry) <= _MOST_DEVIATION:
                raise InvalidInputError.at(
                    field,
                    f"{vol:g} times the root of the expiry, {expiry:g}, must be from "
                    f"{_LEAST_DEVIATION:g} to {_MOST_DEVIATION:g}. Vols are decimals: 0.2 is 20%.",
                )

    def notices(self, expiry: float, vol: float = 0.0) -> list[Notice]:
        found = []
        if late := [time for time, _ in self.cash_dividends if is_after(time, expiry)]:
            message = f"The dividends at {listing(late)} come after the expiry, and change nothing."
            found.append(Notice("unused_field", message))
        if isinstance(self.rate, tuple) and is_after(expiry, self.rate[-1].time):
            message = f"`rate_curve` ends at {self.rate[-1].time:g}. Its last rate was carried on."
            found.append(Notice("curve_extrapolated", message))
        if self._may_not_cover_dividends(expiry, vol):
            message = (
                "There is a chance of over 1% that the spot is under a cash dividend on its date. "
                "It then drops to 0 and pays no more, so the forward is above the spot's less the "
                "dividends'."
            )
            found.append(Notice("dividend_capped", message))
        return found

    @cached_property
    def _columns(self) -> Floats:
        """The curve's times and rates, from today. Every stretch of every grid reads them."""
        return np.array([(0.0, 0.0), *self.curve]).T.copy()

    def _may_not_cover_dividends(self, expiry: float, vol: float) -> bool:
        """Compares a low quantile of the spot with the dividends so far, in today's shares."""
        due = sorted(self.dividends_by(expiry))
        times, amounts = np.array(due).reshape(-1, 2).T
        deviations = vol * np.sqrt(times)
        low = self.spot * np.exp(-deviations * (_ONE_PERCENT_QUANTILE + 0.5 * deviations))
        with np.errstate(over="ignore"):
            return bool((np.cumsum(amounts * np.exp(-self.growth(times))) > low).any())


def _curve(table: object) -> tuple[ZeroRate, ...]:
    curve = tuple(
        ZeroRate(real(time, f"{path}.time"), real(rate, f"{path}.rate"))
        for path, (time, rate) in rows(table, "rate_curve", 2)
    )
    times = [point.time for point in curve]
    if not times or not (np.diff(times, prepend=0.0) > 0.0).all():
        message = f"The times [{listing(times)}] must be above 0, and rise."
        raise InvalidInputError.at("rate_curve", message)
    return curve


def check_growth(field: str, rate: float, expiry: float) -> None:
    if not abs(rate) * expiry <= _MOST_GROWTH:
        raise InvalidInputError.at(
            field,
            f"A rate of {rate:g} times the expiry, {expiry:g}, must be within {_MOST_GROWTH:g} of "
            "0. Rates are decimals: 0.05 is 5%.",
        )
