"""Rates compounded in arrears, against Willems' formulas, a Monte Carlo, and bumps."""

from dataclasses import replace

import numpy as np
import pytest

from service_core import Sabr, greeks, solve, solve_at_the_money, solve_columns
from tests.support import codes, reference_lines

LINES = reference_lines("rfr.jsonl")
MODEL = dict(alpha=0.04, beta=0.5, rho=-0.4, nu=0.7, forward=0.035, expiry=1.0, shift=0.03)
STRIKES = [0.028, 0.032, 0.035, 0.039, 0.044]
each_period = pytest.mark.parametrize(
    "period",
    [dict(accrual_start=0.75), dict(accrual_start=0.0), dict(accrual_start=-0.5, decay=1.5)],
)


@pytest.mark.parametrize("line", LINES, ids=lambda line: line["group"])
def test_the_reference_holds(line, post):
    sabr = {
        n: v for n, v in line.items() if n not in ("group", "source", "effective", "monte_carlo")
    }
    simulated = line.get("monte_carlo", {"strikes": line["forward"]})
    answer = post("/smile", sabr=sabr, strikes=simulated["strikes"])
    assert sabr.items() <= answer["sabr"].items()
    for name, value in line["effective"].items():
        assert answer["effective_sabr"][name] == pytest.approx(value, rel=1e-9, abs=1e-15)
    if "normal_vols" in simulated:
        assert answer["normal_vols"] == pytest.approx(simulated["normal_vols"], abs=5e-5)


def test_it_is_the_effective_model_and_shares_no_cached_answer_with_it(post):
    compounded = post("/smile", sabr=MODEL | {"accrual_start": 0.5}, strikes=STRIKES)
    plain = post("/smile", sabr=compounded["effective_sabr"], strikes=STRIKES)
    assert plain["normal_vols"] == compounded["normal_vols"]
    assert "effective_sabr" not in plain
    assert plain["sabr"] == compounded["effective_sabr"]


@each_period
@pytest.mark.parametrize("fixed", [{"beta": 0.5}, {"beta": 0.5, "nu": 0.7}])
def test_a_fit_gives_the_parameters_back(period, fixed, post):
    vols = post("/smile", sabr=MODEL | period, strikes=STRIKES)["normal_vols"]
    quotes = dict(
        forward=0.035, expiry=1, shift=0.03, strikes=STRIKES, vols=vols, vol_type="normal"
    )
    fit = post("/calibrate", **quotes, **period, fixed=fixed, match_atm=True)
    assert {name: fit["sabr"][name] for name in MODEL | period} == pytest.approx(
        MODEL | period, 1e-5
    )


@each_period
def test_alpha_follows_from_an_at_the_money_vol(period):
    model = Sabr(**MODEL | period)
    vol = solve(model).vols(0.035).normal[0]
    found = solve_at_the_money(replace(model, alpha=1), vol, "normal").model
    assert (found.alpha, found.accrual_start) == (pytest.approx(0.04, 1e-9), model.accrual_start)
    shape = {name: value for name, value in MODEL.items() if name != "alpha"}
    assert solve_columns(**shape | period, atm_normal_vol=vol).alpha == pytest.approx(0.04, 1e-9)


@each_period
def test_greeks_are_by_the_given_parameters(period):
    model, step = Sabr(**MODEL | period), 1e-5
    found, base = greeks(solve(model), STRIKES), solve(model).prices(STRIKES)

    def slope(**directions):
        moved = {name: getattr(model, name) + step * size for name, size in directions.items()}
        return (solve(replace(model, **moved)).prices(STRIKES) - base) / step

    bumped = {f"d_{name}": slope(**{name: 0.1}) * 10 for name in ("alpha", "rho", "nu")}
    bumped["theta"] = slope(expiry=-1, accrual_start=-1)
    bumped["bartlett_delta"] = 10 * slope(forward=0.1, alpha=-0.028 / 0.065**0.5)
    in_columns = solve_columns(**MODEL | period).greeks([STRIKES])
    for name, expected in bumped.items():
        assert getattr(found, name) == pytest.approx(expected, abs=2e-3 * np.abs(expected).max()), (
            name
        )
        assert getattr(in_columns, name)[0] == pytest.approx(getattr(found, name), rel=1e-6), name


def test_a_bad_period_is_refused_and_an_idle_decay_is_said(post, refusal):
    assert "sabr.accrual_start" in refusal("/smile", sabr=MODEL | {"accrual_start": 1.25})
    assert "sabr.decay" in refusal("/smile", sabr=MODEL | {"accrual_start": 0, "decay": -1})
    assert codes(post("/smile", sabr=MODEL | {"decay": 2}, strikes=0.035)) == ["unused_field"]
    columns = solve_columns(**MODEL, accrual_start=[0.5, 2.0, 1.0])
    assert {row: error.faults[0].field for row, error in columns.errors.items()} == {
        1: "accrual_start"
    }
    assert columns.smile(0).model == Sabr(**MODEL, accrual_start=0.5)
