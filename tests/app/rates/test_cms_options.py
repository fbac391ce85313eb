"""CMS options, spread options and cash settlement, against quadrature on closed-form densities."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm, qmc

from app.collocation.model import EXAMPLE as COLLOCATION
from app.sabr.answers import model_fields
from benchmarks.accuracy import market_sabr
from service_core import Sabr, calibrate, collocation, solve
from service_core.market.sheets import read_sheet
from service_core.numerics.copula import Copula, events
from service_core.rates import CmsLeg, Swap, cash_swaptions, cms_options, cms_spread_options
from tests.support import ANDREASEN_HUGE, codes, market_file, reference_lines

BP = 1e-4
ROUTES = {"cms_spread_option": "/cms/spread", "cash_swaption": "/cash-swaption"}
INPUTS = {
    "sabr",
    "fixed_periods",
    "fixed_accrual",
    "strikes",
    "cutoff",
    "first",
    "second",
    "correlation",
}


@pytest.mark.parametrize(
    "line", reference_lines("cms_options.jsonl"), ids=lambda line: line["product"]
)
def test_the_reference_holds(line, post):
    names = INPUTS | ({"payment_delay"} if line["product"] != "cash_swaption" else set())
    answer = post(ROUTES.get(line["product"], "/cms"), **{n: line[n] for n in names & line.keys()})
    tolerance = (
        (0.5 if "weight_floored" in codes(answer) else 0.02) * BP * line.get("cash_annuity", 1)
    )
    compared = (answer.keys() & line.keys()) - names
    assert compared
    for name in compared:
        assert answer[name] == pytest.approx(line[name], abs=tolerance), name


def random_leg(rng):
    swap = Swap(int(rng.choice([1, 2, 10, 30])), 1.0, float(rng.choice([0, 0.25, 1, 2])))
    if rng.random() < 0.3:
        forward, spread = rng.uniform(0.01, 0.05), rng.uniform(0.004, 0.03)
        bends = rng.uniform(-0.1, 0.1) * spread, rng.uniform(0.02, 0.1) * spread
        smile = collocation.solve(
            collocation.Collocation("polynomial", 5, (forward, spread, *bends))
        )
    else:
        is_normal = rng.random() < 0.25
        sabr = market_sabr(rng)[0] | (
            dict(alpha=0.009, beta=0, boundary="free") if is_normal else {}
        )
        smile = solve(Sabr(**sabr))
    cutoff = smile.forward + rng.uniform(3, 12) * smile.deviation if rng.random() < 0.4 else None
    return CmsLeg(smile, swap, cutoff)


def assert_sound(strikes, calls, puts, forward=None):
    rounding = 1e-12 * max(1, calls[0], puts[-1])
    assert min(calls.min(), puts.min()) >= 0
    assert max(np.diff(calls).max(), -np.diff(puts).min()) <= rounding
    assert min(np.diff(calls, 2).min(), np.diff(puts, 2).min()) >= -rounding
    if forward is not None:
        assert calls - puts == pytest.approx(forward - strikes, rel=1e-14, abs=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_prices_hold_no_arbitrage(seed):
    rng = np.random.default_rng(seed)
    first, second = random_leg(rng), random_leg(rng)
    smile, swap, cutoff = first
    strikes = smile.forward + smile.deviation * np.linspace(-15, 20, 141)
    rate, caplets, floorlets, _ = cms_options(smile, swap, strikes, cutoff)
    assert_sound(strikes, caplets, floorlets, rate.cms_rate)
    assert_sound(strikes, *cash_swaptions(smile, Swap(swap.fixed_periods), strikes)[:2])
    strikes, before = (smile.deviation + second.smile.deviation) * np.linspace(-4, 4, 17), np.inf
    for correlation in (-1, -0.5, 0, 0.6, 0.95, 0.9999, 1):
        rates, calls, puts, _ = cms_spread_options(first, second, correlation, strikes)
        assert_sound(strikes, calls, puts, rates[0] - rates[1])
        assert (calls <= before + 1e-11).all()
        before = calls


def test_a_floored_weight_keeps_the_total_and_the_mean():
    smile = solve(Sabr(0.012, 0, 0, 0, 0.03, 20, boundary="free"))
    strikes = np.linspace(-0.1, 0.5, 1201)
    rate, caplets, floorlets, notices = cms_options(smile, Swap(30), strikes)
    assert "weight_floored" in [notice.code for notice in notices]
    assert (floorlets[0], caplets[0]) == pytest.approx((0, rate.cms_rate + 0.1), abs=1e-14)
    # What is left is the normal density times one line, which is 0 where the floorlets start.
    weights = np.diff(caplets, 2) / 5e-4**2 / norm.pdf(strikes[1:-1], 0.03, 0.012 * 20**0.5)
    kept = (floorlets[:-2] > 1e-14) & (strikes[1:-1] < 0.15)
    line = np.polynomial.Polynomial.fit(strikes[1:-1][kept], weights[kept], 1)
    assert weights[kept] == pytest.approx(line(strikes[1:-1][kept]), abs=5e-3)
    assert line.roots()[0] == pytest.approx(strikes[floorlets < 1e-14].max(), abs=1e-3)


def test_correlations_of_one_give_the_closed_form():
    legs = (
        CmsLeg(solve(Sabr(vol, 0, 0, 0, 0.03, 4, boundary="free")), Swap(1, 1, 1))
        for vol in (0.01, 0.007)
    )
    first, second = legs
    for correlation, deviation in ((1, 0.006), (-1, 0.034)):
        [call] = cms_spread_options(first, second, correlation, 0.0).calls
        assert call == pytest.approx(deviation * norm.pdf(0), abs=0.02 * BP)


@pytest.mark.parametrize("correlation", [-0.999, -0.3, 0.0, 0.8, 0.99999])
def test_the_copula_is_scipys(correlation):
    scores = np.random.default_rng(0).normal(0, 2, (20, 2))
    scores[:5, 1] = scores[:5, 0] + 0.003
    expected = multivariate_normal.cdf(
        scores, cov=[[1, correlation], [correlation, 1]], abseps=1e-12, releps=1e-12
    )
    first, second = norm.cdf(scores).T
    found = Copula(correlation).only_first(events(first), events(second))
    assert first - found == pytest.approx(expected, abs=1e-9)


def test_a_spread_option_agrees_with_a_monte_carlo_from_the_quantiles(post):
    names = [f"USD_5Yx{years}Y" for years in (10, 2)]
    content = market_file("usd_sofr_swaptions_2024-03-19.csv").read_bytes()
    smiles = {smile.label: smile.quotes() for smile in read_sheet(content).smiles}
    legs = [
        dict(
            sabr=model_fields(calibrate(smiles[name], 0.06).smile.model),
            fixed_periods=years,
            payment_delay=0.25,
        )
        for name, years in zip(names, (10, 2), strict=True)
    ]
    strikes, draws = [-0.005, 0.0, 0.005], []
    u, v = norm.ppf(qmc.Sobol(2, seed=0).random(2**17).T)
    for leg, scores in zip(legs, (u, 0.8 * u + 0.6 * v), strict=True):
        # The weighted distribution, from the plain one's quantiles on a fine ladder of scores.
        chances = norm.cdf(np.linspace(-6, 6, 20_001))
        middles = (0.5 * (chances[1:] + chances[:-1])).tolist()
        rates = np.array(
            post("/density", sabr=leg["sabr"], at=0.03, probabilities=middles)["quantiles"]
        )
        forward = leg["sabr"]["forward"]
        weights = np.diff(chances) * (
            1 + post("/cms", **leg)["theta"] / forward * (rates - forward)
        )
        draws.append(np.interp(norm.cdf(scores), weights.cumsum() - weights / 2, rates))
    answer = post("/cms/spread", first=legs[0], second=legs[1], correlation=0.8, strikes=strikes)
    simulated = np.maximum(draws[0] - draws[1] - np.c_[strikes], 0).mean(axis=1)
    assert answer["calls"] == pytest.approx(simulated, abs=0.2 * BP)


HESTON = dict(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7, forward=100, expiry=2)
MODELS = {
    "/density": [
        {"sabr": ANDREASEN_HUGE},
        {"sabr": ANDREASEN_HUGE | dict(beta=0.3, alpha=0.03, boundary="free")},
    ],
    "/collocation/density": [{"collocation": COLLOCATION}],
    "/heston/density": [{"heston": HESTON}],
}


@pytest.mark.parametrize(("path", "model"), [(p, model) for p in MODELS for model in MODELS[p]])
def test_the_cdf_gives_a_quantiles_probability_back(path, model, post):
    chances = np.array([0, 1e-8, 1e-4, *np.linspace(0.01, 0.99, 50), 1 - 1e-6, 1])
    found = post(path, **model, probabilities=chances.tolist())
    assert (np.diff(found["quantiles"]) >= 0).all()
    cdf = post(path, **model, at=found["quantiles"])["cdf"]
    assert cdf == pytest.approx(np.maximum(chances, found["mass_lower"]).tolist(), abs=1e-9)


def test_bad_requests_name_their_field(refusal, post):
    leg = dict(sabr=ANDREASEN_HUGE, fixed_periods=10, payment_delay=0.25)
    request = dict(first=leg, second=leg, correlation=0.5, strikes=0)
    assert "correlation" in refusal("/cms/spread", **request | {"correlation": 80})
    assert "second.cutoff" in refusal("/cms/spread", **request | {"second": leg | {"cutoff": 0}})
    assert "probabilities.1" in refusal("/density", sabr=ANDREASEN_HUGE, probabilities=[0.5, 50])
    assert "probabilities" in refusal(
        "/density", sabr=ANDREASEN_HUGE, method="hagan", probabilities=0.5
    )
    assert "strike_above_cutoff" in codes(post("/cms", **leg, cutoff=0.1, strikes=0.2))
    sized = post("/cms", **leg, strikes=0.03, accrual=0.5, discount_factor=0.8, notional=-10)
    assert sized["caplets"] == pytest.approx([-4 * post("/cms", **leg, strikes=0.03)["caplets"][0]])


def test_a_whole_cms_request_is_a_leg(post):
    leg = dict(collocation=COLLOCATION, fixed_periods=10, payment_delay=0.25)
    request = dict(second=leg | {"fixed_periods": 2}, correlation=0.8, strikes=0)
    plain = post("/cms/spread", first=leg, **request)
    whole = post("/cms/spread", first=leg | {"strikes": [0.04], "notional": 5}, **request)
    assert whole["calls"] == plain["calls"]
    assert codes(whole) == ["unused_field", "unused_field", *codes(plain)]


@pytest.mark.parametrize("slip", [{"accrual": 90}, {"cutoff": 15}, {"payment_delay": 12}])
def test_days_months_and_percent_are_doubted(slip, post):
    request = dict(collocation=COLLOCATION, fixed_periods=10, payment_delay=0.25, strikes=0.04)
    assert "suspicious_units" not in codes(post("/cms", **request))
    assert "suspicious_units" in codes(post("/cms", **request | slip))


def test_the_advice_works_when_no_weight_gives_the_rate(post, refusal):
    sabr = dict(alpha=0.008, beta=0, rho=-0.2, nu=0.25, forward=0.037, expiry=20, boundary="free")
    request = dict(sabr=sabr, fixed_periods=30, payment_delay=0.25, strikes=0.04)
    assert "higher" in refusal("/cms", **request, cutoff=0.037)["cutoff"]
    assert post("/cms", **request, cutoff=0.15)["caplets"][0] > 0
    late = dict(sabr=sabr | {"boundary": "absorbing", "shift": 0.01}, payment_delay=180)
    assert "years" in refusal("/cms", **request | late)["payment_delay"]


@pytest.mark.parametrize("cutoff", [0.037, 0.045, 0.057, 0.08])
def test_a_spread_over_a_known_rate_is_a_caplet_with_the_same_cutoff(cutoff):
    smile, swap = solve(Sabr(0.034, 0.5, 0.1, 0.3, 0.037, 10.0, 0.03)), Swap(30, 1.0, 0.25)
    known = CmsLeg(solve(Sabr(1e-7, 0.0, 0.0, 0.0, 0.0, 10.0, 0.03)), Swap(1))
    strikes = np.linspace(0.0, 0.1, 101)
    spread = cms_spread_options(CmsLeg(smile, swap, cutoff), known, 0.0, strikes)
    caplets = cms_options(smile, swap, strikes, cutoff).caplets
    assert spread.calls == pytest.approx(caplets, abs=0.02 * BP)
