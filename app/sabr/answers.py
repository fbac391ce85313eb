"""What every SABR answer says about the model and its solution."""

from typing import Any

from pydantic import BaseModel

from app.smiles.answers import warnings
from service_core import Numerics, Sabr
from service_core.errors import Notice
from service_core.sabr.solver import Method, Plan, SabrSmile, absorbed_notice, unit_notices

_TO_SILENCE = "To keep the floor and silence this, give `boundary: absorbing`."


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
    """The smile's own notices, in the light of which fields the caller gave."""
    model, given = smile.model, asked.model_fields_set
    doubts = unit_notices(model, "atm_normal_vol" in given)
    notices = [*smile.solver_notices, *numerics.notices, *doubts]
    if model.accrual_start is None and "decay" in given:
        notices.append(Notice("unused_field", "`decay` applies only with `accrual_start`."))
    if "boundary" not in given and (absorbed := absorbed_notice(model, smile)):
        notices.append(Notice(absorbed.code, f"{absorbed.message} {_TO_SILENCE}"))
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
