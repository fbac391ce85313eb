"""The schema of a cube as callers keep it. The library reads and writes the format."""

from typing import Annotated

from pydantic import Field

from app.rates.curve import CURVE, CurveFields
from app.sabr.schemas import ALPHA, NU
from app.smiles.quotes import VOL, Vols
from app.web.fields import (
    COUNT,
    PURE,
    RATE,
    YEARS,
    Count,
    Flag,
    Levels,
    Name,
    Number,
    Payload,
    about,
    no_longer_than,
    one_of,
)
from service_core import InvalidInputError, VolType
from service_core.rates import Cube
from service_core.sabr.model import Boundary

_NODE = {
    **{"expiry": 1, "tenor": 5, "forward": 0.038, "alpha": 0.0338, "rho": 0.0, "nu": 0.5},
    **{"strikes": [0.028, 0.038, 0.048], "vols": [0.0108, 0.0108, 0.0114], "vol_type": "normal"},
}
CUBE = {"version": 1, "beta": 0.5, "shift": 0.06, "nodes": [_NODE], "curve": CURVE}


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


class SavedCube(Payload):
    """Keep it as it is, and post it back. It is never fitted again."""

    version: Annotated[Count, Field(le=2)] = about(
        "Of this format: 2 with a dated curve.", 1, COUNT
    )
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
        quotes = sum(self.failed_sizes) + sum(len(node.vols) for node in self.nodes if node)
        if quotes > most_quotes and len(self.failed_sizes) == self.nodes.count(None):
            message = f"They hold over {most_quotes} quotes (SABR_MAX_BATCH_STRIKES)."
            raise InvalidInputError.at("cube.nodes", message)
        nodes, curve = (
            [node and vars(node) for node in self.nodes],
            self.curve and self.curve.given(),
        )
        return Cube.from_json(vars(self) | {"nodes": nodes, "curve": curve})
