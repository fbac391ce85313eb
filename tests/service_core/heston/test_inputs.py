"""The library takes what a notebook holds, and refuses what the service refuses."""

from functools import partial
from math import inf, nan

import numpy as np
import pytest

from service_core import InvalidInputError, Quotes, heston
from service_core.heston import clv

DRIVER = heston.Dynamics(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
SURFACE = (
    Quotes(100, 0.5, [85, 100, 115], [0.243, 0.187, 0.143], "black"),
    Quotes(100, 2, [75, 100, 130], [0.251, 0.188, 0.143], "black"),
)
LINE = clv.Spline((100.0,), (100.0,), (), (), 1.0, 1.0)
MODEL = clv.Clv(DRIVER, 100, (clv.Slice(1, 100, LINE),))
fit = partial(heston.Calibration, SURFACE)
contract = partial(clv.Contract, MODEL, 1, strikes=(100,))
pricing = partial(clv.Pricing, contract())


@pytest.mark.parametrize(
    ("build", "name", "spelling", "member"),
    [
        (fit, "objective", "Vol", heston.Objective.VOL),
        (contract, "option_type", "Digital-Call", "digital_call"),
        (partial(clv.Barrier, level=80), "kind", "Down-and-In", clv.BarrierKind.DOWN_AND_IN),
        (pricing, "method", "Monte Carlo", clv.Method.MONTE_CARLO),
        (partial(pricing, "PDE"), "scheme", "Craig-Sneyd", clv.Scheme.CRAIG_SNEYD),
    ],
)
def test_a_choice_is_parsed_or_refused(build, name, spelling, member):
    assert getattr(build(**{name: spelling}), name) == member
    with pytest.raises(InvalidInputError, match=f"{name}: 'other' is not one of"):
        build(**{name: "other"})


def test_a_quadrature_may_be_spelled_out():
    model = DRIVER.at(100, 1)
    assert heston.solve(model, quadrature="Flinn").nbytes == heston.solve(model).nbytes


def test_lists_arrays_and_mappings_make_the_same_problem():
    loose = heston.Calibration(
        list(SURFACE), "PRICE", np.array([1, 0.5]), {"Rho": np.float32(-0.5), "kappa": np.int64(1)}
    )
    assert {loose} == {fit(heston.Objective.PRICE, (1, 0.5), (("kappa", 1), ("rho", -0.5)))}


def test_numpy_values_give_the_same_prices():
    model = clv.Clv(DRIVER, np.float32(100), [(np.int64(1), np.float32(100), LINE)])
    loose = clv.Contract(model, np.float32(1), np.array([100]))
    found, expected = (
        clv.Pricing(one, "monte_carlo", paths=count(200), steps=count(4), seed=count(1))
        for one, count in ((loose, np.int64), (contract(), int))
    )
    assert {found} == {expected}
    assert found.solve().prices == expected.solve().prices


def test_single_precision_parameters_lose_no_more_digits():
    numbers = np.array([0.04, 1.5, 0.05, 0.6, -0.7, 100, 1], np.float32)
    found, expected = (heston.solve(heston.Heston(*one)) for one in (numbers, numbers.tolist()))
    assert found.variance == expected.variance
    assert found.time_values([90]) == expected.time_values(np.array([90.0]))


@pytest.mark.parametrize(
    ("field", "build"),
    [
        ("model", lambda: heston.solve(DRIVER)),
        ("quadrature", lambda: heston.solve(DRIVER.at(100, 1), quadrature="simpson")),
        ("time", lambda: DRIVER.total_variance(-1)),
        ("moment", lambda: DRIVER.explosion_time(nan)),
        ("surface", lambda: heston.Calibration(())),
        ("discount_factor", lambda: fit(discount_factors=(1.0,))),
        ("fixed", lambda: fit(fixed=(("vol", 0.2),))),
        ("fixed.rho", lambda: fit(fixed=(("rho", 0.2), ("rho", 0.3)))),
        ("fixed.kappa", lambda: fit(fixed={"kappa": nan})),
        ("expiry", lambda: clv.Calibration(heston.Calibration(SURFACE[::-1]), 100)),
        ("slices.0.expiry", lambda: clv.Clv(DRIVER, 100, (clv.Slice(inf, 100, LINE),))),
        ("strikes", lambda: contract(strikes=())),
        ("strikes.1", lambda: contract(strikes=(100, nan))),
        ("barrier.level", lambda: clv.Barrier("up_and_out", inf)),
        ("paths", lambda: pricing("monte_carlo", paths=nan)),
        ("points", lambda: pricing("pde", points=64.5)),
    ],
)
def test_a_bad_value_is_refused_by_name_when_it_is_built(field, build):
    with pytest.raises(InvalidInputError) as refusal:
        build()
    assert refusal.value.faults[0].field == field


def test_a_moment_up_to_the_first_never_explodes():
    assert heston.Dynamics(0.04, 0.1, 0.04, 2, 0.9).explosion_time(0.5) == inf


def test_arrays_handed_out_are_read_only():
    smile, found = heston.solve(DRIVER.at(100, 1)), pricing().solve()
    fitted = clv.Calibration(fit(fixed=vars(DRIVER)), 100).solve()
    arrays = smile.mesh, smile.wings, *smile.panels, *found[:2], MODEL.dates, *fitted.fitted_vols
    assert not any(array.flags.writeable for array in arrays)
