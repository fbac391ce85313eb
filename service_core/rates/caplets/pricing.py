"""Caps and floors, with a smile for each period."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from service_core.checks import instance
from service_core.choices import Choice
from service_core.errors import InvalidInputError, fields_of, or_raise, require_positive
from service_core.market.options import OptionType
from service_core.market.smile import as_levels
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.caplets.flat_vols import Caplets, VarianceTime
from service_core.sabr.solver import Greeks, Options, SabrSmile, greek_tables


class CapType(Choice):
    """A cap holds a call on each period's rate, and a floor a put."""

    CAP = "cap"
    FLOOR = "floor"

    @property
    def option_type(self) -> OptionType:
        return OptionType.CALL if self is CapType.CAP else OptionType.PUT


class Period(NamedTuple):
    """The smile of a period's rate, its day-count fraction, and the discount to its payment."""

    smile: SabrSmile
    accrual: float
    discount_factor: float = 1.0


@brief
class CapValue(NamedTuple):
    """Values are discounted, in the notional's currency. Arrays are parallel to the periods."""

    price: float
    period_prices: Floats
    period_greeks: Greeks | None

    @property
    def greeks(self) -> dict[str, float] | None:
        """The whole cap's Greeks by name, with every period's input moved by the same amount."""
        if self.period_greeks is None:
            return None
        return {name: sum(each.tolist()) for name, each in self.period_greeks._asdict().items()}


def price_cap(
    periods: Sequence[Period],
    strike: float,
    option_type: str = CapType.CAP,
    notional: float = 1.0,
    with_greeks: bool = False,
) -> CapValue:
    """A cap or a floor. The strike is a decimal rate, and a sold one has a negative notional."""
    kind = CapType.parse(option_type, "option_type").option_type
    _check(periods)
    if not np.isfinite(notional):
        raise InvalidInputError.at("notional", f"{notional} is not a finite number.")
    weights = np.array([discount * accrual * notional for _, accrual, discount in periods])
    prices = weights * np.concatenate([period.smile.prices(strike, kind) for period in periods])
    found = None
    if with_greeks:
        tables = greek_tables(
            [Options(p.smile, as_levels(strike, "strike"), kind) for p in periods]
        )
        found = Greeks.of(weights * np.hstack([or_raise(table) for table in tables]))
    return CapValue(sum(prices.tolist()), prices, found)


def flat_normal_vol(
    periods: Sequence[Period], strike: float, variance_time: str = VarianceTime.PERIOD_END
) -> float:
    """The one normal vol that prices the cap or the floor. It is NaN if there is no time value."""
    _check(periods)
    timing, strikes = (
        VarianceTime.parse(variance_time, "variance_time"),
        as_levels(strike, "strike"),
    )
    live = [period for period in periods if period.smile.expiry > 0.0]
    vols = np.array([period.smile.vols(strikes).normal for period in live])
    if not (vols > 0.0).any():
        return math.nan
    models = [period.smile.model for period in live]
    forwards, ends = np.array([(model.forward, model.expiry) for model in models], float).T.copy()
    starts = np.array([m.expiry if m.accrual_start is None else m.accrual_start for m in models])
    log_weights = np.log([(period.accrual, period.discount_factor) for period in live]).sum(axis=1)
    value = Caplets(forwards, ends, log_weights).log_value(strikes, vols)
    quoted = Caplets(forwards, timing.of(starts, ends), log_weights)
    return float(quoted.flat_vols(strikes, value, np.nanmax(vols, axis=0))[0][0])


def _check(periods: Sequence[Period]) -> None:
    if not periods:
        raise InvalidInputError.at("periods", "Give at least one.")
    for index, period in enumerate(periods):
        with fields_of(f"periods.{index}"):
            instance(period, Period, "")
            instance(period.smile, SabrSmile, "smile")
            require_positive("accrual", period.accrual)
            require_positive("discount_factor", period.discount_factor)
