import json

import numpy as np
import pytest

from tests.support import REFERENCE, codes

DRIVER = dict(v0=0.05, kappa=2.0, theta=0.07, sigma=0.8, rho=-0.6)
MODEL = DRIVER | dict(forward=100, expiry=1)
SAVED = json.loads((REFERENCE / "saved_models_v1.json").read_text())


@pytest.fixture(scope="module")
def surface(post):
    """Heston's own vols, with the expiries out of order."""
    quotes = dict(expiry=[], forward=[], strikes=[], vols=[])
    for expiry in (1.0, 0.25, 3.0):
        forward = 100 * np.exp(0.02 * expiry)
        strikes = (forward * np.exp(np.linspace(-0.45, 0.3, 9) * expiry**0.5)).tolist()
        model = DRIVER | dict(forward=forward, expiry=expiry)
        quotes["vols"] += post("/heston/smile", heston=model, strikes=strikes)["black_vols"]
        quotes["strikes"] += strikes
        quotes["expiry"] += [expiry] * 9
        quotes["forward"] += [forward] * 9
    return quotes | dict(vol_type="black")


@pytest.mark.parametrize("objective", ["vol", "price"])
def test_a_surface_gives_its_parameters_back(objective, surface, post):
    fit = post("/heston/calibrate", **surface, objective=objective)
    assert {name: fit["heston"][name] for name in DRIVER} == pytest.approx(DRIVER, rel=1e-4)
    assert fit["fitted_vols"] == pytest.approx(surface["vols"], abs=1e-6)
    assert fit["converged"]
    assert not codes(fit)


def test_a_held_parameter_stays(surface, post):
    fit = post("/heston/calibrate", **surface, fixed=dict(kappa=1))
    assert fit["heston"]["kappa"] == 1
    assert 1e-4 < fit["rmse"] < 1e-2


def test_clv_fits_what_its_driver_cannot_and_reprices_it(surface, post):
    held = DRIVER | dict(sigma=0.5, rho=-0.4)
    fit = post("/heston-clv/calibrate", **surface, spot=100, fixed=held)
    assert fit["rmse"] < 1e-3 < 1e-2 < post("/heston/calibrate", **surface, fixed=held)["rmse"]

    strikes, forward = surface["strikes"][:9], surface["forward"][0]
    answer = post("/heston-clv/price", clv=fit["clv"], expiry=1, strikes=strikes)
    quoted = post("/heston/price", heston=MODEL | dict(forward=forward), strikes=strikes)
    assert answer["prices"] == pytest.approx(quoted["prices"], abs=0.04)
    assert answer["diagnostics"]["mean"] == pytest.approx(forward, rel=1e-8)
    assert not codes(answer)


def test_the_drift_between_dates_is_reported(post):
    spline = dict(knots=[1], a=[1], b=[], c=[], left_slope=0.5, right_slope=1)
    clv = dict(driver=DRIVER, spot=1, slices=[dict(expiry=1, forward=1, spline=spline)])
    assert "martingale_drift" in codes(post("/heston-clv/price", clv=clv, expiry=0.5, strikes=1))


def test_a_seed_fixes_the_answer(client_with):
    def prices(**seed):
        body = SAVED["/heston-clv/price"]["request"] | dict(method="monte_carlo", paths=2000) | seed
        return client_with().post("/heston-clv/price", json=body).json()["prices"]

    assert prices() == prices() == prices(seed=0) != prices(seed=1)


def test_at_expiry_prices_are_intrinsic(post):
    answer = post("/heston/price", heston=MODEL | dict(expiry=0), strikes=[90, 110])
    assert answer["prices"] == [10, 0]


@pytest.mark.parametrize(
    ("change", "field"),
    [(dict(rho=-70), "heston.rho"), (dict(rho=1), "heston.rho"), (dict(v0=-1), "heston.v0")],
)
def test_a_bad_parameter_is_named(change, field, refusal):
    assert list(refusal("/heston/price", heston=MODEL | change, strikes=100)) == [field]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (dict(expiry=9), "expiry", "at most"),
        (dict(barrier=dict(kind="down_and_out", level=120)), "barrier.level", "below the spot"),
        (dict(start=0.5, method="pde"), "method", "monte_carlo"),
        (dict(paths=1000), "paths", "does not apply"),
        (dict(method="monte_carlo", paths=10**8), "body", "SABR_MAX_WORK"),
        (dict(method="pde", points=900, variance_points=900, steps=9000), "body", "SABR_MAX_WORK"),
    ],
)
def test_clv_refusals(change, field, words, refusal):
    body = SAVED["/heston-clv/price"]["request"] | change
    assert words in refusal("/heston-clv/price", **body)[field]


def test_a_bad_quote_is_named_by_its_place_in_the_request(surface, refusal):
    vols = [*surface["vols"][:12], -0.2, *surface["vols"][13:]]
    assert list(refusal("/heston/calibrate", **surface | dict(vols=vols))) == ["vols.12"]
