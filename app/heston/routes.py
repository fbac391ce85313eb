"""/heston/price, /smile and /density."""

import math
from dataclasses import asdict
from typing import NamedTuple

from app.heston.model import EXAMPLE, HestonFields, HestonModel
from app.smiles import schemas as shared
from app.smiles.answers import solved_fields, warnings
from app.web.call import Result, Task
from app.web.fields import YEARS, Schema, about, example
from app.web.routing import Router
from service_core.heston import PANEL_WORK, Heston, solve
from service_core.heston.smile import HestonSmile, Quadrature

router = Router()

_STRIKES = [0.02, 0.025, 0.03]
# About the panels that each quadrature takes, and the diagnostics' own strikes.
_PANELS, _MEASURED_STRIKES = {Quadrature.FLINN: 150, Quadrature.FILON: 2000}, 1500


class Transform(NamedTuple):
    model: Heston
    tolerance: float
    quadrature: Quadrature

    @property
    def key(self) -> "Transform":
        return self

    @property
    def work(self) -> float:
        return self.work_for(_MEASURED_STRIKES)

    def work_for(self, strikes: int) -> float:
        return PANEL_WORK * _PANELS[self.quadrature] * strikes

    def solve(self) -> HestonSmile:
        return solve(*self)


class HestonPriceRequest(shared.PriceFields, HestonFields):
    model_config = example(heston=EXAMPLE, strikes=_STRIKES)


class HestonSmileRequest(shared.StrikeFields, HestonFields):
    model_config = example(heston=EXAMPLE, strikes=_STRIKES)


class HestonDensityRequest(shared.DensityFields, HestonFields):
    model_config = example(heston=EXAMPLE, at=_STRIKES)


_Request = HestonPriceRequest | HestonSmileRequest | HestonDensityRequest


class HestonDiagnostics(shared.Diagnostics):
    variance_explodes_at: float | None = about(
        "From this expiry on, the underlying has no finite variance. Null if never.", 1.28, YEARS
    )


class HestonAnswer(Schema):
    heston: HestonModel = about("It can be posted back.", EXAMPLE)
    diagnostics: HestonDiagnostics = about("Checks of the smile.", {"arbitrage_free": True})


class HestonPriceAnswer(HestonAnswer, shared.PriceAnswer):
    pass


class HestonSmileAnswer(HestonAnswer, shared.SmileAnswer):
    pass


class HestonDensityAnswer(HestonAnswer, shared.DensityAnswer):
    pass


@router.post("/heston/price", "Price Heston options", HestonPriceAnswer, csv=True, light=True)
def price(request: HestonPriceRequest) -> Task[Transform]:
    """European options. All strikes share one set of characteristic-function values."""
    return _task(request)


@router.post("/heston/smile", "Heston implied vols", HestonSmileAnswer, csv=True, light=True)
def smile(request: HestonSmileRequest) -> Task[Transform]:
    """Normal and Black implied vols."""
    return _task(request)


@router.post(
    "/heston/density", "The Heston distribution", HestonDensityAnswer, csv=True, light=True
)
def density(request: HestonDensityRequest) -> Task[Transform]:
    """The distribution at expiry. `upper_bound` is where calls fall to the tolerance."""
    return _task(request)


def _task(request: _Request) -> Task[Transform]:
    quadrature = Quadrature.parse(request.quadrature, "quadrature")
    problem = Transform(request.heston.heston(), request.tolerance, quadrature)
    work = request.work + problem.work_for(request.strike_count)
    return Task(problem, request.strike_count, work, lambda solved: _answer(request, solved))


def _answer(request: _Request, solved: HestonSmile) -> Result:
    notices = request.heston.doubts("heston", solved.expiry)
    fields = solved_fields(solved, request, notices)
    explosion = solved.model.explosion_time(2.0)
    measured = solved.diagnostics._asdict()
    measured["variance_explodes_at"] = explosion if math.isfinite(explosion) else None
    own = {"warnings": warnings(notices), "heston": asdict(solved.model), "diagnostics": measured}
    return fields | own
