"""/sheet and /calibrate/sheet."""

from typing import Annotated, Any

from fastapi import Query

from app.collocation.calibration import (
    CollocationFit,
    CollocationFitRequest,
    collocation_task,
)
from app.sabr.calibration import CalibrateAnswer, CalibrateRequest, calibration_task
from app.sheets.reading import Labelled, ReadAnswer, table_fields
from app.sheets.settings import Model, SheetSettings
from app.sheets.upload import FILES
from app.smiles.answers import warnings
from app.smiles.quotes import VOL
from app.web.batch import Failure, batch_answer, one_by_one, read_tasks, run_tasks
from app.web.call import Call, Result
from app.web.fields import Answer, about
from app.web.query import from_query
from app.web.routing import Router
from service_core.market.sheets import SheetSmile
from service_core.sabr.fitting import solve_calibrations

router = Router()

_OF_A_FIT = (
    *("expiry", "forward", "strikes", "strike_offsets", "vols", "vol_type"),
    *("weights", "shift", "quote_shift"),
)


class AsRead(Labelled):
    quoted_vols: list[float | None] = about("As read from the sheet.", [0.0098], VOL)
    vol_type: str = about("How they are quoted.", "normal")


class SheetFit(AsRead, CalibrateAnswer):
    pass


class SheetCollocation(AsRead, CollocationFit):
    pass


class SheetFailure(Labelled, Failure):
    pass


class SheetAnswer(Answer):
    items: list[SheetFit | SheetCollocation | SheetFailure] = about(
        "For each smile, in the sheet's order: its fit, or an `error`.", [{"label": "1Y"}]
    )


@router.post("/sheet", "Show how a file is read", ReadAnswer, from_query, schema=FILES)
def sheet(request: Annotated[SheetSettings, Query()], call: Call) -> Result:
    """Read files as /calibrate/sheet would, and fit nothing."""
    smiles, notices, (first, *others), *_ = request.smiles(call)
    answer: Result = {
        "smiles": [_shown(smile) for smile in smiles],
        "reading": table_fields(first) | {"joined": [table_fields(table) for table in others]},
    }
    if any(smile.discount_factor for smile in smiles):
        answer["discount_factors"] = [smile.discount_factor for smile in smiles]
    return answer | {"warnings": warnings(notices)}


@router.post("/calibrate/sheet", "Fit every smile in a file", SheetAnswer, from_query, schema=FILES)
def calibrate_sheet(request: Annotated[SheetSettings, Query()], call: Call) -> Result:
    """Calibrate every smile in a file, or in several that are joined on expiry and tenor."""
    shared, read = request.shared_fields(), request.smiles(call)
    read.check_fittable(is_one_quote_enough=_holds_shape(shared.get("fixed")))
    items = [shared | _fit_fields(smile) for smile in read.smiles]
    if request.choice(Model, "model") is Model.SABR:
        tasks = read_tasks(call, CalibrateRequest, items, calibration_task)
        fits = run_tasks(call, tasks, solve_calibrations)
    else:
        others = read_tasks(call, CollocationFitRequest, items, collocation_task)
        fits = run_tasks(call, others, one_by_one)
    answers = batch_answer(call, fits)["items"]
    for smile, answer in zip(read.smiles, answers, strict=True):
        answer["label"] = smile.label
        if "error" not in answer:
            answer |= {"quoted_vols": smile.vols, "vol_type": smile.vol_type}
    return {"items": answers, "warnings": warnings(read.notices)}


def _holds_shape(fixed: object) -> bool:
    return isinstance(fixed, dict) and {"rho", "nu"} <= fixed.keys()


def _fit_fields(smile: SheetSmile) -> dict[str, Any]:
    return {name: value for name in _OF_A_FIT if (value := getattr(smile, name)) is not None}


def _shown(smile: SheetSmile) -> Result:
    tenor = {} if smile.tenor is None else {"tenor": smile.tenor}
    return {"label": smile.label, "forward": None} | tenor | _fit_fields(smile.without_gaps())
