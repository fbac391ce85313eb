"""The tridiagonal solve of a diffusion, on floats or on lanes.

Node j passes rates[j] * down[j] of itself to the node below, and rates[j] * up[j] to the one
above. So every column of the matrix sums to one. Carrying that excess in place of the diagonal
(Grassmann, Taksar and Heyman 1985) leaves no subtraction, and tails keep their digits.

Each row waits for the division in the row before. To fill the wait, the rows are eliminated from
both ends at once.
"""

from service_core.numerics.elementary import fma
from service_core.numerics.jit import Floats, inlined, unsigned


@inlined
def _eliminate_row(
    outward: float, inward: float, known: float, excess: float, inverse: float
) -> tuple[float, float, float]:
    """From the outer neighbour's excess and inverse pivot: this row's, and its partial result."""
    returned = outward * excess
    new_inverse = 1.0 / fma(returned, inverse, 1.0 + inward)
    return fma(returned, inverse, 1.0), new_inverse, known * new_inverse


@inlined
def eliminate(rates: Floats, down: Floats, up: Floats, x: Floats) -> None:
    """Overwrite the known side `x` with the solution, and spoil `rates`."""
    last, middle = x.size - 1, x.size // 2
    first = 2 * middle - last  # the end rows are trivial, so skipping one evens the halves
    from_below = from_above = down[0]  # a zero, of whichever type the arrays hold
    excess_low = inverse_low = excess_high = inverse_high = 1.0 + down[0]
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
    pivot = 1.0 + falling * (excess_low * inverse_low) + rising * (excess_high * inverse_high)
    x[middle] = x_low = x_high = known / pivot
    share_low, share_high = falling * inverse_low, rising * inverse_high
    for k in range(middle - first):
        low, high = unsigned(middle - k - 1), unsigned(middle + k + 1)
        x[low] = x_low = fma(share_low, x_low, x[low])
        x[high] = x_high = fma(share_high, x_high, x[high])
        share_low, share_high = rates[low], rates[high]
    if first:
        x[0] = fma(share_low, x_low, x[0])
