"""SABR inputs that are valid, but are unlikely to be what was meant."""

from service_core.errors import Notice
from service_core.market.quotes import HIGH_RATE
from service_core.market.smile import Smile
from service_core.market.units import LOW_BLACK_VOL, looks_like_percent, suspicious
from service_core.sabr.model import Sabr

_NOTABLE_ABSORBED_MASS = 0.01
# Near zero, a vol is compared with this rate, since the Black vol of a low rate may be anything.
_USUAL_RATE = 0.02
# A day from expiry a fitted nu may pass 10, but times the root of the expiry it stays small.
_HIGH_NU, _HIGH_TOTAL_NU = 10.0, 3.0


def unit_notices(model: Sabr, is_rate: bool) -> list[Notice]:
    """A currency peg may have a tiny vol, but not a rate. A free boundary implies `is_rate`."""
    doubts, dynamics = [], model.dynamics
    level, vol = abs(dynamics.forward), dynamics.alpha * dynamics.backbone
    if vol > 3.0 * max(level, _USUAL_RATE) or (model.beta == 1.0 and model.alpha > 3.0):
        doubts.append(suspicious("sabr.alpha", model.alpha, "which is a Black vol over 300%"))
    is_low = (is_rate or dynamics.free) and vol < LOW_BLACK_VOL * level
    if is_low and looks_like_percent(model.forward):
        doubts.append(suspicious("sabr.forward", model.forward, "on which the vol is under 1%"))
    if model.nu >= _HIGH_NU and model.nu * model.expiry**0.5 > _HIGH_TOTAL_NU:
        doubts.append(suspicious("sabr.nu", model.nu, "a vol of vol of 1000% or more"))
    if abs(model.shift) >= HIGH_RATE > abs(model.forward):
        doubts.append(suspicious("sabr.shift", model.shift, "far more than the forward"))
    if model.expiry > 100.0:
        message = f"`sabr.expiry` has {model.expiry:g}. It was taken as years, not days or months."
        doubts.append(Notice("suspicious_units", message))
    return doubts


def absorbed_notice(model: Sabr, smile: Smile) -> Notice | None:
    """Beta 0 often stands for normal SABR, which has no floor, but the default boundary absorbs."""
    if model.beta > 0.0 or model.expiry == 0.0 or model.dynamics.free:
        return None
    floor, _, absorbed, _ = smile.support
    if absorbed <= _NOTABLE_ABSORBED_MASS:
        return None
    message = (
        f"{absorbed:.1%} of the probability is absorbed at {floor:g}. For normal SABR, where the "
        "rate passes through, give `boundary: free`."
    )
    return Notice("absorbed_mass", message)
