"""Times that differ only by how they were rounded, as 12 * (0.1 / 12) and 0.1 may, are one date."""

import numpy as np
from numpy.typing import ArrayLike

from service_core.numerics.jit import Floats

SAME_DATE = 1e-9  # in years, which is 0.03 seconds


def is_after(time: float, date: float) -> bool:
    """Whether it is later by more than a rounding."""
    return time - date > SAME_DATE


def snap_to_dates(times: ArrayLike, dates: ArrayLike) -> Floats:
    """Each time, or the nearest of the rising `dates` if that is the same date."""
    given, known = np.asarray(times, np.float64), np.asarray(dates, np.float64)
    later = np.minimum(known.searchsorted(given), known.size - 1)
    before, after = known[np.maximum(later - 1, 0)], known[later]
    nearest = np.where(given - before < after - given, before, after)
    return np.where(np.abs(nearest - given) <= SAME_DATE, nearest, given)


def distinct_dates(times: ArrayLike) -> Floats:
    """The dates among these times, rising. The first time of each date stands for it."""
    dates: list[float] = []
    for time in np.unique(np.asarray(times, np.float64)).tolist():
        if not dates or is_after(time, dates[-1]):
            dates.append(time)
    return np.array(dates)
