"""What pricing a book gives. The arrays are read-only."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service_core.errors import Notice
from service_core.extras import WithExtras
from service_core.frames import Frame, check_by, frame
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.products.columns import Failure, causes


class _BookValue(NamedTuple):
    prices: Floats
    normal_vols: Floats  # NaN too where an option has no time value
    forwards: Floats
    annuities: Floats
    total: float
    failures: list[Failure]
    notices: tuple[Notice, ...]


@brief
class BookValue(WithExtras, _BookValue):
    """By trade, with NaN for those in `failures`. Prices are in the notional's currency.

    It unpacks as seven. `forward_premiums` are the options' prices if paid at the expiry's spot
    date, and need a curve. The dates need a dated curve, and `group_totals` a column of groups.
    """

    strikes: Floats
    forward_premiums: Floats | None
    expiry_dates: NDArray[np.datetime64] | None
    start_dates: NDArray[np.datetime64] | None
    end_dates: NDArray[np.datetime64] | None
    group_totals: dict[str, float] | None
    ids: list[Any] | None

    def to_frame(self) -> Frame:
        """A row for each trade, by its id if it has one. `failure` says why a row has no price."""
        return _trade_frame(self, {})


def _trade_frame(value: BookValue, greeks: dict[str, Floats]) -> Frame:
    terms = {
        "normal_vol": value.normal_vols,
        "strike": value.strikes,
        "forward": value.forwards,
        "annuity": value.annuities,
        "forward_premium": value.forward_premiums,
        "expiry_date": value.expiry_dates,
        "start_date": value.start_dates,
        "end_date": value.end_dates,
        "failure": causes(value.failures, value.prices.size),
    }
    return frame("trade", value.ids, {"price": value.prices, **greeks, **terms})


@brief
@dataclass(frozen=True, eq=False)
class Ladder:
    """The derivatives of a book's total by each of a curve's quotes, per unit of rate.

    The annuity moves too. Each list holds what the Greek of its name holds. `tenors` are years.
    """

    labels: list[str]
    tenors: Floats
    delta: Floats
    bartlett_delta: Floats
    sticky_strike_delta: Floats
    fixed_atm_delta: Floats

    def to_frame(self) -> Frame:
        """A row for each of the curve's quotes, by its label."""
        deltas = {name: one for name, one in vars(self).items() if name.endswith("delta")}
        return frame("pillar", self.labels, {"tenor": self.tenors} | deltas)


class _TradeGreeks(NamedTuple):
    delta: Floats
    bartlett_delta: Floats
    sticky_strike_delta: Floats
    fixed_atm_delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats


@brief
class TradeGreeks(WithExtras, _TradeGreeks):
    """As in `Greeks`, but by trade, and times the annuity and the notional.

    It unpacks as seven. `rolldown_theta` is the change per year as the expiry shortens and the
    trade is read lower down the cube, with its forward and annuity held.
    """

    rolldown_theta: Floats


class _BookRisk(NamedTuple):
    value: BookValue
    greeks: TradeGreeks
    quote_vegas: list[Floats]
    node_vegas: Floats


@brief
class BookRisk(WithExtras, _BookRisk):
    """`quote_vegas` are parallel to the cube's nodes, and within each to its vols.

    Each is the derivative of the total by that quote, with the refit, and all other quotes held.
    It unpacks as four. `quote_labels` names each quote, as in `5Yx10Y -50bp`. `curve_deltas`
    needs a curve, and `discount_deltas` a second one that discounts.
    """

    quote_labels: list[list[str]]
    curve_deltas: Ladder | None
    discount_deltas: Ladder | None
    node_labels: list[str]

    def to_frame(self, by: str = "trade") -> Frame:
        """Each `trade` with its value and Greeks, or the book's vega by `node` or by `quote`."""
        check_by(by, "trade", "node", "quote")
        if by == "trade":
            return _trade_frame(self.value, self.greeks._asdict())
        if by == "node":
            return frame(by, self.node_labels, {"vega": self.node_vegas})
        pairs = zip(self.node_labels, self.quote_labels, strict=True)
        nodes, quotes = zip(*((node, one) for node, some in pairs for one in some), strict=True)
        return frame(by, quotes, {"node": nodes, "vega": np.concatenate(self.quote_vegas)})
