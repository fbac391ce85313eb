"""The tridiagonal solve of a diffusion, for one lane or for LANES side by side.

Node j passes rates[j] * down[j] of itself to the node below, and rates[j] * up[j] to the one
above. So every column of the matrix sums to one. Carrying that excess in place of the diagonal
(Grassmann, Taksar and Heyman 1985) leaves no subtraction, and tails keep their digits.

Each row waits for the division in the row before. To fill the wait, one lane is eliminated from
both ends at once. Several lanes take the same steps, so that their results have the same bits.
"""

import numpy as np

from service_core.numerics.elementary import fma
from service_core.numerics.jit import Floats, helper, inlined, unsigned

LANES = 16  # several vector registers, so that one works while another waits for its division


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
    excess_low = inverse_low = excess_high = inverse_high = 1.0
    from_below = from_above = 0.0
    # A used rate makes way for the share of its node's result that goes to the outer neighbour.
    for k in range(middle - first):
        j = unsigned(first + k)
        outward, inward = rates[j] * down[j], rates[j] * up[j]
        rates[j] = outward * inverse_low
        excess_low, inverse_low, partial = _eliminate_row(
            outward, inward, x[j] + from_below, excess_low, inverse_low
        )
        x[j], from_below = partial, inward * partial
        j = unsigned(last - k)
        outward, inward = rates[j] * up[j], rates[j] * down[j]
        rates[j] = outward * inverse_high
        excess_high, inverse_high, partial = _eliminate_row(
            outward, inward, x[j] + from_above, excess_high, inverse_high
        )
        x[j], from_above = partial, inward * partial
    falling, rising = rates[middle] * down[middle], rates[middle] * up[middle]
    known = x[middle] + from_below + from_above
    x[middle] = x_low = x_high = _middle_row(
        falling, excess_low * inverse_low, rising, excess_high * inverse_high, known
    )
    share_low, share_high = falling * inverse_low, rising * inverse_high
    for k in range(middle - first):
        low, high = unsigned(middle - k - 1), unsigned(middle + k + 1)
        x[low] = x_low = fma(share_low, x_low, x[low])
        x[high] = x_high = fma(share_high, x_high, x[high])
        share_low, share_high = rates[low], rates[high]
    if first:
        x[0] = fma(share_low, x_low, x[0])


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


@helper
def eliminate(rates: Floats, down: Floats, up: Floats, x: Floats, lanes: int) -> None:
    """Overwrite the known side `x` with the solution, and spoil `rates`. Of 1 or LANES lanes."""
    if lanes == 1:
        _one_lane(rates, down, up, x)
    else:
        _side_by_side(rates, down, up, x)
