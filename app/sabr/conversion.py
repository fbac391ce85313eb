"""/convert and its batch."""

from typing import Annotated

from app.sabr.answers import model_notices, with_model
from app.sabr.schemas import EXAMPLE, SabrAnswer, SabrParameters
from app.smiles.schemas import StrikeFields
from app.web.batch import ITEM_ANSWERS, Failure, Items, batch_answer, read_tasks, run_tasks
from app.web.call import Call, Result, Task
from app.web.fields import NORMAL_VOL, RATE, Answer, Name, Payload, about, example, one_of
from app.web.routing import Router
from service_core import SabrFit
from service_core.sabr.fitting import (
    Calibration,
    Formula,
    FormulaModel,
    converting,
    solve_calibrations,
)
from service_core.sabr.solver import DEFAULT_NUMERICS, AtTheMoney

router = Router()

_REQUEST = {"sabr": EXAMPLE, "formula": "hagan_black"}


class ConvertRequest(StrikeFields):
    """With no strikes: two deviations each way, short of where the formula has an arbitrage."""

    model_config = example(**_REQUEST)
    sabr: SabrParameters = about("As they were fitted with the formula.", EXAMPLE)
    formula: Annotated[Name, one_of(Formula)] = about(
        "The expansion of 2002 that they were fitted with: in Black or in normal vols.",
        "hagan_normal",
    )


class ConvertBatch(Payload):
    model_config = example(items=[_REQUEST])
    items: Items[ConvertRequest] = about("/convert requests.", [_REQUEST])


class ConvertAnswer(SabrAnswer, Answer):
    strikes: list[float] = about("Where the two were compared.", [0.01, 0.025], RATE)
    formula_vols: list[float] = about("The formula's.", [0.0065, 0.0064], NORMAL_VOL)
    fitted_vols: list[float] = about("Those of `sabr` in the PDE.", [0.0065, 0.0064], NORMAL_VOL)
    rmse: float = about("Of the gaps between them.", 1e-5, NORMAL_VOL)
    max_error: float = about("The largest gap.", 2e-5, NORMAL_VOL)
    unconverted_max_error: float = about(
        "The largest gap with the given parameters in the PDE as they are.", 4e-4, NORMAL_VOL
    )
    formula_arbitrage: list[list[float]] = about(
        "The ranges of strikes where the formula's density is negative.", [[0.0, 0.006]], RATE
    )


class ConvertBatchAnswer(Answer):
    items: list[ConvertAnswer | Failure] = about(ITEM_ANSWERS, [{"rmse": 1e-5}])


@router.post("/convert", "Convert parameters from Hagan's formula", ConvertAnswer)
def convert(request: ConvertRequest, call: Call) -> Result:
    """The PDE's parameters for the formula's smile, with its beta, shift and at-the-money vol."""
    return call.run(_task(request))


@router.post("/convert/batch", "Convert many sets of parameters", ConvertBatchAnswer)
def convert_batch(request: ConvertBatch, call: Call) -> Result:
    """Many /convert requests, fitted side by side. A bad item fails alone."""
    tasks = read_tasks(call, ConvertRequest, request.items, _task)
    return batch_answer(call, run_tasks(call, tasks, solve_calibrations))


def _task(request: ConvertRequest) -> Task[Calibration]:
    given = request.sabr.problem(DEFAULT_NUMERICS)
    source = FormulaModel(given.model, Formula.parse(request.formula, "formula"))
    if isinstance(given, AtTheMoney):
        source = source.at_the_money(given.vol, given.vol_type)
    ready = converting(source, request.given_strikes(source.model.forward))

    def answer(fit: SabrFit) -> Result:
        fields = ready.result(fit)._asdict()
        smile = fields.pop("smile")
        notices = [*fields.pop("notices"), *model_notices(smile, request.sabr, DEFAULT_NUMERICS)]
        return with_model(fields, smile, notices)

    return Task(ready.fit, request.strike_count, request.work, answer)
