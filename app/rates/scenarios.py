"""/cube/scenarios and /cube/explain."""

from typing import Annotated, Any

from pydantic import Field, SkipValidation, StrictStr, create_model

from app.rates.book import MONEY, TRADES, BookRequest, TradeColumns
from app.rates.curve import DATED, PERIOD, Tenors, TradeFailure, by_row_fields
from app.rates.saved_cube import CUBE, SavedCube
from app.smiles.quotes import VOL
from app.web.call import Call, Result
from app.web.columns import Texts
from app.web.fields import (
    PURE,
    RATE,
    Answer,
    Flag,
    Levels,
    Number,
    Payload,
    about,
    example,
    no_longer_than,
)
from app.web.routing import Router
from service_core import InvalidInputError, PricingError
from service_core.rates import Cube, Scenarios, explain_pnl, run_scenarios
from service_core.rates.risk.book import book_work
from service_core.rates.risk.scenarios import scenario_work

router = Router()

_LADDER = {"rate_shifts": [-0.005, 0, 0.005], "vol_shifts": [-0.001, 0, 0.001], "cross": True}
_POINTS = {"expiry": [1, 5], "tenor": [5, 5]}
_BEFORE = CUBE | {"version": 2, "curve": DATED}
_AFTER = CUBE | {"version": 2, "curve": DATED | {"valuation_date": "2024-03-20"}}
_PNL_PER_STRIKE = 10  # An answer may hold this many times SABR_MAX_BATCH_STRIKES in P&L figures.
_PARTS = {
    "pnl": "The sum of the four parts, which are taken in this order.",
    "time": "The days pass, and forwards stay.",
    "rates": "The curve moves.",
    "atm_vols": "Each smile moves in parallel with its at-the-money vol.",
    "smile": "The smiles change shape.",
}

# A history has a million shifts, which the library checks as one array.
Shifts = SkipValidation[list[list[float | None] | float] | float]
_Days = SkipValidation[list[float] | float]


class VolPoints(Payload):
    """Each field is a column, with a row for each point."""

    expiry: Tenors = about("The option's.", ["1Y", "5Y"], PERIOD)
    tenor: Tenors = about("The swap's.", ["10Y", "10Y"], PERIOD)
    offset: Levels | None = about("From the forward; by default 0.", [0, 0.01], RATE, None)


class ScenarioFields(Payload):
    """Shifts and days have an entry for each scenario, or one for all."""

    rate_shifts: Shifts | None = about(
        "Added to every quote of the curves. With `rate_tenors`, a row for each scenario.",
        [-0.005, 0, 0.005],
        RATE,
        None,
    )
    rate_tenors: Tenors | None = about(
        "A row of shifts is straight between them, and flat beyond.", [2, 10], PERIOD, None
    )
    vol_shifts: Shifts | None = about(
        "Added to every vol as it was quoted. With `vol_points`, a row for each scenario, in which "
        "null marks a point that is missing.",
        [-0.001, 0, 0.001],
        VOL,
        None,
    )
    vol_points: VolPoints | None = about(
        "A row of shifts is interpolated from them.", _POINTS, "", None
    )
    days: _Days | None = about("Those that pass; by default 0.", [1], "calendar days", None)
    names: (
        Annotated[list[Annotated[StrictStr, Field(max_length=200)]], no_longer_than("max_items")]
        | None
    ) = about("By default they are made from the shifts.", ["down", "flat", "up"], "label", None)
    cross: Flag = about("Every rate shift with every vol shift, rates slowest.", True, "", False)

    def scenarios(self, most: int) -> Scenarios:
        for name in ("rate_shifts", "vol_shifts", "days"):
            _check_numbers(getattr(self, name), f"scenarios.{name}")
        given = {name: value for name, value in self if value is not None}
        given["vol_points"] = self.vol_points and vars(self.vol_points)
        found = Scenarios(**given)
        if len(found) > most:
            message = f"{len(found)} is over this service's limit of {most} (SABR_MAX_ITEMS)."
            raise InvalidInputError.at("scenarios", message)
        return found


def _check_numbers(shifts: Any, field: str) -> None:
    """Numpy would take text and flags for numbers."""
    rows = (
        shifts if isinstance(shifts, list) and shifts and isinstance(shifts[0], list) else [shifts]
    )
    for row in rows:
        cells = row if isinstance(row, list) else [row]
        if not {float, int, type(None)}.issuperset(map(type, cells)):
            raise InvalidInputError.at(
                field, "Give plain decimals, or rows of them: 25 bp is 0.0025."
            )


class ScenariosRequest(BookRequest):
    model_config = example(cube=CUBE, trades=TRADES, scenarios=_LADDER)
    scenarios: ScenarioFields = about("Stresses, a ladder, or those of /history.", _LADDER)
    confidence: Number | None = about("Asks for VaR and expected shortfall.", 0.99, PURE, None)
    by_trade: Flag = about("Whether to give each trade's P&L too.", True, default=False)


class AnyFailure(TradeFailure):
    kind: str = about("`trade` or `scenario`: what the index counts.", "scenario")


class ScenariosAnswer(Answer):
    total: float = about("The book's value before any scenario.", 15400.0, MONEY)
    names: list[str] = about("By scenario.", ["rates -50bp"], "label")
    pnl: list[float | None] = about("By scenario; null for a failure.", [-9000.0], MONEY)
    group_pnl: dict[str, list[float | None]] | None = about(
        "For each group, if there are groups: by scenario.", {"A": [-9000.0]}, MONEY, None
    )
    trade_pnl: list[list[float | None]] | None = about(
        "If asked: for each scenario, by trade.", [[-9000.0]], MONEY, None
    )
    ids: list[str | int | None] | None = about("With those, if given.", ["a"], "label", None)
    var: float | None = about(
        "The k-th worst loss, where k is n (1 - confidence) rounded up.", 9000.0, MONEY, None
    )
    expected_shortfall: float | None = about("The mean of the k worst.", 9500.0, MONEY, None)
    failures: list[AnyFailure] = about("The trades with no price, then such scenarios.", [])


@router.post("/cube/scenarios", "A book's P&L under scenarios, and VaR", ScenariosAnswer, csv=True)
def scenarios(request: ScenariosRequest, call: Call) -> Result:
    """A full revaluation: the cube is fitted again, the curve is built again, and days pass."""
    settings = call.settings
    given = request.scenarios.scenarios(settings.max_items)
    market, trades, exact = request.book(call, with_risk=False)
    call.reserve(scenario_work(market.cube, len(trades), given, exact))
    groups = len(set(map(str, trades.group or ())))
    for field, width in (("by_trade", request.by_trade * len(trades)), ("trades.group", groups)):
        if width * len(given) > (most := _PNL_PER_STRIKE * settings.max_batch_strikes):
            message = (
                f"It asks for {width * len(given)} figures, over the limit of {most} "
                f"({_PNL_PER_STRIKE} times SABR_MAX_BATCH_STRIKES). Ask for fewer at a time."
            )
            raise InvalidInputError.at(field, message)
    found = run_scenarios(market, trades, given, request.confidence, request.by_trade, exact)
    fields: dict[str, Any] = vars(found) | {
        "names": Texts(found.names),
        "ids": (request.by_trade and request.trades.id) or None,
    }
    kinds = {"trade": found.failures, "scenario": fields.pop("scenario_failures")}
    return by_row_fields(fields) | {
        "failures": [one._asdict() | {"kind": kind} for kind, some in kinds.items() for one in some]
    }


class ExplainRequest(Payload):
    model_config = example(before=_BEFORE, after=_AFTER, trades=TRADES)
    before: SavedCube = about("The earlier day's cube, with a dated curve.", _BEFORE)
    after: SavedCube = about("The later day's, on the same index.", _AFTER)
    trades: TradeColumns = about("Their periods and offsets are fixed on `before`.", TRADES)

    def cube(self, name: str, call: Call) -> Cube:
        try:
            cube: Cube = getattr(self, name).cube(call.settings.max_batch_strikes)
        except PricingError as error:
            faults = (f._replace(field=name + f.field.removeprefix("cube")) for f in error.faults)
            raise type(error)(*faults) from None
        return cube


def _parts(name: str, kind: Any, sample: Any) -> Any:
    parts: Any = {part: (kind, about(text, sample, MONEY)) for part, text in _PARTS.items()}
    return create_model(name, **parts)


PnlTotals: Any = _parts("PnlTotals", float, -120.0)
PnlLists: Any = _parts("PnlLists", list[float | None], [-120.0])


class ExplainAnswer(Answer):
    ids: list[str | int | None] | None = about("If they were given.", ["a"], "label", None)
    total: PnlTotals = about("Of the trades that have a value on both days.", {"pnl": -120.0})
    trades: PnlLists = about("By trade; null for a failure.", {"pnl": [-120.0]})
    groups: dict[str, PnlTotals] | None = about("If there are groups.", {}, default=None)
    value_before: float = about("Of those trades.", 15400.0, MONEY)
    value_after: float = about("Of those trades.", 15280.0, MONEY)
    failures: list[TradeFailure] = about("One for each trade that lacks a value.", [])


@router.post("/cube/explain", "Why a book's value moved", ExplainAnswer, csv=True)
def explain(request: ExplainRequest, call: Call) -> Result:
    """The P&L between two days, split into time, rates, at-the-money vols and the smile."""
    trades = request.trades.trades(call.settings.max_trades)
    nodes = len(request.before.nodes) + len(request.after.nodes)
    call.reserve(book_work(nodes, len(_PARTS) * len(trades), False))
    found = explain_pnl(request.cube("before", call), request.cube("after", call), trades)
    groups = {name: vars(parts) for name, parts in (found.groups or {}).items()} or None
    parts = {"total": vars(found.total), "trades": vars(found.trades), "groups": groups}
    return by_row_fields({"ids": request.trades.id} | vars(found) | parts)
