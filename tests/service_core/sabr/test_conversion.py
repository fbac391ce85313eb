"""From the formula's parameters to the PDE's, against QuantLib's formulas."""

import numpy as np
import pytest
import QuantLib
from scipy.optimize import least_squares

from benchmarks.accuracy import market_sabr
from service_core import Sabr, convert, convert_many, solve
from service_core.market.sheets import read_sheet
from service_core.sabr.hagan.conversion import Formula, FormulaModel
from tests.support import ANDREASEN_HUGE, black_call, market_file

KINDS = {"hagan_black": QuantLib.ShiftedLognormal, "hagan_normal": QuantLib.Normal}


def quantlib_vols(m, strikes, formula):
    rest = m.forward, m.expiry, m.alpha, m.beta, m.nu, m.rho, m.shift, KINDS[formula]
    return np.array([QuantLib.shiftedSabrVolatility(float(k), *rest) for k in strikes])


@pytest.mark.parametrize("formula", KINDS)
def test_the_formulas_are_quantlibs(formula):
    rng = np.random.default_rng(0)
    for _ in range(100):
        sabr, strikes = market_sabr(rng)
        ours = FormulaModel(Sabr(**sabr), Formula(formula)).own_vols(strikes)
        assert ours == pytest.approx(quantlib_vols(Sabr(**sabr), strikes, formula), rel=1e-9)


def test_it_keeps_the_money_and_closes_the_gap():
    model = Sabr(0.035, 0.5, -0.3, 0.4, 0.034, 5.0, 0.03)
    found = convert(model, "hagan_normal")
    target = quantlib_vols(model, found.strikes, "hagan_normal")
    vols = solve(found.smile.model).vols(found.strikes).normal
    assert vols[5] == pytest.approx(target[5], abs=1e-12)
    assert np.abs(vols - target).max() == pytest.approx(found.max_error)
    assert found.max_error < 0.2 * found.unconverted_max_error


def test_it_finds_where_the_formulas_density_is_negative():
    model = Sabr(**ANDREASEN_HUGE)
    found = convert(model, "hagan_black")
    strikes = np.linspace(5e-4, 0.02, 400)
    calls = black_call(0.025, strikes, quantlib_vols(model, strikes, "hagan_black") * 10**0.5)
    edge = strikes[1:-1][np.diff(calls, 2) < 0].max()
    assert found.formula_arbitrage[0][1] == pytest.approx(edge, rel=0.06)
    assert found.strikes[0] > edge


@pytest.mark.parametrize("formula", KINDS)
def test_the_usd_cubes_formula_fits(formula):
    sheet, errors = read_sheet(market_file("usd_sofr_swaptions_2024-03-19.csv").read_bytes()), []
    for smile in sheet.smiles:
        is_near = np.abs(np.subtract(smile.strikes, smile.forward)) < 0.0201
        strikes, vols = np.array(smile.strikes)[is_near], np.array(smile.vols)[is_near]

        def model(x, smile=smile):
            return Sabr(x[0], 0.5, x[1], x[2], smile.forward, smile.expiry, 0.06)

        def misses(x, strikes=strikes, vols=vols):
            return FormulaModel(model(x), Formula(formula)).quotes(strikes).quoted.vols - vols

        best = least_squares(
            misses, [0.03, 0, 0.4], bounds=([1e-3, -0.99, 0], [1, 0.99, 5]), gtol=1e-14
        )
        found = convert_many([model(best.x)], formula, strikes)[0]
        if not any(
            low < strikes[-1] and high > strikes[0] for low, high in found.formula_arbitrage
        ):
            errors.append(1e4 * found.max_error)
    assert len(errors) > 80
    assert max(errors) <= 0.35


def test_near_the_floor_the_advice_is_one_that_works():
    model = Sabr(0.009, 0.0, -0.3, 0.4, 0.03, 5.0, 0.02)
    found = convert(model, "hagan_normal")
    assert any("higher `strikes`" in notice.message for notice in found.notices)
    assert convert(model, "hagan_normal", found.strikes[3:]).max_error < 0.5 * found.max_error


@pytest.mark.parametrize(("alpha", "forward"), [(0.1, 0.03), (0.2, 100), (0.3, 0.03), (0.5, 100)])
def test_blacks_model_converts_to_itself(alpha, forward):
    found = convert(Sabr(alpha, 1.0, -0.3, 0.0, forward, 10.0), "hagan_black")
    model = found.smile.model
    assert (model.alpha, model.rho, model.nu) == pytest.approx((alpha, -0.3, 0.0), rel=1e-4)
    assert found.notices == ()
