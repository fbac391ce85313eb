"""Every exported class pickles, copies and prints briefly, even when its value is large."""

import copy
import dataclasses
import enum
import functools
import inspect
import pickle

import numpy as np

import service_core as core
from service_core import black_scholes, collocation, heston, rates
from service_core.heston import clv
from service_core.market import sheets
from tests.service_core.rates.cubes import OFFSETS, SHIFT, random_trades
from tests.service_core.test_exports import PACKAGES, exports

SCREEN_LINES, SCREEN_WIDTH = 40, 100
ROWS = 10_000
MANY = 900  # Numpy abbreviates an array by itself only above 1,000 items.
STRIKES = np.linspace(0.02, 0.05, MANY)
MODEL = core.Sabr(0.04, 0.5, -0.2, 0.3, 0.03, 2.0, SHIFT)
CURVE = rates.Curve(times := np.linspace(0.1, 60, MANY), np.exp(-0.03 * times))


def quotes_of(model, count):
    strikes = np.linspace(0.02, 0.05, count)
    vols = core.solve(model).vols(strikes).normal
    return core.Quotes(model.forward, model.expiry, strikes, vols, "normal")


def sabr_values():
    yield from (MODEL, core.Numerics(grid=core.Grid()), core.Arrears(1.0, 1.25, 1.0))
    for kind in (core.PricingError, core.InvalidInputError, core.NotComputableError):
        yield (error := kind.at("alpha", "It must be above 0."))
    yield from (error.faults[0], core.Notice("poor_fit", "The fit is poor."))
    yield core.solve(dataclasses.replace(MODEL, expiry=0.0))
    yield core.solve(MODEL, core.Numerics(method="hagan"))
    yield (smile := core.solve(MODEL))
    yield from (smile.support, smile.vols(STRIKES), core.greeks(smile, STRIKES))
    yield core.vols_from_prices(smile.prices(STRIKES, "call"), 0.03, STRIKES, 2.0)
    yield (quotes := quotes_of(MODEL, 200))
    yield from (quotes.quoted, quotes.residuals(smile), core.calibrate(quotes, SHIFT))
    yield core.convert(MODEL, "hagan_normal", STRIKES[::5])
    forwards = np.linspace(0.02, 0.05, ROWS)
    columns = core.solve_columns(alpha=0.04, beta=0.5, rho=0, nu=0.3, forward=forwards, expiry=2)
    yield columns
    yield columns.greeks(forwards)


def sheet_values():
    lines = "".join(f"{month}M,3%,98bp,96bp,99bp\n" for month in range(1, 101))
    yield sheets.read_sheet(f"expiry,forward,-50bp,ATM,50bp\n{lines}".encode(), vol_type="normal")
    lines = "".join(f"1Y,3%,{strike:.6f},0.01\n" for strike in STRIKES)
    yield sheets.read_sheet(f"expiry,forward,strike,vol\n{lines}".encode(), vol_type="normal")
    yield sheets.read_trades(b"id,expiry,tenor,strike\n" + b"a,1Y,5Y,3%\n" * ROWS)
    yield from sheets.read_sheet(b"time,df\n1,0.97\n2,0.94\n").curves
    days = np.arange("2020-01-01", "2022-01-01", dtype="M8[D]")
    yield sheets.read_history(("date,5Y\n" + "".join(f"{day},3%\n" for day in days)).encode())
    yield sheets.Limits()


def cube_values():
    vols = core.solve(MODEL).vols(0.03 + np.array(OFFSETS)).normal.tolist()
    smiles = [
        rates.SwaptionQuotes(0.5 * i, tenor, vols, 0.03, strike_offsets=OFFSETS)
        for i in range(1, 20)
        for tenor in range(1, 15)
    ]
    yield from (CURVE, smiles[0], rates.EmptyNode(1))
    yield (fit := rates.calibrate_cube(smiles, "normal", SHIFT))
    dated = rates.DatedCurve("USD-SOFR", "2024-03-19", range(1, 61), [0.03] * 60)
    yield from (rates.curve_rates(dated), sheets.survey_file(b"time,df\n1,0.97\n2,0.94"))
    yield from (dated, rates.indices()[0], rates.swap_details(dated, STRIKES * 100, 10))
    yield (market := rates.Market(fit.cube, dated))
    yield (scenarios := rates.Scenarios(np.linspace(0, 0.01, 300), [0, 0.001], cross=True))
    yield rates.run_scenarios(market, random_trades(3, group="A"), scenarios, 0.99, True)
    yield rates.explain_pnl(market, market, random_trades(MANY, group=range(MANY)))
    yield rates.book_risk(market, random_trades(MANY, group=range(MANY))).curve_deltas
    yield fit.cube.smile(1.2, 3.5)
    yield (trades := random_trades(ROWS, annuity=4.0, forward=[None, 0.03, -1, 0.03] * (ROWS // 4)))
    yield rates.price_book(fit.cube, trades)
    yield rates.book_risk(fit.cube, random_trades(MANY, annuity=4.0, forward=0.03))


def cap_values():
    periods = rates.even_periods(CURVE, 20)
    caps = [rates.CapQuotes(years, STRIKES[::6], [0.01] * 150) for years in (5, 20)]
    yield from (periods[0], caps[0])
    yield rates.dated_periods(rates.DatedCurve("USD-SOFR", "2024-03-19", [1], [0.03]), "1Y")[0]
    yield (fit := rates.calibrate_caps(periods, caps, "term", "normal", SHIFT))
    solved = [rates.Period(core.solve(model), *rest) for model, *rest in fit.periods]
    yield from (solved[0], rates.price_cap(solved, 0.03, with_greeks=True))


def cms_values():
    smile, swap = core.solve(MODEL), rates.Swap(10, payment_delay=0.25)
    yield (leg := rates.CmsLeg(smile, swap))
    yield rates.cms_options(smile, swap, STRIKES)
    yield rates.cash_swaptions(smile, rates.Swap(10), STRIKES)
    yield rates.cms_spread_options(leg, leg, 0.8, STRIKES[::5] - 0.035)
    coupons = [(0.01 * i, 0.03, 0.95) for i in range(1, 201)]
    smiles = [collocation.Calibration(quotes_of(MODEL, 9), shift=SHIFT)]
    yield (joint := rates.JointCalibration(smiles, swap, coupons, [(200, 0.001)]))
    yield joint.solve()


def collocation_values():
    yield (calibration := collocation.Calibration(quotes_of(MODEL, 60), "bspline", SHIFT))
    objective, minimum = calibration.search()
    yield from (objective, minimum, objective.trial(minimum.x))
    yield (fit := calibration.solve())
    yield collocation.repair(quotes_of(MODEL, 200))
    yield collocation.local_vols([fit.smile], np.linspace(0.5, 2, 30), STRIKES[::30], 0.03)


def heston_values():
    yield (model := heston.Heston(0.04, 1.5, 0.05, 0.6, -0.5, 100, 1))
    yield heston.solve(model)
    strikes = np.linspace(80, 120, 40)
    surface = [
        core.Quotes(100, expiry, strikes, 0.2 - 0.1 * np.log(strikes / 100), "black")
        for expiry in (0.5, 1, 1.5, 2)
    ]
    yield (driver := heston.Calibration(surface, fixed={"kappa": 1.5, "theta": 0.05, "sigma": 0.6}))
    yield driver.solve()
    yield (calibration := clv.Calibration(driver, spot=100))
    yield (fit := calibration.solve())
    yield clv.Barrier("down_and_out", 70)
    yield (pricing := clv.Pricing(clv.Contract(fit.model, 1, np.linspace(80, 120, 200), "call")))
    yield from (pricing.size, pricing.solve())


def black_scholes_values():
    dates = np.linspace(0.004, 1, 250).tolist()
    market = black_scholes.Market(100, [(t, 0.05) for t in dates], 0, [(0.5, 1.0)])
    yield (put := black_scholes.Vanilla(market, 0.2, 1, 100, "put", "bermudan", dates))
    yield put.equation
    yield from (put.equation.coarsest, put.equation.read(put.equation.coarsest))
    flat = black_scholes.Market(100, 0.05)
    yield (put := black_scholes.Vanilla(flat, 0.2, 1, 100, "put", "american"))
    yield from (put.value(), put.exercise_region(), black_scholes.Asian(flat, 0.2, 1, 100))
    legs = [("call", strike) for strike in np.linspace(90, 110, 100)]
    yield black_scholes.uncertain_vol(flat, 0.1, 0.2, 1, legs)
    yield black_scholes.uncertain_vol(flat, 0.1, 0.2, 1, legs[:1]).value()


SAMPLES = [make for name, make in globals().copy().items() if name.endswith("_values")]
EXPORTED = {c for package in PACKAGES for c in exports(package).values() if inspect.isclass(c)}


def parts(value):
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, dict):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else []


def one_of_each_class(value, found):
    """Collect the exported values in this one, itself included."""
    if isinstance(value, tuple(EXPORTED)):
        found.setdefault(type(value), value)
    for part in parts(value):
        one_of_each_class(part, found)
    return found


def use(value):
    """Read every public property, which fills the caches. Return a smile's prices."""
    for name in dir(type(value)):
        is_property = isinstance(getattr(type(value), name), property | functools.cached_property)
        if is_property and not name.startswith("_"):
            getattr(value, name)
    return value.prices([value.forward], "call").tolist() if isinstance(value, core.Smile) else None


def is_same(one, other):
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    if mine := parts(one):
        return len(mine) == len(parts(other)) and all(map(is_same, mine, parts(other)))
    if hasattr(one, "__dict__"):
        return is_same(vars(one), vars(other))
    return one == other or (one != one and other != other)  # NaN is the same as NaN.


def faults_of(value):
    if sum(-(-len(line) // SCREEN_WIDTH) for line in repr(value).splitlines()) > SCREEN_LINES:
        yield "prints more than a screen"
    try:
        copies = [pickle.loads(pickle.dumps(value)), copy.deepcopy(value)]
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        yield f"cannot be copied: {error}"
        return
    for twin in copies:
        # A result may keep attributes beside its fields, and the copy must have them too.
        is_whole = all(hasattr(twin, name) for name in dir(value) if not name.startswith("_"))
        if not (is_whole and is_same(twin, value) and use(twin) == use(value)):
            yield "differs from its copy"


def test_every_exported_value_pickles_copies_and_prints_in_under_a_screen():
    faults, values = set(), [member for c in EXPORTED if issubclass(c, enum.Enum) for member in c]
    # Each sample is checked as soon as it is made, before the next one is computed from it.
    for sample in (sample for make in SAMPLES for sample in make()):
        for value in one_of_each_class(sample, {}).values():
            faults |= {(type(value), fault) for fault in faults_of(value)}
            values.append(value)
    for value in values:
        use(value)
        faults |= {(type(value), fault) for fault in faults_of(value)}
    faults |= {(c, "has no sample") for c in EXPORTED if not any(isinstance(v, c) for v in values)}
    assert not faults, "\n".join(sorted(f"{c.__module__}.{c.__name__} {why}" for c, why in faults))
