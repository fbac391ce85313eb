import math

import numba
import numpy as np
import pytest

from service_core.numerics import elementary

MAGNITUDES = 10 ** np.random.default_rng(0).uniform(-18, 2.8, 5000)
ARGUMENTS = {
    "exp": [*MAGNITUDES, *-MAGNITUDES],
    "expm1": [*MAGNITUDES, *-MAGNITUDES],
    "log": [*np.exp(MAGNITUDES), *np.exp(-MAGNITUDES)],
    "log1p": [*MAGNITUDES, *-MAGNITUDES[MAGNITUDES < 1]],
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_it_is_the_c_librarys_to_a_few_units_in_the_last_place(name):
    ours, theirs = numba.njit(getattr(elementary, name)), getattr(math, name)
    assert max(abs(ours(x) - theirs(x)) / math.ulp(theirs(x)) for x in ARGUMENTS[name]) <= 3
    assert math.isnan(ours(math.nan))
