"""The payloads and answers of /price, /smile and /density."""

from typing import Annotated

from app.sabr.greeks import GreekLists
from app.smiles import schemas as shared
from app.web.batch import ITEM_ANSWERS, Failure, Items
from app.web.fields import (
    BLACK_VOL,
    COUNT,
    NORMAL_VOL,
    PURE,
    RATE,
    YEARS,
    Answer,
    Count,
    Flag,
    Name,
    Number,
    Payload,
    Points,
    Schema,
    about,
    example,
    one_of,
)
from service_core import Grid, InvalidInputError, Numerics, PricingError, Sabr
from service_core.market.quotes import VolType
from service_core.numerics.pde.schemes import Scheme
from service_core.sabr.model import Boundary
from service_core.sabr.solver import (
    DEFAULT_NUMERICS,
    AtTheMoney,
    GridKind,
    Method,
    Problem,
    at_the_money,
    make_plan,
)

# The example of Andreasen and Huge, "ZABR - Expansions for the Masses".
EXAMPLE = {"alpha": 0.0873, "beta": 0.7, "rho": -0.48, "nu": 0.47, "forward": 0.025, "expiry": 10}
ALPHA = "(forward + shift)^(1 - beta) per root year"
NU = "decimal per root year"


class PeriodFields(Payload):
    accrual_start: Number | None = about(
        "For an overnight rate that is compounded from then, negative if that is past, until "
        "`expiry`. Leave it out for parameters that were fitted straight to such a smile.",
        0.75,
        YEARS,
        None,
    )
    decay: Number = about("Willems' q: how the vol dies away in that period.", 1, PURE, 1.0)

    @property
    def period(self) -> tuple[float | None, float]:
        return (
            (None, 1.0)
            if self.accrual_start is None
            else (self.accrual_start + 0.0, self.decay + 0.0)
        )


class Market(PeriodFields):
    forward: Number = about("The forward rate.", 0.025, RATE)
    expiry: Number = about("At 0, prices are intrinsic.", 10, YEARS, minimum=0)
    shift: Number = about("The model runs on the forward plus this.", 0.02, RATE, 0.0)
    boundary: Annotated[Name, one_of(Boundary)] = about(
        "`absorbing` holds the rate at -shift. `free` lets it through, and needs a beta under "
        "0.5; at beta 0 that is normal SABR.",
        "absorbing",
        default=Boundary.ABSORBING,
    )


class Shape(Market):
    beta: Number = about("The backbone: 0 is normal, 1 lognormal.", 0.7, PURE, minimum=0, maximum=1)
    rho: Number = about(
        "The correlation of rate and vol.", -0.48, PURE, exclusiveMinimum=-1, exclusiveMaximum=1
    )
    nu: Number = about("The vol of vol.", 0.47, NU, minimum=0)


class SabrModel(Shape):
    """dF = a |F + shift|^beta dW and da = nu a dZ, with a(0) = alpha and dW dZ = rho dt."""

    alpha: Number = about("The initial vol.", 0.0873, ALPHA)


class SabrParameters(Shape):
    """The model. Give one of `alpha`, `atm_normal_vol` and `atm_black_vol`."""

    alpha: Number | None = about("The initial vol.", 0.0873, ALPHA, None, exclusiveMinimum=0)
    atm_normal_vol: Number | None = about(
        "Alpha is chosen to give this vol at the forward.", 0.0063, NORMAL_VOL, None
    )
    atm_black_vol: Number | None = about(
        "Alpha is chosen to give this shifted Black vol at the forward.", 0.26, BLACK_VOL, None
    )

    def problem(self, numerics: Numerics) -> Problem | AtTheMoney:
        alpha, normal, black = self.alpha, self.atm_normal_vol, self.atm_black_vol
        if (alpha, normal, black).count(None) != 2:
            raise InvalidInputError.at(
                "sabr.alpha", "Give exactly one of `alpha`, `atm_normal_vol` and `atm_black_vol`."
            )
        model = self._model(1.0 if alpha is None else alpha)
        if normal is not None:
            return at_the_money(model, numerics, VolType.NORMAL, normal)
        if black is not None:
            return at_the_money(model, numerics, VolType.BLACK, black)
        return Problem(model, make_plan(model, numerics))

    def _model(self, alpha: float) -> Sabr:
        # Adding zero turns -0.0 into 0.0: the two share a cache entry, so they must print alike.
        try:
            return Sabr(
                alpha,
                self.beta + 0.0,
                self.rho + 0.0,
                self.nu + 0.0,
                self.forward + 0.0,
                self.expiry + 0.0,
                self.shift + 0.0,
                self.boundary,
                *self.period,
            )
        except PricingError as error:
            raise error.within("sabr") from None


class GridFields(Payload):
    """What is left out is chosen for the model."""

    kind: Annotated[Name, one_of(GridKind)] = about(
        "`auto` picks its own domain and size. The papers' grids are even in z (`transformed`) or "
        "in the rate (`uniform`), and default to 500 points, 40 steps and 4 deviations.",
        "auto",
        default=GridKind.AUTO,
    )
    points: Points | None = about("Nodes, with the two ends.", 200, COUNT, None)
    steps: Count | None = about("Time steps.", 10, COUNT, None)
    n_sd: Number | None = about(
        "How far the grid reaches.", 5, "standard deviations", None, exclusiveMinimum=0
    )
    f_max: Number | None = about("Where a `uniform` grid ends.", 0.5, RATE, None)

    def grid(self) -> Grid:
        try:
            return Grid(self.kind, self.points, self.steps, self.n_sd, self.f_max)
        except PricingError as error:
            raise error.within("grid") from None


class NumericsFields(Payload):
    method: Annotated[Name, one_of(Method)] = about(
        "`density_pde` solves for the density and `dupire_pde` for call prices. `hagan` is the "
        "2002 formula, which admits arbitrage and is here for comparison.",
        "density_pde",
        default=Method.DENSITY_PDE,
    )
    grid: GridFields | None = about("Leave it out for full accuracy.", {"points": 200}, "", None)
    scheme: Annotated[Name, one_of(Scheme)] | None = about(
        "The time stepping. Leave it out for the service's best.", "lawson_swayne", default=None
    )

    def numerics(self) -> Numerics:
        if self.grid is None and self.scheme is None and self.method == Method.DENSITY_PDE:
            return DEFAULT_NUMERICS
        return Numerics(self.method, (self.grid or GridFields()).grid(), self.scheme)


class SabrFields(NumericsFields):
    sabr: SabrParameters = about("The model.", EXAMPLE)


class PriceRequest(shared.PriceFields, SabrFields):
    model_config = example(sabr=EXAMPLE, strikes=[0.01, 0.025, 0.05])
    greeks: Flag = about("Whether to add the sensitivities.", True, default=False)


class SmileRequest(shared.StrikeFields, SabrFields):
    model_config = example(sabr=EXAMPLE, strikes=[0.01, 0.025, 0.05])


class DensityRequest(shared.DensityFields, SabrFields):
    model_config = example(sabr=EXAMPLE, at=[0.01, 0.025, 0.05])


class SabrDiagnostics(shared.Diagnostics):
    """Measured on the solution, with the numerics that gave it."""

    method: str = about("The method used.", "density_pde")
    scheme: str | None = about("The scheme used; null for the formula.", "sdirk4")
    grid: GridFields | None = about(
        "The grid used; null for the formula.", {"kind": "auto", "points": 128, "steps": 6}
    )
    courant_number: float | None = about(
        "Half the variance of one step over the squared spacing, at the forward. Far above 1, "
        "Crank-Nicolson oscillates.",
        63.0,
        PURE,
    )


class SabrAnswer(Schema):
    sabr: SabrModel = about(
        "With alpha and the defaults filled in. It can be posted back.", EXAMPLE
    )
    effective_sabr: SabrModel | None = about(
        "With `accrual_start`: the plain parameters that were solved.", EXAMPLE, default=None
    )
    diagnostics: SabrDiagnostics = about("Checks of the solution.", {"arbitrage_free": True})


class PriceAnswer(SabrAnswer, shared.PriceAnswer):
    greeks: GreekLists | None = about("If asked for.", {"delta": [0.69]}, default=None)


class SmileAnswer(SabrAnswer, shared.SmileAnswer):
    pass


class DensityAnswer(SabrAnswer, shared.DensityAnswer):
    pass


class PriceBatch(Payload):
    model_config = example(items=[{"sabr": EXAMPLE, "strikes": 0.025}])
    items: Items[PriceRequest] = about("/price requests.", [{"sabr": EXAMPLE, "strikes": 0.01}])


class SmileBatch(Payload):
    model_config = example(items=[{"sabr": EXAMPLE, "strikes": 0.025}])
    items: Items[SmileRequest] = about("/smile requests.", [{"sabr": EXAMPLE}])


class PriceBatchAnswer(Answer):
    items: list[PriceAnswer | Failure] = about(ITEM_ANSWERS, [{"prices": [0.00798]}])


class SmileBatchAnswer(Answer):
    items: list[SmileAnswer | Failure] = about(ITEM_ANSWERS, [{"normal_vols": [0.00633]}])
