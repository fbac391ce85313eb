"""The caller's choice of numerics. What is left out is chosen for accuracy."""

from dataclasses import dataclass, field
from typing import NamedTuple

from service_core.checks import flag, instance, real, settle, whole
from service_core.choices import Choice
from service_core.errors import InvalidInputError


class Scheme(Choice):
    """How to step in time. The last three also difference the drift so as to suit low vols."""

    TR_BDF2 = "tr_bdf2"
    CRANK_NICOLSON = "crank_nicolson"
    RANNACHER = "rannacher"
    BDF2 = "bdf2"
    IMPLICIT_EULER = "implicit_euler"
    EXPONENTIAL_FITTING = "exponential_fitting"
    WANG = "wang"
    KURGANOV_TADMOR = "kurganov_tadmor"

    @property
    def is_for_convection(self) -> bool:
        return self in (Scheme.EXPONENTIAL_FITTING, Scheme.WANG, Scheme.KURGANOV_TADMOR)

    @property
    def order(self) -> int:
        """In time. The two fitted schemes step by implicit Euler, which keeps them monotone."""
        return 1 if self in (Scheme.IMPLICIT_EULER, Scheme.EXPONENTIAL_FITTING, Scheme.WANG) else 2


class GridKind(Choice):
    """Nodes that crowd at the strikes, or are even in the spot, or even in its log."""

    AUTO = "auto"
    UNIFORM = "uniform"
    LOG = "log"


class Ends(Choice):
    """Whether a grid's two ends are given their values, or have no gamma."""

    DIRICHLET = "dirichlet"
    ZERO_GAMMA = "zero_gamma"


class ExerciseSolver(Choice):
    """Whether exercise is solved for within a step, or applied after it, at first order."""

    BRENNAN_SCHWARTZ = "brennan_schwartz"
    PROJECTION = "projection"


class Size(NamedTuple):
    """A grid's cells and time steps, each of which is then cut in `split`."""

    cells: int
    steps: int
    split: int = 1


_LEAST_POINTS = 5
_MOST_STEPS = 200_000  # the coefficients of every step are held at once
_FIXED_SIZE = Size(cells=400, steps=100)


@dataclass(frozen=True)
class Grid:
    """`points` counts the nodes, with the two ends, and `steps` the time steps.

    `s_min` and `s_max` bound the spot, in currency. `x_min` and `x_max` bound an Asian's own
    variable, a pure number.
    """

    kind: GridKind = GridKind.AUTO
    points: int | None = None
    steps: int | None = None
    s_min: float | None = None
    s_max: float | None = None
    x_min: float | None = None
    x_max: float | None = None
    ends: Ends | None = None

    def __post_init__(self) -> None:
        settle(self, kind=GridKind.parse(self.kind, "grid.kind"))
        if self.ends is not None:
            settle(self, ends=Ends.parse(self.ends, "grid.ends"))
        for name, least in (("points", _LEAST_POINTS), ("steps", 1)):
            if (count := getattr(self, name)) is not None:
                settle(self, **{name: whole(count, f"grid.{name}", least)})
        if (self.steps or 0) > _MOST_STEPS:
            raise InvalidInputError.at("grid.steps", f"{self.steps} must be at most {_MOST_STEPS}.")
        for name in ("s_min", "s_max", "x_min", "x_max"):
            if (bound := getattr(self, name)) is None:
                continue
            settle(self, **{name: real(bound, f"grid.{name}")})
            if self.is_auto:
                message = "The `auto` grid picks its own domain. Choose `uniform` or `log`."
                raise InvalidInputError.at(f"grid.{name}", message)
        if self.s_min is not None and (
            self.s_min < 0.0 or (self.s_min == 0.0 and self.kind == GridKind.LOG)
        ):
            message = f"{self.s_min:g} must be 0 or more, and above 0 on a `log` grid."
            raise InvalidInputError.at("grid.s_min", message)

    @property
    def is_auto(self) -> bool:
        return self.kind == GridKind.AUTO

    @property
    def size(self) -> Size | None:
        """None if the grid is to be refined until the price settles."""
        if self.is_auto and self.points is None and self.steps is None:
            return None
        cells = _FIXED_SIZE.cells if self.points is None else self.points - 1
        return Size(cells, self.steps or _FIXED_SIZE.steps)

    def domain(self, variable: str, at: float, lower: float, upper: float) -> tuple[float, float]:
        """The caller's bounds on `variable`, s or x, in place of ours. They must hold `at`."""
        for name in ("s_min", "s_max", "x_min", "x_max"):
            if name[0] != variable and getattr(self, name) is not None:
                message = f"This equation is in {variable}: give {variable}_min and {variable}_max."
                raise InvalidInputError.at(f"grid.{name}", message)
        least, most = getattr(self, f"{variable}_min"), getattr(self, f"{variable}_max")
        lower, upper = lower if least is None else least, upper if most is None else most
        if not (lower <= at <= upper and lower < upper):
            raise InvalidInputError.at(
                f"grid.{variable}_{'min' if at < lower else 'max'}",
                f"The grid runs from {lower:g} to {upper:g}, but the price is read at {at:g}.",
            )
        return lower, upper


@dataclass(frozen=True)
class Numerics:
    """How an equation is solved. `limiter_theta`, from 1 to 2, is for `kurganov_tadmor`.

    `exact_rates` makes bonds and forwards exact, and `smoothing` averages the payoff over the
    strike's cell. On the theses' grids both are off unless asked for. `richardson` extrapolates
    from half as many steps.
    """

    scheme: Scheme = Scheme.TR_BDF2
    grid: Grid = field(default_factory=Grid)
    exercise_solver: ExerciseSolver = ExerciseSolver.BRENNAN_SCHWARTZ
    exact_rates: bool | None = None
    smoothing: bool | None = None
    richardson: bool = False
    limiter_theta: float = 1.5

    def __post_init__(self) -> None:
        settle(
            self,
            scheme=Scheme.parse(self.scheme, "scheme"),
            exercise_solver=ExerciseSolver.parse(self.exercise_solver, "exercise_solver"),
            richardson=flag(self.richardson, "richardson"),
            limiter_theta=real(self.limiter_theta, "limiter_theta"),
        )
        for name in ("exact_rates", "smoothing"):
            if (given := getattr(self, name)) is not None:
                settle(self, **{name: flag(given, name)})
        instance(self.grid, Grid, "grid")
        if not 1.0 <= self.limiter_theta <= 2.0:
            message = f"{self.limiter_theta:g} must be from 1 to 2."
            raise InvalidInputError.at("limiter_theta", message)
        if self.richardson and (self.grid.steps or 1) % 2:
            message = "It compares with half as many steps, so give an even `grid.steps`."
            raise InvalidInputError.at("richardson", message)
        if self.is_explicit and self.exact_rates:
            message = f"These are for the implicit schemes, and {self.scheme} is explicit."
            raise InvalidInputError.at("exact_rates", message)

    @property
    def is_explicit(self) -> bool:
        return self.scheme == Scheme.KURGANOV_TADMOR

    @property
    def has_exact_rates(self) -> bool:
        by_default = self.grid.is_auto and not self.is_explicit
        return by_default if self.exact_rates is None else self.exact_rates

    @property
    def has_fixed_ends(self) -> bool:
        """Le Floc'h holds gamma at zero on the ends, and Ramirez-Espinoza fixes the values."""
        if self.grid.ends is None:
            return self.grid.is_auto or self.scheme.is_for_convection
        return self.grid.ends == Ends.DIRICHLET

    def smooths(self, is_digital: bool = False) -> bool:
        return self.grid.is_auto or is_digital if self.smoothing is None else self.smoothing


DEFAULT_NUMERICS = Numerics()
