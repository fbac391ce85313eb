"""The smile at expiry 0: all the probability sits on the forward, and prices are intrinsic."""

from typing import ClassVar

import numpy as np

from service_core.errors import InvalidInputError
from service_core.market.smile import Diagnostics, Smile, Support
from service_core.numerics.jit import Floats


class Expired(Smile):
    expiry_field: ClassVar[str]

    @property
    def support(self) -> Support:
        return Support(self.forward, self.forward, 1.0, 0.0)

    @property
    def nbytes(self) -> int:
        return 0

    def nodal_density(self) -> tuple[Floats, Floats]:
        raise self._has_no("density")

    def density(self, at: object) -> Floats:
        raise self._has_no("density")

    def _values(self, strikes: Floats) -> Floats:
        return np.zeros((3, strikes.size))

    def _vols(self, strikes: Floats) -> Floats:
        raise self._has_no("smile")

    def _has_no(self, missing: str) -> InvalidInputError:
        message = f"At 0 the option has expired: it has a price, but no {missing}."
        return InvalidInputError.at(self.expiry_field, message)


def expired_diagnostics(forward: float) -> Diagnostics:
    return Diagnostics(1.0, forward, 0.0, arbitrage_free=True)
