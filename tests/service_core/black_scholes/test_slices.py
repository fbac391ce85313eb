"""Long work asks its runner often, stops when told to, and is counted as it costs."""

from dataclasses import dataclass
from math import inf

import pytest

from service_core import black_scholes as bs
from service_core.numerics.slices import SLICE_WORK, Runner, StoppedError, run_by

MARKET = bs.Market(100, 0.05)


@dataclass
class Counter(Runner):
    allowed: float = inf
    calls: int = 0

    def may_go_on(self):
        self.calls += 1
        return self.calls <= self.allowed


def assert_sliced(solve, work):
    """It asks at least once in four slices' work, and soon ends wherever it is first refused."""
    with run_by(whole := Counter()):
        solve()
    assert whole.calls >= work / (4 * SLICE_WORK) > 1
    for allowed in (0, whole.calls // 3, whole.calls // 2, 3 * whole.calls // 4):
        with run_by(cut := Counter(allowed)), pytest.raises(StoppedError):
            solve()
        assert cut.calls <= allowed + 4  # once by each loop that it leaves


def numerics(points, steps, scheme="tr_bdf2"):
    return bs.Numerics(scheme, bs.Grid(points=points, steps=steps))


def put(*settings):
    return bs.Vanilla(MARKET, 0.2, 1, 100, "put", "american", numerics=numerics(*settings))


LONG = {
    "steps": put(4001, 2000),
    "steps of a small grid": put(5, 200_000),
    "substeps of one step": put(501, 1, "kurganov_tadmor"),
    "explicit steps": put(101, 50_000, "kurganov_tadmor"),
    "one step of a plane": bs.Asian(
        MARKET, 0.2, 1, 100, "put", "two_dimensional", numerics(901, 1)
    ),
    "controls": bs.uncertain_vol(MARKET, 0.1, 0.2, 1, [("put", 100)], numerics(2001, 800)),
}


@pytest.mark.parametrize("name", LONG)
def test_long_work_is_sliced(name):
    assert_sliced(LONG[name].value, LONG[name].work)


def test_an_exercise_region_is_sliced():
    option = put(11, 2000)
    assert_sliced(option.exercise_region, option.region_work)


def test_a_step_of_a_small_grid_is_not_counted_as_free():
    assert put(5, 200_000).work > 2e7


def test_a_refinement_is_counted_to_where_it_usually_settles():
    """So the default budget admits two thousand Americans, or two hundred portfolios."""
    assert 2000 * put(None, None).work < 5e9
    assert 200 * bs.uncertain_vol(MARKET, 0.1, 0.2, 1, [("put", 100)]).work < 5e9
