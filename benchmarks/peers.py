"""What we are measured against: QuantLib, and FastAPI with nothing to do."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import QuantLib as ql
from fastapi import FastAPI
from pydantic import BaseModel

from service_core.numerics.jit import Floats, kernel

TODAY = ql.Date(1, 1, 2026)
ql.Settings.instance().evaluationDate = TODAY


def flat_curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def no_arb_section(sabr: Mapping[str, float]) -> Any:
    parameters = [sabr[name] for name in ("alpha", "beta", "nu", "rho")]
    return ql.NoArbSabrSmileSection(sabr["expiry"], sabr["forward"], parameters)


def no_arb_vols(sabr: Mapping[str, float], strikes: list[float]) -> list[float]:
    section = no_arb_section(sabr)
    return [section.volatility(strike) for strike in strikes]


def no_arb_fit(forward: float, expiry: int, strikes: list[float], vols: list[float]) -> Any:
    """With beta held at 0.7, from a neutral first guess."""
    at_the_money = vols[min(range(len(vols)), key=lambda i: abs(strikes[i] - forward))]
    guess = (at_the_money * forward**0.3, 0.7, 0.4, 0.0)
    section = ql.NoArbSabrInterpolatedSmileSection(
        TODAY + 365 * expiry, forward, strikes, False, at_the_money, vols, *guess, False, True
    )
    section.alpha()  # which runs the fit
    return section


class FormulaCube:
    """QuantLib's cube on Hagan's formula, with beta held at 0.5, on a flat curve.

    `vols` is by expiry, tenor and offset, and the middle offset is 0. `dense` has the months, the
    tenors and the vols of a finer at-the-money matrix, all of whose nodes are then fitted too.
    """

    def __init__(
        self,
        months: Sequence[int],
        tenors: Sequence[int],
        offsets: Floats,
        vols: Floats,
        shift: float,
        dense: tuple[Sequence[int], Sequence[int], Floats] | None = None,
    ) -> None:
        curve, calendar, days = flat_curve(0.037), ql.NullCalendar(), ql.Actual365Fixed()
        year, money = ql.Period(1, ql.Years), ql.USDCurrency()
        rate = ql.IborIndex("Rate", year, 0, money, calendar, ql.Unadjusted, False, days, curve)
        index = ql.SwapIndex("Swap", year, 0, money, calendar, year, ql.Unadjusted, days, rate)
        central = vols[:, :, offsets.size // 2]
        all_months, all_tenors, all_central = dense or (months, tenors, central)
        expiries, lengths = _periods(months, ql.Months), _periods(tenors, ql.Years)
        matrix = ql.SwaptionVolatilityMatrix(
            calendar, ql.Unadjusted, _periods(all_months, ql.Months),
            _periods(all_tenors, ql.Years), ql.Matrix(all_central.tolist()), days, True,
            ql.Normal, ql.Matrix(*all_central.shape, shift),
        )  # fmt: skip
        spreads = _quotes((vols - central[..., np.newaxis]).reshape(-1, offsets.size))
        guesses = _quotes(np.tile([0.03, 0.5, 0.4, 0.0], (central.size, 1)))
        self._arguments = (
            ql.SwaptionVolatilityStructureHandle(matrix), expiries, lengths, offsets.tolist(),
            spreads, index, index, False, guesses, [False, True, False, False], dense is not None,
        )  # fmt: skip

    def fit(self) -> Any:
        cube = ql.SabrSwaptionVolatilityCube(*self._arguments, None, 0.01)
        cube.volatility(1.0, 5.0, 0.037)  # which runs the fit
        return cube


def swaption_prices(cube: Any, *columns: list[float]) -> list[float]:
    """From expiries, tenors, strikes and forwards: a vol from the cube, and Bachelier's formula."""
    return [
        ql.bachelierBlackFormula(
            ql.Option.Call,
            strike,
            forward,
            cube.volatility(expiry, tenor, strike, True) * expiry**0.5,
        )
        for expiry, tenor, strike, forward in zip(*columns, strict=True)
    ]


@kernel
def bare_formula(expiries: Floats, forwards: Floats, strikes: Floats) -> Floats:
    """Hagan's normal vol at beta 0.5 and one set of parameters, then Bachelier's call."""
    alpha, rho, nu, prices = 0.03, 0.2, 0.4, np.empty(expiries.size)
    for i in range(expiries.size):
        gain, middle = forwards[i] - strikes[i], math.sqrt(forwards[i] * strikes[i])
        local = alpha * math.sqrt(middle)
        zeta = nu * gain / local
        chi = math.log((math.sqrt(1.0 - 2.0 * rho * zeta + zeta * zeta) - rho + zeta) / (1.0 - rho))
        black = local / middle
        correction = rho * nu * black / 8 - black**2 / 32 + (2 - 3 * rho * rho) * nu * nu / 24
        deviation = local * zeta / chi * (1.0 + correction * expiries[i]) * math.sqrt(expiries[i])
        d = gain / deviation
        density = math.exp(-0.5 * d * d) / math.sqrt(2.0 * math.pi)
        prices[i] = 0.5 * gain * math.erfc(-d * math.sqrt(0.5)) + deviation * density
    return prices


def _periods(counts: Sequence[int], unit: int) -> list[Any]:
    return [ql.Period(count, unit) for count in counts]


def _quotes(table: Floats) -> list[list[Any]]:
    return [[ql.QuoteHandle(ql.SimpleQuote(value)) for value in row] for row in table.tolist()]


def fd_prices(sabr: Mapping[str, float], strikes: list[float]) -> list[float]:
    """The two-dimensional equation, on its default grid: one solve for each strike."""
    parameters = [sabr[name] for name in ("forward", "alpha", "beta", "nu", "rho")]
    engine = ql.FdSabrVanillaEngine(*parameters, flat_curve(0.0))
    exercise = ql.EuropeanExercise(TODAY + round(365 * sabr["expiry"]))
    prices = []
    for strike in strikes:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return prices


def black_scholes_process(spot: float, rate: float, dividend_yield: float, vol: float) -> Any:
    vols = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        flat_curve(dividend_yield),
        flat_curve(rate),
        ql.BlackVolTermStructureHandle(vols),
    )


def american_price(engine: Any, option_type: str, strike: float, days: int) -> float:
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, option_type.title()), strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))
    option.setPricingEngine(engine)
    return float(option.NPV())


def precise_american_engine(process: Any) -> Any:
    return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())


def heston_model(v0: float, kappa: float, theta: float, sigma: float, rho: float) -> Any:
    """With a spot of 1 and no rates."""
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    curves = flat_curve(0.0), flat_curve(0.0)
    return ql.HestonModel(ql.HestonProcess(*curves, spot, v0, kappa, theta, sigma, rho))


def european_puts(strikes: list[float], days: int) -> list[Any]:
    exercise = ql.EuropeanExercise(TODAY + days)
    return [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, k), exercise) for k in strikes]


def prices_with(engine: Any, options: list[Any]) -> list[float]:
    for option in options:
        option.setPricingEngine(engine)
    return [option.NPV() for option in options]


class Parameters(BaseModel):
    alpha: float
    beta: float
    rho: float
    nu: float
    forward: float
    expiry: float


class Request(BaseModel):
    sabr: Parameters
    strikes: list[float]


class Prices(BaseModel):
    prices: list[float]


app = FastAPI()


@app.post("/bare")
async def bare(request: Request) -> Prices:
    return Prices(prices=request.strikes)


@app.post("/quantlib")
async def quantlib(request: Request) -> Prices:
    section = no_arb_section(request.sabr.model_dump())
    return Prices(prices=[section.optionPrice(strike) for strike in request.strikes])
