"""The tridiagonal solve of a diffusion, for one lane or for LANES side by side.

Node j passes rates[j] * down[j] of itself to the node below, and rates[j] * up[j] to the one
above. So every column of the matrix sums to one. Carrying that excess in place of the diagonal
(Grassmann, Taksar and Heyman 1985) leaves no subtraction, and tails keep their digits.

Each row waits for the division in the row before. To fill the wait, one lane is eliminated from
both ends at once. Several lanes take the same steps, so that their results have the same bits.
"""

import numpy as np

from service_core.numerics.elementary import fma
from service_core.numerics.jit import Floats, inlined, kernel, unsigned

LANES = 8  # one 512-bit register, and a working set that fits the first-level cache


@inlined
def _eliminate_row(
    outward: float, inward: float, known: float, excess: float, inverse: float
) -> tuple[float, float, float]:
    """From the outer neighbour's excess and inverse pivot: this row's, and its partial result."""
    returned = outward * excess
    new_inverse = 1.0 / fma(returned, inverse, 1.0 + inward)
    return fma(returned, inverse, 1.0), new_inverse, known * new_inverse


@inlined
def _middle_row(
    down: float, kept_below: float, up: float, kept_above: float, known: float
) -> float:
    return known / (1.0 + down * kept_below + up * kept_above)


@inlined
def _one_lane(rates: Floats, down: Floats, up: Floats, x: Floats) -> None:
    last, middle = x.size - 1, x.size // 2
    first = 2 * middle - last  # the end rows are trivial, so skipping one evens the halves
    inverse = np.empty(x.size)
    excess_low = inverse_low = excess_high = inverse_high = 1.0
    from_below = from_above = 0.0
    for k in range(middle - first):
        low, high = unsigned(first + k), unsigned(last - k)
        rising, falling = rates[low] * up[low], rates[high] * down[high]
        excess_low, inverse_low, x_low = _eliminate_row(
            rates[low] * down[low], rising, x[low] + from_below, excess_low, inverse_low
        )
        excess_high, inverse_high, x_high = _eliminate_row(
            rates[high] * up[high], falling, x[high] + from_above, excess_high, inverse_high
        )
        x[low], inverse[low], from_below = x_low, inverse_low, rising * x_low
        x[high], inverse[high], from_above = x_high, inverse_high, falling * x_high
    x[middle] = x_low = x_high = _middle_row(
        rates[middle] * down[middle],
        excess_low * inverse_low,
        rates[middle] * up[middle],
        excess_high * inverse_high,
        x[middle] + from_below + from_above,
    )
    for k in range(middle - first):
        low, inner = unsigned(middle - k - 1), unsigned(middle - k)
        x[low] = x_low = fma(rates[inner] * down[inner] * inverse[low], x_low, x[low])
        high, inner = unsigned(middle + k + 1), unsigned(middle + k)
        x[high] = x_high = fma(rates[inner] * up[inner] * inverse[high], x_high, x[high])
    if first:
        x[0] = fma(rates[1] * down[1], x_low, x[0])


@inlined
def _side_by_side(rates: Floats, down: Floats, up: Floats, x: Floats) -> None:
    """Each loop depends on the element LANES before, a constant, so the compiler vectorises it."""
    size, middle, step = x.size, x.size // LANES // 2 * LANES, unsigned(LANES)
    excess, inverse = np.empty(size), np.empty(size)
    for k in range(LANES):
        excess[k] = inverse[k] = excess[size - 1 - k] = inverse[size - 1 - k] = 1.0
    for k in range(middle - LANES):
        outer = unsigned(k)
        i = outer + step
        known = x[i] + rates[outer] * up[outer] * x[outer]
        excess[i], inverse[i], x[i] = _eliminate_row(
            rates[i] * down[i], rates[i] * up[i], known, excess[outer], inverse[outer]
        )
    for k in range(size - middle - 2 * LANES):
        outer = unsigned(size - 1 - k)
        i = outer - step
        known = x[i] + rates[outer] * down[outer] * x[outer]
        excess[i], inverse[i], x[i] = _eliminate_row(
            rates[i] * up[i], rates[i] * down[i], known, excess[outer], inverse[outer]
        )
    for j in range(middle, middle + LANES):
        low, high = j - LANES, j + LANES
        x[j] = _middle_row(
            rates[j] * down[j],
            excess[low] * inverse[low],
            rates[j] * up[j],
            excess[high] * inverse[high],
            x[j] + rates[low] * up[low] * x[low] + rates[high] * down[high] * x[high],
        )
    for k in range(middle):
        i = unsigned(middle - 1 - k)
        inner = i + step
        x[i] = fma(rates[inner] * down[inner] * inverse[i], x[inner], x[i])
    for k in range(size - middle - LANES):
        inner = unsigned(middle + k)
        i = inner + step
        x[i] = fma(rates[inner] * up[inner] * inverse[i], x[inner], x[i])


@kernel
def eliminate(rates: Floats, down: Floats, up: Floats, x: Floats, lanes: int) -> None:
    """Overwrite the right-hand side `x` with the solution. `lanes` is 1 or LANES."""
    if lanes == 1:
        _one_lane(rates, down, up, x)
    else:
        _side_by_side(rates, down, up, x)
