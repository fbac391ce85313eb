"""/collocation/price, /smile and /density."""

from app.collocation.model import EXAMPLE, CollocationAnswer, CollocationFields, Posted, with_model
from app.smiles import schemas as shared
from app.smiles.answers import solved_fields
from app.web.call import Result, Task
from app.web.fields import example
from app.web.routing import Router
from service_core.collocation import CollocationSmile
from service_core.errors import Notice

router = Router()

_STRIKES = [0.03, 0.045, 0.06]
# Each strike has a quadrature of its own.
_WORK_FACTOR = 6.0


class CollocationPriceRequest(shared.PriceFields, CollocationFields):
    model_config = example(collocation=EXAMPLE, strikes=_STRIKES)


class CollocationSmileRequest(shared.StrikeFields, CollocationFields):
    model_config = example(collocation=EXAMPLE, strikes=_STRIKES)


class CollocationDensityRequest(shared.DensityFields, CollocationFields):
    model_config = example(collocation=EXAMPLE, at=_STRIKES)


class CollocationPriceAnswer(CollocationAnswer, shared.PriceAnswer):
    pass


class CollocationSmileAnswer(CollocationAnswer, shared.SmileAnswer):
    pass


class CollocationDensityAnswer(CollocationAnswer, shared.DensityAnswer):
    pass


@router.post(
    "/collocation/price", "Price on a collocation", CollocationPriceAnswer, csv=True, light=True
)
def price(request: CollocationPriceRequest) -> Task[Posted]:
    """European options on a fitted smile."""
    return _task(request)


@router.post(
    "/collocation/smile",
    "A collocation's implied vols",
    CollocationSmileAnswer,
    csv=True,
    light=True,
)
def smile(request: CollocationSmileRequest) -> Task[Posted]:
    """Normal and Black implied vols. With no strikes, across the quotes."""
    return _task(request)


@router.post(
    "/collocation/density",
    "A collocation's distribution",
    CollocationDensityAnswer,
    csv=True,
    light=True,
)
def density(request: CollocationDensityRequest) -> Task[Posted]:
    """The distribution at expiry. Beyond its two bounds lies a probability under 1e-32."""
    return _task(request)


def _task(
    request: CollocationPriceRequest | CollocationSmileRequest | CollocationDensityRequest,
) -> Task[Posted]:
    def answer(solved: CollocationSmile) -> Result:
        notices: list[Notice] = []
        return with_model(solved_fields(solved, request, notices), solved, notices)

    work = _WORK_FACTOR * request.work
    return Task(request.collocation.problem(), request.strike_count, work, answer)
