"""/cube/smile, /cube/price and /cube/risk."""

from typing import Annotated, Any

from pydantic import Field, SkipValidation, StrictInt, StrictStr, create_model

from app.rates.curve import (
    DATE,
    DATED,
    PERIOD,
    Column,
    CurveFields,
    Tenors,
    TermColumns,
    TextColumn,
    TradeFailure,
    Years,
    by_row_fields,
)
from app.rates.saved_cube import CUBE, SavedCube
from app.sabr.answers import model_notices, with_model
from app.sabr.greeks import greek_fields
from app.sabr.schemas import SmileAnswer
from app.smiles.answers import smile_fields
from app.smiles.schemas import StrikeFields
from app.web.call import Call, Result
from app.web.columns import Texts, with_tables
from app.web.fields import (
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
from service_core.rates import BookValue, Market, TradeGreeks, Trades, book_risk, price_book
from service_core.rates.risk.book import book_work
from service_core.sabr.solver import DEFAULT_NUMERICS

router = Router()

TRADES = {"expiry": [1, 1], "tenor": 5, "strike": [0.035, 0.04], "notional": 1e6}
MONEY = "the notional's currency"
_VEGA = f"{MONEY} per unit of the quoted vol (times 0.0001, per basis point)"

Id = Annotated[
    Annotated[StrictStr, Field(max_length=200)]
    | Annotated[StrictInt, Field(ge=-(2**63), lt=2**63)],
    with_one_error("id_type"),
]


class CubeFields(Payload):
    cube: SavedCube = about("From /cube/calibrate.", CUBE)


class CubeSmileRequest(CubeFields, StrikeFields):
    model_config = example(cube=CUBE, expiry=1, tenor=5, strike_offsets=[-0.01, 0, 0.01])
    expiry: Years = about("The option's.", 1, PERIOD)
    tenor: Years = about("The swap's.", 5, PERIOD)
    forward: Number | None = about(
        "The smile's centre. By default the curve's, or else between the nodes'.", 0.036, RATE, None
    )


class TradeColumns(TermColumns):
    """European swaptions, and swaps as hedges. Each field is a column, or one value for all."""

    strike: Column | None = about("The swap's fixed rate.", 0.04, RATE, None)
    strike_offset: Column | None = about("In its place: from today's forward.", 0.0025, RATE, None)
    forward: Column | None = about("Null or left out, it is the curve's.", 0.036, RATE, None)
    annuity: Column | None = about("With discounting. Likewise.", 4.4, YEARS, None)
    notional: Column = about("Negative if sold.", -1e6, "currency", 1.0)
    option_type: SkipValidation[list[str] | str] = about(
        "`payer`, `receiver`, or any other of /price's.", "receiver", default="payer"
    )
    product: TextColumn | None = about(
        "`swaption` by default, or `swap`, from spot unless it has a start or an expiry.",
        "swap",
        default=None,
    )
    exercise: TextColumn | None = about("Only `european` is priced.", "european", default=None)
    settlement: TextColumn | None = about(
        "`physical`, or `collateralized_cash`, which is worth the same.", "physical", default=None
    )
    currency: TextColumn | None = about("It must be the index's.", "USD", default=None)
    group: TextColumn | None = about("Totals are also given by group.", "desk A", "label", None)
    id: Annotated[list[Id | None], Field(fail_fast=True)] | None = about(
        "Repeated in the answer.", ["a", "b"], "label", None
    )

    def trades(self, most: int) -> Trades:
        return Trades(**self.columns("trades", most))


class BookRequest(CubeFields):
    model_config = example(cube=CUBE, trades=TRADES)
    trades: TradeColumns = about("The book.", TRADES)
    curve: CurveFields | None = about(
        "It replaces the cube's. The at-the-money normal vols, rho and nu stay.", DATED, "", None
    )
    exact: Flag = about(
        "Solve the PDE for each trade, in place of reading the atlas. It is for validation, and "
        "about 70 times as slow.",
        True,
        default=False,
    )

    def book(self, call: Call, with_risk: bool) -> tuple[Market, Trades, bool]:
        trades = self.trades.trades(call.settings.max_trades)
        call.reserve(book_work(len(self.cube.nodes), len(trades), with_risk, self.exact))
        cube = self.cube.cube(call.settings.max_batch_strikes)
        return Market(cube, self.curve.curve() if self.curve else None), trades, self.exact


class RiskRequest(BookRequest):
    rate_tenors: Tenors | None = about(
        "Buckets for the ladders, in place of the curves' own quotes.", [2, 10, 30], PERIOD, None
    )


class BookAnswer(Answer):
    ids: list[str | int | None] | None = about("If they were given.", ["a"], "label", None)
    prices: list[float | None] = about("By trade; null for a failure.", [15400.0], MONEY)
    normal_vols: list[float | None] = about(
        "At the strike; null too where there is no time value.", [0.0107], NORMAL_VOL
    )
    forwards: list[float | None] = about("As given, or the curve's.", [0.038], RATE)
    annuities: list[float | None] = about("As given, or the curve's.", [4.4], YEARS)
    strikes: list[float | None] = about("As given, or from the offsets.", [0.04], RATE)
    forward_premiums: list[float | None] | None = about(
        "With a curve: an option's price if paid at the expiry's spot date.", [16e3], MONEY, None
    )
    expiry_dates: list[str | None] | None = about("On a dated curve.", ["2025-03-19"], DATE, None)
    start_dates: list[str | None] | None = about("On a dated curve.", ["2025-03-21"], DATE, None)
    end_dates: list[str | None] | None = about("On a dated curve.", ["2030-03-21"], DATE, None)
    group_totals: dict[str, float] | None = about(
        "If there are groups. Trades with none are under the empty name.", {"A": 15e3}, MONEY, None
    )
    total: float = about("Of the trades that have a price.", 15400.0, MONEY)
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


_DELTA = f"{MONEY} per unit of rate"


class Ladder(Schema):
    """The derivatives of `total` by each of a curve's quotes. The annuity moves too.

    A quote is a par rate, or else a pillar's continuous zero rate.
    """

    labels: list[str] = about("Of the quotes, or of `rate_tenors`.", ["1Y", "2Y"])
    tenors: list[float] = about("Of those.", [1, 2], YEARS)
    delta: list[float] = about("With alpha, rho and nu held.", [2e5], _DELTA)
    bartlett_delta: list[float] = about("With alpha moving as Bartlett has it.", [2e5], _DELTA)
    sticky_strike_delta: list[float] = about("With each strike's normal vol held.", [2e5], _DELTA)
    fixed_atm_delta: list[float] = about("With the at-the-money normal vols held.", [2e5], _DELTA)


class RiskAnswer(BookAnswer):
    curve_deltas: Ladder | None = about("If there is a curve.", {"labels": ["1Y"]}, "", None)
    discount_deltas: Ladder | None = about("If there are two.", {"labels": ["1Y"]}, "", None)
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


@router.post(
    "/cube/risk",
    "A book's Greeks, and its delta and vega by quote",
    RiskAnswer,
    csv=True,
    schema=with_tables("curve_deltas", "discount_deltas"),
)
def risk(request: RiskRequest, call: Call) -> Result:
    """What /cube/price gives, with each trade's Greeks and the total's risk by quote."""
    found = book_risk(*request.book(call, with_risk=True), request.rate_tenors)
    ladders = {"curve_deltas": found.curve_deltas, "discount_deltas": found.discount_deltas}
    return _value_fields(found.value, request, greeks=found.greeks._asdict()) | {
        **{name: vars(one) | {"labels": Texts(one.labels)} for name, one in ladders.items() if one},
        "quote_vegas": found.quote_vegas,
        "quote_labels": found.quote_labels,
        "node_vegas": found.node_vegas.tolist(),
    }


def _value_fields(value: BookValue, request: BookRequest, **greeks: Result) -> Result:
    """Later columns come after the Greeks, so that no column of the CSV ever moves."""
    first = dict.fromkeys(value._fields) | greeks
    return by_row_fields({"ids": request.trades.id} | first | value._asdict())
