"""/cube/smile, /cube/price and /cube/risk."""

import math
from contextlib import suppress
from typing import Annotated, Any

from pydantic import Field, SkipValidation, StrictInt, StrictStr, create_model

from app.rates.saved_cube import CUBE, SavedCube
from app.sabr.answers import model_notices, with_model
from app.sabr.greeks import greek_fields
from app.sabr.schemas import SmileAnswer
from app.smiles.answers import smile_fields, warnings
from app.smiles.schemas import StrikeFields
from app.web.call import Call, Result
from app.web.fields import (
    COUNT,
    NORMAL_VOL,
    RATE,
    YEARS,
    Answer,
    Flag,
    Number,
    Payload,
    Schema,
    about,
    example,
    with_one_error,
)
from app.web.routing import Router
from service_core import InvalidInputError
from service_core.rates import BookValue, Cube, TradeGreeks, Trades, book_risk, price_book
from service_core.rates.risk.book import book_work
from service_core.sabr.solver import DEFAULT_NUMERICS

router = Router()

_TRADES = {"expiry": [1, 1], "tenor": 5, "strike": [0.035, 0.04], "notional": 1e6}
_MONEY = "the notional's currency"
_VEGA = f"{_MONEY} per unit of the quoted vol (times 0.0001, per basis point)"

# The library checks each value, so that a bad one fails only its trade.
Column = SkipValidation[list[float | None] | float]
Id = Annotated[
    Annotated[StrictStr, Field(max_length=200)]
    | Annotated[StrictInt, Field(ge=-(2**63), lt=2**63)],
    with_one_error("id_type"),
]


class CubeFields(Payload):
    cube: SavedCube = about("From /cube/calibrate.", CUBE)


class CubeSmileRequest(CubeFields, StrikeFields):
    model_config = example(cube=CUBE, expiry=1, tenor=5, strike_offsets=[-0.01, 0, 0.01])
    expiry: Number = about("The option's.", 1, YEARS)
    tenor: Number = about("The swap's.", 5, YEARS)
    forward: Number | None = about(
        "The smile's centre. By default the curve's, or else between the nodes'.", 0.036, RATE, None
    )


class TradeColumns(Payload):
    """European swaptions. Each field is a column, or one value for all."""

    expiry: Column = about("At 0, the price is the intrinsic value.", [1, 2], YEARS)
    tenor: Column = about("The swap's length.", 5, YEARS)
    strike: Column = about("The swap's fixed rate.", 0.04, RATE)
    forward: Column | None = about("Null or left out, it is the curve's.", 0.036, RATE, None)
    annuity: Column | None = about("With discounting. Likewise.", 4.4, YEARS, None)
    notional: Column = about("Negative if sold.", -1e6, "currency", 1.0)
    option_type: SkipValidation[list[str] | str] = about(
        "`payer`, `receiver`, or any other of /price's.", "receiver", default="payer"
    )
    id: Annotated[list[Id | None], Field(fail_fast=True)] | None = about(
        "Repeated in the answer.", ["a", "b"], "label", None
    )

    def trades(self, most: int) -> Trades:
        for name, column in self:
            if isinstance(column, list) and len(column) > most:
                message = f"{len(column)} is over this service's limit of {most} (SABR_MAX_TRADES)."
                raise InvalidInputError.at(f"trades.{name}", message)
        trades = Trades(**{name: _as_column(column) for name, column in self if name != "id"})
        if self.id is not None and len(self.id) != len(trades):
            message = f"There are {len(self.id)} of them for {len(trades)} trades."
            raise InvalidInputError.at("trades.id", message)
        return trades


def _as_column(given: Any) -> Any:
    """One value becomes a list of one, so that the only trade of a book also fails alone.

    To the library, as to pandas, NaN is a value that was left out. Here it is a fault.
    """
    column = given if isinstance(given, list) else [given]
    with suppress(TypeError, OverflowError):
        if not math.isnan(sum(column)):
            return column
    return None if given is None else [value if value == value else "NaN" for value in column]


class BookRequest(CubeFields):
    model_config = example(cube=CUBE, trades=_TRADES)
    trades: TradeColumns = about("The book.", _TRADES)
    exact: Flag = about(
        "Solve the PDE for each trade, in place of reading the atlas. It is for validation, and "
        "about 70 times as slow.",
        True,
        default=False,
    )

    def book(self, call: Call, with_risk: bool) -> tuple[Cube, Trades, bool]:
        trades = self.trades.trades(call.settings.max_trades)
        call.reserve(book_work(len(self.cube.nodes), len(trades), with_risk, self.exact))
        return self.cube.cube(call.settings.max_batch_strikes), trades, self.exact


class TradeFailure(Schema):
    index: int = about("The trade's row, from 0.", 3, COUNT)
    field: str = about("The column at fault.", "expiry")
    message: str = about("The cause.", "-1 must be 0 or more, in years from today.")


class BookAnswer(Answer):
    ids: list[str | int | None] | None = about("If they were given.", ["a"], "label", None)
    prices: list[float | None] = about("By trade; null for a failure.", [15400.0], _MONEY)
    normal_vols: list[float | None] = about(
        "At the strike; null too where there is no time value.", [0.0107], NORMAL_VOL
    )
    forwards: list[float | None] = about("As given, or the curve's.", [0.038], RATE)
    annuities: list[float | None] = about("As given, or the curve's.", [4.4], YEARS)
    total: float = about("Of the trades that have a price.", 15400.0, _MONEY)
    failures: list[TradeFailure] = about("One for each trade with no price.", [])


BookGreeks: Any = create_model(
    "BookGreeks",
    __doc__="By trade, times its annuity and notional. The strike and the annuity are held.",
    **greek_fields(TradeGreeks._fields, as_lists=True, may_be_null=TradeGreeks._fields),
    rolldown_theta=(
        list[float | None],
        about(
            "As the expiry shortens and the trade is read lower down the cube, with its forward "
            "held. This is what the next day's price shows.",
            [-3e-4],
            "price per year",
        ),
    ),
)


class RiskAnswer(BookAnswer):
    greeks: BookGreeks = about("Null for a failure.", {"delta": [2.1e6]})
    quote_vegas: list[list[float]] = about(
        "Parallel to the fitted smiles, and within each to its vols: the derivative of `total` by "
        "that quote, with the refit. All other quotes are held as vols, not as spreads.",
        [[1e4, 1.6e6, 2e5]],
        _VEGA,
    )
    quote_labels: list[list[str]] = about(
        "Parallel to `quote_vegas`: the name of each quote.", [["1Yx5Y -100bp", "1Yx5Y ATM"]]
    )
    node_vegas: list[float] = about("Their sums: a node's quotes all move.", [1.8e6], _VEGA)


@router.post("/cube/smile", "A smile from a cube", SmileAnswer, csv=True)
def smile(request: CubeSmileRequest, call: Call) -> Result:
    """At any expiry and tenor. Its `sabr` posts to /price, /density and /cms."""
    call.reserve(book_work(len(request.cube.nodes), 1, False, True) + request.work)
    cube = request.cube.cube(call.settings.max_batch_strikes)
    solved, doubts = cube.smile(request.expiry, request.tenor, request.forward)
    if solved.expiry == 0.0:
        raise InvalidInputError.at("expiry", "At 0 there is no smile. /cube/price gives the value.")
    notices = [*doubts, *model_notices(solved, request.cube, DEFAULT_NUMERICS)]
    return with_model(smile_fields(solved, request, notices), solved, notices)


@router.post("/cube/price", "Price a book of swaptions", BookAnswer, csv=True)
def price(request: BookRequest, call: Call) -> Result:
    """Each trade on its own smile, centred on its own forward. A bad trade fails alone."""
    return _value_fields(price_book(*request.book(call, with_risk=False)), request)


@router.post("/cube/risk", "A book's Greeks and vega by quote", RiskAnswer, csv=True)
def risk(request: BookRequest, call: Call) -> Result:
    """What /cube/price gives, with each trade's Greeks and the total's vega by quote."""
    found = book_risk(*request.book(call, with_risk=True))
    return _value_fields(found.value, request) | {
        "greeks": found.greeks._asdict(),
        "quote_vegas": found.quote_vegas,
        "quote_labels": found.quote_labels,
        "node_vegas": found.node_vegas.tolist(),
    }


def _value_fields(value: BookValue, request: BookRequest) -> Result:
    fields = value._asdict()
    fields["failures"] = [failure._asdict() for failure in value.failures]
    fields["warnings"] = warnings(fields.pop("notices"))
    return fields if request.trades.id is None else {"ids": request.trades.id} | fields
