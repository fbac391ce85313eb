"""What a book is priced on."""

from dataclasses import dataclass

from service_core.checks import instance, settle
from service_core.errors import InvalidInputError, Notice
from service_core.rates.cube.cube import Cube, forward_notices
from service_core.rates.curves.dated import DatedCurve, index_of
from service_core.rates.curves.swaps import AnyCurve, check_curve, own_notices


@dataclass(frozen=True)
class Market:
    """A cube, and the curve that gives trades their forwards and annuities.

    The curve is by default the cube's own. Another replaces it, since curves tick all day: the
    cube's at-the-money normal vols, rho and nu stay, and each smile follows its new forward.
    """

    cube: Cube
    curve: AnyCurve | None = None

    def __post_init__(self) -> None:
        instance(self.cube, Cube, "cube")
        check_curve(self.curve)
        own, new = self.cube.curve, self.curve
        currencies = [index_of(one).currency for one in (own, new) if isinstance(one, DatedCurve)]
        if len(set(currencies)) > 1:
            message = "A cube in {} cannot take a curve in {}.".format(*currencies)
            raise InvalidInputError.at("curve.index", message)
        settle(self, curve=new or own)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What every pricing on this market should know. A new curve is meant to move forwards."""
        if self.curve is self.cube.curve:
            return self.cube.notices
        of_old = forward_notices(self.cube)
        return (*(one for one in self.cube.notices if one not in of_old), *own_notices(self.curve))


def market_of(cube: Cube | Market) -> Market:
    """A cube alone stands for the market of its own curve."""
    return cube if isinstance(cube, Market) else Market(cube)
