"""The published tables, through HTTP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import ANDREASEN_HUGE, HAGAN, codes, reference_lines

CASES = reference_lines("sabr_papers.jsonl")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_a_published_row_is_reproduced(case, post):
    asked = {name: case[name] for name in ("sabr", "grid", "scheme")}
    sabr, discount = case["sabr"], case.get("discount_factor", 1)
    found = post("/density", **asked) | post("/smile", **asked, strikes=case.get("strikes", 1))
    price = post("/price", **asked, strike_offsets=0, discount_factor=discount)
    found["atm_call"] = price["prices"][0]
    found["density_at_forward"] = found["density"][found["at"].index(sabr["forward"])]
    found["theta_at_forward"] = (
        found["density_at_forward"] * sabr["alpha"] * sabr["forward"] ** sabr["beta"]
    )
    for name, expected in case["expected"].items():
        assert_allclose(found[name], expected, rtol=0, atol=case["tolerance"][name], err_msg=name)


def test_the_density_at_a_node_is_the_listed_one(post):
    asked = dict(sabr=HAGAN, grid={"kind": "transformed"}, scheme="tr_bdf2")
    listed = post("/density", **asked)
    assert len(listed["at"]) == 498
    assert_allclose(post("/density", **asked, at=listed["at"])["density"], listed["density"])


def test_crank_nicolson_returns_its_negative_density_with_advice(post):
    grid = {"kind": "uniform", "points": 500, "steps": 40, "f_max": 5}
    answer = post("/density", sabr=HAGAN, grid=grid, scheme="crank_nicolson")
    assert min(answer["density"]) < 0
    assert not answer["diagnostics"]["arbitrage_free"]
    assert answer["diagnostics"]["courant_number"] == pytest.approx(15, abs=0.5)  # section 4.4.3
    assert codes(answer) == ["negative_density"]
    assert "lawson_swayne" in answer["warnings"][0]["message"]


@pytest.mark.parametrize(
    "numerics",
    [{}, {"grid": {"kind": "transformed", "points": 52, "steps": 5}, "scheme": "lawson_swayne"}],
)
def test_dupire_agrees_with_the_density(numerics, post):
    asked = dict(sabr=ANDREASEN_HUGE, strikes=np.linspace(0.005, 0.05, 46).tolist(), **numerics)
    dupire, density = post("/smile", **asked, method="dupire_pde"), post("/smile", **asked)
    assert_allclose(dupire["black_vols"], density["black_vols"], rtol=0, atol=4e-4)


@pytest.mark.parametrize(
    ("sabr", "grid", "field"),
    [
        (HAGAN, {"kind": "uniform", "f_max": 0.9}, "grid.f_max"),
        (HAGAN, {"kind": "uniform", "f_max": 1.001}, "grid.points"),
        (HAGAN, {"kind": "uniform", "f_max": 5000, "points": 100}, "grid.points"),
        (HAGAN | {"forward": 1e-6}, {"kind": "transformed"}, "grid.points"),
        (HAGAN, {"kind": "transformed", "f_max": 5}, "grid.f_max"),
        (HAGAN, {"points": 4}, "grid.points"),
    ],
)
@pytest.mark.parametrize("method", ["density_pde", "dupire_pde"])
def test_a_grid_that_cannot_hold_the_forward_is_refused(sabr, grid, field, method, refusal):
    assert list(refusal("/density", sabr=sabr, grid=grid, method=method)) == [field]


def test_a_domain_that_would_overflow_is_capped_with_a_warning(post):
    sabr = HAGAN | {"beta": 1, "expiry": 10}
    answer = post("/price", sabr=sabr, grid={"kind": "transformed"}, strikes=1)
    assert "domain_capped" in codes(answer)
    assert answer["prices"] == pytest.approx(post("/price", sabr=sabr, strikes=1)["prices"], 2e-3)


def test_a_choice_with_no_effect_is_pointed_out(post):
    assert "unused_field" in codes(post("/smile", sabr=HAGAN, method="hagan", scheme="bdf2"))
