"""How a model is to be solved: the method, the grid and the scheme."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from service_core.choices import Choice
from service_core.errors import Fault, InvalidInputError
from service_core.numerics.schemes import SCHEMES, Scheme
from service_core.sabr.auto_grid import DEVIATIONS, auto_size
from service_core.sabr.model import Sabr

MIN_POINTS = 5


class Method(Choice):
    DENSITY_PDE = "density_pde"


class GridKind(Choice):
    AUTO = "auto"


@dataclass(frozen=True, slots=True)
class Grid:
    """What is left as None is chosen for the model. `n_sd` is the reach in deviations of z."""

    kind: str = GridKind.AUTO
    points: int | None = None
    steps: int | None = None
    n_sd: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", GridKind.parse(self.kind, "kind"))
        if faults := tuple(self._faults()):
            raise InvalidInputError(*faults)

    def _faults(self) -> Iterator[Fault]:
        for field, count, least in (("points", self.points, MIN_POINTS), ("steps", self.steps, 1)):
            if count is not None and not (isinstance(count, int) and count >= least):
                yield Fault(field, f"{count} must be a whole number, {least} or more.")
        if self.n_sd is not None and not 0.0 < self.n_sd < math.inf:
            yield Fault("n_sd", f"{self.n_sd:g} must be above 0. From 4 to 6 is usual.")


@dataclass(frozen=True, slots=True)
class Numerics:
    """The defaults are accurate and free of arbitrage for any model."""

    method: str = Method.DENSITY_PDE
    grid: Grid = Grid()
    scheme: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", Method.parse(self.method, "method"))
        if self.scheme is not None:
            object.__setattr__(self, "scheme", Scheme.parse(self.scheme, "scheme"))


DEFAULT_NUMERICS = Numerics()


class Plan(NamedTuple):
    """Numerics with every choice made."""

    method: Method
    scheme: Scheme
    kind: GridKind
    points: int
    steps: int
    n_sd: float
    guarded: bool  # whether negative probabilities are removed, or shown

    @property
    def work(self) -> int:
        """Rows of tridiagonal systems to solve."""
        return self.points * self.steps * SCHEMES[self.scheme].solves_per_step


def make_plan(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> Plan:
    grid = numerics.grid
    scheme = Scheme(numerics.scheme or Scheme.SDIRK4)
    points, step_factor = auto_size(model.dynamics)
    steps = step_factor * SCHEMES[scheme].accurate_steps
    return Plan(
        Method(numerics.method),
        scheme,
        GridKind(grid.kind),
        grid.points or points,
        grid.steps or steps,
        float(grid.n_sd or DEVIATIONS),
        guarded=scheme is Scheme.SDIRK4 and (grid.steps or steps) >= steps,
    )
