"""/calibrate and its batch."""

from typing import Annotated

from app.sabr.answers import model_notices, with_model
from app.sabr.schemas import ALPHA, NU, NumericsFields, PeriodFields, SabrAnswer
from app.smiles.quotes import EXAMPLE, FitAnswer, QuoteFields, fit_fields
from app.smiles.schemas import WORK_PER_STRIKE
from app.web.batch import ITEM_ANSWERS, Failure, Items, batch_answer, read_tasks, run_tasks
from app.web.call import Call, Result, Task
from app.web.fields import PURE, Answer, Flag, Name, Number, Payload, about, example, one_of
from app.web.routing import Router
from service_core.market.quotes import Fit, Quotes
from service_core.sabr.fitting import Calibration, calibration, solve_calibrations
from service_core.sabr.model import Boundary
from service_core.sabr.solver import SabrSmile

router = Router()


class Fixed(Payload):
    """Parameters that are held. The others are fitted."""

    alpha: Number | None = about("Hold alpha here.", 0.04, ALPHA, None)
    beta: Number | None = about("Hold beta here.", 0.5, PURE, None)
    rho: Number | None = about("Hold rho here.", -0.3, PURE, None)
    nu: Number | None = about("Hold nu here.", 0.4, NU, None)


class CalibrateRequest(QuoteFields, PeriodFields, NumericsFields):
    model_config = example(**EXAMPLE)
    boundary: Annotated[Name, one_of(Boundary)] = about(
        "As in `sabr.boundary`.", "free", default=Boundary.ABSORBING
    )
    fixed: Fixed | None = about(
        "By default beta is held at 0.5, or with the free boundary at 0. `{}` frees all four.",
        {"beta": 0.7},
        default=None,
    )
    match_atm: Flag = about("Whether to meet the quote at the forward exactly.", True, "", False)


class CalibrateBatch(Payload):
    model_config = example(items=[EXAMPLE])
    items: Items[CalibrateRequest] = about("/calibrate requests.", [EXAMPLE])


class CalibrateAnswer(SabrAnswer, FitAnswer):
    pass


class CalibrateBatchAnswer(Answer):
    items: list[CalibrateAnswer | Failure] = about(ITEM_ANSWERS, [{"rmse": 1e-5}])


@router.post("/calibrate", "Fit SABR to one smile", CalibrateAnswer)
def calibrate(request: CalibrateRequest, call: Call) -> Result:
    """Fit the arbitrage-free model to one expiry's quotes. Post its `sabr` to /price as it is."""
    return call.run(_task(request))


@router.post("/calibrate/batch", "Fit SABR to many smiles", CalibrateBatchAnswer)
def calibrate_batch(request: CalibrateBatch, call: Call) -> Result:
    """Many /calibrate requests. One bad smile never spoils a cube."""
    tasks = read_tasks(call, CalibrateRequest, request.items, _task)
    return batch_answer(call, run_tasks(call, tasks, solve_calibrations))


def _task(request: CalibrateRequest) -> Task[Calibration]:
    return sabr_task(request, request.quotes(), request.shift)


def sabr_task(request: CalibrateRequest, quotes: Quotes, shift: float | str) -> Task[Calibration]:
    numerics, fixed = request.numerics(), None
    if request.fixed is not None:
        fixed = {name: value + 0.0 for name, value in request.fixed if value is not None}
    problem = calibration(
        quotes, shift, request.boundary, fixed, request.match_atm, numerics, request.period
    )

    def answer(fit: Fit[SabrSmile]) -> Result:
        notices = model_notices(fit.smile, request, numerics) + request.payoff_notices()
        return with_model(fit_fields(quotes, fit, notices), fit.smile, notices)

    return Task(problem, len(quotes.strikes), WORK_PER_STRIKE * len(quotes.strikes), answer)
