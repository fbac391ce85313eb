"""A fitted swaption cube: its nodes, checked once, and the smile that it gives anywhere."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from service_core.checks import flag, instance, read_only, real, settle
from service_core.errors import InvalidInputError, Notice, fields_of, listing, require_positive
from service_core.market.quotes import VolType
from service_core.numerics.jit import Floats
from service_core.rates.cube import stored
from service_core.rates.cube.interpolation import Interpolator, no_smile_error
from service_core.rates.cube.nodes import CubeNode, EmptyNode, NodeKind, atm_normal_vol, claim_place
from service_core.rates.curves.discount import NO_SWAP
from service_core.rates.curves.mismatch import mismatch_notices
from service_core.rates.curves.swaps import (
    AnyCurve,
    check_curve,
    expiry_times,
    own_notices,
    swap_forwards,
)
from service_core.rates.dates.days import years_of
from service_core.sabr.columns import columns_at_vols
from service_core.sabr.model import EXPIRY, FORWARD, Boundary, Sabr, are_valid
from service_core.sabr.solver import SabrSmile

# A vol that is off its quote by this share was edited: no change of numerics moves one so far.
_EDITED = 0.005


class CubeSmile(NamedTuple):
    """A smile from a cube, and what there is to say about where it was read."""

    smile: SabrSmile
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Cube:
    """All that pricing and risk need. Rates and vols are decimals, and times are years.

    `held` names which of rho and nu the fit was not free to move.
    """

    nodes: Sequence[CubeNode | EmptyNode]
    beta: float
    shift: float = 0.0
    boundary: str = Boundary.ABSORBING
    match_atm: bool = True
    held: Sequence[str] = ()
    curve: AnyCurve | None = None

    def __post_init__(self) -> None:
        instance(self.held, Iterable, "held")
        settle(
            self,
            nodes=tuple(self.nodes),
            beta=real(self.beta, "beta"),
            shift=real(self.shift, "shift"),
            boundary=Boundary.parse(self.boundary, "boundary"),
            match_atm=flag(self.match_atm, "match_atm"),
            held=tuple(self.held),
        )
        if not {"rho", "nu"}.issuperset(map(str, self.held)):
            raise InvalidInputError.at("held", "Only rho and nu can be.")
        check_curve(self.curve)
        Sabr(1.0, self.beta, 0.0, 0.0, 1.0, 0.0, 0.0, self.boundary)  # This checks beta.
        if not self.fitted:
            raise InvalidInputError.at("nodes", "At least one must have parameters.")
        seen, index = dict[tuple[float, float], int](), 0
        try:
            for index, (tenor, quotes, alpha, rho, nu) in self.fitted.items():
                real(alpha, "alpha"), real(rho, "rho"), real(nu, "nu")
                claim_place(seen, quotes.expiry, real(tenor, "tenor"), index)
        except InvalidInputError as error:
            raise error.within(f"nodes.{index}") from None
        interpolator_of(self)  # This refuses a grid that is too large.

    def __repr__(self) -> str:
        curve = "a curve" if self.curve else "no curve"
        return (
            f"<Cube of {len(self.nodes)} nodes, beta {self.beta:g}, shift {self.shift:g}, {curve}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle leaves out what has been worked out from the fields."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def to_json(self) -> str:
        """The stored format, which the service takes as `cube`, and any later release opens."""
        return json.dumps(stored.write(self))

    @classmethod
    def from_json(cls, saved: str | bytes | Mapping[str, Any]) -> Self:
        """Open what `to_json` or the service wrote, as text or already parsed."""
        try:
            parsed = json.loads(saved) if isinstance(saved, str | bytes) else saved
        except (ValueError, RecursionError) as error:
            raise InvalidInputError.at("cube", f"It is not JSON: {error}.") from None
        with fields_of("cube"):
            return cls(**stored.read(parsed))

    @cached_property
    def fitted(self) -> dict[int, CubeNode]:
        """The nodes that have parameters, by their places among all."""
        return {index: node for index, node in enumerate(self.nodes) if isinstance(node, CubeNode)}

    @cached_property
    def parameters(self) -> Floats:
        """A row for each node, as in `Sabr.row`. An empty node's is NaN."""
        rows, is_free = np.full((len(self.nodes), 8), math.nan), self.boundary is Boundary.FREE
        rows[list(self.fitted)] = [
            (alpha, self.beta, rho, nu, quotes.forward, quotes.expiry, self.shift, is_free)
            for _, quotes, alpha, rho, nu in self.fitted.values()
        ]
        is_valid = are_valid(rows)
        for index in (index for index in self.fitted if not is_valid[index]):
            with fields_of(f"nodes.{index}"):
                Sabr.of_row(rows[index])  # This raises the reason.
        return read_only(rows)

    @cached_property
    def highest_level(self) -> float:
        """The largest size of any node's forward or strike."""
        quoted = (node.quotes for node in self.fitted.values())
        return max(abs(level) for quotes in quoted for level in (quotes.forward, *quotes.strikes))

    def smile(
        self, expiry: float | str, tenor: float | str, forward: float | None = None
    ) -> CubeSmile:
        """The smile is centred on `forward`: by default the curve's, or else between the nodes'.

        Times are years, or periods such as "18M". On a dated curve they are rolled on its calendar.
        """
        expiries, tenors = np.array([[years_of(expiry, "expiry")], [years_of(tenor, "tenor")]])
        require_positive("expiry", expiries[0], or_zero=True)
        require_positive("tenor", tenors[0])
        expiries = expiry_times(self.curve, expiries)
        interpolator, notices = self._interpolator, list(self.notices)
        if forward is not None:
            forwards = np.array([real(forward, "forward")])
        elif self.curve is not None:
            forwards, of_curve = swap_forwards(self.curve, expiries, tenors)
            if not np.isfinite(forwards[0]):
                raise InvalidInputError.at("tenor", NO_SWAP)
            notices += of_curve
        else:
            weights = interpolator.atm_grid.weights(expiries, tenors)
            forwards = weights.interpolate(self.parameters[:, FORWARD])
        if interpolator.is_beyond(expiries, tenors)[0]:
            message = "This lies beyond the nodes, where the vol, rho and nu are held flat."
            notices.append(Notice("cube_extrapolated", message))
        row = interpolator.smiles_at(expiries, tenors, forwards)
        if (solved := columns_at_vols(row.copy(), VolType.NORMAL)).errors:
            raise no_smile_error(row[0])
        return CubeSmile(solved.smile(0), tuple(notices))

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """What every pricing on this cube should know."""
        return (*self._edit_notices(), *self._failure_notices(), *forward_notices(self))

    def _edit_notices(self) -> Iterator[Notice]:
        """A scenario may move the parameters on purpose, so that is said and not refused."""
        vols = self._interpolator.vols
        if moved := [
            index
            for index, node in self.fitted.items()
            if (self.match_atm or not node.has_smile)
            and node.quotes.atm >= 0
            and not math.isclose(vols[index], atm_normal_vol(node.quotes)[0], rel_tol=_EDITED)
        ]:
            yield Notice(
                "cube_edited",
                f"The nodes {listing(moved)}, counted from 0, miss their at-the-money quotes, so "
                "the cube was edited. Prices follow its parameters, and `quote_vegas` are those of "
                "no fit.",
            )

    def _failure_notices(self) -> Iterator[Notice]:
        if failed := [index for index in range(len(self.nodes)) if index not in self.fitted]:
            yield Notice(
                "node_failed",
                f"The nodes {listing(failed)}, counted from 0, could not be fitted, so prices near "
                "them ignore their quotes. The answer of the fit gives the causes.",
            )

    @cached_property
    def _interpolator(self) -> Interpolator:
        tenors, kinds = np.full(len(self.nodes), math.nan), np.full(len(self.nodes), -1)
        tenors[list(self.fitted)] = [node.tenor for node in self.fitted.values()]
        kinds[list(self.fitted)] = [NodeKind.of(n.quotes, self.held) for n in self.fitted.values()]
        return Interpolator(self.parameters, tenors, kinds)


def forward_notices(cube: Cube) -> list[Notice]:
    """The curve's warnings. Trades take its forwards, so they should agree with the nodes' own."""
    if cube.curve is None:
        return []
    interpolator = interpolator_of(cube)
    rows, tenors = cube.parameters[interpolator.places], interpolator.tenors[interpolator.places]
    mismatch = mismatch_notices(cube.curve, rows[:, EXPIRY], tenors, rows[:, FORWARD])
    return [*own_notices(cube.curve), *mismatch]


def interpolator_of(cube: Cube) -> Interpolator:
    return cube._interpolator
