"""The quick path of a calibration, held to the thorough search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.accuracy import market_sabr
from service_core import PricingError, Quotes, Sabr, calibrate, calibrate_many, solve
from service_core.sabr.calibration.fit import Calibration, calibration
from service_core.sabr.pde.plan import DEFAULT_NUMERICS
from tests.support import reference_lines

HARD_FITS = reference_lines("hard_fits.jsonl")
OFFSETS = np.linspace(-0.02, 0.02, 9)


def noisy_smile(seed):
    """Of 4 to 13 quotes, and the settings of a fit that need not have the true beta."""
    rng = np.random.default_rng(seed)
    sabr, strikes = market_sabr(rng)
    strikes = np.append(rng.choice(strikes, rng.integers(3, strikes.size), False), sabr["forward"])
    strikes, is_black = np.unique(strikes), rng.random() < 0.3
    vols = solve(Sabr(**sabr)).vols(strikes)[int(is_black)]
    vols = vols * (1 + rng.choice([0.001, 0.003, 0.01]) * rng.normal(size=vols.size))
    kind = "black" if is_black else "normal"
    quotes = Quotes(sabr["forward"], sabr["expiry"], strikes, vols, kind, sabr["shift"])
    fixed = {"beta": float(rng.choice([0.5, sabr["beta"]]))}
    fixed |= [{}, {}, {}, {"rho": sabr["rho"]}, {"nu": sabr["nu"]}][rng.integers(5)]
    return quotes, dict(shift=sabr["shift"], fixed=fixed, match_atm=bool(rng.random() < 0.3))


@pytest.mark.parametrize("seed", range(100))
def test_no_fit_is_worse_than_the_thorough_searchs(seed):
    quotes, settings = noisy_smile(seed)
    problem = calibration(quotes, boundary="absorbing", numerics=DEFAULT_NUMERICS, **settings)
    assert problem.solve().rmse <= 1.0001 * problem.search().rmse + 1e-9 * quotes.vols[0]


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(Calibration, "search", lambda _: pytest.fail("It took the slow search."))


@pytest.mark.usefixtures("no_search")
def test_market_smiles_need_no_search():
    for quotes, settings in map(noisy_smile, range(100)):
        assert calibrate(quotes, **settings).converged


@pytest.mark.parametrize("case", HARD_FITS, ids=lambda case: case["name"])
def test_a_hard_fit_is_as_good_as_scipys_and_reprices_as_it_reports(case, request):
    if case["name"].startswith(("noisy", "steep", "flat")):
        request.getfixturevalue("no_search")
    quotes = Quotes(**case["quotes"])
    fit = calibrate(quotes, **case["settings"])
    assert fit.rmse <= 1.0001 * case["rmse"] + 1e-12
    repriced = quotes.vols_of(solve(fit.smile.model), np.array(quotes.strikes))
    assert_array_equal(fit.fitted_vols, repriced)
    if case["settings"].get("match_atm"):
        assert repriced[quotes.atm] == pytest.approx(quotes.vols[quotes.atm], rel=1e-11, abs=0)


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("match_atm", [False, True])
@pytest.mark.parametrize(("rho", "nu"), [(-0.4, 0.66), (0.3, 0.66), (0.995, 0.1), (-0.9, 0.002)])
def test_the_models_own_quotes_give_back_its_parameters(rho, nu, match_atm):
    model = Sabr(0.03, 0.5, rho, nu, 0.03, 15.0, 0.03)
    vols = solve(model).vols(0.03 + OFFSETS).normal
    fit = calibrate(Quotes(0.03, 15, 0.03 + OFFSETS, vols, "normal"), 0.03, match_atm=match_atm)
    assert fit.smile.model.row == pytest.approx(model.row, rel=1e-6)
    assert not fit.notices


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize(
    ("slope", "held", "name", "bound"),
    [(0.1, {}, "rho", 0.999), (-0.1, {}, "rho", -0.999), (0.04, {"rho": 0.0}, "nu", 0.0)],
)
def test_a_frown_ends_on_a_bound_and_says_so(slope, held, name, bound):
    vols = 0.009 + slope * OFFSETS - OFFSETS**2
    quotes = Quotes(0.03, 1, 0.03 + OFFSETS, vols, "normal")
    fit = calibrate(quotes, 0.06, fixed={"beta": 0.5} | held)
    assert fit.converged
    assert getattr(fit.smile.model, name) == bound
    [notice] = fit.notices
    assert (notice.code, notice.message.split()[0]) == ("parameter_at_bound", name)


@pytest.mark.parametrize("match_atm", [False, True])
def test_a_fit_does_not_depend_on_the_others(match_atm):
    smiles = [noisy_smile(seed)[0] for seed in range(70)]
    smiles += [Quotes(**case["quotes"]) for case in HARD_FITS if "steep" in case["name"]]
    smiles[3] = Quotes(0.03, 1, [0.03], [0.008], "normal")
    fits = calibrate_many(smiles, shift=0.03, match_atm=match_atm)
    assert isinstance(fits.pop(3), PricingError)
    for quotes, fit in zip(smiles[:3] + smiles[4:], fits, strict=True):
        alone = calibrate(quotes, shift=0.03, match_atm=match_atm)
        assert (fit.smile.model, fit.notices) == (alone.smile.model, alone.notices)
        assert_array_equal(fit.jacobian, alone.jacobian)


@pytest.mark.parametrize("fixed", [{"beta": 0.5}, {"beta": 0.5, "rho": 0.1}, {}])
def test_a_fit_keeps_its_jacobian(fixed):
    strikes = 0.03 + np.linspace(-0.02, 0.02, 5)
    quotes = Quotes(0.03, 5, strikes, [0.00905, 0.00871, 0.0089, 0.00973, 0.01079], "normal")
    fit = calibrate(quotes, shift=0.03, fixed=fixed)
    model = {name: getattr(fit.smile.model, name) for name in ("alpha", "beta", "rho", "nu")}

    def vols(name, step):
        moved = model | {name: model[name] + step}
        return solve(Sabr(**moved, forward=0.03, expiry=5, shift=0.03)).vols(strikes).normal

    for name, column in zip(fit.free, fit.jacobian.T, strict=True):
        step = -1e-6 if model[name] > 0.9 else 1e-6
        expected = (vols(name, step) - vols(name, 0)) / step
        assert_allclose(column, expected, atol=3e-3 * np.abs(expected).max(), err_msg=name)


def test_a_changed_copy_of_a_fit_keeps_its_jacobian():
    quotes = Quotes(1.0, 1.0, [0.5, 0.8, 1.0, 1.2], [0.38, 0.325, 0.3, 0.286], "black")
    changed = calibrate(quotes)._replace(notices=())
    assert (changed.free, changed.jacobian.shape) == (("alpha", "rho", "nu"), (4, 3))
