"""/sheet and /calibrate/sheet."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Query

from app.collocation.calibration import CollocationFit, CollocationFitRequest, collocation_task
from app.sabr.calibration import CalibrateAnswer, CalibrateRequest, sabr_task
from app.sheets.reading import Labelled, ReadAnswer, table_fields
from app.sheets.settings import Model, SheetSettings
from app.sheets.upload import FILES
from app.smiles.answers import warnings
from app.smiles.quotes import VOL
from app.web.batch import Failure, Item, batch_answer, make_tasks, one_by_one, run_tasks
from app.web.call import Call, Result, Task, Wanted
from app.web.fields import Answer, about
from app.web.query import from_query
from app.web.routing import Router
from app.web.validation import validate
from service_core import PricingError, Quotes
from service_core.errors import attempt, or_raise
from service_core.market.sheets import QuoteSheet, SheetSmile
from service_core.rates.curves.of_sheet import shown_curve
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
    """Read files as /calibrate/sheet would, and fit nothing. A curve may come by itself."""
    read = request.smiles(call)
    smiles, (first, *others) = read.smiles, read.tables
    curve, of_curve = shown_curve(read, request.valuation_date)
    answer: Result = {
        "smiles": [_shown(smile) for smile in smiles],
        "reading": table_fields(first) | {"joined": [table_fields(table) for table in others]},
    }
    if any(smile.discount_factor for smile in smiles):
        answer["discount_factors"] = [smile.discount_factor for smile in smiles]
    if curve:
        answer["curve"] = curve
    return answer | {"warnings": warnings([*read.notices, *of_curve])}


@router.post("/calibrate/sheet", "Fit every smile in a file", SheetAnswer, from_query, schema=FILES)
def calibrate_sheet(request: Annotated[SheetSettings, Query()], call: Call) -> Result:
    """Calibrate every smile in a file, or in several that are joined on expiry and tenor."""
    shared, read = request.shared_fields(), request.smiles(call)
    read.check_fittable(is_one_quote_enough=_holds_shape(shared.get("fixed")))
    if request.choice(Model, "model") is Model.SABR:
        tasks = _tasks(call, read, CalibrateRequest, shared, sabr_task)
        fits = run_tasks(call, tasks, solve_calibrations)
    else:
        others = _tasks(call, read, CollocationFitRequest, shared, collocation_task)
        fits = run_tasks(call, others, one_by_one)
    answers = batch_answer(call, fits)["items"]
    for smile, answer in zip(read.smiles, answers, strict=True):
        answer["label"] = smile.label
        if "error" not in answer:
            answer |= {"quoted_vols": smile.vols, "vol_type": smile.vol_type}
    return {"items": answers, "warnings": warnings(read.notices)}


def _holds_shape(fixed: object) -> bool:
    return isinstance(fixed, dict) and {"rho", "nu"} <= fixed.keys()


def _tasks(
    call: Call,
    sheet: QuoteSheet,
    payload: type[Item],
    shared: Result,
    task: Callable[[Item, Quotes, float], Task[Wanted]],
) -> list[Task[Wanted] | PricingError]:
    """The settings are validated once, as a request with no quotes. Each smile brings its own."""
    settings = attempt(validate, payload, shared | {"forward": 0, "expiry": 1}, call.settings)

    def read(smile: SheetSmile) -> Task[Wanted]:
        is_too_long = len(smile.vols) > call.settings.max_strikes
        if smile.forward is None or is_too_long or isinstance(settings, PricingError):
            # This raises the refusal that the smile would get as a request of its own.
            validate(payload, shared | _fit_fields(smile), call.settings)
        return task(or_raise(settings), smile.quotes(), smile.shift or 0.0)

    return make_tasks(call, sheet.smiles, read)


def _fit_fields(smile: SheetSmile) -> Result:
    return {name: value for name in _OF_A_FIT if (value := getattr(smile, name)) is not None}


def _shown(smile: SheetSmile) -> Result:
    tenor = {} if smile.tenor is None else {"tenor": smile.tenor}
    return {"label": smile.label, "forward": None} | tenor | _fit_fields(smile.without_gaps())
