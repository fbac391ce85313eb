import doctest

import service_core

RELEASED = {
    "Grid",
    "InvalidInputError",
    "NotComputableError",
    "Numerics",
    "PricingError",
    "Quotes",
    "Sabr",
    "Smile",
    "calibrate",
    "greeks",
    "implied_black_vol",
    "implied_normal_vol",
    "solve",
    "solve_at_the_money",
    "solve_many",
}


def test_exported_names_are_kept_for_good():
    assert set(service_core.__all__) == RELEASED
    assert all(hasattr(service_core, name) for name in RELEASED)


def test_the_docstring_example_runs():
    failed, attempted = doctest.testmod(service_core)
    assert attempted
    assert not failed
