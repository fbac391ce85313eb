"""The solved smile: one expiry's distribution, which answers at any strike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from service_core.checks import floats
from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.market.options import LEGS, OptionType
from service_core.numerics.inversion import invert_rising
from service_core.numerics.jit import Flags, Floats, gil_kernel
from service_core.printing import brief


class Diagnostics(NamedTuple):
    """Measured on the solution. Absorbed mass counts towards the total and the mean.

    `mean` is in the forward's unit, and `min_density` is a probability per that unit.
    """

    total_probability: float
    mean: float
    min_density: float
    arbitrage_free: bool


class Support(NamedTuple):
    """Where the density lives, in the forward's unit, and the probability on each of its ends."""

    lower_bound: float
    upper_bound: float
    mass_lower: float
    mass_upper: float


@brief
class Vols(NamedTuple):
    """Parallel to the strikes. NaN marks a vol that does not exist.

    Per root year: `normal` in the forward's unit (0.0085 is 85 bp), and `black` as a decimal (0.2
    is 20%), with the smile's shift.
    """

    normal: Floats
    black: Floats


PLOT_STRIKES = 41
_ROUNDING = 1e-12  # of the forward: an offset down to the floor may land a hair above it

# The rows of a smile's values. The tail is P(F > K) from the forward up, and P(F <= K) below it.
DENSITY, TAIL, TIME_VALUE = range(3)


@dataclass(frozen=True, eq=False)
class Smile(ABC):
    """One expiry's distribution, which answers at any strike. It is immutable.

    Prices are undiscounted and per unit. They and all levels are in the forward's unit, as quoted,
    without the shift. `expiry` is in years.
    """

    forward: float
    expiry: float
    shift: float

    # What to say of strikes outside `resolved_range`, if a grid is not the cause.
    wing_message: ClassVar[str] = ""

    if TYPE_CHECKING:  # each model has these, as fields or worked out when first asked for

        @property
        def diagnostics(self) -> Diagnostics: ...

        @property
        def notices(self) -> tuple[Notice, ...]: ...

    @property
    @abstractmethod
    def support(self) -> Support: ...

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The size of the arrays held."""

    @abstractmethod
    def nodal_density(self) -> tuple[Floats, Floats]:
        """The solution's own levels, and the density at each."""

    @abstractmethod
    def _values(self, strikes: Floats) -> Floats:
        """The rows DENSITY, TAIL and TIME_VALUE."""

    @abstractmethod
    def _vols(self, strikes: Floats) -> Floats:
        """A row of normal vols and one of Black vols."""

    @property
    def resolved_range(self) -> tuple[float, float]:
        """Outside these strikes, vols follow an asymptote and time values are only bounds."""
        return -np.inf, np.inf

    @property
    def floor(self) -> float:
        """The level under which the model gives no probability."""
        return -np.inf

    @property
    def whole_variance(self) -> float | None:
        """That of the level at expiry, where some of it lies beyond `support`."""
        return None

    def floor_notices(self, strikes: Floats) -> list[Notice]:
        """For options whose price is set by the floor alone."""
        if not (under := strikes[strikes <= self.floor + _ROUNDING * abs(self.forward)]).size:
            return []
        message = (
            f"The model never ends under {self.floor:g}, so options at {listing(under)} have no "
            "time value, and a plain put is worth 0. If it can fall that far, raise the `shift`."
        )
        return [Notice("strike_below_floor", message)]

    def unresolved(self, strikes: Floats) -> Flags:
        lowest, highest = self.resolved_range
        return (strikes < lowest) | (strikes > highest)

    def prices(self, strikes: ArrayLike, option_type: str = OptionType.CALL) -> Floats:
        """A digital call pays 1 if F > K, and a digital put if F <= K."""
        levels = as_levels(strikes, "strikes")
        return self.prices_at(levels, OptionType.parse(option_type, "option_type"))

    def prices_at(self, levels: Floats, kind: OptionType) -> Floats:
        """`prices`, for a caller that has already checked its strikes."""
        if kind.is_digital:
            tail: Floats = self._values(levels)[TAIL]
            is_tail = (levels >= self.forward) == (kind is OptionType.DIGITAL_CALL)
            return np.where(is_tail, tail, 1.0 - tail)
        return self._vanilla_prices(levels, *LEGS[kind])

    def _vanilla_prices(self, strikes: Floats, calls: float, puts: float) -> Floats:
        return vanilla_prices(self.forward, strikes, self.time_values(strikes), calls, puts)

    def time_values(self, strikes: Floats) -> Floats:
        """The price of the option that is out of the money."""
        if type(strikes) is not np.ndarray or not strikes.flags.writeable:
            strikes = as_levels(strikes, "strikes")
        values: Floats = self._values(strikes)[TIME_VALUE]
        return values

    def density(self, at: ArrayLike) -> Floats:
        """The second derivative of the call price. The masses on the two ends are not in it."""
        return np.asarray(self._values(as_levels(at, "at"))[DENSITY])

    def cdf(self, at: ArrayLike) -> Floats:
        """P(F <= at), with any mass on the lower end."""
        return self.prices(as_levels(at, "at"), OptionType.DIGITAL_PUT)

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """The least level whose `cdf` reaches each. Within the mass on an end, that is the end."""
        chances = as_levels(probabilities, "probabilities")
        if (is_bad := (chances < 0.0) | (chances > 1.0)).any():
            first = int(is_bad.argmax())
            message = f"{chances[first]:g} must be from 0 to 1."
            raise InvalidInputError.at(f"probabilities.{first}", message)
        if self.expiry == 0.0:
            return np.full(chances.size, self.forward)
        if not self.diagnostics.arbitrage_free:
            message = "This density is negative in places, so it has no quantiles."
            raise InvalidInputError.at("probabilities", message)
        return invert_rising(self._cdf_and_density, np.unique(self.edges()), chances)

    def edges(self) -> Floats:
        """Sorted levels from one end of `support` to the other, between which it is smooth."""
        lower, upper = self.support[:2]
        nodes = np.concatenate((self.nodal_density()[0], (lower, self.forward, upper)))
        nodes.sort()
        return np.asarray(nodes[(nodes >= lower) & (nodes <= upper)])

    def tail_edges(self) -> Floats:
        """It is empty, since `edges` reaches into the tails. The name is kept for its callers."""
        return np.empty(0)

    def _cdf_and_density(self, levels: Floats) -> tuple[Floats, Floats]:
        values = self._values(levels)
        return np.where(levels >= self.forward, 1.0 - values[TAIL], values[TAIL]), values[DENSITY]

    def vols(self, strikes: ArrayLike) -> Vols:
        """The normal and the Black implied vol at each strike."""
        vols = self._vols(as_levels(strikes, "strikes"))
        return Vols(vols[0], vols[1])

    def why_no_vols(self, strikes: Floats, normal: Floats, black: Floats) -> list[Notice]:
        """A warning for each cause of a NaN among the vols."""
        no_normal = np.isnan(normal)
        no_black = np.isnan(black) & ~no_normal
        unshifted = np.minimum(strikes, self.forward) <= -self.shift
        causes = (
            (no_normal, "There is no vol at {}: the option has no time value there."),
            (
                no_black & unshifted,
                "There is no Black vol at {}: strike and forward must both be above -shift.",
            ),
            (
                no_black & ~unshifted,
                "There is no Black vol at {}: no finite vol gives so high a price.",
            ),
        )
        return [
            Notice("no_implied_vol", message.format(listing(strikes[where])))
            for where, message in causes
            if where.any()
        ]

    def plot_strikes(self) -> Floats:
        """Strikes around the forward: three deviations each way, or nearly to the floor."""
        reach = 3.0 * self.deviation
        room = 0.95 * (self.forward - self.support.lower_bound)
        side = np.linspace(0.0, 1.0, PLOT_STRIKES // 2 + 1)
        return self.forward + np.concatenate((-min(reach, room) * side[:0:-1], reach * side))

    @property
    def deviation(self) -> float:
        """The at-the-money normal vol times the root of the expiry."""
        return SQRT_TWO_PI * abs(
            float(self.prices_at(np.array([float(self.forward)]), OptionType.CALL)[0])
        )


def as_levels(values: ArrayLike, field: str) -> Floats:
    """A fresh, flat array of finite numbers, which is the one type the kernels are compiled for."""
    levels = floats(values, field)
    if not all_finite(levels):
        raise InvalidInputError.at(field, "Give a finite number, or a flat list of them.")
    return levels


@gil_kernel
def all_finite(values: Floats) -> bool:
    finite = True
    for value in values:
        finite &= np.isfinite(value)
    return finite


@gil_kernel
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the most. On a short array, numpy takes ten times as long."""
    least, most = np.inf, -np.inf
    for value in values:
        least, most = np.minimum(least, value), np.maximum(most, value)
    return least, most


@gil_kernel
def vanilla_prices(
    forward: float, strikes: Floats, time_values: Floats, calls: float, puts: float
) -> Floats:
    prices = np.empty(strikes.size)
    for i in range(strikes.size):
        gain = forward - strikes[i]
        intrinsic = calls * max(gain, 0.0) + puts * max(-gain, 0.0)
        prices[i] = intrinsic + (calls + puts) * time_values[i]
    return prices
