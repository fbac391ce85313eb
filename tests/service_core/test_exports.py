"""The names in each `__all__`: kept for good, documented, and closed under what they return."""

import doctest
import functools
import importlib
import inspect
import pkgutil
import typing

import pytest

import service_core
from service_core import black_scholes, collocation, heston, rates
from service_core.heston import clv
from service_core.market import sheets

RELEASED = {
    service_core: """
        Arrears Conversion Diagnostics Fault Fit Greeks Grid ImpliedVols InvalidInputError
        NotComputableError Notice Numerics OptionType PricingError Quoted Quotes Residuals Sabr
        SabrColumns SabrFit SabrSmile Smile Support VolType Vols auto_shift calibrate
        calibrate_many convert convert_many greeks implied_black_vol implied_normal_vol
        quotes_from_prices solve solve_at_the_money solve_columns solve_many vols_from_prices
    """,
    black_scholes: """
        Asian Bounds Dividend DividendDateExercise Ends Equation Exercise ExerciseRegion
        ExerciseSolver Formulation Grid GridKind Leg Market Notice Numerics OptionType Reading
        Scheme Size Valuation Vanilla WorstCases ZeroRate adjusted_drift proxy_hedge
        uncertain_vol
    """,
    collocation: """
        Calibration Collocation CollocationSmile Interpolation Kind LocalVols Map Minimum
        Objective Repair Spline Trial fair_variance local_vols repair solve
    """,
    heston: """
        Calibration Dynamics FourierSmile Heston HestonSmile Objective Quadrature SurfaceFit
        solve
    """,
    clv: """
        Barrier BarrierKind Calibration Clv ClvFit Contract Method Prices Pricing Scheme Size
        Slice Spline
    """,
    sheets: """
        FileSurvey survey_file
        SheetCurve TableKind table_kinds
        History read_history
        ColumnReading Limits QuoteSheet SheetSmile TableReading TradeSheet read_sheet
        read_trades
    """,
    rates: """
        Accrual BookRisk BookValue CapFit CapQuotes CapValue CashSwaptions CmsLeg CmsOptions
        CmsRate Coupon Cube CubeFit CubeNode CubeSmile Curve EmptyNode Failure FittedCap
        JointCalibration JointFit Market
        DatedCurve Index Ladder SwapDetails indices swap_details
        Explanation PnlParts ScenarioResults Scenarios explain_pnl run_scenarios value_at_risk
        Period SpreadOptions SpreadQuote StrippedPeriod Swap
        SwaptionQuotes TradeGreeks Trades book_risk calibrate_caps calibrate_cube
        calibrate_cube_sheet caps_in cash_swaptions cms_options cms_rate cms_spread_options
        DatedAccrual dated_periods
        CurveRates curve_rates
        even_periods flat_normal_vol price_book price_cap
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


@each_package
def test_released_names_are_kept_for_good(package):
    """A new name is added above, and none is ever taken out."""
    assert set(RELEASED[package].split()) == exports(package).keys()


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
