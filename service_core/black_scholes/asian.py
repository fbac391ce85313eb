"""Options on the continuous arithmetic average of the spot, from today to expiry."""

from dataclasses import dataclass
from functools import cached_property

from service_core.black_scholes.asian_contract import AsianEquation
from service_core.black_scholes.asian_plane import AsianPlane
from service_core.black_scholes.asian_reductions import RogersShi, Vecer, Wilmott
from service_core.black_scholes.market import Market
from service_core.black_scholes.plan import DEFAULT_NUMERICS, GridKind, Numerics, Scheme
from service_core.black_scholes.refinement import Equation, Valuation
from service_core.checks import instance, real, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, require_positive
from service_core.market.options import OptionType


class Formulation(Choice):
    """The equation for an Asian option. `vecer` is the most accurate."""

    VECER = "vecer"
    ROGERS_SHI = "rogers_shi"
    WILMOTT = "wilmott"
    TWO_DIMENSIONAL = "two_dimensional"


_EQUATIONS: dict[Formulation, type[AsianEquation]] = {
    Formulation.VECER: Vecer,
    Formulation.ROGERS_SHI: RogersShi,
    Formulation.WILMOTT: Wilmott,
    Formulation.TWO_DIMENSIONAL: AsianPlane,
}


@dataclass(frozen=True)
class Asian:
    """A call pays the average less the strike. With no strike, the last spot less the average.

    `vol` is a Black vol (0.2 is 20%), `expiry` is in years, and `strike` in the spot's currency.
    """

    market: Market
    vol: float
    expiry: float
    strike: float | None
    option_type: OptionType = OptionType.CALL
    formulation: Formulation = Formulation.VECER
    numerics: Numerics = DEFAULT_NUMERICS

    def __post_init__(self) -> None:
        settle(
            self,
            vol=real(self.vol, "vol"),
            expiry=real(self.expiry, "expiry"),
            strike=None if self.strike is None else real(self.strike, "strikes"),
            option_type=OptionType.parse(self.option_type, "option_type"),
            formulation=Formulation.parse(self.formulation, "formulation"),
        )
        instance(self.market, Market, "market")
        instance(self.numerics, Numerics, "numerics")
        self.market.check(self.expiry, vol=self.vol)
        require_positive("strikes", self.strike or 0.0, or_zero=True)
        scheme, is_plane = self.numerics.scheme, self.formulation == Formulation.TWO_DIMENSIONAL
        refusals = (
            (self.option_type.is_digital, "option_type", "Choose `call`, `put` or `straddle`."),
            (
                bool(self.market.cash_dividends),
                "cash_dividends",
                "An Asian takes a `dividend_yield` only: its reductions need prices that scale.",
            ),
            (
                self.formulation == Formulation.WILMOTT and self.strike is not None,
                "formulation",
                "Wilmott's reduction is for a floating strike only.",
            ),
            (
                scheme == Scheme.WANG,
                "scheme",
                "Wang's finite volumes are for vanilla options only.",
            ),
            (
                is_plane and scheme != Scheme.TR_BDF2,
                "scheme",
                "The two-dimensional equation is stepped by `tr_bdf2` only.",
            ),
            (
                not is_plane and self.numerics.grid.kind == GridKind.LOG,
                "grid.kind",
                "A reduced variable can be 0 or less. Choose `auto` or `uniform`.",
            ),
        )
        for applies, field, message in refusals:
            if applies:
                raise InvalidInputError.at(field, message)

    @cached_property
    def equation(self) -> Equation:
        return _EQUATIONS[self.formulation](
            self.market, self.vol, self.expiry, self.strike, self.option_type, self.numerics
        )

    @property
    def work(self) -> float:
        return self.equation.work if self.expiry else 0.0

    def value(self) -> Valuation:
        return self.equation.value()
