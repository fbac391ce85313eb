"""The library takes what a notebook holds, and refuses what the service refuses."""

from functools import partial
from math import inf, nan

import numpy as np
import pytest

from service_core import InvalidInputError
from service_core import black_scholes as bs

MARKET = bs.Market(100, 0.05)
vanilla = partial(bs.Vanilla, market=MARKET, vol=0.2, expiry=1, strike=100)
asian = partial(bs.Asian, MARKET, 0.2, 1, strike=100)
uncertain = partial(bs.uncertain_vol, MARKET, 0.15, 0.25, 1)


class Frame:
    """Like pandas', it is an array to numpy, and yields its columns' names."""

    ndim = 2

    def __init__(self, **columns):
        self.columns = columns

    def __iter__(self):
        return iter(self.columns)

    def __array__(self, dtype=None, copy=None):
        return np.array(list(self.columns.values()), dtype).T


def test_an_american_put_may_be_spelled_out():
    put = vanilla(option_type="Put", exercise="American")
    assert put.value().price == pytest.approx(6.09037, abs=5e-5)


@pytest.mark.parametrize(
    ("build", "name", "spelling", "member"),
    [
        (vanilla, "option_type", "Digital-Put", bs.OptionType.DIGITAL_PUT),
        (vanilla, "exercise", "AMERICAN", bs.Exercise.AMERICAN),
        (vanilla, "dividend_date_exercise", "Before drop", bs.DividendDateExercise.BEFORE_DROP),
        (asian, "option_type", "put", bs.OptionType.PUT),
        (asian, "formulation", "Rogers-Shi", bs.Formulation.ROGERS_SHI),
        (bs.Grid, "kind", "Log", bs.GridKind.LOG),
        (bs.Grid, "ends", "Dirichlet", bs.Ends.DIRICHLET),
        (bs.Numerics, "scheme", "Crank-Nicolson", bs.Scheme.CRANK_NICOLSON),
        (bs.Numerics, "exercise_solver", "Projection", bs.ExerciseSolver.PROJECTION),
    ],
)
def test_a_choice_is_parsed_or_refused(build, name, spelling, member):
    assert getattr(build(**{name: spelling}), name) is member
    with pytest.raises(InvalidInputError, match=f"{name}: 'other' is not one of"):
        build(**{name: "other"})


@pytest.mark.parametrize(
    "table", [[[0.5, 0.25]], np.array([[0.5, 0.25]]), Frame(time=[0.5], it=[0.25]), {0.5: 0.25}]
)
def test_any_table_is_a_curve_or_dividends(table):
    expected = bs.Market(100, (bs.ZeroRate(0.5, 0.25),), 0, (bs.Dividend(0.5, 0.25),))
    found = bs.Market(100, table, 0, table)
    assert {found} == {expected}
    assert found.curve[0].rate == found.cash_dividends[0].amount == 0.25


@pytest.mark.parametrize("times", [[0.5], np.array([0.5, 0.5], np.float32), 0.5])
def test_numpy_values_give_the_same_price(times):
    def put(real, count, times):
        numerics = bs.Numerics(grid=bs.Grid("uniform", count(101), count(20), real(0), real(300)))
        market = bs.Market(count(100), real(0.0625))
        return bs.Vanilla(
            market, real(0.25), count(1), real(99), "put", "bermudan", times, numerics
        )

    assert put(np.float32, np.int64, times).value() == put(float, int, frozenset({0.5})).value()


def test_legs_may_be_plain_rows():
    legs = bs.Leg(bs.OptionType.DIGITAL_CALL, 90.0), bs.Leg(bs.OptionType.PUT, 110.0, -1.0)
    assert (
        uncertain([bs.Leg("Digital call", 90), ["put", 110, -1]]).value() == uncertain(legs).value()
    )


@pytest.mark.parametrize(
    ("field", "build"),
    [
        ("rate", lambda: bs.Market(100, nan)),
        ("spot", lambda: bs.Market("100")),
        ("dividend_yield", lambda: bs.Market(100, 0, inf)),
        ("rate_curve.0.time", lambda: bs.Market(100, ((inf, 0.05),))),
        ("rate_curve.0.rate", lambda: bs.Market(100, ((1, nan),))),
        ("rate_curve.0", lambda: bs.Market(100, [0.04, 0.05])),
        ("cash_dividends", lambda: bs.Market(100, 0, 0, 2.0)),
        ("grid.points", lambda: bs.Grid(points=100.5)),
        ("grid.steps", lambda: bs.Grid(steps=nan)),
        ("grid.s_max", lambda: bs.Grid("uniform", s_max=inf)),
        ("grid.x_min", lambda: bs.Grid("uniform", x_min=nan)),
        ("market", lambda: vanilla(market=100)),
        ("numerics", lambda: vanilla(numerics=bs.Grid())),
        ("richardson", lambda: bs.Numerics(richardson="no")),
        ("smoothing", lambda: bs.Numerics(smoothing="off")),
        ("strikes", lambda: vanilla(strike=np.array([90, 100]))),
        ("legs.0.quantity", lambda: uncertain([bs.Leg("call", 100, nan)])),
        ("legs.0.option_type", lambda: uncertain([bs.Leg("cal", 100)])),
        ("drifts.proxy_vol", lambda: bs.adjusted_drift(0.07, 0.2, 0.077, 0, 0.9, 0.05)),
    ],
)
def test_a_bad_value_is_refused_by_name_when_it_is_built(field, build):
    with pytest.raises(InvalidInputError) as refusal:
        build()
    assert refusal.value.faults[0].field == field


@pytest.mark.parametrize("change", [{}, dict(expiry=0), dict(option_type="digital_call")])
def test_an_exercise_region_is_read_only(change):
    region = vanilla(exercise=bs.Exercise.AMERICAN, **change).exercise_region()
    assert not any(part.flags.writeable for part in region)


def test_the_adjusted_drift_takes_off_what_the_hedge_earns():
    assert bs.adjusted_drift(0.07, 0.2, 0.077, 0.3, 0.9, 0.05) == pytest.approx(0.0538, abs=1e-15)
