"""Fit diagnostics, from the Jacobian and the weighted residuals, whose norm is a relative RMSE."""

import math
from collections.abc import Iterator

import numpy as np

from service_core.errors import Notice, listing
from service_core.market.quotes import Quotes
from service_core.market.shifts import NEAR_FLOOR, NEVER_NEAR, larger_shift_advice
from service_core.numerics.cholesky import gauss_newton_step
from service_core.numerics.jit import Floats, gil_kernel
from service_core.sabr.model import Sabr

_LEAST_NOISE = 5e-4  # No market quotes a vol more finely than this share of itself.
_VAGUE_BETA = 0.1  # Beta counts as undetermined if its standard error is above this.
# A quote near the floor distorts a fit if the error is above the first, and falls by the second
# share without that quote.
_NOTABLE_ERROR, _BENT = 2.5e-3, 0.4


def _unexplained(target: Floats, columns: Floats) -> float:
    """Return the norm of the residual when `target` is regressed on `columns`."""
    return float(np.linalg.norm(target - columns @ np.linalg.lstsq(columns, target)[0]))


def beta_notices(fitted: tuple[str, ...], residuals: Floats, jacobian: Floats) -> Iterator[Notice]:
    """Beta and rho both tilt the smile, so only far quotes tell them apart."""
    if "beta" not in fitted:
        return
    column, spare = fitted.index("beta"), residuals.size - len(fitted)
    its_own = _unexplained(jacobian[:, column], np.delete(jacobian, column, axis=1))
    scatter = float(np.linalg.norm(residuals)) / math.sqrt(spare) if spare else 0.0
    noise = max(scatter, _LEAST_NOISE / math.sqrt(residuals.size))
    if noise > _VAGUE_BETA * its_own:
        spread = f"about {noise / its_own:.1g}" if noise < its_own else "over 1"
        yield Notice(
            "beta_undetermined",
            f"The quotes do not determine beta: its standard error is {spread}. Other values fit "
            "as well, and give other deltas and wings. Hold it in `fixed`.",
        )


def floor_notices(
    quotes: Quotes, model: Sabr, residuals: Floats, jacobian: Floats
) -> Iterator[Notice]:
    """Warn of quotes so near the floor, where the model's vol is 0, that they distort the fit."""
    strikes, level = quotes.quoted.strikes, model.dynamics.forward
    deviation = model.dynamics.alpha * model.dynamics.backbone * math.sqrt(model.expiry)
    spare = strikes.size - jacobian.shape[1]
    if model.dynamics.free or not jacobian.size or strikes[0] + model.shift > NEVER_NEAR * level:
        return
    if spare:
        reach = min(max(deviation, NEAR_FLOOR * level), NEVER_NEAR * level)
        near = int(np.searchsorted(strikes + model.shift, reach))
        count = _distorting_quotes(residuals.copy(), jacobian.T.copy(), min(near, spare))
    else:  # The fit meets every quote, so a distortion shows no error.
        count = int(np.searchsorted(strikes + model.shift, min(deviation, NEAR_FLOOR * level)))
    if count:
        yield Notice(
            "quote_near_floor",
            f"The quotes at {listing(strikes[:count])} are so near the floor, "
            f"{0.0 - model.shift:g}, that they bend the fit. Leave them out, or give "
            f"{larger_shift_advice(quotes, model.shift)}",
        )


@gil_kernel
def _distorting_quotes(residuals: Floats, jacobian: Floats, most: int) -> int:
    """Count the lowest quotes that must go for the others to fit far better, or return 0.

    `jacobian` has a row for each parameter. Both arrays are overwritten.
    """
    step = np.empty(len(jacobian))
    whole, _ = gauss_newton_step(residuals, jacobian, 0.0, step)
    for count in range(1, most + 1 if whole >= _NOTABLE_ERROR**2 else 0):
        residuals[count - 1] = 0.0
        for row in jacobian:
            row[count - 1] = 0.0
        cost, promised = gauss_newton_step(residuals, jacobian, 0.0, step)
        if cost - promised < (1.0 - _BENT) ** 2 * (1.0 - count / residuals.size) * whole:
            return count
    return 0
