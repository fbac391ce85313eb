"""From the equation to prices and their errors, on three grids or more that double in size."""

from dataclasses import dataclass

import numpy as np

from service_core.errors import NotComputableError, Notice, listing
from service_core.heston.clv.contract import Contract, Estimate
from service_core.heston.clv.grid import Grid
from service_core.heston.clv.pde import Equation
from service_core.heston.clv.schemes import SCHEMES, Scheme, Size
from service_core.numerics.jit import Flags, Floats

# Shares of a price: where refinement stops, and above what the caller is warned.
_AIM, _PROMISE = 2e-3, 1e-2
_CHEAP = 2e-3  # of the contract's unit: a smaller price is held to the accuracy of this one
_LEAST_ERROR = 1e-7  # of the unit, for the tails that every grid cuts off alike
_LEAST_CELLS = 4  # for a cubic
_WORK_PER_STEP, _WORK_PER_PERIOD, _WORK_PER_PAYOFF = 1e5, 1e6, 5e4
_RKL2_OVERHEAD = 20  # the rest of a step, counted in stages
_MOST_REFINED_WORK = 8e8  # a few seconds: no further grid is tried that would take longer
_REFINED_SHARE = 0.3  # of contracts, about, which need a fourth grid


@dataclass(frozen=True)
class Refinement:
    """If `is_automatic`, a grid of twice the `size` may follow, and prices are extrapolated."""

    contract: Contract
    scheme: Scheme
    size: Size
    is_automatic: bool

    @property
    def least_work(self) -> float:
        """Without RKL2's stages."""
        periods = self.contract.dates.size - 1
        works = [self._work(split) for split in self._splits]
        return periods * _WORK_PER_PERIOD + sum(works[:3]) + _REFINED_SHARE * sum(works[3:])

    @property
    def rkl2_work(self) -> float:
        """Counting the stages builds operators: check `least_work` first."""
        grid, work = Grid(self.contract), 0.0
        for split in self._splits:
            stages = self._equation(grid, split).rkl2_stages() + _RKL2_OVERHEAD * self._steps(split)
            work += stages * self._sweep_work(split)
        return work

    def solve(self, vanillas: Floats) -> Estimate:
        contract, grid, found = self.contract, Grid(self.contract), []
        for split in self._splits:
            prices = self._equation(grid, split).prices()
            knocks_in = contract.barrier and contract.barrier.knocks_in
            found.append(vanillas - prices if knocks_in else prices)
            if len(found) >= 3 and not self._misses(_AIM, *self._estimate(found)).any():
                break
        prices, errors = self._estimate(found)
        if not self.is_automatic and (prices + errors < -_AIM * _CHEAP * contract.unit).any():
            message = "This grid gives a negative price. Give more steps, or use the defaults."
            raise NotComputableError.at("steps", message)
        # A negative price is wrong by its own size at least, and 0 is nearer the truth.
        prices, errors = np.maximum(prices, 0.0), np.maximum(errors, -prices)
        if not (unsettled := self._misses(_PROMISE, prices, errors)).any():
            return Estimate(prices, errors)
        message = (
            f"The prices at {listing(np.array(contract.strikes)[unsettled])} had not settled: see "
            "`errors`. Give more `points`, `variance_points` and `steps`, or try `monte_carlo`."
        )
        return Estimate(prices, errors, (Notice("low_accuracy", message),))

    def _estimate(self, found: list[Floats]) -> tuple[Floats, Floats]:
        """The error is the last change, which is three times what second order implies.

        Two grids can agree by chance, so it is at least what the change before it foretold.
        """
        before, last = np.diff(found[-3:], axis=0)
        errors = np.maximum(np.abs(last), 0.25 * np.abs(before))
        prices = found[-1] + last / 3.0 if self.is_automatic else found[-1]
        return prices, errors + _LEAST_ERROR * self.contract.unit

    def _misses(self, share: float, prices: Floats, errors: Floats) -> Flags:
        return np.asarray(errors > share * np.maximum(prices, _CHEAP * self.contract.unit))

    @property
    def _splits(self) -> tuple[int, ...]:
        """Each grid's size, in quarters of `size`."""
        may_refine = self.is_automatic and self.scheme != Scheme.RKL2  # whose stages would double
        return (1, 2, 4, 8) if may_refine and self._work(8) <= _MOST_REFINED_WORK else (1, 2, 4)

    def _size(self, split: int) -> Size:
        """The steps are the coarsest grid's, before they are split."""
        cells, variance_cells = (max(n * split // 4, _LEAST_CELLS) for n in self.size[:2])
        return Size(cells, variance_cells, -(-self.size.steps // 4))

    def _equation(self, grid: Grid, split: int) -> Equation:
        return Equation(grid, self._size(split), self.scheme, split)

    def _steps(self, split: int) -> int:
        """At most: a short period takes a step beyond its share."""
        return split * (self._size(split).steps + self.contract.dates.size - 2)

    def _sweep_work(self, split: int) -> float:
        cells, variance_cells, _ = self._size(split)
        return (cells + 1) * (variance_cells + 1) * SCHEMES[self.scheme].work

    def _work(self, split: int) -> float:
        payoffs = len(self.contract.strikes) * (_WORK_PER_PAYOFF + 100 * self._size(split).cells)
        return self._steps(split) * (_WORK_PER_STEP + self._sweep_work(split)) + payoffs
