import doctest

import pytest

import service_core
from service_core import black_scholes, collocation, heston

RELEASED = {
    service_core: """
        Grid InvalidInputError NotComputableError Numerics PricingError Quotes Sabr Smile
        calibrate greeks implied_black_vol implied_normal_vol solve solve_at_the_money
        solve_many
    """,
    black_scholes: """
        Asian Dividend DividendDateExercise Ends Exercise ExerciseSolver Formulation Grid
        GridKind Leg Market Numerics OptionType Scheme Vanilla ZeroRate proxy_hedge
        uncertain_vol
    """,
    collocation: """
        Calibration Collocation Kind Spline fair_variance local_vols repair solve
    """,
    heston: """
        Calibration Dynamics Heston solve
    """,
}


@pytest.mark.parametrize("package", RELEASED)
def test_exported_names_are_kept_for_good(package):
    assert set(package.__all__) == set(RELEASED[package].split())
    assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize("package", RELEASED)
def test_the_docstring_example_runs(package):
    failed, attempted = doctest.testmod(package)
    assert attempted
    assert not failed
