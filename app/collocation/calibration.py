"""/collocation/calibrate and /collocation/repair."""

from functools import partial
from typing import Annotated

import numpy as np

from app.collocation.model import KINDS, CollocationAnswer, with_model
from app.runtime.cache import Job
from app.smiles.answers import warnings
from app.smiles.quotes import EXAMPLE, STRIKES, VOL, FitAnswer, QuoteFields, fit_fields
from app.smiles.schemas import WORK_PER_STRIKE
from app.web.call import Call, Result, Task
from app.web.fields import (
    COUNT,
    PROBABILITY,
    PURE,
    RATE,
    Answer,
    Count,
    Name,
    Number,
    Payload,
    about,
    example,
    one_of,
)
from app.web.routing import Router
from service_core import Quotes
from service_core.collocation import Calibration, CollocationSmile, Kind, repair
from service_core.collocation.repair import DEFAULT_MARGIN, repair_work
from service_core.market.quotes import Fit
from service_core.market.shifts import chosen_shift, is_auto

router = Router()


class ShapeFields(Payload):
    kind: Annotated[Name, one_of(Kind)] | None = about(
        f"{KINDS} By default `exp_bspline`, or with a `degree` `polynomial`.", "bspline", "", None
    )
    degree: Count | None = about("A polynomial's: odd, and by default 5.", 3, COUNT, None)
    penalty: Number | None = about(
        "The weight on a spline's second derivative, as in Le Floc'h's thesis. Leave it out for "
        "a penalty that scales itself and keeps the density smooth.",
        1e-4,
        "vol per unit of that derivative",
        None,
        minimum=0,
    )
    vega_floor: Number | None = about(
        "Quotes with a vega under this share of the forward count less. By default 1e-6 for a "
        "polynomial, and 0 for a spline.",
        1e-6,
        PURE,
        None,
        minimum=0,
    )

    def calibration(self, quotes: Quotes, shift: float | str, usual: Kind) -> Calibration:
        if self.degree is not None or self.penalty is not None:
            usual = Kind.EXP_BSPLINE if self.degree is None else Kind.POLYNOMIAL
        kind = Kind.parse(self.kind or usual, "kind")
        shape = self.degree, self.penalty, self.vega_floor
        return Calibration(
            quotes, kind, chosen_shift(shift, [quotes], True)[0], *shape, is_auto(shift)
        )


class CollocationFitRequest(ShapeFields, QuoteFields):
    model_config = example(**EXAMPLE)


class CollocationFit(CollocationAnswer, FitAnswer):
    pass


class RepairRequest(QuoteFields):
    model_config = example(**EXAMPLE | {"vols": [0.0059, 0.012, 0.0078]})
    margin: Number = about(
        "The least that each butterfly is left with.", 0, PROBABILITY, DEFAULT_MARGIN, minimum=0
    )


class RepairAnswer(Answer):
    """The lists are in the order asked, with null for a quote that is missing or has no weight."""

    strikes: list[float] = about("In the order asked.", STRIKES, RATE)
    vols: list[float | None] = about("Free of arbitrage.", EXAMPLE["vols"], VOL)
    call_prices: list[float | None] = about("Undiscounted.", [0.017, 0.008, 0.002], RATE)
    moves: list[float | None] = about("The new vol less the old.", [1e-4, -3e-4, 0], VOL)
    moved_strikes: list[float] = about("Where a quote moved, rising.", [0.01, 0.025], RATE)
    rmse: float = about("The root mean square of the moves.", 1.8e-4, VOL)
    max_error: float = about("The largest move.", 3e-4, VOL)


@router.post("/collocation/calibrate", "Fit a collocation", CollocationFit)
def calibrate(request: CollocationFitRequest, call: Call) -> Result:
    """Fit an arbitrage-free smile to one expiry's quotes, however many there are."""
    return call.run(collocation_task(request, request.quotes(), request.shift))


@router.post("/collocation/repair", "Repair quotes", RepairAnswer)
def repair_quotes(request: RepairRequest, call: Call) -> Result:
    """The nearest vols whose call prices fall and are convex. Clean quotes are left as they are."""
    quotes, margin = request.quotes(), request.margin
    job = Job((repair, quotes, margin), repair_work(quotes), lambda: repair(quotes, margin))
    found = call.solved(job)
    weights = quotes.weights or ()
    counts = [
        vol is not None and weight > 0 for vol, weight in zip(quotes.vols, weights, strict=True)
    ]
    places = np.searchsorted(found.strikes[:-1], quotes.strikes)
    vols, calls, moves = (np.where(counts, column[places], np.nan) for column in found[1:])
    return {
        "strikes": quotes.strikes,
        "vols": vols,
        "call_prices": calls,
        "moves": moves,
        "moved_strikes": found.strikes[found.moves != 0.0],
        "rmse": float(np.sqrt(np.mean(found.moves**2))),
        "max_error": float(np.abs(found.moves).max()),
        "warnings": warnings([*quotes.unit_notices(), *request.payoff_notices()]),
    }


def collocation_task(
    request: CollocationFitRequest, quotes: Quotes, shift: float | str
) -> Task[Calibration]:
    problem, count = request.calibration(quotes, shift, Kind.EXP_BSPLINE), len(quotes.strikes)
    return Task(problem, count, WORK_PER_STRIKE * count, partial(fit_answer, request, quotes))


def fit_answer(request: QuoteFields, quotes: Quotes, fit: Fit[CollocationSmile]) -> Result:
    notices = request.payoff_notices()
    return with_model(fit_fields(quotes, fit, notices), fit.smile, notices)
