"""A cube's nodes: each is one expiry and tenor, with its quotes and its fitted parameters."""

import math
from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

from service_core.errors import InvalidInputError, require_positive
from service_core.market.quotes import Quotes
from service_core.sabr.fitting import MOST_RHO


class CubeNode(NamedTuple):
    """One node's quotes and fitted parameters. `tenor` is the swap's length in years."""

    tenor: float
    quotes: Quotes
    alpha: float
    rho: float
    nu: float

    @property
    def has_smile(self) -> bool:
        """Whether it has more than one quote."""
        return self.quotes.quoted.vols.size > 1


class EmptyNode(NamedTuple):
    """The place of a smile that could not be fitted, so that results stay parallel to the input."""

    quote_count: int


class NodeKind(IntEnum):
    """What a node's own quotes determine. Nodes are fitted in this order."""

    SMILE = 0  # alpha, rho and nu, less those that the whole cube holds
    TWO_QUOTES = 1  # alpha and rho; nu is borrowed from the smiles, unless rho is on its bound
    ONE_QUOTE = 2  # alpha alone; rho and nu are borrowed from the two kinds above

    @classmethod
    def of(cls, quotes: Quotes, held: Collection[str]) -> "NodeKind":
        """`held` names which of rho and nu the whole cube holds."""
        strikes = len(set(quotes.quoted.strikes.tolist()))
        if strikes == 1:
            return cls.ONE_QUOTE
        return cls.TWO_QUOTES if strikes == 2 and not held else cls.SMILE


def is_on_bound(rho: float) -> bool:
    """Whether a fit has taken rho as far as it may go."""
    return abs(rho) > MOST_RHO - 1e-6


def claim_place(
    seen: dict[tuple[float, float], int], expiry: float, tenor: float, index: int
) -> None:
    """Enter a node in `seen`, or refuse it if another has its expiry and tenor."""
    require_positive("tenor", tenor)
    if (first := seen.setdefault((expiry, tenor), index)) != index:
        message = (
            f"Node {first}, counted from 0, already has expiry {expiry:g} and tenor {tenor:g}."
        )
        raise InvalidInputError.at("tenor", message)


def atm_normal_vol(quotes: Quotes) -> tuple[float, float]:
    """The normal vol of the quote at the money, and its derivative by that quote."""
    vol = float(quotes.quoted.vols[quotes.central])
    if not quotes.is_black:
        return vol, 1.0
    level, half = quotes.forward + quotes.shift, vol * math.sqrt(quotes.expiry / 8.0)
    call = level * math.erf(half)
    return call * math.sqrt(2.0 * math.pi / quotes.expiry), level * math.exp(-half * half)
