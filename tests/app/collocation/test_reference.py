"""The thesis's tables, through HTTP."""

import numpy as np
import pytest

from service_core import Quotes, collocation
from tests.support import assert_free_of_arbitrage, reference_lines, reference_quotes

CASES = {case["id"]: case for case in reference_lines("collocation.jsonl")}
FITS = [name for name, case in CASES.items() if {"degree", "method"} & case["inputs"].keys()]


def fitted(body, kind="exp_bspline", **settings):
    quotes = Quotes(*(body[name] for name in ("forward", "expiry", "strikes", "vols", "vol_type")))
    return collocation.Calibration(quotes, collocation.Kind(kind), **settings).solve()


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_as_close_as_published(name, post):
    inputs, expected, tolerance = (CASES[name][key] for key in ("inputs", "expected", "tolerance"))
    settings = {key: inputs[key] for key in ("degree", "penalty", "vega_floor") if key in inputs}
    settings["kind"], quotes = inputs.get("method", "polynomial"), reference_quotes(inputs)
    fit = post("/collocation/calibrate", **quotes, **settings)
    assert fit["converged"]
    assert fit["collocation"]["forward"] == inputs["forward"]
    if "vol_rmse" in expected:
        assert fit["rmse"] <= tolerance["vol_rmse"]["max"]
    else:
        coefficients = fit["collocation"]["coefficients"]
        assert coefficients == pytest.approx(expected["coefficients"], abs=tolerance["abs"])
    smile = post("/collocation/smile", collocation=fit["collocation"], strikes=quotes["strikes"])
    assert (smile["black_vols"], smile["warnings"]) == (fit["fitted_vols"], [])
    assert_free_of_arbitrage(fitted(quotes, **settings).smile)


@pytest.mark.parametrize(
    ("name", "most"),
    [("bspline-tsla", 0.0042), ("bspline-jaeckel", 0.00028), ("repair-spx", 0.0028)],
)
def test_the_default_is_close_and_has_a_smooth_density(name, most):
    quotes = reference_quotes(CASES[name]["inputs"])
    fit = fitted(quotes)
    assert fit.rmse <= most
    assert_free_of_arbitrage(fit.smile)
    density = fit.smile.density(np.geomspace(quotes["strikes"][0], quotes["strikes"][-1], 4000))
    assert abs(np.diff(density)).sum() < 2.4 * density.max()  # one clean hump makes 2


@pytest.mark.parametrize("name", ["repair-tsla", "repair-tsla-prices", "repair-spx"])
def test_repair(name, post):
    case, quotes = CASES[name], reference_quotes(CASES[name]["inputs"])
    answer = post("/collocation/repair", **quotes)
    ((key, expected),) = case["expected"].items()
    found = answer["rmse" if key == "vol_rmse" else "call_prices"]
    assert found == pytest.approx(expected, abs=case["tolerance"]["abs"])
    assert answer["moved_strikes"] == [
        k for k, m in zip(quotes["strikes"], answer["moves"], strict=True) if m
    ]
    assert post("/collocation/repair", **quotes | dict(vols=answer["vols"]))["moved_strikes"] == []


@pytest.mark.parametrize(("name", "where"), [("black-20y", "-2.34"), ("svi-10y", "-2.36")])
def test_an_interpolating_quintic_that_falls_is_refused(name, where, refusal):
    coefficients = CASES[f"hermite-{name}"]["expected"]["coefficients"]
    model = dict(kind="polynomial", expiry=10, coefficients=coefficients)
    assert where in refusal("/collocation/smile", collocation=model)["collocation.coefficients"]


def test_prices_under_a_polynomial(post):
    inputs, expected = CASES["poly-price"]["inputs"], CASES["poly-price"]["expected"]
    model = dict(kind="polynomial", expiry=1, coefficients=inputs["coefficients"])
    priced = post("/collocation/price", collocation=model, strikes=inputs["strikes"])
    density = post("/collocation/density", collocation=model, at=inputs["strikes"])["density"]
    assert priced["collocation"]["forward"] == pytest.approx(expected["mean"], rel=1e-9)
    assert priced["prices"] == pytest.approx(expected["calls"], rel=1e-9)
    assert density == pytest.approx(expected["densities"], rel=1e-9)


def test_prices_and_variance_under_an_exponential_spline(post):
    spline, expected = (dict(CASES["exp-spline-price"][key]) for key in ("inputs", "expected"))
    strikes, model = spline.pop("strikes"), dict(kind="exp_bspline", expiry=spline.pop("expiry"))
    priced = post("/collocation/price", collocation=model | dict(spline=spline), strikes=strikes)
    swap = post("/collocation/variance-swap", collocation=priced["collocation"])
    assert priced["collocation"]["forward"] == pytest.approx(expected["forward"], rel=1e-9)
    assert priced["prices"] == pytest.approx(expected["calls"], rel=1e-9)
    assert swap["variance"] == pytest.approx(expected["variance_swap"], rel=1e-9)


def test_cms_adjustment(post):
    swap, expected = (dict(CASES["cms-adjustment"][key]) for key in ("inputs", "expected"))
    model = dict(kind="polynomial", expiry=5, coefficients=swap.pop("coefficients"))
    answer = post("/cms", collocation=model, **swap)
    assert {name: answer[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    replicated = post("/cms", collocation=model, cutoff=10, **swap)
    assert replicated["adjustment"] == pytest.approx(expected["adjustment"], rel=1e-6)
