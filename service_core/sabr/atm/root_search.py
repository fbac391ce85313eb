"""Alpha from an at-the-money vol, one model at a time: for any method, and any corner."""

import functools
import math
from collections.abc import Callable

import scipy

from service_core.errors import NotComputableError
from service_core.numerics.slices import checkpoint
from service_core.sabr.model import Sabr
from service_core.sabr.pde.plan import Numerics, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import Problem

_MOST_DOUBLINGS = 12
TOLERANCE = 1e-11  # relative to the vol


def match_vol(
    guess: Sabr, numerics: Numerics, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    """The grid is held while alpha moves, since a change of grid would make the vol jump."""
    if guess.expiry == 0.0:  # where every method's vol tends to the leading term
        return Problem(guess, make_plan(guess, numerics)).solve()
    held = None
    for _ in range(3):
        problem = Problem(guess, make_plan(guess, numerics)).pinned()
        if problem.plan == held:
            break
        smile = _root(problem, vol_of, vol, field)
        guess, held = smile.model, problem.plan
    return smile


def _root(
    start: Problem, vol_of: Callable[[SabrSmile], float], vol: float, field: str
) -> SabrSmile:
    @functools.cache
    def trial(log_factor: float) -> tuple[float, SabrSmile]:
        checkpoint()
        smile = start.moved(alpha=start.model.alpha * math.exp(log_factor)).solve()
        excess = vol_of(smile) / vol - 1.0
        if math.isnan(excess):
            raise unreachable
        return 0.0 if abs(excess) < 0.01 * TOLERANCE else excess, smile

    unreachable = NotComputableError.at(
        field,
        f"No alpha gives {vol:g} with these parameters and this method. If it is in percent, use "
        f"{vol / 100.0:g}.",
    )
    near, step = 0.0, -1.1 * min(max(trial(0.0)[0], -0.5), 0.5)
    for _ in range(_MOST_DOUBLINGS):
        if trial(near)[0] * trial(near + step)[0] <= 0.0:
            root = scipy.optimize.brentq(
                lambda x: trial(x)[0], near, near + step, xtol=1e-15, disp=False
            )
            if abs(trial(root)[0]) < TOLERANCE:
                return trial(root)[1]
            break
        near, step = near + step, math.copysign(min(2.0 * abs(step), 1.0), step)
    raise unreachable
