import doctest

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from benchmarks import peers
from service_core import black_scholes as bs
from service_core.black_scholes.plan import Size
from tests.support import black_call, log_uniform

CALL, PUT, AMERICAN = bs.OptionType.CALL, bs.OptionType.PUT, bs.Exercise.AMERICAN
CURVE = (bs.ZeroRate(0.3, -0.01), bs.ZeroRate(1.0, 0.04), bs.ZeroRate(3.0, 0.06))
CENTRAL = [scheme for scheme in bs.Scheme if not scheme.is_for_convection]


def uniform(scheme, points, steps, s_min, s_max, **others):
    grid = bs.Grid(bs.GridKind.UNIFORM, points, steps, s_min, s_max)
    return bs.Numerics(bs.Scheme(scheme), grid, **others)


def profile(option):
    size = option.numerics.grid.size or Size(400, 100)
    *_, (_, spots, values) = option.equation.levels(option.equation.nodes(size), size)
    return spots, values


def test_the_docstring_example_runs():
    assert doctest.testmod(bs) == (0, 2)


@pytest.mark.parametrize("seed", range(150))
def test_americans_match_quantlib(seed):
    rng = np.random.default_rng(seed)
    days, vol = int(log_uniform(rng, 7, 1100)), log_uniform(rng, 0.08, 0.8)
    rate, paid = rng.uniform(0, 0.12), rng.choice([0, rng.uniform(0, 0.1)])
    strike, kind = 100 * np.exp(rng.normal() * vol * (days / 365) ** 0.5), [CALL, PUT][seed % 2]
    engine = peers.precise_american_engine(peers.black_scholes_process(100, rate, paid, vol))
    found = bs.Vanilla(bs.Market(100, rate, paid), vol, days / 365, strike, kind, AMERICAN).value()
    assert found.price == pytest.approx(
        peers.american_price(engine, kind, strike, days), abs=1.5e-4
    )


@pytest.mark.parametrize("seed", range(40))
def test_europeans_on_a_curve_match_the_formula(seed):
    rng = np.random.default_rng(seed)
    expiry, vol = log_uniform(rng, 0.003, 3), log_uniform(rng, 0.005, 1.5)
    market, deviation = bs.Market(100, CURVE, 0.02), vol * expiry**0.5
    discount = np.exp(-np.interp(expiry, [0, 0.3, 1, 3], [0, -0.003, 0.04, 0.18]))
    forward = 100 * np.exp(-0.02 * expiry) / discount
    strike = forward * np.exp(2 * rng.normal() * deviation)
    call, digital = (
        bs.Vanilla(market, vol, expiry, strike, kind).value().price
        for kind in (CALL, bs.OptionType.DIGITAL_CALL)
    )
    assert call == pytest.approx(discount * black_call(forward, strike, deviation), abs=6e-6)
    chance = norm.cdf(np.log(forward / strike) / deviation - deviation / 2)
    assert digital == pytest.approx(discount * chance, abs=4e-7)


@pytest.mark.parametrize("scheme", CENTRAL)
def test_exact_rates_make_bonds_and_parity_exact_in_a_few_steps(scheme):
    market, numerics = (
        bs.Market(100, CURVE, 0.02),
        uniform(scheme, 41, 5, 10, 300, exact_rates=True),
    )
    call, put, above, below = (
        bs.Vanilla(market, 0.3, 3, 104, bs.OptionType(kind), numerics=numerics).value().price
        for kind in ("call", "put", "digital_call", "digital_put")
    )
    assert above + below == pytest.approx(np.exp(-0.18), abs=1e-13)
    assert call - put == pytest.approx(100 * np.exp(-0.06) - 104 * np.exp(-0.18), abs=1e-11)


@pytest.mark.parametrize("scheme", [*CENTRAL, bs.Scheme.EXPONENTIAL_FITTING, bs.Scheme.WANG])
def test_each_scheme_has_its_order_in_time(scheme):
    prices = [
        bs.Vanilla(bs.Market(100, 0.05), 0.2, 1, 100, numerics=uniform(scheme, 76, n, 0, 300))
        .value()
        .price
        for n in (64, 128, 256)
    ]
    coarse, fine = np.diff(prices)
    assert np.log2(coarse / fine) == pytest.approx(scheme.order, abs=0.02)


def test_bdf2_restarts_after_a_bermudan_date():
    """Without the restart it tends to 13.506: Le Floc'h (2020), section 2.6."""
    dates, numerics = frozenset({0.5}), bs.Numerics(bs.Scheme.BDF2)
    put = bs.Vanilla(bs.Market(100, 0.05), 0.4, 1, 100, PUT, bs.Exercise.BERMUDAN, dates, numerics)
    assert put.value().price == pytest.approx(13.3863085, abs=1.5e-4)


def test_american_gamma_oscillates_with_crank_nicolson_but_not_with_tr_bdf2():
    """The contract and grid of Le Floc'h (2020), section 2.4.2."""

    def wiggle(scheme):
        """Total variation, over that of one clean hump with its peak on the boundary."""
        numerics = uniform(scheme, 501, 80, 0, 500)
        put = bs.Vanilla(bs.Market(100, 0.05), 0.4, 1, 160, PUT, AMERICAN, numerics=numerics)
        peak = 2 * 0.05 * 160 / (0.4 * put.exercise_region().upper[0]) ** 2
        gamma = np.diff(profile(put)[1], 2)
        return abs(np.diff(gamma)).sum() / (2 * peak)

    assert wiggle("tr_bdf2") < 1.05
    assert wiggle("crank_nicolson") > 2


@pytest.mark.parametrize(
    ("scheme", "slack"), [("exponential_fitting", 1e-9), ("wang", 1e-9), ("kurganov_tadmor", 1e-5)]
)
def test_a_low_vol_delta_stays_between_0_and_1(scheme, slack):
    def deltas(scheme):
        numerics = uniform(scheme, 102, 199, 10, 15)
        spots, values = profile(bs.Vanilla(bs.Market(12, 0.05), 0.01, 1, 13, numerics=numerics))
        return np.diff(values) / np.diff(spots)

    assert -slack <= deltas(scheme).min() <= deltas(scheme).max() <= 1 + slack
    assert deltas("implicit_euler").max() > 1.005


def test_wang_prices_the_binary():
    """The thesis's reaction term, r - b, would give 0.356."""
    numerics = uniform("wang", 1401, 1000, 0, 1400)
    binary = bs.Vanilla(
        bs.Market(400, 0.1, 0.04), 0.4, 1, 400, bs.OptionType.DIGITAL_CALL, numerics=numerics
    )
    assert binary.value().price == pytest.approx(0.4343773314, abs=1.5e-5)


@pytest.mark.parametrize(("kind", "strike"), [("call", 115), ("put", 90)])
def test_an_american_digital_is_a_one_touch(kind, strike):
    payoff = ql.CashOrNothingPayoff(getattr(ql.Option, kind.title()), strike, 1.0)
    peer = ql.VanillaOption(payoff, ql.AmericanExercise(peers.TODAY, peers.TODAY + 365))
    process = peers.black_scholes_process(100, 0.05, 0.01, 0.25)
    peer.setPricingEngine(ql.AnalyticDigitalAmericanEngine(process))
    kind = bs.OptionType(f"digital_{kind}")
    ours = bs.Vanilla(bs.Market(100, 0.05, 0.01), 0.25, 1, strike, kind, AMERICAN).value()
    assert ours.price == pytest.approx(peer.NPV(), abs=1e-8)


@pytest.mark.parametrize("exercise", [bs.Exercise.EUROPEAN, AMERICAN])
def test_theta_is_the_change_as_the_expiry_shrinks(exercise):
    now, earlier, later = (
        bs.Vanilla(bs.Market(100, 0.05, 0.02), 0.3, expiry, 105, PUT, exercise).value()
        for expiry in (1, 1.02, 0.98)
    )
    assert now.theta == pytest.approx((later.price - earlier.price) / 0.04, rel=1e-3)


def test_the_exercise_boundary_tends_to_the_perpetual_one():
    region = bs.Vanilla(bs.Market(100, 0.1), 0.2, 40, 100, PUT, AMERICAN).exercise_region()
    assert region.upper[0] == pytest.approx(100 * 5 / 6, rel=2e-3)
    assert np.isnan(region.lower).all()
    assert (np.diff(region.upper) >= 0).all()


def test_negative_rates_give_two_boundaries():
    put = bs.Vanilla(bs.Market(100, -0.02, -0.06), 0.1, 1, 100, PUT, AMERICAN)
    region = put.exercise_region()
    assert (region.lower[0], region.upper[0]) == pytest.approx((35.2, 91.3), abs=0.1)


def test_a_call_is_exercised_only_just_before_a_dividend():
    market = bs.Market(100, 0.05, cash_dividends=(bs.Dividend(0.75, 4),))
    region = bs.Vanilla(market, 0.3, 1, 100, CALL, AMERICAN).exercise_region()
    assert set(region.times[np.isfinite(region.lower)]) == {0.75}
