"""What a product says of its trades: values, and sensitivities to the points that it read."""

import math

import numpy as np

GREEKS = (
    *("delta", "bartlett_delta", "sticky_strike_delta", "fixed_atm_delta"),
    *("gamma", "vega", "theta", "rolldown_theta"),
)


class PointValues:
    """A column for each trade, per unit of annuity and notional. Each product fills in its own.

    Without risk, the last two have no rows.
    """

    def __init__(self, size: int, with_risk: bool) -> None:
        self.with_risk = with_risk
        self.prices, self.normal_vols = np.full((2, size), math.nan)
        self.is_in_wing = np.zeros(size, bool)  # whether the vol follows the smile's asymptote
        self.greeks = np.zeros((len(GREEKS) * with_risk, size))
        self.by_smile = np.zeros((4 * with_risk, size))  # as in `smile_sensitivities`
