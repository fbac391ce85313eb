"""What is asked of a smile and what comes back, whichever model made it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from app.web.fields import (
    BLACK_VOL,
    NORMAL_VOL,
    PROBABILITY,
    PURE,
    RATE,
    Answer,
    Levels,
    Name,
    Number,
    Payload,
    Schema,
    about,
    one_of,
)
from service_core.errors import InvalidInputError
from service_core.market.options import OptionType
from service_core.market.smile import PLOT_STRIKES
from service_core.numerics.jit import Floats

# Pricing a strike, implying its vols and writing them, counted in tridiagonal rows.
WORK_PER_STRIKE = 100.0
_BRACKETS, _STEPS_PER_QUANTILE = 200, 6

DENSITY = "probability per unit of the forward"
PRICE = "the forward's unit (1 for a digital), times the multipliers"

Positive = Annotated[Number, Field(gt=0)]


class StrikeFields(Payload):
    strikes: Levels | None = about("One strike, or a list.", [0.01, 0.025, 0.05], RATE, None)
    strike_offsets: Levels | None = about(
        "Distances from the forward, in place of `strikes`.", [-0.01, 0, 0.01], RATE, None
    )

    @property
    def strike_count(self) -> int:
        return len(self.strikes or self.strike_offsets or ()) or PLOT_STRIKES

    @property
    def strike_field(self) -> str:
        return "strikes" if self.strike_offsets is None else "strike_offsets"

    @property
    def work(self) -> float:
        return WORK_PER_STRIKE * self.strike_count

    def given_strikes(self, forward: float) -> Floats | None:
        if self.strike_offsets is None:
            return None if self.strikes is None else np.array(self.strikes, np.float64)
        if self.strikes is not None:
            raise InvalidInputError.at("strike_offsets", "Give these or `strikes`, not both.")
        return np.array([forward + offset for offset in self.strike_offsets])

    def required_strikes(self, forward: float) -> Floats:
        strikes = self.given_strikes(forward)
        if strikes is None:
            raise InvalidInputError.at("strikes", "Give `strikes`, or `strike_offsets`.")
        return strikes


class PayoffFields(Payload):
    option_type: Annotated[Name, one_of(OptionType)] = about(
        "`payer` is a call and `receiver` a put. A digital call pays 1 if the rate ends above "
        "the strike, and a digital put pays 1 otherwise.",
        "put",
        default="call",
    )
    discount_factor: Positive = about("Multiplies the prices.", 0.78, PURE, 1.0)
    annuity: Positive = about("Multiplies the prices, for a swaption.", 4.5, "years", 1.0)
    notional: Number = about("Multiplies the prices; negative if sold.", 1e6, "currency", 1.0)

    @property
    def multiplier(self) -> float:
        return self.discount_factor * self.annuity * self.notional


class PriceFields(PayoffFields, StrikeFields):
    pass


class DensityFields(Payload):
    at: Levels | None = about(
        "Where to evaluate. By default, the solution's own nodes.", [0.01, 0.025], RATE, None
    )
    probabilities: Levels | None = about(
        "Where to give `quantiles`: each from 0 to 1.", [0.25, 0.75], PROBABILITY, None
    )

    @property
    def strike_count(self) -> int:
        """A quantile takes several steps, from a bracket among the nodes."""
        inverted = len(self.probabilities or ())
        return len(self.at or ()) + (inverted and _BRACKETS + _STEPS_PER_QUANTILE * inverted)

    @property
    def work(self) -> float:
        return WORK_PER_STRIKE * self.strike_count


class Diagnostics(Schema):
    """Measured on the solution."""

    total_probability: float = about("With the mass on the two bounds.", 1.0, PROBABILITY)
    mean: float = about("The expected rate, which should be the forward.", 0.025, RATE)
    min_density: float = about("The least value of the density.", 0.0, DENSITY)
    arbitrage_free: bool = about("Whether no probability is negative.", True)


class StrikesAnswer(Answer):
    strikes: list[float] = about("In the order asked.", [0.01, 0.025], RATE)


class PriceAnswer(StrikesAnswer):
    prices: list[float] = about("One for each strike.", [0.01726, 0.00798], PRICE)


class SmileAnswer(StrikesAnswer):
    normal_vols: list[float | None] = about(
        "Bachelier vols; null where none exists.", [0.0064, 0.0063], NORMAL_VOL
    )
    black_vols: list[float | None] = about(
        "Black vols on the forward plus the model's shift; null where none exists.",
        [0.41, 0.26],
        BLACK_VOL,
    )


class DensityAnswer(Answer):
    at: list[float] = about("Where the density was evaluated.", [0.01, 0.025], RATE)
    density: list[float] = about(
        "The second derivative of the undiscounted call price.", [14.1, 20.6], DENSITY
    )
    cdf: list[float] = about("P(rate <= at), with `mass_lower`.", [0.29, 0.54], PROBABILITY)
    probabilities: list[float] | None = about("If given.", [0.25, 0.75], PROBABILITY, None)
    quantiles: list[float] | None = about(
        "The least rate whose `cdf` reaches each. Uniform probabilities give draws from the smile.",
        [0.007, 0.034],
        RATE,
        None,
    )
    lower_bound: float = about("The lowest rate reached.", 0.0, RATE)
    upper_bound: float = about("The highest rate reached.", 310.0, RATE)
    mass_lower: float = about("Absorbed at `lower_bound`.", 0.15, PROBABILITY)
    mass_upper: float = about("Absorbed at `upper_bound`.", 1e-10, PROBABILITY)
