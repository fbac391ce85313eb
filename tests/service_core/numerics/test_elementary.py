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


def test_the_quick_power_of_two():
    exp2 = numba.njit(elementary.exp2)
    assert max(abs(exp2(x) / 2**x - 1) for x in np.linspace(-288, 288, 9999)) < 5e-14
    assert exp2(0.0) == 1.0


@pytest.mark.parametrize("name", ARGUMENTS)
def test_it_is_the_c_librarys_to_a_few_units_in_the_last_place(name):
    ours, theirs = numba.njit(getattr(elementary, name)), getattr(math, name)
    assert max(abs(ours(x) - theirs(x)) / math.ulp(theirs(x)) for x in ARGUMENTS[name]) <= 3
    assert math.isnan(ours(math.nan))
