"""A contract's prices by one of three methods, each with its error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from service_core.checks import instance, read_only, settle, whole
from service_core.choices import Choice
from service_core.errors import BEYOND_FLOATING_POINT, InvalidInputError, NotComputableError, Notice
from service_core.heston.clv.contract import Contract, Estimate
from service_core.heston.clv.fourier import Vanillas
from service_core.heston.clv.model import NOTABLE_DRIFT
from service_core.heston.clv.monte_carlo import default_steps, simulate
from service_core.heston.clv.refinement import Refinement
from service_core.heston.clv.schemes import SCHEMES, Scheme, Size
from service_core.heston.smile import DEFAULT_TOLERANCE
from service_core.numerics.jit import Floats
from service_core.printing import brief

DEFAULT_SCHEME, DEFAULT_PATHS = Scheme.MODIFIED_CRAIG_SNEYD, 2**17
_LEAST_CELLS, _MOST_NODES, _MOST_STEPS = 8, 1_000_000, 100_000
_WATCHED_DRAWS = 2  # for each step in a typical case, with the shorter ones beside a barrier
_WORK_PER_DRAW, _WORK_PER_PAYOFF = 8.0, 4.0  # for each path
_WORK_PER_PASS, _WORK_PER_BARRIER = 4e3, 4e4  # over the paths; and to place it for one step
_FOURIER_WORK, _WORK_PER_LEVEL = 1e6, 1.5e3  # the latter for each strike and knot


class Method(Choice):
    """`fourier` prices vanillas, `pde` barriers too, and `monte_carlo` anything."""

    FOURIER = "fourier"
    PDE = "pde"
    MONTE_CARLO = "monte_carlo"


@brief
class Prices(NamedTuple):
    """Undiscounted, in the strikes' unit and order. `mean` is the underlying's at expiry.

    `errors` are one standard error, the change from coarser grids, or the quadrature's allowance.
    """

    prices: Floats
    errors: Floats
    mean: float
    notices: tuple[Notice, ...]
    nbytes: int  # with the contract, as a key


@dataclass(frozen=True)
class Pricing:
    """What is left out is chosen: Fourier for a vanilla, the PDE for a barrier, else simulation.

    `points` and `variance_points` count the PDE's nodes, and `steps` the time steps to expiry.
    """

    contract: Contract
    method: Method | None = None
    scheme: Scheme | None = None
    points: int | None = None
    variance_points: int | None = None
    steps: int | None = None
    paths: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        instance(self.contract, Contract, "contract")
        if self.method is not None:
            settle(self, method=Method.parse(self.method, "method"))
        if self.scheme is not None:
            settle(self, scheme=Scheme.parse(self.scheme, "scheme"))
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
            if (count := getattr(self, name)) is not None:
                settle(self, **{name: whole(count, name, least)})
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
        cells, variance_cells, steps = SCHEMES[self.scheme or DEFAULT_SCHEME].size
        if self.chosen == Method.MONTE_CARLO:
            steps = default_steps(self.contract)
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
        work = _FOURIER_WORK + _WORK_PER_LEVEL * (strikes + self.contract.model.knot_count)
        if self.chosen == Method.MONTE_CARLO:
            draws = steps
            if self.contract.barrier:
                steps += self.contract.dates.size
                draws = _WATCHED_DRAWS * steps
                work += _WORK_PER_BARRIER * steps
            per_path = _WORK_PER_DRAW * draws + _WORK_PER_PAYOFF * strikes
            work += (self.paths or DEFAULT_PATHS) * per_path + _WORK_PER_PASS * (steps + strikes)
        elif self.chosen == Method.PDE:
            work += self._refinement.least_work
        return work

    @cached_property
    def work(self) -> float:
        return self.least_work + (self._refinement.rkl2_work if self.scheme == Scheme.RKL2 else 0.0)

    def solve(self) -> Prices:
        contract, model = self.contract, self.contract.model
        driver = model.driver_smile(contract.expiry)
        vanillas = Vanillas(driver, contract.last_map, model.floor)
        prices = vanillas.prices(np.array(contract.strikes), contract.option_type)
        if self.chosen == Method.MONTE_CARLO:
            paths = self.paths or DEFAULT_PATHS
            found = simulate(contract, paths, self.size.steps, self.seed or 0, prices)
        elif self.chosen == Method.PDE:
            found = self._refinement.solve(prices)
        else:
            scale = 10.0 if contract.option_type.is_digital else driver.forward
            found = Estimate(prices, np.full(prices.size, 100.0 * DEFAULT_TOLERANCE * scale))
        if not np.isfinite([*found.prices, *found.errors, vanillas.mean]).all():
            raise NotComputableError.at("body", BEYOND_FLOATING_POINT)
        notices = list(found.notices)
        if abs(drift := vanillas.mean / driver.forward - 1.0) > NOTABLE_DRIFT:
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
            read_only(found.prices),
            read_only(found.errors),
            vanillas.mean,
            tuple(notices),
            64 * len(contract.strikes) + 400 * model.knot_count,
        )

    @property
    def _refinement(self) -> Refinement:
        is_automatic = (self.points, self.variance_points, self.steps) == (None, None, None)
        return Refinement(self.contract, self.scheme or DEFAULT_SCHEME, self.size, is_automatic)
