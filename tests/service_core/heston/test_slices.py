"""Long work asks its runner often, stops when told to, and is counted as it costs."""

import numpy as np
import pytest

from service_core import heston
from service_core.heston import clv
from service_core.heston.filon import PANEL_WORK
from service_core.numerics.slices import StoppedError, run_by
from tests.service_core.black_scholes.test_slices import Counter, assert_sliced
from tests.service_core.heston.test_inputs import DRIVER, contract, fit

KNOCK_OUT = contract(barrier=clv.Barrier("down_and_out", 80))
MANY = contract(strikes=np.linspace(80, 120, 200))
LONG = {
    "fit": fit(),
    "splines": clv.Calibration(fit(fixed=vars(DRIVER)), 100),
    "paths": clv.Pricing(contract(), "monte_carlo", paths=40_000),
    "watched paths": clv.Pricing(KNOCK_OUT, "monte_carlo", paths=20_000, steps=32),
    "payoffs": clv.Pricing(MANY, "monte_carlo", paths=16_000, steps=2),
    **{
        scheme: clv.Pricing(KNOCK_OUT, "pde", scheme, points=33, variance_points=17, steps=32)
        for scheme in ("modified_craig_sneyd", "lawson_swayne", "rkl2")
    },
}


@pytest.mark.parametrize("name", LONG)
def test_long_work_is_sliced(name):
    assert_sliced(LONG[name].solve, LONG[name].work)


def test_many_strikes_are_sliced():
    smile = heston.solve(DRIVER.at(100, 2), quadrature="filon")
    strikes = np.linspace(50, 150, 10_000)
    assert_sliced(lambda: smile.prices(strikes), PANEL_WORK * len(smile.panels.places) * 10_000)


def test_a_smile_keeps_nothing_from_work_that_was_stopped():
    stopped, whole = (heston.solve(DRIVER.at(100, 2), quadrature="filon") for _ in range(2))
    with run_by(Counter(allowed=0)), pytest.raises(StoppedError):
        stopped.nodal_density()
    assert stopped.diagnostics == whole.diagnostics


@pytest.mark.parametrize("free", range(6))
def test_a_fit_is_counted_by_about_the_smiles_that_it_solves(free, monkeypatch):
    held, solved = [*vars(DRIVER).items()], []
    monkeypatch.setattr(
        heston.calibration, "transform", lambda model: solved.append(model) or heston.solve(model)
    )
    problem = fit(fixed=held[free:])
    problem.solve()
    assert 1 / 3 < problem.work / (5e4 * len(solved)) < 3  # a smile takes about 0.25 ms
