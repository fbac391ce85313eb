"""How a model is to be solved: the method, the grid and the scheme."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from service_core.checks import settle, whole
from service_core.choices import Choice
from service_core.errors import Fault, InvalidInputError, Notice
from service_core.numerics.pde.schemes import SCHEMES, Scheme
from service_core.sabr.model import Sabr
from service_core.sabr.pde.auto_grid import DEVIATIONS, SIZES, Size, auto_size

MIN_POINTS = 5
# The papers use these sizes for their grids.
_PAPER_POINTS, _PAPER_STEPS, _PAPER_DEVIATIONS = 500, 40, 4.0
# Laying out a node and tabulating its density cost about as much as this many solves.
_SOLVES_PER_POINT = 20


class Method(Choice):
    """The equation solved: for the density, for call prices, or none, with Hagan's formula."""

    DENSITY_PDE = "density_pde"
    DUPIRE_PDE = "dupire_pde"
    HAGAN = "hagan"


class GridKind(Choice):
    """Our own grid, or the papers': even in z, or in the rate."""

    AUTO = "auto"
    TRANSFORMED = "transformed"
    UNIFORM = "uniform"


@dataclass(frozen=True, slots=True)
class Grid:
    """What is left as None is chosen for the model.

    `n_sd` is the reach in deviations of z. A uniform grid may instead end at the rate `f_max`.
    """

    kind: str = GridKind.AUTO
    points: int | None = None
    steps: int | None = None
    n_sd: float | None = None
    f_max: float | None = None

    def __post_init__(self) -> None:
        settle(self, kind=GridKind.parse(self.kind, "kind"))
        for field, least in (("points", MIN_POINTS), ("steps", 1)):
            if (count := getattr(self, field)) is not None:
                settle(self, **{field: whole(count, field, least)})
        if faults := tuple(self._faults()):
            raise InvalidInputError(*faults)

    def _faults(self) -> Iterator[Fault]:
        if self.f_max is not None and not math.isfinite(self.f_max):
            yield Fault("f_max", f"{self.f_max} is not a finite number.")
        if self.n_sd is not None and not 0.0 < self.n_sd < math.inf:
            yield Fault("n_sd", f"{self.n_sd:g} must be above 0. From 4 to 6 is usual.")
        if self.f_max is not None and self.kind is not GridKind.UNIFORM:
            yield Fault("f_max", f"This is for `kind: uniform`. The {self.kind} grid takes `n_sd`.")


@dataclass(frozen=True, slots=True)
class Numerics:
    """The defaults are accurate and free of arbitrage for any model."""

    method: str = Method.DENSITY_PDE
    grid: Grid = Grid()
    scheme: str | None = None

    def __post_init__(self) -> None:
        settle(self, method=Method.parse(self.method, "method"))
        if self.scheme is not None:
            settle(self, scheme=Scheme.parse(self.scheme, "scheme"))

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Notices of the choices that will have no effect."""
        if self.method is Method.HAGAN and (self.scheme or self.grid != Grid()):
            return (Notice("unused_field", "The formula takes no `grid` or `scheme`."),)
        if self.grid.f_max is not None and self.grid.n_sd is not None:
            return (Notice("unused_field", "The grid ends at `f_max`, so `n_sd` has no effect."),)
        return ()


DEFAULT_NUMERICS = Numerics()


class Plan(NamedTuple):
    """Numerics with every choice made."""

    method: Method
    scheme: Scheme
    kind: GridKind
    points: int
    steps: int
    n_sd: float
    f_max: float | None = None
    guarded: bool = False  # If so, negative probabilities are removed.
    forward_cell: int | None = None  # It keeps the papers' grids from jumping under a bump.

    @property
    def work(self) -> int:
        """The cost of a solve, counted in rows of tridiagonal systems."""
        solves = self.steps * SCHEMES[self.scheme].solves_per_step
        return self.points * (solves + _SOLVES_PER_POINT)


# The formula has no grid: this one says where its density is examined, and about what that costs.
FORMULA_PLAN = Plan(Method.HAGAN, Scheme.IMPLICIT_EULER, GridKind.AUTO, 128, 300, DEVIATIONS)


def make_plan(model: Sabr, numerics: Numerics = DEFAULT_NUMERICS) -> Plan:
    size = auto_size(model.dynamics)
    return _DEFAULT_PLANS[size] if numerics is DEFAULT_NUMERICS else _plan(size, numerics)


def _plan(size: Size, numerics: Numerics) -> Plan:
    method, grid = Method(numerics.method), numerics.grid
    if method is Method.HAGAN:
        return FORMULA_PLAN
    kind, scheme = GridKind(grid.kind), Scheme(numerics.scheme or Scheme.SDIRK4)
    if kind is GridKind.AUTO:
        points, n_sd = size.points, DEVIATIONS
        steps = size.step_factor * SCHEMES[scheme].accurate_steps
    else:
        points, steps, n_sd = _PAPER_POINTS, _PAPER_STEPS, _PAPER_DEVIATIONS
    is_ours = (method, kind, scheme) == (Method.DENSITY_PDE, GridKind.AUTO, Scheme.SDIRK4)
    guarded = is_ours and (grid.steps or steps) >= steps
    points, steps, n_sd = grid.points or points, grid.steps or steps, float(grid.n_sd or n_sd)
    return Plan(method, scheme, kind, points, steps, n_sd, grid.f_max, guarded)


_DEFAULT_PLANS = {size: _plan(size, DEFAULT_NUMERICS) for size in SIZES}
USUAL_PLAN = _DEFAULT_PLANS[SIZES[0]]
