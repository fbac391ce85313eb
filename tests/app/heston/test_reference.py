"""Chapters 7 and 8 of Le Floc'h (2020), through HTTP."""

import numpy as np
import pytest

from service_core.heston import Heston
from service_core.heston.characteristic import Terms, cutoff
from service_core.heston.model import PARAMETERS
from tests.support import market_file, reference_lines

CASES = {case["id"]: case for case in reference_lines("heston.jsonl")}


def case(name):
    return (CASES[name][part] for part in ("inputs", "expected", "tolerance"))


def driver(given):
    return {name: given[name] for name in PARAMETERS}


def clv(given):
    identity = dict(knots=[1], a=[1], b=[], c=[], left_slope=1, right_slope=1)
    only = dict(expiry=given["expiry"], forward=1, spline=given.get("spline", identity))
    return dict(clv=dict(driver=driver(given), spot=1, slices=[only]), expiry=given["expiry"])


@pytest.mark.parametrize("quadrature", ["flinn", "filon"])
@pytest.mark.parametrize(
    "name", ["put-high-vol-of-vol", "call-one-week", "puts-two-weeks", "puts-two-years"]
)
def test_prices(name, quadrature, post):
    given, expected, tolerance = case(name)
    answer = post(
        "/heston/price",
        heston=driver(given) | dict(forward=given["forward"], expiry=given["expiry"]),
        strikes=given.get("strikes") or given["strike"],
        option_type=given["type"],
        quadrature=quadrature,
    )
    assert answer["prices"] == pytest.approx(
        expected.get("prices") or [expected["price"]], **tolerance
    )


def test_truncation():
    given, expected, tolerance = case("truncation-one-week")
    terms = Terms.of(Heston(**driver(given), forward=1.0, expiry=given["expiry"]))
    assert terms.asymptote()[0] == pytest.approx(expected["c_infinity"], **tolerance)
    # The thesis takes today's variance for the whole week.
    rate = 0.5 * given["v0"] * given["expiry"]
    assert cutoff(rate, 2, given["epsilon"]) == pytest.approx(expected["u_max"], **tolerance)


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("calibrate")])
def test_calibrations(name, post):
    given, expected, tolerance = case(name)
    expiry, forward, strikes, vols = np.loadtxt(
        market_file(given["quotes"]), delimiter=",", skiprows=1
    ).T
    fit = post(
        "/heston/calibrate",
        expiry=expiry.tolist(),
        forward=forward.tolist(),
        strikes=strikes.tolist(),
        vols=vols.tolist(),
        vol_type="black",
        objective=given["objective"],
        discount_factor=np.exp(-given["rate"] * expiry).tolist(),
    )
    found = fit | fit["heston"] | {"vol_rmse": fit["rmse"]}
    assert fit["converged"]
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, **tolerance[key]), key


def test_explosion_of_the_second_moment(post):
    given, expected, tolerance = case("second-moment-explosion")
    model = driver(given | dict(v0=0.1, theta=0.1)) | dict(forward=1, expiry=0.5)
    found = post("/heston/price", heston=model, strikes=1)["diagnostics"]["variance_explodes_at"]
    assert found == pytest.approx(expected["time"], **tolerance)


@pytest.mark.parametrize(("option_type", "rows"), [("put", slice(1)), ("call", slice(1, 3))])
def test_simulated_driver(option_type, rows, post):
    given, expected, tolerance = case("monte-carlo-driver")
    options = dict(strikes=given["strikes"][rows], option_type=option_type)
    method = dict(method="monte_carlo", steps=given["steps"], paths=given["paths"])
    answer = post("/heston-clv/price", **clv(given), **options, **method)
    assert answer["prices"] == pytest.approx(expected["prices"][rows], **tolerance)


def test_clv_vanillas(post):
    given, expected, tolerance = case("clv-vanilla")
    answer = post("/heston-clv/price", **clv(given), strikes=given["strikes"], option_type="put")
    assert answer["prices"] == pytest.approx(expected["prices"], **tolerance)
    assert answer["diagnostics"]["mean"] == pytest.approx(expected["mean"], **tolerance)


@pytest.mark.parametrize("name", ["clv-down-and-out-put-0.8", "clv-down-and-out-put-0.9"])
def test_clv_barriers(name, post):
    given, expected, tolerance = case(name)
    barrier = dict(kind="down_and_out", level=given["barrier"])
    answer = post("/heston-clv/price", **clv(given), strikes=1, option_type="put", barrier=barrier)
    assert answer["prices"] == pytest.approx([expected["price"]], **tolerance)
