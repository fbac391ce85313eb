"""Quotes at several expiries, as flat lists with an entry for each quote."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from app.heston.model import SPEED, VARIANCE
from app.smiles.quotes import VOL, Vols
from app.web.fields import PURE, RATE, YEARS, Levels, Name, Number, Payload, about, one_of
from service_core import InvalidInputError, PricingError, Quotes
from service_core.heston import Calibration, Objective
from service_core.market.dates import distinct_dates, snap_to_dates
from service_core.market.quotes import VolType
from service_core.numerics.jit import Floats

_MOST_EXPIRIES = 200
EXAMPLE = {
    "expiry": [0.5, 0.5, 0.5, 2, 2, 2],
    "forward": 100,
    "strikes": [85, 100, 115, 75, 100, 130],
    "vols": [0.243, 0.187, 0.143, 0.251, 0.188, 0.143],
    "vol_type": "black",
}


class HeldParameters(Payload):
    """Parameters that are held. The others are fitted."""

    v0: Number | None = about("Hold v0 here.", 0.04, VARIANCE, None)
    kappa: Number | None = about("Hold kappa here.", 1.5, SPEED, None)
    theta: Number | None = about("Hold theta here.", 0.05, VARIANCE, None)
    sigma: Number | None = about("Hold sigma here.", 0.6, SPEED, None)
    rho: Number | None = about("Hold rho here.", -0.7, PURE, None)


class SurfaceFields(Payload):
    """Each list has an entry for each quote, in any order. One number stands for them all."""

    expiry: Levels = about("Each quote's expiry.", EXAMPLE["expiry"], YEARS)
    forward: Levels = about("The forward to that expiry.", 100, RATE)
    strikes: Levels | None = about("Each quote's strike.", EXAMPLE["strikes"], RATE, None)
    strike_offsets: Levels | None = about(
        "From the forward, in place of `strikes`.", [-15, 0, 15, -25, 0, 30], RATE, None
    )
    vols: Vols = about("Null for no quote.", EXAMPLE["vols"], VOL)
    vol_type: Annotated[Name, one_of(VolType)] = about("How the vols are quoted.", "black")
    weights: Levels = about("They multiply the squared errors.", [1, 4, 1, 1, 4, 1], PURE, [1.0])
    discount_factor: Levels = about("To the expiry, for the price objective.", 0.98, PURE, [1.0])
    fixed: HeldParameters | None = about("By default, none.", {"kappa": 1.5}, default=None)
    objective: Annotated[Name, one_of(Objective)] = about(
        "Errors in `vol`, or in `price` over vega.", "price", default=Objective.VOL
    )
    min_price: Number = about(
        "Quotes that are worth less do not count in fitting the five parameters.",
        1e-5,
        "share of the forward",
        1e-6,
        minimum=0,
    )
    vega_floor: Number = about(
        "The least vega that a price error is divided by.", 0.01, "share of the forward", 1e-3
    )

    def column(self, name: str) -> Floats:
        values, count = getattr(self, name), len(self.vols)
        if len(values) not in (1, count) or not count:
            raise InvalidInputError.at(name, f"There are {len(values)} of them for {count} vols.")
        return np.asarray(np.broadcast_to(values, count) + 0.0)

    def levels(self) -> Floats:
        if (self.strikes is None) == (self.strike_offsets is None):
            raise InvalidInputError.at("strikes", "Give exactly one of these and `strike_offsets`.")
        if self.strikes is None:
            return np.asarray(self.column("forward") + self.column("strike_offsets"))
        return self.column("strikes")

    def calibration(self) -> Calibration:
        expiries, strikes, weights = self.column("expiry"), self.levels(), self.column("weights")
        if (dates := distinct_dates(expiries)).size > _MOST_EXPIRIES:
            message = f"There are {dates.size} different ones, and at most {_MOST_EXPIRIES} may be."
            raise InvalidInputError.at("expiry", message)
        expiries, surface, discounts = snap_to_dates(expiries, dates), [], []
        for expiry in dates.tolist():
            rows = np.flatnonzero(expiries == expiry)
            forward, discount = (
                self._shared(name, rows) for name in ("forward", "discount_factor")
            )
            vols = [self.vols[row] for row in rows]
            try:
                quotes = Quotes(
                    forward,
                    expiry,
                    strikes[rows].tolist(),
                    vols,
                    self.vol_type,
                    0.0,
                    weights[rows].tolist(),
                )
            except PricingError as error:
                raise _in_whole_request(error, rows.tolist(), expiry) from None
            surface.append(quotes)
            discounts.append(discount)
        return Calibration(
            tuple(surface),
            Objective.parse(self.objective, "objective"),
            tuple(discounts),
            tuple((name, value + 0.0) for name, value in self.fixed or () if value is not None),
            self.min_price,
            self.vega_floor,
        )

    def in_order(self, by_expiry: Sequence[Floats]) -> Floats:
        """From a list for each expiry, back to the order of the request."""
        places = np.argsort(np.argsort(self.column("expiry"), kind="stable"))
        return np.take(np.concatenate(by_expiry), places)

    def _shared(self, name: str, rows: np.ndarray) -> float:
        values = self.column(name)[rows]
        if values.min() != values.max():
            message = f"It has both {values.min():.12g} and {values.max():.12g} for one expiry."
            raise InvalidInputError.at(name, message)
        return float(values[0])


def _in_whole_request(error: PricingError, rows: list[int], expiry: float) -> PricingError:
    field, message = error.faults[0]
    name, _, place = field.partition(".")
    if name == "quote_shift":
        return InvalidInputError.at("strikes", "They and the forwards must be above 0.")
    return InvalidInputError.at(
        f"{name}.{rows[int(place)]}" if place else name, f"At expiry {expiry:g}: {message}"
    )
