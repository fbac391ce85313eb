"""A book's trades as the caller gives them, and as they are resolved against a market."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.checks import LARGEST, real
from service_core.errors import InvalidInputError, Notice, fields_of
from service_core.market.options import OptionType
from service_core.numerics.jit import Floats
from service_core.printing import brief
from service_core.rates.curves.discount import NO_SWAP
from service_core.rates.market import Market
from service_core.rates.products.columns import Failures, choices, is_column, numbers

_REQUIRED = ("expiry", "tenor", "strike", "notional")
_FROM_CURVE = ("forward", "annuity")


@brief
@dataclass(frozen=True, eq=False)
class Trades:
    """Each is a column, or one value for all. Rates are decimals, and times are years.

    A forward or an annuity that is left out, or is None or NaN, comes from the market's curve. The
    annuity includes discounting. A sold option has a negative notional. A bad value that serves
    all the trades is refused at once, and a bad cell of a column fails only its trade.
    """

    expiry: ArrayLike
    tenor: ArrayLike
    strike: ArrayLike
    forward: ArrayLike | None = None
    annuity: ArrayLike | None = None
    notional: ArrayLike = 1.0
    option_type: str | Sequence[str] = OptionType.PAYER

    def __post_init__(self) -> None:
        with fields_of("trades"):
            len(self)  # This checks that the columns have one length.
            for name in (*_REQUIRED, *_FROM_CURVE):
                _check_numbers(getattr(self, name), name)
            if not is_column(self.option_type):
                OptionType.parse(str(self.option_type), "option_type")

    def __len__(self) -> int:
        columns = ((field.name, getattr(self, field.name)) for field in fields(self))
        sizes = [(name, len(c)) for name, c in columns if is_column(c) and len(c) != 1]
        for name, size in sizes:
            if size != sizes[0][1]:
                message = f"It has {size} rows, and `{sizes[0][0]}` has {sizes[0][1]}."
                raise InvalidInputError.at(name, message)
        return sizes[0][1] if sizes else 1


def _check_numbers(given: Any, field: str) -> None:
    if getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
        message = "It holds dates or durations. Times are numbers of years."
        raise InvalidInputError.at(field, message)
    if not (is_column(given) or given is None or given != given):
        real(given, field)


@dataclass(frozen=True, eq=False)
class ResolvedTrades:
    """All that pricing needs, as arrays with a row for each trade. Failed rows mean nothing."""

    expiry: Floats
    tenor: Floats
    strike: Floats
    notional: Floats
    forward: Floats
    annuity: Floats
    option_type: NDArray[np.intp]  # places in OptionType
    failures: Failures
    notices: tuple[Notice, ...]


def resolve(trades: Trades, market: Market) -> ResolvedTrades:
    """Check each trade, and take from the market's curve what it leaves out."""
    failures, notices = Failures(len(trades)), []
    names = ("expiry", "tenor", "strike", *_FROM_CURVE, "notional")
    found = {name: numbers(getattr(trades, name), name, failures) for name in names}
    kinds = choices(trades.option_type, OptionType, "option_type", failures)
    expiry, tenor, _, forward, annuity, _ = found.values()
    for name in _REQUIRED:
        failures.add_where(np.isnan(found[name]), name, "It is missing.")
    failures.add_where(
        expiry < 0.0, "expiry", "{:g} must be 0 or more, in years from today.", expiry
    )
    failures.add_where(tenor <= 0.0, "tenor", "{:g} must be above 0, in years.", tenor)
    if curve := market.curve:
        rows = np.flatnonzero((np.isnan(forward) | np.isnan(annuity)) & failures.is_good)
        swaps = curve.swaps(expiry[rows], tenor[rows])
        for column, from_curve in zip((forward, annuity), swaps, strict=True):
            column[rows] = np.where(np.isnan(column[rows]), from_curve, column[rows])
        failures.add_where(~((np.abs(forward) <= LARGEST) & (annuity <= LARGEST)), "tenor", NO_SWAP)
        ends = (expiry + tenor)[rows[failures.is_good[rows]]]
        notices = curve.notices(float(ends.max(initial=0.0)))
    for name in _FROM_CURVE:
        if curve is None and getattr(trades, name) is None:
            raise InvalidInputError.at(name, "It is required, since the cube has no curve.")
        failures.add_where(np.isnan(found[name]), name, "It is missing, and there is no curve.")
    failures.add_where(annuity <= 0.0, "annuity", "{:g} must be above 0.", annuity)
    return ResolvedTrades(**found, option_type=kinds, failures=failures, notices=tuple(notices))
