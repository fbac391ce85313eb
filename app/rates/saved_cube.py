"""A cube as callers keep it. This is a stored format: a change needs a new `version`."""

from typing import Annotated, Any

from pydantic import Field

from app.sabr.schemas import ALPHA, NU
from app.smiles.quotes import VOL, Vols
from app.web.fields import (
    COUNT,
    PURE,
    RATE,
    YEARS,
    Flag,
    Levels,
    Name,
    Number,
    Payload,
    Version,
    about,
    no_longer_than,
    one_of,
)
from service_core import InvalidInputError, Quotes, VolType
from service_core.errors import fields_of
from service_core.rates import Cube, CubeNode, Curve, EmptyNode
from service_core.sabr.model import Boundary

CURVE = {"times": [1, 40], "discount_factors": [0.965, 0.24]}
_NODE = {
    **{"expiry": 1, "tenor": 5, "forward": 0.038, "alpha": 0.0338, "rho": 0.0, "nu": 0.5},
    **{"strikes": [0.028, 0.038, 0.048], "vols": [0.0108, 0.0108, 0.0114], "vol_type": "normal"},
}
CUBE = {"version": 1, "beta": 0.5, "shift": 0.06, "nodes": [_NODE], "curve": CURVE}


class SwapFields(Payload):
    fixed_accrual: Number = about("Between a swap's fixed payments.", 0.5, YEARS, 1.0)
    day_count_factor: Number = about(
        "Turns years into accruals: 365 / 360 for Act/360.", 365 / 360, PURE, 1.0
    )


class CurveFields(SwapFields):
    """Straight in the log of the discount factor. Its swaps start at the option's expiry."""

    times: Levels = about("Rising.", CURVE["times"], YEARS)
    discount_factors: Levels = about("One for each time.", CURVE["discount_factors"], PURE)

    def curve(self) -> Curve:
        with fields_of("curve"):
            return Curve(**self.model_dump())


class SavedNode(Payload):
    """Prices follow the parameters. The quotes serve only `quote_vegas`."""

    expiry: Number = about("The option's.", 1, YEARS)
    tenor: Number = about("The swap's.", 5, YEARS)
    forward: Number = about("The forward swap rate.", 0.038, RATE)
    alpha: Number = about("As in `sabr`.", 0.0338, ALPHA)
    rho: Number = about("As in `sabr`.", 0.0, PURE)
    nu: Number = about("As in `sabr`.", 0.5, NU)
    strikes: Levels = about("Of the quotes.", _NODE["strikes"], RATE)
    vols: Vols = about("The quotes; null for none.", _NODE["vols"], VOL)
    vol_type: Annotated[Name, one_of(VolType)] = about("How they are quoted.", "normal")
    quote_shift: Number = about("The shift of Black vols.", 0.06, RATE, 0.0)
    weights: Levels | None = about("Those of the fit.", [1, 1, 1], PURE, None)

    def node(self) -> CubeNode:
        quoted = self.strikes, self.vols, self.vol_type, self.quote_shift, self.weights
        quotes = Quotes(self.forward, self.expiry, *quoted)
        return CubeNode(self.tenor, quotes, self.alpha, self.rho, self.nu)


class SavedCube(Payload):
    """Keep it as it is, and post it back. It is never fitted again."""

    version: Version = about("Of this format.", 1, COUNT)
    beta: Number = about("For all nodes.", 0.5, PURE)
    shift: Number = about("For all nodes.", 0.06, RATE)
    boundary: Annotated[Name, one_of(Boundary)] = about(
        "For all nodes.", "absorbing", default=Boundary.ABSORBING
    )
    match_atm: Flag = about("Whether the fit met the at-the-money quotes.", True, default=True)
    held: Annotated[list[Name], Field(max_length=2)] = about(
        "Which of `rho` and `nu` the fit held.", ["rho"], default=[]
    )
    nodes: Annotated[list[SavedNode | None], no_longer_than("max_items")] = about(
        "Parallel to the smiles that were given. Null where one could not be fitted.", [_NODE]
    )
    failed_sizes: Annotated[list[Annotated[int, Field(ge=0)]], no_longer_than("max_items")] = about(
        "For each null node, the number of its quotes.", [], COUNT, []
    )
    curve: CurveFields | None = about("Gives forwards and annuities.", CURVE, default=None)

    def cube(self, most_quotes: int) -> Cube:
        with fields_of("cube"):
            sizes = self._checked_sizes(most_quotes)
            nodes: list[CubeNode | EmptyNode] = []
            for index, node in enumerate(self.nodes):
                with fields_of(f"nodes.{index}"):
                    nodes.append(node.node() if node else EmptyNode(sizes.pop()))
            shared = self.beta, self.shift, self.boundary, self.match_atm, self.held
            return Cube(nodes, *shared, self.curve.curve() if self.curve else None)

    def _checked_sizes(self, most_quotes: int) -> list[int]:
        """Last first."""
        if len(self.failed_sizes) != (count := self.nodes.count(None)):
            message = f"There are {len(self.failed_sizes)} of them for {count} null nodes."
            raise InvalidInputError.at("failed_sizes", message)
        quotes = sum(self.failed_sizes) + sum(len(node.vols) for node in self.nodes if node)
        if quotes > most_quotes:
            message = f"They hold over {most_quotes} quotes (SABR_MAX_BATCH_STRIKES)."
            raise InvalidInputError.at("nodes", message)
        return self.failed_sizes[::-1]


def saved(cube: Cube) -> dict[str, Any]:
    return {
        "version": 1,
        "beta": cube.beta,
        "shift": cube.shift,
        "boundary": cube.boundary,
        "match_atm": cube.match_atm,
        "held": cube.held,
        "nodes": [_saved_node(node) if isinstance(node, CubeNode) else None for node in cube.nodes],
        "failed_sizes": [node.quote_count for node in cube.nodes if isinstance(node, EmptyNode)],
        "curve": cube.curve and vars(cube.curve),
    }


def _saved_node(node: CubeNode) -> dict[str, Any]:
    tenor, quotes, alpha, rho, nu = node
    fields = {
        **{"expiry": quotes.expiry, "tenor": tenor, "forward": quotes.forward},
        **{"alpha": alpha, "rho": rho, "nu": nu},
        **{"strikes": quotes.strikes, "vols": quotes.vols, "vol_type": quotes.vol_type},
        "quote_shift": quotes.shift,
    }
    return fields if set(quotes.weights or ()) == {1.0} else fields | {"weights": quotes.weights}
