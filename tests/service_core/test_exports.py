"""The names in each `__all__`: kept for good, documented, and closed under what they return."""

import doctest
import functools
import importlib
import inspect
import pkgutil
import typing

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

FOUND = pkgutil.walk_packages(service_core.__path__, "service_core.")
PACKAGES = [
    package
    for package in (service_core, *(importlib.import_module(m.name) for m in FOUND if m.ispkg))
    if hasattr(package, "__all__")
]
each_package = pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)


def exports(package):
    return {name: getattr(package, name) for name in package.__all__}


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("service_core")


def has_own_docstring(export):
    """Dataclasses and named tuples make one up from their fields."""
    text = vars(export).get("__doc__") if inspect.isclass(export) else export.__doc__
    return bool(text) and not text.startswith(f"{export.__name__}(")


def functions_of(export):
    """The function itself, or a class's public methods and properties, inherited ones too."""
    if not inspect.isclass(export):
        return [export]
    members = (member for name, member in inspect.getmembers(export) if not name.startswith("_"))
    unwrapped = (
        member.func
        if isinstance(member, functools.cached_property)
        else getattr(member, "fget", member)
        for member in members
    )
    return [member for member in unwrapped if inspect.isroutine(member) and is_ours(member)]


def types_in(annotation):
    kind = typing.get_origin(annotation) or annotation
    if inspect.isclass(kind) and is_ours(kind):
        yield kind
    for argument in typing.get_args(annotation):
        yield from types_in(argument)


@pytest.mark.parametrize("package", RELEASED, ids=lambda package: package.__name__)
def test_released_names_are_kept_for_good(package):
    assert set(RELEASED[package].split()) <= exports(package).keys()


@each_package
def test_each_export_has_its_own_docstring(package):
    assert [
        name for name, export in exports(package).items() if not has_own_docstring(export)
    ] == []


@each_package
def test_each_type_that_is_returned_is_exported(package):
    exported = [export for other in PACKAGES for export in exports(other).values()]
    hidden = {
        f"{function.__qualname__} -> {kind.__module__}.{kind.__name__}"
        for export in exports(package).values()
        for function in functions_of(export)
        for kind in types_in(typing.get_type_hints(function).get("return"))
        if kind not in exported
    }
    assert not hidden, "\n".join(sorted(hidden))


@each_package
def test_the_docstring_example_runs(package):
    failed, attempted = doctest.testmod(package)
    assert attempted
    assert not failed
