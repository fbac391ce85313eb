"""Converged prices with defaults, and the theses' tables on their own grids, through HTTP."""

import numpy as np
import pytest

from service_core import black_scholes as bs
from service_core.black_scholes.plan import Size
from tests.support import black_call, reference_lines

CASES = reference_lines("black_scholes.jsonl")
MARKET = ("spot", "rate", "dividend_yield", "vol", "vol_min", "vol_max", "cash_dividends")
OTHERS = ("exercise_times", "adjusted_drift", "correlation", "risk_loading", "formulation")
NUMERICS = ("exercise_solver", "exact_rates", "richardson", "limiter_theta")


def cases(keep):
    return pytest.mark.parametrize("case", [*filter(keep, CASES)], ids=lambda case: case["id"])


def scheme_of(inputs):
    return {"implicit": "implicit_euler"}.get(inputs["scheme"], inputs["scheme"])


def ask(post, inputs):
    body = {name: inputs[name] for name in MARKET + OTHERS + NUMERICS if name in inputs}
    body |= {"expiry": inputs["maturity"], "greeks": True}
    if "scheme" in inputs:
        grid = {k: inputs[k] for k in ("s_min", "s_max", "x_min", "x_max") if k in inputs}
        grid |= {"points": inputs.get("space_steps", 49) + 1, "steps": inputs.get("time_steps")}
        grid |= {"kind": "uniform" if "space_steps" in inputs else "log"}
        body |= {"scheme": scheme_of(inputs), "grid": grid, "smoothing": "smoothing" in inputs}
    product, strike = inputs["product"], inputs.get("strike")
    if product == "butterfly":
        legs = [
            dict(strike=k, quantity=n) for k, n in zip(inputs["strikes"], (1, -2, 1), strict=True)
        ]
        answer = post("/black-scholes/uncertain-vol", **body, legs=legs)
        return answer | {"price": answer[inputs["bound"]]}
    if product == "straddle":
        legs = [dict(option_type="straddle", strike=strike)]
        answer = post("/black-scholes/proxy-hedge", **body, legs=legs)
        return answer | {"price": answer[inputs["position"]]}
    body["strikes"] = strike
    if product == "forward":
        call, put = (post("/black-scholes/price", **body, option_type=t) for t in ("call", "put"))
        return call | {"price": call["prices"][0] - put["prices"][0]}
    body["option_type"] = ("digital_" if product == "binary" else "") + inputs["type"]
    if product.startswith("asian"):
        answer = post("/black-scholes/asian", **body, strike_type=product.removeprefix("asian_"))
    else:
        exercise = "european" if product == "binary" else product
        answer = post("/black-scholes/price", **body, exercise=exercise)
    return answer | {"price": answer["prices"][0]}


@cases(lambda case: case["kind"] == "true")
def test_defaults_meet_the_converged_value(case, post):
    inputs, expected = case["inputs"], case["expected"]
    answer = ask(post, inputs)
    scale = 1 if inputs["product"] == "binary" else inputs["spot"]
    assert answer["price"] == pytest.approx(expected["price"], abs=2e-6 * scale)
    assert answer["warnings"] == []
    if "delta" in expected:
        assert answer["greeks"]["delta"][0] == pytest.approx(expected["delta"], rel=1e-4)
        assert answer["greeks"]["gamma"][0] == pytest.approx(expected["gamma"], rel=1e-3)


@cases(lambda case: case["kind"] == "scheme" and "price" in case["expected"])
def test_the_published_price(case, post):
    price = ask(post, case["inputs"])["price"]
    assert price == pytest.approx(case["expected"]["price"], abs=case["tolerance"])


@cases(lambda case: "price" not in case["expected"])
def test_the_published_error_over_all_nodes(case):
    inputs = case["inputs"]
    size = Size(inputs["space_steps"], inputs.get("time_steps", 100))
    bounds = dict(s_min=inputs["s_min"], s_max=inputs["s_max"], ends=bs.Ends.DIRICHLET)
    grid = bs.Grid(bs.GridKind.UNIFORM, size.cells + 1, size.steps, **bounds)
    numerics = bs.Numerics(bs.Scheme(scheme_of(inputs)), grid)
    strike, rate, vol = inputs["strike"], inputs["rate"], inputs["vol"]
    equation = bs.Vanilla(bs.Market(strike, rate), vol, 1.0, strike, numerics=numerics).equation
    *_, (_, spots, values) = equation.levels(equation.nodes(size), size)
    errors = values[1:] - black_call(spots[1:], strike * np.exp(-rate), vol)
    found = {"max_abs_error": abs(errors).max(), "root_sum_squared_error": np.linalg.norm(errors)}
    ((name, expected),) = case["expected"].items()
    assert found[name] == pytest.approx(expected, abs=case["tolerance"])
