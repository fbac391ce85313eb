"""Portfolios whose buyer and seller face different worst cases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from service_core.black_scholes.market import Market, check_growth
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import DEFAULT_NUMERICS, Numerics
from service_core.black_scholes.refinement import Valuation
from service_core.black_scholes.spot_equation import Control, SpotEquation
from service_core.errors import InvalidInputError, require_correlation, require_positive


class _ControlledEquation(SpotEquation):
    splits: ClassVar[tuple[int, ...]] = (1, 2, 4, 8, 16, 32)


class Bounds(NamedTuple):
    lower: Valuation
    upper: Valuation


@dataclass(frozen=True)
class WorstCases:
    """The least value of a portfolio is minus the highest value of its opposite."""

    market: Market
    expiry: float
    legs: tuple[Leg, ...]
    controls: tuple[Control, Control]
    numerics: Numerics

    def __post_init__(self) -> None:
        if not self.legs:
            raise InvalidInputError.at("legs", "Give at least one.")
        for i, leg in enumerate(self.legs):
            require_positive(f"legs.{i}.strike", leg.strike, or_zero=True)

    @property
    def work(self) -> float:
        return 2.0 * self._equation(1.0).work

    def value(self) -> Bounds:
        opposite = self._equation(-1.0).value()
        price, delta, gamma, theta = (0.0 - number for number in opposite[:4])
        lower = opposite._replace(price=price, delta=delta, gamma=gamma, theta=theta)
        return Bounds(lower, self._equation(1.0).value())

    def _equation(self, sign: float) -> SpotEquation:
        legs = tuple(leg._replace(quantity=sign * leg.quantity) for leg in self.legs)
        return _ControlledEquation(self.market, self.expiry, legs, self.controls, self.numerics)


def uncertain_vol(
    market: Market,
    vol_min: float,
    vol_max: float,
    expiry: float,
    legs: Sequence[Leg],
    numerics: Numerics = DEFAULT_NUMERICS,
) -> WorstCases:
    """The vol may take any path between its bounds: Avellaneda, Levy and Paras (1995)."""
    market.check(expiry, vol_min=vol_min, vol_max=vol_max)
    if vol_min > vol_max:
        raise InvalidInputError.at("vol_min", f"{vol_min:g} is above `vol_max`, {vol_max:g}.")
    return WorstCases(market, expiry, tuple(legs), (Control(vol_min), Control(vol_max)), numerics)


def proxy_hedge(
    spot: float,
    rate: float,
    vol: float,
    expiry: float,
    adjusted_drift: float,
    correlation: float,
    risk_loading: float,
    legs: Sequence[Leg],
    numerics: Numerics = DEFAULT_NUMERICS,
) -> WorstCases:
    """Hedged with a correlated asset, and charged for the risk left over.

    Windcliff, Wang, Forsyth and Vetzal (2007). The lower bound is the long price.
    """
    require_correlation("correlation", correlation)
    require_positive("risk_loading", risk_loading, or_zero=True)
    Market(spot, rate).check(expiry, vol=vol)
    premium = risk_loading * vol * math.sqrt(1.0 - correlation**2)
    check_growth("adjusted_drift", adjusted_drift, expiry)
    check_growth("risk_loading", premium, expiry)
    market = Market(spot, rate, dividend_yield=rate - adjusted_drift)
    controls = Control(vol, -premium), Control(vol, premium)
    return WorstCases(market, expiry, tuple(legs), controls, numerics)
