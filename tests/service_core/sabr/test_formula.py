"""`method: hagan`."""

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from service_core import Numerics, Sabr, solve
from tests.support import ANDREASEN_HUGE, HAGAN, codes, log_uniform

FORMULA = Numerics(method="hagan")
NEGATIVE = dict(alpha=0.035, beta=0.5, rho=-0.95, nu=1.5, forward=0.03, expiry=20)
NORMAL = dict(alpha=0.008, beta=0, rho=0.3, nu=0.4, forward=-0.002, expiry=3, boundary="free")


@pytest.mark.parametrize("seed", range(50))
def test_vols_are_quantlibs(seed):
    rng = np.random.default_rng(seed)
    beta, shift, expiry = rng.choice([0, 0.4, 0.8, 1]), rng.choice([0, 0.02]), rng.uniform(0.1, 20)
    alpha = log_uniform(rng, 0.1, 0.5) * (0.03 + shift) ** (1 - beta)
    rho, nu = rng.uniform(-0.9, 0.9), rng.uniform(0, 1)
    strikes = [0.002, 0.01, 0.029, 0.03, 0.05, 0.3]
    vols = solve(Sabr(alpha, beta, rho, nu, 0.03, expiry, shift), FORMULA).vols(strikes).black
    expected = [
        ql.sabrVolatility(k + shift, 0.03 + shift, expiry, alpha, beta, nu, rho) for k in strikes
    ]
    assert_allclose(vols, expected, rtol=0, atol=1e-12)


def test_the_normal_formula_meets_the_solved_smile_at_a_short_expiry():
    model, strikes = Sabr(**NORMAL | {"expiry": 0.1}), np.linspace(-0.01, 0.006, 9)
    formula = solve(model, FORMULA)
    assert formula.vols(-0.002).normal[0] == pytest.approx(0.008 * (1 + 1.73 * 0.016 / 24))
    assert_allclose(formula.vols(strikes).normal, solve(model).vols(strikes).normal, rtol=5e-4)


@pytest.mark.parametrize("parameters", [HAGAN, ANDREASEN_HUGE, NORMAL])
def test_density_and_digitals_are_the_derivatives_of_the_price(parameters):
    smile = solve(Sabr(**parameters), FORMULA)
    strikes = smile.plot_strikes()
    step = 1e-5 * (strikes[-1] - strikes[0])
    down, middle, up = (smile.prices(strikes + side * step) for side in (-1, 0, 1))
    assert_allclose(smile.density(strikes), (down - 2 * middle + up) / step**2, rtol=1e-3)
    assert_allclose(smile.prices(strikes, "digital_call"), (down - up) / (2 * step), atol=1e-6)
    assert smile.diagnostics.total_probability == pytest.approx(1, abs=1e-4)
    assert smile.diagnostics.mean == pytest.approx(smile.forward, rel=1e-4)


def test_its_arbitrage_is_shown_and_flagged(post):
    answer = post("/density", sabr=HAGAN, method="hagan", at=[0.02, 0.13, 0.15])
    assert [value < 0 for value in answer["density"]] == [True, True, False]
    assert codes(answer) == ["negative_density"]
    assert not answer["diagnostics"]["arbitrage_free"]


def test_a_negative_vol_is_reported_and_never_priced(post, refusal):
    answer = post("/smile", sabr=NEGATIVE, method="hagan", strikes=0.03)
    assert answer["black_vols"] == pytest.approx([-0.2097], abs=5e-5)
    assert answer["normal_vols"] == [None]
    assert "negative_vol" in codes(answer)
    assert "-0.2097" in refusal("/price", sabr=NEGATIVE, method="hagan", strikes=0.03)["method"]


def test_the_free_boundary_has_a_formula_only_at_beta_zero(refusal):
    assert "method" in refusal("/smile", sabr=NORMAL | {"beta": 0.2}, method="hagan")
