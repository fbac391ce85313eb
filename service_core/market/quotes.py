"""One expiry's market quotes, checked once, and what they say before any model is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from service_core.checks import LARGEST, floats, read_only, real, settle
from service_core.choices import Choice
from service_core.errors import InvalidInputError, Notice, listing
from service_core.market.implied import (
    implied_vols,
    log_time_values,
)
from service_core.market.quote_kernels import are_in_range, butterflies_of, fill_quoted
from service_core.market.smile import Smile, as_levels, extremes
from service_core.numerics.jit import Floats
from service_core.printing import brief

# As a decimal this is a rate of 25%, which few markets see. In percent it is everyday. Under it, a
# forward is taken for a rate, whose vols have a known size.
HIGH_RATE = 0.25
HIGH_RATE_VOL, _HIGH_BLACK_VOL, _LOW_BLACK_VOL = 0.04, 3.0, 0.025
# From here up, a forward with Black vols is as likely a currency or a coin as a rate.
_HIGH_BLACK_RATE = 0.1
# A peg's strikes lie within so many deviations. A vol divided by 100 twice puts them far beyond.
_PEG_VOL, _PEG_DEVIATIONS = 0.01, 30.0
# A fit that misses by more than this share of the quotes is no description of them.
_POOR_FIT = 0.1
_ROUNDING = 1e-12  # of a probability

NOT_CONVERGED = Notice("not_converged", "The search stopped short of a minimum.")


class VolType(Choice):
    """Per root year: `normal` vols are in the forward's unit, and `black` ones are decimals."""

    NORMAL = "normal"
    BLACK = "black"

    @classmethod
    def meant_by(cls, name: str) -> str:
        """By its spelling alone, `lognormal` would be taken for its opposite."""
        others = {"lognormal": cls.BLACK, "log_normal": cls.BLACK, "bachelier": cls.NORMAL}
        return others.get(name.removeprefix("shifted_"), name)


_BLACK = VolType.BLACK  # An enum's members are slow to look up.


@brief
class Quoted(NamedTuple):
    """The quotes that count, by rising strike and in their own units. Weights average 1."""

    strikes: Floats
    vols: Floats
    weights: Floats
    log_time_values: Floats


@brief
class Residuals(NamedTuple):
    """How far a smile is from the quotes, in their own vols.

    `fitted_vols` is parallel to the strikes. The errors are unweighted, over `Quoted`.
    """

    fitted_vols: Floats
    rmse: float
    max_error: float
    notices: tuple[Notice, ...]


_Smile = TypeVar("_Smile", bound=Smile)


@brief
class Fit(NamedTuple, Generic[_Smile]):
    """A fitted smile. `fitted_vols` and the unweighted errors are vols, as the quotes' are."""

    smile: _Smile
    fitted_vols: Floats
    rmse: float
    max_error: float
    converged: bool
    notices: tuple[Notice, ...]

    @property
    def nbytes(self) -> int:
        return self.smile.nbytes + 256 * self.fitted_vols.size  # with the quotes, as a key


@brief
@dataclass(frozen=True, slots=True)
class Quotes:
    """One expiry's implied vols, from lists, arrays or columns. A vol of None or NaN is no quote.

    `expiry` is in years, and the strikes and `shift` are in the forward's unit. Vols are per root
    year: `normal` in that unit (0.0085 is 85 bp), or `black` as decimals (0.2 is 20%). `shift` is
    the convention of Black vols, not a model's shift.

    A fit minimises the sum of weight * (fitted vol - vol)^2.
    """

    source: ClassVar[str] = "vols"  # the field that a refusal names

    forward: float
    expiry: float
    strikes: Sequence[float]
    vols: Sequence[float | None]
    vol_type: str
    shift: float = 0.0
    weights: Sequence[float] | None = None
    quoted: Quoted = field(init=False, repr=False, compare=False)
    places: NDArray[np.int64] = field(init=False, repr=False, compare=False)  # of those, as given
    # These are the places in `quoted` of the quote nearest the forward, and of one at it, or -1.
    central: int = field(init=False, repr=False, compare=False)
    atm: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        strikes = as_levels(self.strikes, "strikes")
        weights = (
            np.array([1.0] * strikes.size)
            if self.weights is None
            else floats(self.weights, "weights")
        )
        vols = floats(self.vols, "vols")  # type: ignore[arg-type]
        forward, expiry = real(self.forward, "forward"), real(self.expiry, "expiry")
        vol_type, shift = VolType.parse(self.vol_type, "vol_type"), real(self.shift, "shift")
        settle(
            self,
            forward=forward,
            expiry=expiry,
            strikes=tuple(strikes.tolist()),
            vols=tuple([None if math.isnan(vol) else vol for vol in vols.tolist()]),
            vol_type=vol_type,
            shift=shift,
            weights=tuple(weights.tolist()),
        )
        is_aligned = vols.size == weights.size == strikes.size
        if not (expiry > 0.0 and is_aligned and are_in_range(vols, weights)):
            self._refuse()
        is_black, order = vol_type is _BLACK, np.lexsort((weights, vols, strikes))
        table = np.empty((4, order.size))
        count, central = fill_quoted(
            forward, expiry, shift if is_black else math.nan, strikes, vols, weights, order, table
        )
        if not count:
            raise InvalidInputError.at(self.source, "There is no quote with a weight above 0.")
        if is_black and (least := min(float(table[0, 0]), forward)) <= -shift:
            raise InvalidInputError.at(
                "quote_shift",
                f"Black vols with a shift of {self.shift:g} do not exist at {least:g}. Give the "
                "shift that the quotes use as `quote_shift`, or `vol_type: normal` if they are "
                "normal vols.",
            )
        if count < order.size:
            table, order = table[:, :count].copy(), order[:count]
        table = read_only(table)
        is_atm = math.isclose(table[0, central], forward, rel_tol=1e-12, abs_tol=1e-15)
        quoted, atm = Quoted(table[0], table[1], table[2], table[3]), central if is_atm else -1
        settle(self, quoted=quoted, places=read_only(order), central=central, atm=atm)

    def _refuse(self) -> None:
        weights = self.weights or ()
        if self.expiry <= 0.0:
            raise InvalidInputError.at("expiry", f"{self.expiry:g} must be above 0, in years.")
        for name, values in (("vols", self.vols), ("weights", weights)):
            if len(values) != len(self.strikes):
                message = f"There are {len(values)} of them for {len(self.strikes)} strikes."
                raise InvalidInputError.at(name, message)
        for i, (vol, weight) in enumerate(zip(self.vols, weights, strict=True)):
            if vol is not None and not 0.0 < vol <= LARGEST:
                real(vol, f"vols.{i}")
                message = f"{vol:g} must be above 0. For a missing quote, give null."
                raise InvalidInputError.at(f"vols.{i}", message)
            if not 0.0 <= weight <= LARGEST:
                real(weight, f"weights.{i}")
                raise InvalidInputError.at(f"weights.{i}", f"{weight:g} must be 0 or more.")

    @property
    def is_black(self) -> bool:
        return self.vol_type is _BLACK

    @property
    def is_rate(self) -> bool:
        """Whether the forward has the size of an interest rate."""
        return abs(self.forward) < (_HIGH_BLACK_RATE if self.is_black else HIGH_RATE)

    def central_deviation(self) -> float:
        """The normal vol of the quote nearest the forward, times the root of the expiry."""
        strikes, _, _, logs = self.quoted
        i = self.central
        normal = self.implied(strikes[i : i + 1], logs[i : i + 1], self.shift)[0, 0]
        return (
            0.0 if math.isnan(normal) else float(normal) * math.sqrt(self.expiry)
        )  # no time value

    def implied(self, strikes: Floats, log_values: Floats, shift: float) -> Floats:
        """Rows of normal vols, and of Black vols with `shift`."""
        # Copies, since the kernel would be compiled again for a read-only array.
        strikes, log_values = floats(strikes, "strikes"), floats(log_values, "log_values")
        return implied_vols(self.forward, float(shift), self.expiry, strikes, log_values)

    def vols_from(self, strikes: Floats, log_values: Floats) -> Floats:
        """The vols of these time values, in the quotes' own convention."""
        return np.asarray(self.implied(strikes, log_values, self.shift)[int(self.is_black)])

    def vols_of(self, smile: Smile, strikes: Floats) -> Floats:
        """A smile's vols in the quotes' own convention."""
        normal, black = smile.vols(strikes)
        if not self.is_black or self.shift == smile.shift:
            return black if self.is_black else normal
        strikes = floats(strikes, "strikes")
        values = log_time_values(smile.forward, strikes, normal * math.sqrt(self.expiry), False)
        return self.vols_from(strikes, values)

    def residuals(self, smile: Smile, cause: str = "", known: Floats | None = None) -> Residuals:
        """`cause` is what a poor fit is put down to, in place of the units.

        A caller that has the smile's vols at the strikes of `quoted` may give them as `known`.
        """
        strikes, vols, _, _ = self.quoted
        if known is None or known.size < len(self.strikes):
            fitted = self.vols_of(smile, np.array(self.strikes))
            known = fitted[self.places]
        else:
            fitted = np.empty(known.size)
            fitted[self.places] = known
        errors = (known - vols).tolist()
        if math.isnan(rmse := math.hypot(*errors) / math.sqrt(vols.size)):
            message = f"The best fit has no vol at {listing(strikes[np.isnan(errors)])}."
            raise InvalidInputError.at(self.source, f"{message} {self.unit_advice()}")
        notices = poor_fit_notices(self, rmse * vols.size / sum(vols.tolist()), cause)
        return Residuals(read_only(fitted), rmse, max(map(abs, errors)), notices)

    @property
    def given_weights(self) -> Floats:
        """Those of `quoted`, before they were scaled: they compare across expiries."""
        rows = zip(self.vols, self.weights or (), strict=True)
        most = max(weight for vol, weight in rows if vol is not None)
        return np.asarray(most * self.quoted.weights / self.quoted.weights.max())

    def call_prices(self) -> Floats:
        intrinsic = np.maximum(self.forward - self.quoted.strikes, 0.0)
        return np.asarray(np.exp(self.quoted.log_time_values) + intrinsic)

    def log_vegas(self, floor: float) -> Floats:
        """`floor` is a share of the shifted forward for Black vols, and of 1 for normal ones."""
        strikes, deviations = self.quoted.strikes, self.quoted.vols * math.sqrt(self.expiry)
        level, d = 1.0, (self.forward - strikes) / deviations
        if self.is_black:
            level = self.forward + self.shift
            d = np.log(level / (strikes + self.shift)) / deviations + 0.5 * deviations
        logs = 0.5 * (math.log(self.expiry) - math.log(2.0 * math.pi) - d * d)
        return np.asarray(math.log(level) + np.maximum(logs, math.log(floor)))

    def butterflies(self) -> tuple[Floats, Floats]:
        """The distinct strikes, and the probability that the quotes put around each."""
        return butterflies_of(self.forward, self.quoted.strikes, self.quoted.log_time_values)

    def arbitrage_notices(self) -> tuple[Notice, ...]:
        strikes, butterflies = self.butterflies()
        if not extremes(butterflies)[0] < -_ROUNDING:
            return ()
        where = strikes[butterflies < -_ROUNDING]
        message = (
            f"The quotes imply a negative probability at {listing(where)}, so no arbitrage-free "
            "smile passes through them all."
        )
        return (Notice("quote_arbitrage", message),)

    @property
    def may_be_unshifted(self) -> bool:
        """Whether these shifted Black vols would also make sense with no shift."""
        is_positive = min(self.forward, float(self.quoted.strikes[0])) > 0.0
        return self.is_black and self.shift != 0.0 and is_positive and not self._doubt(0.0)

    def unit_advice(self) -> str:
        """The likely slip behind vols that are doubted, or that no smile fits."""
        vol = self._central_vol()
        units = (
            "Check `vol_type`, and that the forward, the strikes and the vols are all decimals. "
            f"A vol of {vol:g} in percent is {vol / 100.0:g}, and in basis points {vol / 1e4:g}."
        )
        if not self.may_be_unshifted:
            return units
        unshifted = (
            f"The vols were read as Black vols with a shift of {self.shift:g}: unless it is given, "
            "`quote_shift` follows `shift`. If they are unshifted, give `quote_shift=0`."
        )
        return unshifted if self._doubt(self.shift) else f"{unshifted} {units}"

    def unit_notices(self) -> tuple[Notice, ...]:
        """Vols of a size that no market has."""
        if not (doubt := self._doubt(self.shift)):
            return ()
        vol = self._central_vol()
        message = f"A {self.vol_type} vol of {vol:g} on a forward of {self.forward:g} is {doubt}."
        return (Notice("suspicious_units", f"{message} {self.unit_advice()}"),)

    def _doubt(self, shift: float) -> str:
        """What is wrong with the vols' size, if anything, were this the shift of Black ones."""
        vol, is_rate = self._central_vol(), self.is_rate
        normal = vol * abs(self.forward + shift) if self.is_black else vol
        black = vol if self.is_black else math.nan if is_rate else vol / abs(self.forward)
        if black > _HIGH_BLACK_VOL or (is_rate and normal >= HIGH_RATE_VOL):
            return "very high"
        if black < _LOW_BLACK_VOL and (is_rate or (black < _PEG_VOL and not self._is_pegged)):
            return "very low; normal vols of rates have this size" if self.is_black else "very low"
        return ""

    @property
    def _is_pegged(self) -> bool:
        """Whether the strikes are as narrow as the vols are low, and the vols are not a rate's."""
        strikes, vols, _, _ = self.quoted
        normal = vols * self.forward if self.is_black else vols
        reach = _PEG_DEVIATIONS * math.sqrt(self.expiry) * normal
        is_narrow = bool((np.abs(strikes - self.forward) <= reach).all())
        return is_narrow and (self.is_black or self._central_vol() >= HIGH_RATE_VOL)

    def _central_vol(self) -> float:
        return self.quoted.vols.item(self.central)


def poor_fit_notices(quotes: Quotes, share: float, cause: str = "") -> tuple[Notice, ...]:
    if share <= _POOR_FIT:
        return ()
    message = f"The fit is off by {share:.0%} of the quotes. {cause or quotes.unit_advice()}"
    return (Notice("poor_fit", message),)
