"""Reading prices and Greeks from the atlas."""

import math

import numpy as np
from numpy.typing import NDArray

from service_core.market.implied import (
    bachelier_deviation,
    black_deviation,
    log_bachelier_time_value,
    log_black_time_value,
)
from service_core.market.inverse_bachelier import SQRT_TWO_PI
from service_core.numerics.elementary import log
from service_core.numerics.jit import Floats, helper, inlined, kernel
from service_core.sabr.atlas.lattice import (
    T_CELLS,
    Table,
    moneyness_and_z,
    position,
    scaled_model,
    t_of,
)
from service_core.sabr.atlas.spline import (
    READ,
    TO_SOLVE,
    Cell,
    Four,
    dot,
    find_alpha,
    flat_index,
    g_along_alpha,
    rho_position,
    smile_factor,
    weights,
)
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO, SHIFT
from service_core.sabr.pde.auto_grid import SIZES, auto_size
from service_core.sabr.pde.coordinates import Dynamics

# The results have a row for the time value and one for the normal vol. Then may come these Greeks,
# which are those of the option that is out of the money.
GREEKS = (
    *("delta", "bartlett_delta", "sticky_strike_delta", "fixed_atm_delta", "gamma"),
    *("vega", "theta", "fixed_atm_d_rho", "fixed_atm_d_nu"),
)
FIRST_GREEK = 2

_FREE_DEVIATION = 0.1  # With no floor any scale will do, so every smile is brought to this one.
# Beyond the table, a price is read only if it is under this share of the at-the-money price. Close
# to the floor it must be nil, since the asymptote is not convex there.
_NEGLIGIBLE, _NIL, _NEAR_FLOOR = 2e-5, 1e-11, 0.02
_BUMP, _FORWARD_BUMP = 1e-6, 0.04  # They are as in the Greeks of a solve.
_USUAL_POINTS = SIZES[0].points
_ROOT_HALF = math.sqrt(0.5)


@kernel
def look_up(table: Table, asked: Floats, strikes: Floats, results: Floats) -> NDArray[np.int64]:
    """Fill in `results` for each smile that can be read, and return each smile's outcome.

    `asked` has rows as in `Sabr.row`, with the at-the-money normal vol in place of alpha. `strikes`
    has a row for each, and so has each of the `results`.
    """
    outcomes = np.empty(len(asked), np.int64)
    for i in range(len(asked)):
        root_time, forward = math.sqrt(asked[i, EXPIRY]), asked[i, FORWARD]
        normal = asked[i, ALPHA] * root_time
        unit = normal / _FREE_DEVIATION if table.free else forward + asked[i, SHIFT]
        normal /= unit
        deviation = normal if table.free else _black_at_the_money(normal)
        rho, nu, atm = asked[i, RHO], asked[i, NU] * root_time, normal / SQRT_TWO_PI
        outcomes[i], alpha, cell, by = find_alpha(table, deviation, rho, nu)
        model = scaled_model(table, alpha, rho, nu)
        if outcomes[i] == READ and auto_size(model).points != _USUAL_POINTS:
            outcomes[i] = TO_SOLVE
        for k in range(strikes.shape[1] if outcomes[i] == READ else 0):
            level, log_value, t = 1.0 + (strikes[i, k] - forward) / unit, -math.inf, 0.0
            if table.free or strikes[i, k] + asked[i, SHIFT] > 0.0:
                log_value, t = _read(table, cell, by, model, deviation, level)
            value = math.exp(log_value)
            if not _is_trusted(table, cell, level, t, value / atm):
                outcomes[i] = TO_SOLVE
                break
            implied = bachelier_deviation(1.0, level, log_value)
            results[0, i, k], results[1, i, k] = unit * value, unit * implied / root_time
            if len(results) > FIRST_GREEK and value > 0.0:
                found = _greeks(table, cell, model, level, atm, implied)
                per_year = unit / asked[i, EXPIRY]
                units = 1.0, 1.0, 1.0, 1.0, 1.0 / unit, root_time, per_year, unit, unit * root_time
                for row in range(len(found)):
                    results[FIRST_GREEK + row, i, k] = found[row] * units[row]
    return outcomes


@inlined
def _black_at_the_money(normal: float) -> float:
    """Black's deviation from Bachelier's, on a forward of 1. Taylor's series of erfinv is quick."""
    if not normal < 0.5:
        return black_deviation(1.0, 1.0, math.log(normal / SQRT_TWO_PI))
    q = 0.5 * normal * normal
    rest = 127 / 40320 + q * (4369 / 5806080 + q * (34807 / 182476800))
    return normal * (1.0 + q * (1 / 12 + q * (7 / 480 + q * rest)))


@inlined
def _read(
    table: Table,
    cell: Cell,
    by: tuple[Four, Four, Four],
    model: Dynamics,
    deviation: float,
    level: float,
) -> tuple[float, float]:
    """The log of the time value, and t. `deviation` is that at the money."""
    moneyness, z = moneyness_and_z(model, level)
    t = t_of(model, moneyness, z)
    if z != 0.0:
        deviation *= moneyness / (_scaled_alpha(model) * z) * smile_factor(table, cell, by, t)
    if model.free:
        return log_bachelier_time_value(model.forward, level, deviation), t
    depth, half = abs(moneyness) / deviation, 0.5 * deviation
    if not depth < min(25.0, 1e4 * deviation):  # The plain formula would lose too many digits.
        return log_black_time_value(model.forward, level, deviation), t
    near, far = math.erfc(_ROOT_HALF * (depth - half)), math.erfc(_ROOT_HALF * (depth + half))
    return log(0.5 * (min(model.forward, level) * near - max(model.forward, level) * far)), t


@inlined
def _scaled_alpha(model: Dynamics) -> float:
    return model.alpha if model.free else model.alpha * model.backbone / model.forward


@inlined
def _is_trusted(table: Table, cell: Cell, level: float, t: float, share: float) -> bool:
    """`share` is the time value over the at-the-money price."""
    reach = table.reach[flat_index(cell), int(t > 0.0)]
    if abs(t) <= 1.0:
        return bool(abs(t) * T_CELLS < reach and share >= 0.0)
    most = _NIL if level < _NEAR_FLOOR and not table.free else _NEGLIGIBLE
    return bool(reach >= T_CELLS and share < most)


@helper
def prices_on(table: Table, cell: Cell, model: Dynamics, level: float) -> tuple[float, float]:
    """The option that is out of the money at a forward of 1, and the model's at-the-money call.

    A bumped model may lie just outside `cell`. It is read on that cell's cubics all the same.
    """
    alpha = _scaled_alpha(model)
    by = (
        weights(position(0, log(alpha)) - cell[0]),
        weights(rho_position(model.rho) - cell[1]),
        weights(position(2, model.nu) - cell[2]),
    )
    deviation = alpha * math.exp(dot(by[0], g_along_alpha(table, cell, by[1], by[2])))
    price = math.exp(_read(table, cell, by, model, deviation, level)[0])
    price += max(model.forward - level if level >= 1.0 else level - model.forward, 0.0)
    if model.free:
        return price, deviation / SQRT_TWO_PI
    return price, model.forward * math.erf(0.5 * _ROOT_HALF * deviation)


@helper
def _greeks(
    table: Table, cell: Cell, model: Dynamics, level: float, atm: float, implied: float
) -> tuple[float, ...]:
    """The GREEKS of the scaled model, by bumping it. `atm` is the at-the-money call."""
    alpha, beta, rho, nu, _, _, _, free = model
    reach = SQRT_TWO_PI * atm / (1.0 + nu)
    step, tilt = _FORWARD_BUMP * min(reach, 0.5), math.copysign(_BUMP * (1.0 - rho * rho), -rho)
    bumped = np.empty((2, 6))
    for n in range(6):
        forward = 1.0 + step * ((n == 1) - (n == 0))
        moved = Dynamics(
            alpha * (1.0 + _BUMP * (n == 2)), beta, rho + tilt * (n == 3), nu + _BUMP * (n == 4),
            forward, 1.0, math.pow(forward, beta), free,
        )  # fmt: skip
        bumped[0, n], bumped[1, n] = prices_on(table, cell, moved, level)
    down, up, by_alpha, by_rho, by_nu, value = bumped[0]
    atm_down, atm_up, atm_by_alpha, atm_by_rho, atm_by_nu, atm = bumped[1]
    delta, by_log_alpha = (up - down) / (2.0 * step), (by_alpha - value) / _BUMP
    by_atm = (by_alpha - value) / (atm_by_alpha - atm)
    depth = abs(level - 1.0) / implied
    return (
        delta,
        delta + rho * nu * by_log_alpha / alpha,  # Bartlett (2006)
        math.copysign(0.5 * math.erfc(depth * _ROOT_HALF), level - 1.0),
        delta - by_atm * (atm_up - atm_down) / (2.0 * step),
        ((up - value) + (down - value)) / (step * step),
        by_atm / SQRT_TWO_PI,
        -0.5 * (by_log_alpha + nu * (by_nu - value) / _BUMP),  # Time scales only alpha and nu.
        (by_rho - value - by_atm * (atm_by_rho - atm)) / tilt,
        (by_nu - value - by_atm * (atm_by_nu - atm)) / _BUMP,
    )
