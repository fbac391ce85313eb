"""What the Black-Scholes routes take."""

from typing import Annotated

from pydantic import Field

from app.web.fields import (
    BLACK_VOL,
    COUNT,
    PURE,
    YEARS,
    Count,
    Flag,
    Levels,
    Name,
    Number,
    Payload,
    Points,
    about,
    example,
    no_longer_than,
    one_of,
)
from service_core import InvalidInputError
from service_core import black_scholes as bs
from service_core.choices import Choice

MONEY = "currency"
INTEREST = "decimal a year, continuously compounded (0.05 is 5%)"
_MARKET = {"spot": 100, "expiry": 1, "rate": 0.05}
_Limited = no_longer_than("max_items")
_Type = Annotated[Name, one_of(bs.OptionType)]


class StrikeType(Choice):
    FIXED = "fixed"
    FLOATING = "floating"


class BlackScholesGrid(Payload):
    """With no `points` or `steps`, the `auto` grid is refined until the price settles."""

    kind: Annotated[Name, one_of(bs.GridKind)] | None = about(
        "`auto`, or if a bound is given `uniform`. The theses' grids, `uniform` and `log`, have "
        "equal time steps.",
        "uniform",
        default=None,
    )
    points: Points | None = about("Nodes, with the two ends.", 201, COUNT, None, minimum=5)
    steps: Count | None = about("Time steps.", 40, COUNT, None)
    ends: Annotated[Name, one_of(bs.Ends)] | None = about(
        "By default `zero_gamma` on the theses' grids with central differences, else `dirichlet`.",
        "dirichlet",
        default=None,
    )
    s_min: Number | None = about("The lowest spot.", 0, MONEY, None)
    s_max: Number | None = about("The highest spot.", 400, MONEY, None)

    def grid(self) -> bs.Grid:
        bounds = {k: v for k, v in self if k.endswith(("_min", "_max")) and v is not None}
        kind = bs.GridKind.parse(self.kind or ("uniform" if bounds else "auto"), "grid.kind")
        ends = None if self.ends is None else bs.Ends.parse(self.ends, "grid.ends")
        return bs.Grid(kind, self.points, self.steps, ends=ends, **bounds)


class AsianGrid(BlackScholesGrid):
    """`s_min` and `s_max` are for `two_dimensional`, and the other two for the reductions."""

    x_min: Number | None = about("The reduced variable's least value.", -1, PURE, None)
    x_max: Number | None = about("The reduced variable's greatest value.", 2, PURE, None)


class CommonFields(Payload):
    spot: Number = about("Today's price of the underlying.", 100, MONEY, exclusiveMinimum=0)
    expiry: Number = about("At 0, prices are intrinsic.", 1, YEARS, minimum=0)
    greeks: Flag = about("Whether to add delta, gamma and theta.", True, default=False)
    scheme: Annotated[Name, one_of(bs.Scheme)] = about(
        "The first five use central differences. The last three are made for low vols.",
        "rannacher",
        default=bs.Scheme.TR_BDF2,
    )
    grid: BlackScholesGrid | None = about(
        "Leave it out for full accuracy.", {"points": 201}, default=None
    )
    exact_rates: Flag | None = about(
        "Whether each step's rates are adjusted to make bonds and forwards exact. By default, "
        "only on the `auto` grid.",
        False,
        default=None,
    )
    smoothing: Flag | None = about(
        "Whether the payoff is averaged over the strike's cell. By default, on the `auto` grid "
        "and for digitals.",
        True,
        default=None,
    )
    richardson: Flag = about(
        "Whether to extrapolate from `grid.steps` and half as many.", False, default=False
    )
    limiter_theta: Number = about(
        "The slope limiter of `kurganov_tadmor`.", 2, PURE, 1.5, minimum=1, maximum=2
    )

    def numerics(self, exercise_solver: str = bs.ExerciseSolver.BRENNAN_SCHWARTZ) -> bs.Numerics:
        return bs.Numerics(
            bs.Scheme.parse(self.scheme, "scheme"),
            (self.grid or BlackScholesGrid()).grid(),
            bs.ExerciseSolver.parse(exercise_solver, "exercise_solver"),
            self.exact_rates,
            self.smoothing,
            self.richardson,
            self.limiter_theta,
        )


class CurvePoint(Payload):
    time: Number = about("The maturity.", 1, YEARS, exclusiveMinimum=0)
    rate: Number = about("The zero rate to it.", 0.05, INTEREST)


class CashDividend(Payload):
    time: Number = about("The ex-date.", 0.5, YEARS, exclusiveMinimum=0)
    amount: Number = about("The drop in the spot.", 2, MONEY, minimum=0)


class MarketFields(CommonFields):
    rate: Number | None = about("A flat interest rate.", 0.05, INTEREST, None)
    rate_curve: Annotated[list[CurvePoint], _Limited] | None = about(
        "In place of `rate`. The forward rate is constant between its points.",
        [{"time": 0.5, "rate": 0.04}, {"time": 1, "rate": 0.05}],
        default=None,
    )
    dividend_yield: Number = about("Or a foreign interest rate.", 0.02, INTEREST, 0.0)

    def dividends(self) -> tuple[bs.Dividend, ...]:
        return ()

    def market(self) -> bs.Market:
        if (self.rate is None) == (self.rate_curve is None):
            raise InvalidInputError.at("rate", "Give exactly one of `rate` and `rate_curve`.")
        curve = tuple(bs.ZeroRate(point.time, point.rate) for point in self.rate_curve or ())
        rate = curve if self.rate is None else self.rate
        return bs.Market(self.spot, rate, self.dividend_yield, self.dividends())


class DividendFields(MarketFields):
    cash_dividends: Annotated[list[CashDividend], _Limited] = about(
        "On each date the spot drops by the amount.", [{"time": 0.5, "amount": 2}], default=[]
    )

    def dividends(self) -> tuple[bs.Dividend, ...]:
        return tuple(bs.Dividend(paid.time, paid.amount) for paid in self.cash_dividends)


class VolFields(Payload):
    vol: Number = about("The Black vol.", 0.2, BLACK_VOL, exclusiveMinimum=0)


class VanillaRequest(DividendFields, VolFields):
    model_config = example(**_MARKET, vol=0.2, strikes=100, option_type="put", exercise="american")
    strikes: Levels = about("One strike, or a list.", [90, 100], MONEY)
    option_type: _Type = about(
        "A digital pays 1; an American one pays it on touching the strike.", "put", default="call"
    )
    exercise: Annotated[Name, one_of(bs.Exercise)] = about(
        "`bermudan` needs `exercise_times`.", "american", default=bs.Exercise.EUROPEAN
    )
    exercise_times: Levels | None = about(
        "A Bermudan's dates. The expiry is always one.", [0.5, 1], YEARS, None
    )
    exercise_solver: Annotated[Name, one_of(bs.ExerciseSolver)] = about(
        "`projection` is of first order in time, and is here for comparison.",
        "projection",
        default=bs.ExerciseSolver.BRENNAN_SCHWARTZ,
    )
    exercise_boundary: Flag = about("Whether to add where to exercise.", True, default=False)
    dividend_date_exercise: Annotated[Name, one_of(bs.DividendDateExercise)] | None = about(
        "For a Bermudan with a cash dividend on one of its dates. Left out, it is `after_drop`, "
        "with a warning.",
        "before_drop",
        default=None,
    )

    def dividend_order(self) -> bs.DividendDateExercise | None:
        if self.dividend_date_exercise is None:
            return None
        return bs.DividendDateExercise.parse(self.dividend_date_exercise, "dividend_date_exercise")


class AsianRequest(MarketFields, VolFields):
    """The average is arithmetic and continuous, from today to the expiry."""

    model_config = example(**_MARKET, vol=0.2, strikes=100)
    strikes: Levels | None = about("For a fixed strike only.", [95, 100], MONEY, None)
    option_type: _Type = about("`call`, `put` or `straddle`.", "put", default="call")
    strike_type: Annotated[Name, one_of(StrikeType)] = about(
        "A `fixed` call pays the average less the strike. A `floating` one pays the last spot "
        "less the average, and has one price.",
        "fixed",
        default=StrikeType.FIXED,
    )
    formulation: Annotated[Name, one_of(bs.Formulation)] = about(
        "`vecer` is the most accurate. `wilmott` is for a floating strike only.",
        "rogers_shi",
        default=bs.Formulation.VECER,
    )
    grid: AsianGrid | None = about("Leave it out for full accuracy.", {"points": 201}, "", None)


class OptionLeg(Payload):
    option_type: _Type = about("A European option.", "put", default="call")
    strike: Number = about("Its strike.", 100, MONEY, minimum=0)
    quantity: Number = about("Negative if sold.", -2, COUNT, 1.0)


class LegFields(Payload):
    legs: Annotated[list[OptionLeg], Field(min_length=1), _Limited] = about(
        "The portfolio, which is priced as a whole.", [{"option_type": "straddle", "strike": 100}]
    )

    def portfolio(self) -> list[bs.Leg]:
        return [
            bs.Leg(
                bs.OptionType.parse(leg.option_type, f"legs.{i}.option_type"),
                leg.strike,
                leg.quantity,
            )
            for i, leg in enumerate(self.legs)
        ]


class UncertainVolRequest(DividendFields, LegFields):
    model_config = example(
        **_MARKET,
        vol_min=0.15,
        vol_max=0.25,
        legs=[{"strike": 90}, {"strike": 110, "quantity": -1}],
    )
    vol_min: Number = about("The least that the vol can be.", 0.15, BLACK_VOL, exclusiveMinimum=0)
    vol_max: Number = about("The most that it can be.", 0.25, BLACK_VOL, exclusiveMinimum=0)


class ProxyFields(Payload):
    drift: Number = about("The underlying's real-world drift.", 0.07, INTEREST)
    proxy_drift: Number = about("The hedge's real-world drift.", 0.077, INTEREST)
    proxy_vol: Number = about("The hedge's vol.", 0.3, BLACK_VOL, exclusiveMinimum=0)


class ProxyHedgeRequest(CommonFields, VolFields, LegFields):
    """Give `adjusted_drift`, or the `drifts` that it follows from."""

    model_config = example(
        **_MARKET,
        vol=0.2,
        adjusted_drift=0.0538,
        correlation=0.9,
        risk_loading=0.2,
        legs=[{"option_type": "straddle", "strike": 100}],
    )
    rate: Number = about("The interest rate.", 0.05, INTEREST)
    correlation: Number = about(
        "Of the underlying and the hedge.", 0.9, PURE, minimum=-1, maximum=1
    )
    risk_loading: Number = about(
        "The return asked for each unit of unhedged deviation.", 0.2, "per root year", minimum=0
    )
    adjusted_drift: Number | None = about(
        "drift - (proxy_drift - rate) correlation vol / proxy_vol.", 0.0538, INTEREST, None
    )
    drifts: ProxyFields | None = about(
        "In place of `adjusted_drift`.",
        {"drift": 0.07, "proxy_drift": 0.077, "proxy_vol": 0.3},
        default=None,
    )

    def drift(self) -> float:
        if self.drifts is None and self.adjusted_drift is not None:
            return self.adjusted_drift
        if self.drifts is None or self.adjusted_drift is not None:
            message = "Give exactly one of `adjusted_drift` and `drifts`."
            raise InvalidInputError.at("adjusted_drift", message)
        market = {"vol": self.vol, "correlation": self.correlation, "rate": self.rate}
        return bs.adjusted_drift(**self.drifts.model_dump(), **market)
