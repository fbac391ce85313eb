"""/calibrate/sheet."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import BaseModel, Field

from app.fields import PURE, RATE, Answer, Flag, Name, Number, Payload, about, one_of
from app.sabr.calibration import CalibrateAnswer, CalibrateRequest, calibration_task
from app.sabr.family import sabr
from app.sabr.schemas import ALPHA, NU
from app.sheets.cells import DecimalMark, Unit
from app.sheets.files import read_text, read_workbook
from app.sheets.headings import is_header
from app.sheets.layout import Smile, Table
from app.smiles.answers import warnings
from app.smiles.quotes import VOL
from app.web.batch import Failure, batch_answer, one_by_one, read_tasks, run_tasks
from app.web.body import parse_json
from app.web.call import Call
from app.web.endpoint import Result
from app.web.problems import RefusedError
from app.web.query import from_query
from service_core.choices import Choice, canonical
from service_core.errors import InvalidInputError
from service_core.numerics.quotes import VolType
from service_core.sabr.calibration import default_fixed
from service_core.sabr.model import Boundary
from service_core.sabr.plan import Method
from service_core.sabr.search import PARAMETERS

_EXAMPLE = "expiry,forward,vol_type,-50bp,ATM,+50bp\n1Y,3.1%,normal,98bp,96bp,99bp\n"
_FILE = {
    "required": True,
    "description": "A CSV, TSV or xlsx file. Its kind is told from its bytes.",
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}

UnitName = Annotated[Name, one_of(Unit)]


class SheetSettings(Payload):
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "Needed unless the sheet says it.", "normal", default=None
    )
    shift: Number | None = about(
        "The model's shift. By default the sheet's `shift` column, or 0.", 0.03, RATE, None
    )
    quote_shift: Number | None = about(
        "The shift of Black vols. By default the sheet's `shift` column, or `shift`.", 0, RATE, None
    )
    boundary: Annotated[Name, one_of(Boundary)] | None = about(
        "As in /calibrate.", "free", "", None
    )
    method: Annotated[Name, one_of(Method)] | None = about("As in /calibrate.", "hagan", "", None)
    match_atm: Flag | None = about("As in /calibrate.", True, default=None)
    alpha: Number | None = about("Hold alpha here.", 0.04, ALPHA, None)
    beta: Number | None = about("Hold beta here, and not at its default.", 0.7, PURE, None)
    rho: Number | None = about("Hold rho here.", -0.3, PURE, None)
    nu: Number | None = about("Hold nu here.", 0.4, NU, None)
    fixed: Annotated[str, Field(max_length=200)] | None = about(
        "The JSON of /calibrate's `fixed`. `{}` fits beta too.", '{"beta": 0.7}', default=None
    )
    vol_unit: UnitName | None = about("For vols that show no unit.", "bp", default=None)
    rate_unit: UnitName | None = about(
        "For the sheet's forwards, strikes and shifts that show no unit.", "percent", default=None
    )
    offset_unit: UnitName | None = about("For offsets that show no unit.", "bp", default=None)
    decimal_mark: Annotated[Name, one_of(DecimalMark)] | None = about(
        "Needed only if the numbers cannot tell.", "point", default=None
    )
    encoding: Name | None = about("For text that is not UTF-8 or UTF-16.", "cp1252", default=None)
    sheet: Name | None = about("Which sheet of a workbook that has several.", "Vols", default=None)

    def choice(self, choices: type[Choice], name: str) -> Any:
        value = getattr(self, name)
        return None if value is None else choices.parse(value, name)

    def shared_fields(self) -> dict[str, Any]:
        """What every smile's calibration is given."""
        for choices, name in ((Boundary, "boundary"), (Method, "method"), (VolType, "vol_type")):
            self.choice(choices, name)
        names = {"shift", "quote_shift", "vol_type", "boundary", "method", "match_atm"}
        fields = self.model_dump(include=names, exclude_none=True)
        held = self.model_dump(include=set(PARAMETERS), exclude_none=True)
        if self.fixed is not None:
            if held:
                raise InvalidInputError.at("fixed", f"Give this or `{next(iter(held))}`, not both.")
            try:
                return fields | {"fixed": parse_json(self.fixed.encode(), max_depth=1)}
            except RefusedError:
                raise InvalidInputError.at(
                    "fixed", 'It must be JSON, like {"beta": 0.5}.'
                ) from None
        is_free = self.choice(Boundary, "boundary") is Boundary.FREE
        return fields | {"fixed": default_fixed(is_free) | held}


class Labelled(BaseModel):
    label: str = about("The sheet's label, or else the expiry and the tenor.", "1Yx5Y")


class SheetFit(Labelled, CalibrateAnswer):
    quoted_vols: list[float | None] = about("As read from the sheet.", [0.0098], VOL)
    vol_type: str = about("How they are quoted.", "normal")


class SheetFailure(Labelled, Failure):
    pass


class SheetAnswer(Answer):
    items: list[SheetFit | SheetFailure] = about(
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
    tasks = read_tasks(call, CalibrateRequest, items, calibration_task)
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
    if call.content.startswith(b"PK\x03\x04"):
        sheet = read_workbook(call.content, request.sheet, call.settings)
    else:
        sheet = read_text(call.content, request.encoding, is_header, call.settings)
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
