"""What a book is priced on."""

from dataclasses import dataclass

from service_core.checks import instance, settle
from service_core.errors import Notice
from service_core.rates.cube.cube import Cube
from service_core.rates.curves.discount import Curve


@dataclass(frozen=True)
class Market:
    """A cube, and the curve that gives trades their forwards and annuities.

    The curve is by default the cube's own. Another replaces it, since curves tick all day: the
    cube's at-the-money normal vols, rho and nu stay, and each smile follows its new forward.
    """

    cube: Cube
    curve: Curve | None = None

    def __post_init__(self) -> None:
        instance(self.cube, Cube, "cube")
        if self.curve is None:
            settle(self, curve=self.cube.curve)
        else:
            instance(self.curve, Curve, "curve")

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What every pricing on this market should know. A new curve is meant to move forwards."""
        is_own = self.curve is self.cube.curve
        return tuple(one for one in self.cube.notices if is_own or one.code != "forward_mismatch")
