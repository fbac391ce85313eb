"""A contract's prices by one of three methods, each with its error."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.choices import Choice
from service_core.errors import BEYOND_FLOATING_POINT, InvalidInputError, NotComputableError, Notice
from service_core.heston.clv.contract import Contract, Estimate
from service_core.heston.clv.fourier import Vanillas
from service_core.heston.clv.monte_carlo import simulate
from service_core.heston.clv.pde import Equation
from service_core.heston.clv.schemes import SCHEMES, Scheme, Size
from service_core.heston.smile import DEFAULT_TOLERANCE
from service_core.numerics.jit import Floats

DEFAULT_SCHEME, DEFAULT_PATHS = Scheme.MODIFIED_CRAIG_SNEYD, 2**17
_LEAST_CELLS, _MOST_NODES, _MOST_STEPS = 8, 1_000_000, 100_000
_NOTABLE_DRIFT = 1e-4
_WORK_PER_DRAW, _WORK_PER_PAYOFF, _WORK_PER_DATE, _FOURIER_WORK = 8.0, 4.0, 5e4, 2e6


class Method(Choice):
    FOURIER = "fourier"
    PDE = "pde"
    MONTE_CARLO = "monte_carlo"


class Prices(NamedTuple):
    """Undiscounted. `mean` is the underlying's at expiry."""

    prices: Floats
    errors: Floats
    mean: float
    notices: tuple[Notice, ...]
    nbytes: int  # with the contract, as a key


@dataclass(frozen=True)
class Pricing:
    """What is left out is chosen: Fourier for a vanilla, the PDE for a barrier, else simulation."""

    contract: Contract
    method: Method | None = None
    scheme: Scheme | None = None
    points: int | None = None
    variance_points: int | None = None
    steps: int | None = None
    paths: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        contract, method = self.contract, self.chosen
        if (contract.start is not None and method != Method.MONTE_CARLO) or (
            contract.barrier and method == Method.FOURIER
        ):
            message = "A barrier needs `pde` or `monte_carlo`, and a forward start `monte_carlo`."
            raise InvalidInputError.at("method", message)
        own = {
            Method.PDE: ("scheme", "points", "variance_points", "steps"),
            Method.MONTE_CARLO: ("steps", "paths", "seed"),
        }
        for name in (*own[Method.PDE], *own[Method.MONTE_CARLO]):
            if getattr(self, name) is not None and name not in own.get(method, ()):
                raise InvalidInputError.at(name, f"It does not apply to the method `{method}`.")
        for name, least in (
            ("points", _LEAST_CELLS + 1),
            ("variance_points", _LEAST_CELLS + 1),
            ("steps", 2),
            ("paths", 100),
            ("seed", 0),
        ):
            if (count := getattr(self, name)) is not None and count < least:
                raise InvalidInputError.at(name, f"{count} must be at least {least}.")
        if self.size.steps > _MOST_STEPS:
            raise InvalidInputError.at("steps", f"{self.steps} must be at most {_MOST_STEPS}.")
        if self.size.cells * self.size.variance_cells > _MOST_NODES:
            raise InvalidInputError.at("points", f"The grid may have at most {_MOST_NODES} cells.")

    @property
    def chosen(self) -> Method:
        if self.method is None and self.contract.start is None:
            return Method.PDE if self.contract.barrier else Method.FOURIER
        return self.method or Method.MONTE_CARLO

    @property
    def size(self) -> Size:
        """A barrier is watched between steps by a Brownian bridge, whose bias is of first order."""
        cells, variance_cells, steps = SCHEMES[self.scheme or DEFAULT_SCHEME].size
        if self.chosen == Method.MONTE_CARLO:
            years = min(self.contract.expiry, 8.0)
            steps = math.ceil(
                128 * max(years**0.5, 1.0) if self.contract.barrier else 32 * max(years, 1.0)
            )
        return Size(
            cells if self.points is None else self.points - 1,
            variance_cells if self.variance_points is None else self.variance_points - 1,
            self.steps or steps,
        )

    @property
    def key(self) -> "Pricing":
        return self

    @property
    def least_work(self) -> float:
        """Quick to count, whatever the request."""
        strikes, steps = len(self.contract.strikes), self.size.steps
        work = _FOURIER_WORK + 3e3 * (strikes + self.contract.model.knot_count)
        if self.chosen == Method.MONTE_CARLO:
            per_path = _WORK_PER_DRAW * steps + _WORK_PER_PAYOFF * strikes
            work += (self.paths or DEFAULT_PATHS) * per_path + _WORK_PER_DATE * (steps + strikes)
        elif self.chosen == Method.PDE:
            work += strikes * sum(equation.least_work for equation in self._equations())
        return work

    @cached_property
    def work(self) -> float:
        if self.scheme != Scheme.RKL2:
            return self.least_work
        stages = sum(equation.rkl2_work for equation in self._equations())
        return self.least_work + len(self.contract.strikes) * stages

    def solve(self) -> Prices:
        contract, model = self.contract, self.contract.model
        driver = model.driver_smile(contract.expiry)
        vanillas = Vanillas(driver, model.map_at(contract.expiry), model.floor)
        if self.chosen == Method.MONTE_CARLO:
            found = simulate(contract, self.paths or DEFAULT_PATHS, self.size.steps, self.seed or 0)
        else:
            prices = vanillas.prices(np.array(contract.strikes), contract.option_type)
            noise = (
                100.0
                * DEFAULT_TOLERANCE
                * (10.0 if contract.option_type.is_digital else driver.forward)
            )
            found = (
                self._by_pde(prices)
                if self.chosen == Method.PDE
                else Estimate(prices, np.full(prices.size, noise))
            )
        if not np.isfinite([*found.prices, *found.errors, vanillas.mean]).all():
            raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
        notices = []
        if abs(drift := vanillas.mean / driver.forward - 1.0) > _NOTABLE_DRIFT:
            message = (
                f"At this expiry the model's mean is {drift:+.2%} off the forward. It is exact "
                "only on the dates that it was fitted to."
            )
            notices.append(Notice("martingale_drift", message))
        if vanillas.has_negative_density():
            notices.append(
                Notice("negative_density", "Absorption leaves one just above the floor.")
            )
        return Prices(
            *found,
            vanillas.mean,
            tuple(notices),
            64 * len(contract.strikes) + 400 * model.knot_count,
        )

    def _equations(self) -> list[Equation]:
        """On a grid of half the size, and on the grid itself."""
        scheme, halved = self.scheme or DEFAULT_SCHEME, Size(*(n // 2 for n in self.size))
        return [Equation(self.contract, size, scheme) for size in (halved, self.size)]

    def _by_pde(self, vanillas: Floats) -> Estimate:
        """The error is the change from the coarser grid: three times what second order implies."""
        coarse, prices = (
            np.array([equation.price(strike) for strike in self.contract.strikes])
            for equation in self._equations()
        )
        errors = np.abs(prices - coarse)
        if (self.points, self.variance_points, self.steps) == (None, None, None):
            prices = prices + (prices - coarse) / 3.0
        if self.contract.barrier and self.contract.barrier.knocks_in:
            prices = vanillas - prices
        if (prices + errors < -1e-6 * (vanillas + self.contract.model.spot)).any():
            message = "This grid gives a negative price. Give more steps, or use the defaults."
            raise NotComputableError.at("steps", message)
        return Estimate(np.maximum(prices, 0.0), errors)  # which is within the error
