"""Collocation's values check themselves, cannot be changed, and know what they cost."""

import numpy as np
import pytest

from service_core import InvalidInputError, Quotes
from service_core.collocation import Calibration, Collocation, Spline, local_vols, repair, solve
from service_core.collocation.repair import repair_work
from service_core.numerics.slices import Runner, StoppedError, run_by

QUOTES = Quotes(100, 1, [80, 100, 120], [0.25, 0.2, 0.19], "black")
HUMPED = Quotes(100, 1, [80, 100, 120], [0.25, 0.5, 0.19], "black")
LINE = dict(kind="polynomial", expiry=1, coefficients=(100.0, 15.0))
SPLINE = dict(knots=[0, 1], a=[0, 1], b=[1], c=[0], left_slope=1, right_slope=1)
SMILES = [solve(Collocation("polynomial", t, (100, 15 * t**0.5))) for t in (1, 2)]


def test_any_spelling_and_any_numbers_make_the_same_value():
    assert {Collocation("Polynomial", np.int64(1), np.array([100, 15]))} == {Collocation(**LINE)}
    assert {Spline(**SPLINE)} == {Spline(*(np.array(part) for part in SPLINE.values()))}
    fit = Calibration(QUOTES, "POLYNOMIAL", degree=np.float64(3)).solve()
    assert fit.rmse == Calibration(QUOTES, "polynomial", degree=3).solve().rmse
    assert Calibration(QUOTES, "Exp-BSpline").solve().smile.floor == 0


def test_local_vols_take_lists_and_any_spelling():
    by_price = local_vols(SMILES, np.array([1.5]), np.array([90.0]), interpolation="price").vols
    assert local_vols(SMILES, 1.5, [90], interpolation="Price").vols == by_price
    assert local_vols(SMILES, 1.5, [90]).vols != by_price


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: Calibration(QUOTES, "spline"), "kind"),
        (lambda: Calibration(QUOTES, shift=np.nan), "shift"),
        (lambda: Calibration(QUOTES, "polynomial", degree=True), "degree"),
        (lambda: Calibration(QUOTES, penalty="0.1"), "penalty"),
        (lambda: Calibration([QUOTES]), "quotes"),
        (lambda: Collocation(**LINE | dict(coefficients=[np.nan, 1])), "coefficients.0"),
        (lambda: Collocation(**LINE | dict(coefficients=[1, -1])), "coefficients"),
        (lambda: Collocation(**LINE, forward=np.inf), "forward"),
        (lambda: Collocation(**LINE, quoted_range=[1]), "quoted_range"),
        (lambda: Collocation("bspline", 1, spline=SPLINE), "spline"),
        (lambda: Collocation("bspline", 1, spline=Spline(**SPLINE | dict(b=[2]))), "spline.a"),
        (lambda: Spline(**SPLINE | dict(c=[np.nan])), "c.0"),
        (lambda: repair(HUMPED, None), "margin"),
        (lambda: local_vols([], [1], [100]), "smiles"),
        (lambda: local_vols([Collocation(**LINE)], [1], [100]), "smiles.0"),
        (lambda: local_vols(SMILES, [], [100]), "times"),
        (lambda: local_vols(SMILES, [1, np.nan], [100]), "times"),
        (lambda: local_vols(SMILES, [1], [100], interpolation="linear"), "interpolation"),
    ],
)
def test_bad_input_is_refused_by_field(build, field):
    with pytest.raises(InvalidInputError) as refused:
        build()
    assert refused.value.faults[0].field == field


def test_results_cannot_be_changed():
    fit = Calibration(QUOTES).solve()
    held = fit.fitted_vols, fit.smile.table, fit.smile.map.knots, fit.smile.map.coefficients
    arrays = *held, *repair(QUOTES), *repair(HUMPED), local_vols(SMILES, 1.5, 100).vols
    assert not any(array.flags.writeable for array in arrays)


def test_local_vols_can_be_stopped_between_times():
    class Impatient(Runner):
        answers = iter([True] * 10)

        def may_go_on(self):
            return next(self.answers, False)

    with run_by(Impatient()), pytest.raises(StoppedError):
        local_vols(SMILES, np.linspace(1, 2, 20), np.array([100.0]))


def test_a_repair_is_counted_by_whether_there_is_any_to_do():
    strikes = np.linspace(80, 120, 1000)
    flat, jagged = np.full(1000, 0.2), 0.2 + 0.001 * (np.arange(1000) % 2)
    assert repair_work(Quotes(100, 1, strikes, flat, "black")) < 1e5
    assert repair_work(Quotes(100, 1, strikes, jagged, "black")) == pytest.approx(4.5e8, rel=0.5)
