"""The defaults against converged solutions and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ncx2

from benchmarks.accuracy import market_sabr
from service_core import Grid, Numerics, Sabr, implied_normal_vol, solve
from tests.support import bachelier_call, black_call, reference_lines

CONVERGED = reference_lines("sabr_converged.jsonl")
BASIS_POINT = 1e-4


@pytest.mark.parametrize("case", CONVERGED, ids=lambda case: case["group"])
def test_defaults_meet_the_converged_solution(case, post):
    vols = post("/smile", sabr=case["sabr"], strikes=case["strikes"])["normal_vols"]
    if case["group"] == "market":
        assert_allclose(vols, case["normal_vols"], rtol=0, atol=0.0025 * BASIS_POINT)
    else:
        assert_allclose(vols, case["normal_vols"], rtol=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_defaults_meet_a_fine_grid_on_other_markets(seed):
    sabr, strikes = market_sabr(np.random.default_rng(seed))
    model = Sabr(**sabr)
    fine = solve(model, Numerics(grid=Grid(points=1500, steps=60, n_sd=7)))
    assert_allclose(
        solve(model).vols(strikes).normal, fine.vols(strikes).normal, atol=0.02 * BASIS_POINT
    )


def cev_call(forward, strike, alpha, beta, expiry):
    """Schroder (1989), absorbed at zero."""
    scale, order = (alpha * (1 - beta)) ** 2 * expiry, 1 / (1 - beta)
    at_strike, at_forward = strike ** (2 - 2 * beta) / scale, forward ** (2 - 2 * beta) / scale
    return forward * ncx2.sf(at_strike, order + 2, at_forward) - strike * ncx2.cdf(
        at_forward, order, at_strike
    )


STRIKES = np.linspace(0.005, 0.06, 12)
NO_VOL_OF_VOL = {
    "black": (dict(alpha=0.3, beta=1), black_call(0.02, STRIKES, 0.6)),
    "shifted black": (dict(alpha=0.2, beta=1, shift=0.03), black_call(0.05, STRIKES + 0.03, 0.4)),
    "bachelier": (dict(alpha=0.01, beta=0, boundary="free"), bachelier_call(0.02, STRIKES, 0.02)),
    "absorbed bachelier": (
        dict(alpha=0.01, beta=0),
        bachelier_call(0.02, STRIKES, 0.02) - bachelier_call(-0.02, STRIKES, 0.02),
    ),
    "cev 0.3": (dict(alpha=0.03, beta=0.3), cev_call(0.02, STRIKES, 0.03, 0.3, 4)),
    "cev 0.8": (dict(alpha=0.2, beta=0.8), cev_call(0.02, STRIKES, 0.2, 0.8, 4)),
}


@pytest.mark.parametrize("name", NO_VOL_OF_VOL)
def test_without_vol_of_vol_it_is_the_closed_form(name):
    parameters, calls = NO_VOL_OF_VOL[name]
    smile = solve(Sabr(**parameters, rho=0.3, nu=0, forward=0.02, expiry=4))
    vols = [implied_normal_vol(call, 0.02, k, 4) for call, k in zip(calls, STRIKES, strict=True)]
    assert_allclose(smile.prices(STRIKES), calls, rtol=0, atol=1e-7)
    assert_allclose(smile.vols(STRIKES).normal, vols, rtol=0, atol=0.005 * BASIS_POINT)


def test_digitals_and_straddles_are_blacks():
    smile = solve(Sabr(alpha=0.3, beta=1, rho=0, nu=0, forward=0.02, expiry=4))
    spread = black_call(0.02, STRIKES - 1e-7, 0.6) - black_call(0.02, STRIKES + 1e-7, 0.6)
    straddles = 2 * black_call(0.02, STRIKES, 0.6) - (0.02 - STRIKES)
    assert_allclose(smile.prices(STRIKES, "digital_call"), spread / 2e-7, atol=2e-5)
    assert_allclose(smile.prices(STRIKES, "digital_put"), 1 - spread / 2e-7, atol=2e-5)
    assert_allclose(smile.prices(STRIKES, "straddle"), straddles, atol=6e-8)
