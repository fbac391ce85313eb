"""What a product says of its trades: values, and sensitivities to the points that it read."""

import math

import numpy as np

DELTAS = ("delta", "bartlett_delta", "sticky_strike_delta", "fixed_atm_delta")
GREEKS = (*DELTAS, "gamma", "vega", "theta", "rolldown_theta")


class PointValues:
    """A column for each trade, per unit of annuity and notional. Each product fills in its own.

    Without risk, the last two have no rows. `exact` asks for a solve of the PDE for each trade.
    """

    def __init__(self, size: int, with_risk: bool, exact: bool) -> None:
        self.with_risk, self.exact = with_risk, exact
        self.prices, self.normal_vols = np.full((2, size), math.nan)
        self.is_in_wing = np.zeros(size, bool)  # whether the vol follows the smile's asymptote
        self.greeks = np.zeros((len(GREEKS) * with_risk, size))
        self.by_smile = np.zeros((3 * with_risk, size))  # by the at-the-money vol, rho and nu
