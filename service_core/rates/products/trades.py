"""A book's trades as the caller gives them, and as they are resolved against a market."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service_core.checks import LARGEST, instance, real
from service_core.choices import Choice
from service_core.errors import InvalidInputError, Notice, excerpt, fields_of
from service_core.market.options import OptionType
from service_core.market.sheets import TradeSheet
from service_core.numerics.jit import Flags, Floats
from service_core.printing import brief
from service_core.rates.curves.dated import DatedCurve, index_of
from service_core.rates.curves.discount import NO_SWAP
from service_core.rates.curves.swaps import AnyCurve, curve_notices
from service_core.rates.dates.days import day_of, years_of
from service_core.rates.market import Market
from service_core.rates.products.columns import (
    Failures,
    cells_of,
    choices,
    common_length,
    is_absent,
    is_column,
    labels,
    numbers,
)
from service_core.rates.products.terms import DATES, TIMES, Terms, read_terms

_NUMBERS = ("strike", "forward", "annuity", "notional", "strike_offset")
_IN_PLACE_OF = {"expiry": "expiry_date", "tenor": "end_date", "strike": "strike_offset"}
Names = str | Sequence[str | None] | None


class Product(Choice):
    SWAPTION = "swaption"
    SWAP = "swap"


class Exercise(Choice):
    EUROPEAN = "european"


class Settlement(Choice):
    """Cash at the collateralized price is worth the same as the swap itself."""

    PHYSICAL = "physical"
    COLLATERALIZED_CASH = "collateralized_cash"


@brief
@dataclass(frozen=True, eq=False)
class Trades:
    """Each is a column, or one value for all, with None or NaN where a trade does not use it.

    Rates are decimals, and times are years or periods such as "18M". On a dated curve, dates win
    over times. `strike_offset` is from today's forward. A forward or an annuity that is left out
    comes from the curve, and the annuity includes discounting. A sold trade has a negative
    notional. A `product` is a `swaption` or a `swap`, which starts at spot unless it has a start
    date or an expiry. `group` is a label by which totals are also given. `id` names each trade in
    the results.

    A bad value that serves all the trades is refused at once. A bad cell fails only its trade.
    """

    expiry: Any = None
    tenor: Any = None
    strike: ArrayLike | None = None
    forward: ArrayLike | None = None
    annuity: ArrayLike | None = None
    notional: ArrayLike = 1.0
    option_type: str | Sequence[str] = OptionType.PAYER
    expiry_date: Any = None
    start_date: Any = None
    end_date: Any = None
    strike_offset: ArrayLike | None = None
    product: Names = None
    exercise: Names = None
    settlement: Names = None
    currency: Names = None
    group: Names = None
    id: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        with fields_of("trades"):
            count = len(self)  # This checks that the columns have one length.
            if self.id is not None and (ids := len(cells_of(self.id))) != count:
                raise InvalidInputError.at("id", f"There are {ids} of them for {count} trades.")
            for names, parse in ((TIMES, years_of), (_NUMBERS, real), (DATES, day_of)):
                for name in names:
                    _check_whole_column(getattr(self, name), name, parse)
            if not is_column(self.option_type):
                OptionType.parse(str(self.option_type), "option_type")
            for name, other in _IN_PLACE_OF.items():
                is_needed = name != "expiry" or self.product is None
                if is_needed and getattr(self, name) is None and getattr(self, other) is None:
                    raise InvalidInputError.at(name, f"This field is required, or `{other}`.")

    def __len__(self) -> int:
        return common_length({name: one for name, one in vars(self).items() if name != "id"})

    @classmethod
    def from_frame(cls, frame: Any) -> Self:
        """From a DataFrame whose columns are named as these fields are, in the same units.

        With no `id` column, its index names the trades. For other headings, use `read_trades`.
        """
        if not (hasattr(frame, "columns") and hasattr(frame, "index")):
            raise InvalidInputError.at("frame", f"It is a {type(frame).__name__}, not a DataFrame.")
        known, names = [field.name for field in fields(cls)], list(frame.columns)
        for place, name in enumerate(names):
            if name in names[:place]:
                raise InvalidInputError.at(f"trades.{name}", "There are two such columns.")
            if name not in known:  # It might change the trades' value, so it is not just ignored.
                message = (
                    f"The column {excerpt(repr(name))} is not one of {', '.join(known)}. "
                    "Rename it, drop it, or read the frame with `read_trades`."
                )
                raise InvalidInputError.at("trades", message)
        columns: dict[str, Any] = {"id": frame.index.tolist()}
        return cls(**columns | {name: frame[name].copy() for name in names})

    @classmethod
    def from_sheet(cls, sheet: TradeSheet) -> Self:
        """What `read_trades` found, with its ids. Look at the sheet's `notices` too."""
        instance(sheet, TradeSheet, "sheet")
        return cls(**sheet.columns, id=sheet.ids)


def _check_whole_column(given: Any, field: str, parse: Any) -> None:
    if parse is not day_of and getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
        message = "It holds dates or durations. Times are numbers of years, and dates have columns."
        raise InvalidInputError.at(field, message)
    if not (is_column(given) or is_absent(given)):
        parse(given, field)


@dataclass(frozen=True, eq=False)
class ResolvedTrades:
    """All that pricing needs, as arrays with a row for each trade. Failed rows mean nothing."""

    terms: Terms
    expiry: Floats
    strike: Floats
    notional: Floats
    forward: Floats
    annuity: Floats
    from_curve: Flags  # two rows: whether the forward is the curve's, and whether the annuity is
    option_type: NDArray[np.intp]  # places in OptionType
    product: NDArray[np.intp]  # places in Product
    groups: tuple[list[str], NDArray[np.intp]] | None  # the labels, and each trade's place in them
    failures: Failures
    notices: tuple[Notice, ...]
    ids: list[Any] | None

    @property
    def is_option(self) -> Flags:
        return np.asarray(self.product == 0)

    def take(self, rows: NDArray[np.intp]) -> "ResolvedTrades":
        """These trades as a book of their own, with no groups, ids or failures."""
        arrays = {name: a[..., rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        rest: dict[str, Any] = {
            "groups": None,
            "ids": None,
            "failures": Failures(rows.size),
            **arrays,
        }
        return replace(self, terms=self.terms.take(rows), **rest)


def resolve(trades: Trades, market: Market) -> ResolvedTrades:
    """Check each trade, fix its dates and strike, and take from the curve what it leaves out."""
    failures, curve = Failures(len(trades)), market.curve
    product = _products(trades, curve, failures)
    terms = read_terms(trades, curve, product == 0, failures)
    strike, forward, annuity, notional, offset = (
        numbers(getattr(trades, name), name, failures) for name in _NUMBERS
    )
    kinds = choices(trades.option_type, OptionType, "option_type", failures)
    failures.add_where(np.isnan(strike) & np.isnan(offset), "strike", "It is missing.")
    message = "Give only one of this and `strike`."
    failures.add_where(~np.isnan(strike + offset), "strike_offset", message)
    failures.add_where(np.isnan(notional), "notional", "It is missing.")
    from_curve, notices = np.isnan([forward, annuity]) & failures.is_good, []
    if curve:
        rows = np.flatnonzero(from_curve.any(axis=0))
        swaps = terms.swaps(rows)
        for column, found in zip((forward, annuity), swaps.values(curve), strict=True):
            column[rows] = np.where(np.isnan(column[rows]), found, column[rows])
        failures.add_where(~((np.abs(forward) <= LARGEST) & (annuity <= LARGEST)), "tenor", NO_SWAP)
        notices = curve_notices(curve, swaps.last_payments(curve)[failures.is_good[rows]])
    for name, column in (("forward", forward), ("annuity", annuity)):
        if curve is None and getattr(trades, name) is None:
            raise InvalidInputError.at(name, "It is required, since the cube has no curve.")
        failures.add_where(np.isnan(column), name, "It is missing, and there is no curve.")
    failures.add_where(annuity <= 0.0, "annuity", "{:g} must be above 0.", annuity)
    strike = np.where(np.isnan(strike), forward + offset, strike)
    groups = None if trades.group is None else labels(trades.group, failures.size)
    ids = None if trades.id is None else list(cells_of(trades.id))
    return ResolvedTrades(
        terms, terms.expiry, strike, notional, forward, annuity, from_curve,
        kinds, product, groups, failures, tuple(notices), ids,
    )  # fmt: skip


def _products(trades: Trades, curve: AnyCurve | None, failures: Failures) -> NDArray[np.intp]:
    """Each trade's place in Product. What cannot be priced rightly fails here."""
    kinds = {"product": Product, "exercise": Exercise, "settlement": Settlement}
    places = [
        choices(getattr(trades, name), kind, name, failures, 0) for name, kind in kinds.items()
    ]
    if trades.currency is not None:
        names, of_trade = labels(trades.currency, failures.size)
        codes = np.array([excerpt(name.strip().upper()) for name in names], object)[of_trade]
        if isinstance(curve, DatedCurve):
            own, whose = index_of(curve).currency, "the index"
        else:  # Nothing names the market's currency, but two cannot be added up.
            counts = Counter(codes[codes != ""].tolist())
            own, whose = max(counts, key=counts.__getitem__, default=""), "most of the book"
        is_other = (codes != "") & (codes != own)
        shown = own.replace("{", "{{").replace("}", "}}")
        failures.add_where(
            is_other, "currency", f"{{!r}} is not {shown}, the currency of {whose}.", codes
        )
    return places[0]
