"""/heston/calibrate."""

from dataclasses import asdict

import numpy as np

from app.heston import model, surface
from app.smiles.answers import warnings
from app.smiles.quotes import FitAnswer
from app.web.call import Call, Result
from app.web.fields import COUNT, RATE, about, example
from app.web.routing import Router

router = Router()


class HestonFitRequest(surface.SurfaceFields):
    model_config = example(**surface.EXAMPLE)


class HestonFit(FitAnswer):
    heston: model.HestonModel = about(
        "With the last expiry and its forward. Change those two for another.", model.EXAMPLE
    )
    price_rmse: float = about("Of discounted prices, weighted by one over vega.", 0.014, RATE)
    quotes_used: int = about("Those that count in the errors.", 99, COUNT)


@router.post("/heston/calibrate", "Fit Heston", HestonFit)
def calibrate(request: HestonFitRequest, call: Call) -> Result:
    """Fit the five parameters to a smile or a surface. No first guess is needed."""
    problem = request.calibration()
    fit = call.solved(problem)
    pairs = list(zip(problem.surface, fit.smiles, strict=True))
    fitted = [quotes.vols_of(smile, np.array(quotes.strikes)) for quotes, smile in pairs]
    notices = list(fit.notices)
    for (quotes, smile), vols in zip(pairs, fitted, strict=True):
        notices += smile.why_no_vols(np.array(quotes.strikes), vols, vols)
    return {
        "heston": asdict(fit.smiles[-1].model),
        "strikes": request.levels(),
        "fitted_vols": request.in_order(fitted),
        **{name: getattr(fit, name) for name in ("rmse", "max_error", "price_rmse", "quotes_used")},
        "converged": fit.converged,
        "warnings": warnings(notices),
    }
