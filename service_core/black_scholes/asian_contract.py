"""What every formulation of an Asian option shares."""

from dataclasses import dataclass

import numpy as np

from service_core.black_scholes.market import Market
from service_core.black_scholes.payoffs import Leg, payoff, payoff_slope
from service_core.black_scholes.plan import Numerics
from service_core.black_scholes.refinement import Equation, Valuation
from service_core.market.options import LEGS, OptionType


@dataclass(frozen=True)
class AsianEquation(Equation):
    market: Market
    vol: float
    expiry: float
    strike: float | None
    option_type: OptionType
    numerics: Numerics

    @property
    def scale(self) -> float:
        return self.market.spot

    def theta(self, price: float, delta: float, gamma: float) -> float:
        """As time passes, the spot stands still and joins the average."""
        return self.market.theta(self.vol, price, delta, gamma)

    def leg(self, strike: float, rises_with_average: bool = True) -> list[Leg]:
        """The option, on a variable that rises or falls with the average."""
        calls, puts = LEGS[self.option_type]
        if rises_with_average == (self.strike is None):
            calls, puts = puts, calls
        return [Leg(OptionType.CALL, strike, calls), Leg(OptionType.PUT, strike, puts)]

    def value(self) -> Valuation:
        if self.expiry:
            return self.at_least(0.0, super().value())
        if self.strike is None:
            return Valuation(0.0, 0.0, 0.0, 0.0, 0, 0, 0.0)
        legs, spot = self.leg(self.strike), self.market.spot
        price = float(payoff(legs, np.array([spot]))[0])
        return Valuation(price, payoff_slope(legs, spot), 0.0, 0.0, 0, 0, 0.0)
