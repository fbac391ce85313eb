"""A cap's flat vol is the one Bachelier or Black vol at which its caplets sum to its price.

Only time values are summed, in logs, since intrinsic value would swamp them deep in the money.
"""

import math
from typing import NamedTuple

import numpy as np

from service_core.choices import Choice
from service_core.market.implied import log_bachelier_time_value, log_black_time_value
from service_core.numerics.jit import Floats, kernel

_BUMP, _SETTLED, _MOST_STEPS = 1e-7, 1e-7, 60  # These are in the log of the vol.


class VarianceTime(Choice):
    """This chooses the time T in an overnight caplet's variance, which is flat vol squared * T."""

    PERIOD_END = "period_end"
    DAMPED = "damped"

    def of(self, starts: Floats, ends: Floats) -> Floats:
        """The damped time is that of Lyashenko and Mercurio (2019)."""
        if self is VarianceTime.PERIOD_END:
            return ends
        begun, lengths = np.maximum(starts, 0.0), np.where(ends > starts, ends - starts, 1.0)
        return np.asarray(begun + (ends - begun) ** 3 / (3.0 * lengths**2))


class Caplets(NamedTuple):
    """These caplets have not expired. A weight is the accrual times the discount factor."""

    forwards: Floats
    times: Floats
    log_weights: Floats
    black_shift: float = math.nan  # It is NaN for normal vols.

    def part(self, rows: slice) -> "Caplets":
        return Caplets(
            self.forwards[rows], self.times[rows], self.log_weights[rows], self.black_shift
        )

    def log_value(self, strikes: Floats, vols: Floats) -> Floats:
        """Return the log time value at each strike. `vols` has a row per caplet, or just one."""
        deviations = np.sqrt(self.times)[:, np.newaxis] * vols
        return _log_sums(self.forwards, self.log_weights, strikes, deviations, self.black_shift)

    def flat_vols(
        self, strikes: Floats, log_values: Floats, guess: Floats
    ) -> tuple[Floats, Floats]:
        """Return flat vols by Newton's method (NaN if it fails), and d vol / d log value."""
        vols, twice = guess.copy(), np.tile(strikes, 2)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                found, bumped = self.log_value(twice, np.append(vols, vols * (1 + _BUMP))).reshape(
                    2, -1
                )
                slopes = _BUMP / (bumped - found)
                steps = np.clip((log_values - found) * slopes, -1.0, 1.0)
                vols *= np.exp(steps)
                if not (is_left := np.abs(steps) > _SETTLED).any():
                    break
        return np.where(is_left, math.nan, vols), vols * slopes


@kernel
def _log_sums(
    forwards: Floats, log_weights: Floats, strikes: Floats, deviations: Floats, shift: float
) -> Floats:
    """A caplet with no vol, as at a strike below minus the shift, has no time value."""
    sums, logs = np.empty(strikes.size), np.empty(forwards.size)
    for k, strike in enumerate(strikes):
        most = -math.inf
        for i, forward in enumerate(forwards):
            if not deviations[i, k] > 0.0:
                logs[i] = -math.inf
            elif math.isnan(shift):
                logs[i] = log_bachelier_time_value(forward, strike, deviations[i, k])
            else:
                logs[i] = log_black_time_value(forward + shift, strike + shift, deviations[i, k])
            logs[i] += log_weights[i]
            most = max(most, logs[i])
        total = 0.0
        for log in logs:
            total += math.exp(log - most)
        sums[k] = most + math.log(total) if most > -math.inf else most
    return sums
