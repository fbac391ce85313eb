"""/calibrate/sheet."""

from typing import Annotated, Any

from fastapi import Query

from app.collocation.calibration import (
    CollocationFit,
    CollocationFitRequest,
    collocation_task,
)
from app.sabr.calibration import CalibrateAnswer, CalibrateRequest, calibration_task
from app.sabr.family import sabr
from app.sheets.settings import Model, SheetSettings
from app.smiles.answers import warnings
from app.smiles.quotes import VOL
from app.web.batch import Failure, Task, batch_answer, one_by_one, read_tasks, run_tasks
from app.web.call import Call
from app.web.endpoint import Result
from app.web.fields import Answer, Schema, about
from app.web.problems import RefusedError
from app.web.query import from_query
from service_core.choices import canonical
from service_core.errors import InvalidInputError, PricingError
from service_core.market.sheets.cells import DecimalMark, Unit
from service_core.market.sheets.files import Limits, read_text, read_workbook
from service_core.market.sheets.headings import is_header
from service_core.market.sheets.layout import Smile, Table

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


@sabr.post("/calibrate/sheet", SheetAnswer, from_query, schema={"requestBody": _FILE})
def calibrate_sheet(request: Annotated[SheetSettings, Query()], call: Call) -> Result:
    """Calibrate every smile in a file: a row for each quote, or a row for each smile."""
    shared = request.shared_fields()
    call.leave_loop()
    table = _read_table(request, call)
    smiles = table.smiles()
    if len(smiles) > (limit := call.settings.max_items):
        message = f"It holds {len(smiles)} smiles, over the limit of {limit} (SABR_MAX_ITEMS)."
        raise InvalidInputError.at("body", message)
    items = [_item(smile, shared) for smile in smiles]
    tasks: list[Task[Any] | PricingError]
    if request.choice(Model, "model") is Model.SABR:
        tasks = read_tasks(call, CalibrateRequest, items, calibration_task)
    else:
        tasks = read_tasks(call, CollocationFitRequest, items, collocation_task)
    answers = batch_answer(run_tasks(call, tasks, one_by_one))["items"]
    for smile, item, answer in zip(smiles, items, answers, strict=True):
        answer["label"] = smile["label"]
        if "error" not in answer:
            answer |= {"quoted_vols": item["vols"], "vol_type": canonical(item["vol_type"])}
    return {"items": answers, "warnings": warnings(table.notices)}


def _read_table(request: SheetSettings, call: Call) -> Table:
    if call.headers.get("content-type", "").startswith("multipart/"):
        message = "Send the file itself, not a form: with curl, use --data-binary @file."
        raise RefusedError(400, "body", message)
    limits = Limits(call.settings.max_cells, call.settings.max_unpacked_bytes)
    if call.content.startswith(b"PK\x03\x04"):
        sheet = read_workbook(call.content, request.sheet, limits)
    else:
        sheet = read_text(call.content, request.encoding, is_header, limits)
    units = {name: request.choice(Unit, name) for name in ("vol_unit", "rate_unit", "offset_unit")}
    return Table(sheet, request.choice(DecimalMark, "decimal_mark"), units)


def _item(smile: Smile, shared: dict[str, Any]) -> dict[str, Any]:
    item = {"shift": smile.get("quote_shift", 0.0)} | shared | smile
    if "vol_type" not in item:
        message = "Give `vol_type=normal` or `vol_type=black`, or a `vol_type` column."
        raise InvalidInputError.at("vol_type", message)
    for name in ("vol_type", "quote_shift"):
        if name in shared and canonical(str(shared[name])) != str(item[name]):
            message = f"It is {shared[name]}, but the sheet has {item[name]} for {item['label']}."
            raise InvalidInputError.at(name, message)
    del item["label"]
    return item
