"""/collocation/price, /smile and /density."""

from app.collocation.family import collocation
from app.collocation.model import EXAMPLE, CollocationAnswer, CollocationFields, with_model
from app.smiles import schemas as shared
from app.smiles.answers import solved_fields
from app.web.call import Call
from app.web.endpoint import Result
from app.web.fields import example
from service_core.errors import Notice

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


@collocation.post("/collocation/price", CollocationPriceAnswer, csv=True)
def price(request: CollocationPriceRequest, call: Call) -> Result:
    """European options on a fitted smile."""
    return _answer(request, call)


@collocation.post("/collocation/smile", CollocationSmileAnswer, csv=True)
def smile(request: CollocationSmileRequest, call: Call) -> Result:
    """Normal and Black implied vols. With no strikes, across the quotes."""
    return _answer(request, call)


@collocation.post("/collocation/density", CollocationDensityAnswer, csv=True)
def density(request: CollocationDensityRequest, call: Call) -> Result:
    """The distribution at expiry. Beyond its two bounds lies a probability under 1e-32."""
    return _answer(request, call)


def _answer(
    request: CollocationPriceRequest | CollocationSmileRequest | CollocationDensityRequest,
    call: Call,
) -> Result:
    solved = call.solved(request.collocation.problem(), _WORK_FACTOR * request.work)
    notices: list[Notice] = []
    return with_model(solved_fields(solved, request, notices), solved, notices)
