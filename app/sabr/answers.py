"""What every SABR answer says about the model and its solution."""

from typing import Any

from pydantic import BaseModel

from app.smiles.answers import warnings
from service_core import Numerics, Sabr
from service_core.errors import Notice
from service_core.market.quotes import HIGH_RATE
from service_core.market.units import looks_like_percent, suspicious
from service_core.sabr.solver import Method, Plan, SabrSmile

_NOTABLE_ABSORBED_MASS = 0.01
# Near zero, a vol is compared with this rate, since the Black vol of a low rate may be anything.
_USUAL_RATE = 0.02
_LOW_BLACK_VOL = 0.01
# A day from expiry a fitted nu may pass 10, but times the root of the expiry it stays small.
_HIGH_NU, _HIGH_TOTAL_NU = 10.0, 3.0


def model_fields(model: Sabr) -> dict[str, Any]:
    fields = {
        "alpha": model.alpha,
        "beta": model.beta,
        "rho": model.rho,
        "nu": model.nu,
        "forward": model.forward,
        "expiry": model.expiry,
        "shift": model.shift,
        "boundary": model.boundary,
    }
    if model.accrual_start is None:
        return fields
    return fields | {"accrual_start": model.accrual_start, "decay": model.decay}


def effective_fields(model: Sabr) -> dict[str, Any]:
    return {} if model.accrual_start is None else {"effective_sabr": model_fields(model.effective)}


def model_notices(smile: SabrSmile, asked: BaseModel, numerics: Numerics) -> list[Notice]:
    notices = [*smile.notices, *numerics.notices, *_doubt_units(smile.model, asked)]
    if smile.model.accrual_start is None and "decay" in asked.model_fields_set:
        notices.append(Notice("unused_field", "`decay` applies only with `accrual_start`."))
    if smile.model.beta == 0.0 and smile.expiry > 0.0 and "boundary" not in asked.model_fields_set:
        floor, _, absorbed, _ = smile.support
        if absorbed > _NOTABLE_ABSORBED_MASS:
            message = (
                f"{absorbed:.1%} of the probability is absorbed at {floor:g}. For normal SABR, "
                "where the rate passes through, give `boundary: free`. To keep the floor and "
                "silence this, give `boundary: absorbing`."
            )
            notices.append(Notice("absorbed_mass", message))
    return notices


def with_model(fields: dict[str, Any], smile: SabrSmile, notices: list[Notice]) -> dict[str, Any]:
    plan, measured = smile.plan, smile.diagnostics
    fields["warnings"] = warnings(notices)
    fields["sabr"] = model_fields(smile.model)
    if smile.model.accrual_start is not None:
        fields |= effective_fields(smile.model)
    fields["diagnostics"] = {
        "total_probability": measured.total_probability,
        "mean": measured.mean,
        "min_density": measured.min_density,
        "arbitrage_free": measured.arbitrage_free,
        "method": plan.method,
        "scheme": None if plan.method is Method.HAGAN else plan.scheme,
        "grid": None if plan.method is Method.HAGAN else _grid_fields(plan),
        "courant_number": smile.courant_number,
    }
    return fields


def _grid_fields(plan: Plan) -> dict[str, Any]:
    grid = {"kind": plan.kind, "points": plan.points, "steps": plan.steps}
    return grid | ({"n_sd": plan.n_sd} if plan.f_max is None else {"f_max": plan.f_max})


def _doubt_units(model: Sabr, asked: BaseModel) -> list[Notice]:
    doubts = []
    level, backbone = abs(model.dynamics.forward), model.dynamics.backbone
    if model.dynamics.alpha * backbone > 3.0 * max(level, _USUAL_RATE) or (
        model.beta == 1.0 and model.alpha > 3.0
    ):
        doubts.append(suspicious("sabr.alpha", model.alpha, "which is a Black vol over 300%"))
    # A peg's vol is as low as this, but only rates use normal vols or a free boundary.
    is_low = model.dynamics.alpha * backbone < _LOW_BLACK_VOL * level and looks_like_percent(
        model.forward
    )
    if is_low and (model.dynamics.free or "atm_normal_vol" in asked.model_fields_set):
        doubts.append(suspicious("sabr.forward", model.forward, "on which the vol is under 1%"))
    if model.nu >= _HIGH_NU and model.nu * model.expiry**0.5 > _HIGH_TOTAL_NU:
        doubts.append(suspicious("sabr.nu", model.nu, "a vol of vol of 1000% or more"))
    if abs(model.shift) >= HIGH_RATE > abs(model.forward):
        doubts.append(suspicious("sabr.shift", model.shift, "far more than the forward"))
    if model.expiry > 100.0:
        message = f"`sabr.expiry` has {model.expiry:g}. It was taken as years, not days or months."
        doubts.append(Notice("suspicious_units", message))
    return doubts
