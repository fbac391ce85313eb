"""/price, /smile and /density, and the batches."""

from collections.abc import Callable
from typing import Any

from app.sabr import schemas
from app.sabr.answers import model_notices, with_model
from app.sabr.greeks import with_greeks
from app.smiles.answers import density_fields, price_fields, smile_fields
from app.web.batch import batch_answer, read_tasks, run_tasks
from app.web.call import Call, Result, Task
from app.web.routing import Router
from service_core.errors import Notice
from service_core.sabr.solver import AtTheMoney, Problem, SabrSmile, solve_smiles

router = Router()


@router.post("/price", "Price SABR options", schemas.PriceAnswer, csv=True, get=True, light=True)
def price(request: schemas.PriceRequest) -> Task[Problem | AtTheMoney]:
    """European options. For a swaption, give the swap rate as the forward, and its annuity."""
    return _price_task(request)


@router.post("/smile", "SABR implied vols", schemas.SmileAnswer, csv=True, get=True, light=True)
def smile(request: schemas.SmileRequest) -> Task[Problem | AtTheMoney]:
    """Normal and Black implied vols. With no strikes, over a range that suits a plot."""
    return _task(request, smile_fields)


@router.post(
    "/density", "The SABR distribution", schemas.DensityAnswer, csv=True, get=True, light=True
)
def density(request: schemas.DensityRequest) -> Task[Problem | AtTheMoney]:
    """The distribution of the rate at expiry."""
    return _task(request, density_fields)


@router.post("/price/batch", "Price on many SABR smiles", schemas.PriceBatchAnswer)
def price_batch(request: schemas.PriceBatch, call: Call) -> Result:
    """Many /price requests, solved side by side. A bad item fails alone."""
    tasks = read_tasks(call, schemas.PriceRequest, request.items, _price_task)
    return batch_answer(call, run_tasks(call, tasks, solve_smiles))


@router.post("/smile/batch", "Implied vols of many SABR smiles", schemas.SmileBatchAnswer)
def smile_batch(request: schemas.SmileBatch, call: Call) -> Result:
    """Many /smile requests, solved side by side. A bad item fails alone."""
    tasks = read_tasks(call, schemas.SmileRequest, request.items, lambda r: _task(r, smile_fields))
    return batch_answer(call, run_tasks(call, tasks, solve_smiles))


def _price_task(request: schemas.PriceRequest) -> Task[Problem | AtTheMoney]:
    task = _task(request, price_fields)
    return with_greeks(task, request) if request.greeks else task


def _task(
    request: schemas.PriceRequest | schemas.SmileRequest | schemas.DensityRequest,
    fields: Callable[[SabrSmile, Any, list[Notice]], Result],
) -> Task[Problem | AtTheMoney]:
    numerics = request.numerics()

    def answer(solved: SabrSmile) -> Result:
        notices = model_notices(solved, request.sabr, numerics)
        return with_model(fields(solved, request, notices), solved, notices)

    return Task(request.sabr.problem(numerics), request.strike_count, request.work, answer)
