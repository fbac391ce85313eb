"""Discount factors whose logs are straight between pillars."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from service_core.errors import InvalidInputError
from service_core.numerics.jit import Floats


class LogLinear(NamedTuple):
    """The first pillar is today, with a log of 0. Past the last, the last forward rate goes on."""

    times: Floats
    logs: Floats

    @classmethod
    def checked(cls, times: Floats, factors: Floats, field: str = "times") -> "LogLinear":
        """From rising times in years, which may leave out today."""
        if factors.size != times.size:
            message = f"There are {factors.size} of them for {times.size} {field}."
            raise InvalidInputError.at("discount_factors", message)
        if not (times.size and times[0] >= 0.0 < times[-1] and (np.diff(times) > 0.0).all()):
            start = "0" if field == "times" else "the valuation date"
            raise InvalidInputError.at(field, f"They must rise from {start} or later, and pass it.")
        for i in np.flatnonzero(~((factors > 0.0) & (factors < 10.0)))[:1]:
            message = f"{factors[i]:g} must be above 0, and a decimal near or under 1."
            raise InvalidInputError.at(f"discount_factors.{i}", message)
        if times[0] > 0.0:
            return cls(np.append(0.0, times), np.append(0.0, np.log(factors)))
        if abs(factors[0] - 1.0) > 1e-9:
            raise InvalidInputError.at(
                "discount_factors.0", f"{factors[0]:g} must be 1, at time 0."
            )
        return cls(times, np.log(factors))

    def discounts(self, times: Floats) -> Floats:
        known, logs = self
        with np.errstate(all="ignore"):  # What overflows gives no forward, and is refused as such.
            slope = (logs[-1] - logs[-2]) / (known[-1] - known[-2])
            beyond = np.where(times > known[-1], slope * (times - known[-1]), 0.0)
            return np.asarray(np.exp(np.interp(times, known, logs) + beyond))

    def adjoint(self, times: Floats, by_log: Floats) -> Floats:
        """From rows of derivatives by the logs at `times`, to those by the pillars' logs."""
        pillars, shares = self.weights(times)
        entries = shares.T.ravel(), pillars.T.ravel(), 2 * np.arange(times.size + 1)
        return np.asarray(scipy.sparse.csc_array(entries, (self.times.size, times.size)) @ by_log)

    def weights(self, times: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Two rows of the pillars around each time, and two of their shares in its log."""
        after = np.clip(self.times.searchsorted(times), 1, self.times.size - 1)
        share = (times - self.times[after - 1]) / np.diff(self.times)[after - 1]
        return np.array([after - 1, after]), np.array([1.0 - share, share])
