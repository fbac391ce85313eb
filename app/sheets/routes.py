"""/calibrate/sheet."""

from typing import Annotated, Any

from fastapi import Query

from app.collocation.calibration import (
    CollocationFit,
    CollocationFitRequest,
    collocation_task,
)
from app.sabr.calibration import CalibrateAnswer, CalibrateRequest, calibration_task
from app.sheets.settings import Model, SheetSettings
from app.smiles.answers import warnings
from app.smiles.quotes import VOL
from app.web.batch import Failure, batch_answer, one_by_one, read_tasks, run_tasks
from app.web.call import Call, Result
from app.web.fields import Answer, Schema, about
from app.web.problems import RefusedError
from app.web.query import from_query
from app.web.routing import Router
from service_core.errors import InvalidInputError
from service_core.market.sheets import QuoteSheet, SheetSmile, read_sheet
from service_core.market.sheets.files import Limits
from service_core.sabr.calibration import solve_calibrations

router = Router()

_FOR_READING = {
    *("vol_type", "quote_shift", "vol_unit", "rate_unit", "offset_unit"),
    *("decimal_mark", "encoding", "sheet"),
}
_EXAMPLE = "expiry,forward,vol_type,-50bp,ATM,+50bp\n1Y,3.1%,normal,98bp,96bp,99bp\n"
_FILE = {
    "required": True,
    "description": "A CSV, TSV or xlsx file. Its kind is told from its bytes.",
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


class Labelled(Schema):
    label: str = about("The sheet's label, or else the expiry and the tenor.", "1Yx5Y")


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


@router.post(
    "/calibrate/sheet",
    "Fit every smile in a file",
    SheetAnswer,
    from_query,
    schema={"requestBody": _FILE},
)
def calibrate_sheet(request: Annotated[SheetSettings, Query()], call: Call) -> Result:
    """Calibrate every smile in a file: a row for each quote, or a row for each smile."""
    shared = request.shared_fields()
    smiles, notices = _read(request, call)
    if len(smiles) > (limit := call.settings.max_items):
        message = f"It holds {len(smiles)} smiles, over the limit of {limit} (SABR_MAX_ITEMS)."
        raise InvalidInputError.at("body", message)
    items = [_item(smile, shared) for smile in smiles]
    if request.choice(Model, "model") is Model.SABR:
        tasks = read_tasks(call, CalibrateRequest, items, calibration_task)
        fits = run_tasks(call, tasks, solve_calibrations)
    else:
        others = read_tasks(call, CollocationFitRequest, items, collocation_task)
        fits = run_tasks(call, others, one_by_one)
    answers = batch_answer(call, fits)["items"]
    for smile, answer in zip(smiles, answers, strict=True):
        answer["label"] = smile.label
        if "error" not in answer:
            answer |= {"quoted_vols": smile.vols, "vol_type": smile.vol_type}
    return {"items": answers, "warnings": warnings(notices)}


def _read(request: SheetSettings, call: Call) -> QuoteSheet:
    if call.headers.get("content-type", "").startswith("multipart/"):
        message = "Send the file itself, not a form: with curl, use --data-binary @file."
        raise RefusedError(400, "body", message)
    limits = Limits(call.settings.max_cells, call.settings.max_unpacked_bytes)
    return read_sheet(call.content, **request.model_dump(include=_FOR_READING), limits=limits)


def _item(smile: SheetSmile, shared: dict[str, Any]) -> dict[str, Any]:
    fields = {name: value for name, value in smile._asdict().items() if value is not None}
    del fields["label"]
    is_sheets = "quote_shift" not in shared and smile.quote_shift is not None
    return {"shift": smile.quote_shift if is_sheets else 0.0} | shared | fields
