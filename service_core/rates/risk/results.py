"""What pricing a book gives. The arrays are read-only."""

from typing import NamedTuple

from service_core.errors import Notice
from service_core.extras import WithExtras
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.products.columns import Failure


@brief
class BookValue(NamedTuple):
    """By trade, with NaN for those in `failures`. Prices are in the notional's currency."""

    prices: Floats
    normal_vols: Floats  # NaN too where an option has no time value
    forwards: Floats
    annuities: Floats
    total: float
    failures: list[Failure]
    notices: tuple[Notice, ...]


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
    It unpacks as four. `quote_labels` names each quote, as in `5Yx10Y -50bp`.
    """

    quote_labels: list[list[str]]
