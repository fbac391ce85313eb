"""Portfolios whose buyer and seller face different worst cases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from service_core.black_scholes.inputs import rows
from service_core.black_scholes.market import Market, check_growth
from service_core.black_scholes.payoffs import Leg
from service_core.black_scholes.plan import DEFAULT_NUMERICS, Numerics
from service_core.black_scholes.refinement import Valuation
from service_core.black_scholes.spot_equation import Control, SpotEquation
from service_core.checks import instance, real, settle
from service_core.errors import InvalidInputError, require_correlation, require_positive
from service_core.market.options import OptionType
from service_core.printing import brief


class _ControlledEquation(SpotEquation):
    splits: ClassVar[tuple[int, ...]] = (1, 2, 4, 8, 16, 32)


class Bounds(NamedTuple):
    """The least and the most that a portfolio is worth today, in the spot's currency."""

    lower: Valuation
    upper: Valuation


@brief
@dataclass(frozen=True)
class WorstCases:
    """A portfolio to `value`, as `uncertain_vol` and `proxy_hedge` set it up. `expiry` is in years.

    Its least value is minus the highest value of its opposite.
    """

    market: Market
    expiry: float
    legs: Sequence[Leg]
    controls: tuple[Control, Control]
    numerics: Numerics

    def __post_init__(self) -> None:
        settle(self, legs=tuple(_leg(path, *row) for path, row in rows(self.legs, "legs", 2, 3)))
        instance(self.numerics, Numerics, "numerics")
        if not self.legs:
            raise InvalidInputError.at("legs", "Give at least one.")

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


def _leg(path: str, option_type: str, strike: float, quantity: float = 1.0) -> Leg:
    leg = Leg(
        OptionType.parse(option_type, f"{path}.option_type"),
        real(strike, f"{path}.strike"),
        real(quantity, f"{path}.quantity"),
    )
    require_positive(f"{path}.strike", leg.strike, or_zero=True)
    return leg


def uncertain_vol(
    market: Market,
    vol_min: float,
    vol_max: float,
    expiry: float,
    legs: Sequence[Leg],
    numerics: Numerics = DEFAULT_NUMERICS,
) -> WorstCases:
    """The vol may take any path between its bounds: Avellaneda, Levy and Paras (1995).

    The bounds are Black vols (0.2 is 20%), and `expiry` is in years. Each of `legs` is a `Leg`, or
    a row of the same values.
    """
    vol_min, vol_max = real(vol_min, "vol_min"), real(vol_max, "vol_max")
    expiry = real(expiry, "expiry")
    instance(market, Market, "market")
    market.check(expiry, vol_min=vol_min, vol_max=vol_max)
    if vol_min > vol_max:
        raise InvalidInputError.at("vol_min", f"{vol_min:g} is above `vol_max`, {vol_max:g}.")
    return WorstCases(market, expiry, legs, (Control(vol_min), Control(vol_max)), numerics)


def adjusted_drift(
    drift: float, vol: float, proxy_drift: float, proxy_vol: float, correlation: float, rate: float
) -> float:
    """For `proxy_hedge`: the real-world drift, less the excess return that the hedge explains.

    Drifts and `rate` are continuously compounded decimals a year, and vols are Black vols.
    """
    vol, proxy_vol = real(vol, "vol"), real(proxy_vol, "drifts.proxy_vol")
    correlation = real(correlation, "correlation")
    require_positive("vol", vol)
    require_positive("drifts.proxy_vol", proxy_vol)
    require_correlation("correlation", correlation)
    excess = real(proxy_drift, "drifts.proxy_drift") - real(rate, "rate")
    return real(drift, "drifts.drift") - excess * (correlation * vol / proxy_vol)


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
    `rate` and `adjusted_drift` are continuously compounded decimals a year, `vol` is a Black vol,
    `expiry` is in years, and `risk_loading` is the return per unit of deviation, per root year.
    """
    rate, vol, expiry = real(rate, "rate"), real(vol, "vol"), real(expiry, "expiry")
    adjusted_drift = real(adjusted_drift, "adjusted_drift")
    correlation = real(correlation, "correlation")
    risk_loading = real(risk_loading, "risk_loading")
    require_correlation("correlation", correlation)
    require_positive("risk_loading", risk_loading, or_zero=True)
    Market(spot, rate).check(expiry, vol=vol)
    premium = risk_loading * vol * math.sqrt(1.0 - correlation**2)
    check_growth("adjusted_drift", adjusted_drift, expiry)
    check_growth("risk_loading", premium, expiry)
    market = Market(spot, rate, dividend_yield=rate - adjusted_drift)
    controls = Control(vol, -premium), Control(vol, premium)
    return WorstCases(market, expiry, legs, controls, numerics)
