"""/collocation/variance-swap and /collocation/local-vol."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from app.collocation.model import SPLINE_EXAMPLE, CollocationModel
from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.fields import (
    BLACK_VOL,
    PURE,
    RATE,
    YEARS,
    Answer,
    Levels,
    Name,
    Number,
    Payload,
    about,
    example,
    no_longer_than,
    one_of,
)
from app.web.routing import Router
from service_core import InvalidInputError
from service_core.collocation import fair_variance, local_vols
from service_core.collocation.variance import Interpolation, wing_share

router = Router()

_WORK_PER_TIME, _WORK_PER_VOL = 1e6, 6e3


class VarianceSwapRequest(Payload):
    model_config = example(collocation=SPLINE_EXAMPLE)
    collocation: CollocationModel = about("Of the kind `exp_bspline`.", SPLINE_EXAMPLE)


class VarianceSwapAnswer(Answer):
    variance: float = about("The fair strike, if paths do not jump.", 0.0656, "a year")
    vol: float = about("Its root.", 0.256, BLACK_VOL)
    wing_share: float | None = about(
        "How much of it comes from beyond `quoted_range`; null without one.", 0.12, PURE
    )


class LocalVolRequest(Payload):
    model_config = example(collocations=[SPLINE_EXAMPLE], times=[1, 5], strikes=[1, 2], spot=1.5)
    collocations: Annotated[
        list[CollocationModel], Field(min_length=1), no_longer_than("max_items")
    ] = about("Smiles of one underlying, by rising expiry.", [SPLINE_EXAMPLE])
    times: Levels = about("Up to the last expiry.", [1, 5], YEARS)
    strikes: Levels = about("Levels of the underlying.", [1, 2], RATE)
    spot: Number | None = about("Needed for times before the first expiry.", 1.5, RATE, None)
    interpolation: Annotated[Name, one_of(Interpolation)] = about(
        "What is straight in time. With total `variance`, a flat smile gives its own vol. With "
        "`price`, as in the thesis, there is never a butterfly arbitrage between expiries. "
        "Before the first expiry it is always the variance.",
        "price",
        default=Interpolation.VARIANCE,
    )


class LocalVolAnswer(Answer):
    times: list[float] = about("In the order asked.", [1, 5], YEARS)
    strikes: list[float] = about("In the order asked.", [1, 2], RATE)
    local_vols: list[list[float | None]] = about(
        "A row for each time; null where there is none.", [[0.4, 0.38], [0.41, 0.37]], BLACK_VOL
    )


@router.post("/collocation/variance-swap", "Price a variance swap", VarianceSwapAnswer)
def variance_swap(request: VarianceSwapRequest, call: Call) -> Result:
    """The fair variance to the smile's expiry. It rests on the tails beyond the quotes too."""
    smile = call.solved(request.collocation.problem())
    variance, (share, doubts) = fair_variance(smile), wing_share(smile)
    return {
        "variance": variance,
        "vol": math.sqrt(variance),
        "wing_share": share,
        "warnings": warnings((*smile.notices, *doubts)),
    }


@router.post("/collocation/local-vol", "Dupire's local vol", LocalVolAnswer)
def local_vol(request: LocalVolRequest, call: Call) -> Result:
    """Dupire's local vol from a term structure of smiles. Calendar arbitrage is reported."""
    problems = [model.problem(f"collocations.{i}") for i, model in enumerate(request.collocations)]
    count, limit = len(request.times) * len(request.strikes), call.settings.max_batch_strikes
    if count > limit:
        message = (
            f"With the strikes they ask for {count} vols, over {limit} (SABR_MAX_BATCH_STRIKES)."
        )
        raise InvalidInputError.at("times", message)
    work = _WORK_PER_TIME * (len(request.times) + len(problems)) + _WORK_PER_VOL * count
    call.reserve(work + sum(problem.work for problem in problems))
    smiles = [call.solved(problem) for problem in problems]
    interpolation = Interpolation.parse(request.interpolation, "interpolation")
    found = local_vols(
        smiles, request.times, np.array(request.strikes), request.spot, interpolation
    )
    notices = [*(notice for smile in smiles for notice in smile.notices), *found.notices]
    asked = {"times": request.times, "strikes": request.strikes}
    return asked | {"local_vols": found.vols, "warnings": warnings(notices)}
