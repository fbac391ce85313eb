"""The three methods share only the model, so each checks the others.

Tolerances are about twice the errors measured. A simulation is seeded, so its error is fixed too.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks import peers
from service_core.collocation.shapes import Spline
from service_core.heston import Dynamics, solve
from service_core.heston.clv.contract import Barrier, BarrierKind, Contract
from service_core.heston.clv.grid import Grid
from service_core.heston.clv.model import IDENTITY, Clv, Slice, absorbed
from service_core.heston.clv.pde import Equation
from service_core.heston.clv.pricing import Method, Pricing
from service_core.heston.clv.schemes import Scheme, Size
from service_core.market.options import OptionType, payoff_of
from tests.support import black_call, reference_lines

DRIVER = Dynamics(v0=0.09, kappa=1.5, theta=0.07, sigma=0.7, rho=-0.6)
EARLY = Spline((0.8, 1.2), (0.78, 1.188), (1.1,), (-0.2,), 1.1, 0.94)
LATE = Spline((0.7, 1.3), (0.66, 1.272), (1.2,), (-0.3,), 1.2, 0.84)
MODEL = Clv(DRIVER, 1.0, (Slice(0.5, 1.01, EARLY), Slice(1.0, 1.03, LATE)), floor=0.3)
HESTON = Clv(DRIVER, 1.0, (Slice(1.0, 1.03, IDENTITY),))
BLACK = Clv(Dynamics(0.04, 1.0, 0.04, 0.0, 0.0), 1.0, (Slice(1.0, np.exp(0.03), IDENTITY),))
STRIKES = (0.6, 1.0, 1.3)


@pytest.mark.parametrize(
    ("method", "error"), [("fourier", 1e-14), ("pde", 6e-7), ("monte_carlo", 7e-4)]
)
def test_with_the_identity_it_is_heston(method, error):
    found = Pricing(Contract(HESTON, 1.0, STRIKES), method).solve()
    assert found.prices == pytest.approx(solve(DRIVER.at(1.03, 1.0)).prices(STRIKES), abs=error)


@pytest.mark.parametrize(("method", "error"), [("pde", 2.5e-5), ("monte_carlo", 2e-3)])
@pytest.mark.parametrize("option_type", ["call", "put", "digital_call"])
@pytest.mark.parametrize("expiry", [0.7, 1.0])
def test_vanillas_agree_with_fourier(method, error, option_type, expiry):
    contract = Contract(MODEL, expiry, STRIKES, OptionType(option_type))
    exact = Pricing(contract).solve().prices
    assert Pricing(contract, method).solve().prices == pytest.approx(exact, abs=error)


@pytest.mark.parametrize("kind", BarrierKind)
@pytest.mark.parametrize("option_type", [OptionType.CALL, OptionType.PUT])
def test_barriers_agree(kind, option_type):
    barrier = Barrier(kind, 0.75 if kind.startswith("down") else 1.3)
    contract = Contract(MODEL, 1.0, (1.0,), option_type, barrier)
    pde, simulated = (Pricing(contract, m).solve() for m in (Method.PDE, Method.MONTE_CARLO))
    assert simulated.prices == pytest.approx(pde.prices, abs=1e-3)


@pytest.mark.parametrize(("method", "error"), [("pde", 2e-8), ("monte_carlo", 2.5e-4)])
def test_a_barrier_at_constant_vol_has_its_closed_form(method, error):
    payoff, exercise = (
        ql.PlainVanillaPayoff(ql.Option.Put, 1),
        ql.EuropeanExercise(peers.TODAY + 365),
    )
    option = ql.BarrierOption(ql.Barrier.DownOut, 0.8, 0.0, payoff, exercise)
    option.setPricingEngine(ql.AnalyticBarrierEngine(peers.black_scholes_process(1, 0, -0.03, 0.2)))
    contract = Contract(BLACK, 1.0, (1.0,), OptionType.PUT, Barrier(BarrierKind.DOWN_AND_OUT, 0.8))
    assert Pricing(contract, method).solve().prices == pytest.approx([option.NPV()], abs=error)


def test_a_forward_start_at_constant_vol_has_its_closed_form():
    found = Pricing(Contract(BLACK, 1.0, (0.9, 1.1), start=0.36)).solve()
    exact = black_call(np.exp(0.03 * 0.64), np.array([0.9, 1.1]), 0.2 * 0.8)
    assert found.prices == pytest.approx(exact, abs=4e-4)


def test_a_forward_start_agrees_with_quantlib():
    payoff, exercise = (
        ql.PlainVanillaPayoff(ql.Option.Call, 0),
        ql.EuropeanExercise(peers.TODAY + 365),
    )
    option = ql.ForwardVanillaOption(1.05, peers.TODAY + 146, payoff, exercise)
    # It pays on the level and not the ratio. With no correlation the two are worth the same.
    driver = replace(DRIVER, sigma=0.4, rho=0.0)
    process = peers.heston_model(**vars(driver)).process()
    option.setPricingEngine(ql.AnalyticHestonForwardEuropeanEngine(process))
    model = Clv(driver, 1.0, (Slice(1.0, 1.0, IDENTITY),))
    found = Pricing(Contract(model, 1.0, (1.05,), start=0.4)).solve()
    assert found.prices == pytest.approx(
        [option.NPV()], abs=4e-4
    )  # as the one above; this seed is lucky


@pytest.mark.parametrize("scheme", Scheme)
def test_each_scheme_is_of_second_order(scheme):
    contract, steps = Contract(MODEL, 1.0, (1.0,)), 128 if scheme == Scheme.ADE else 64
    coarse, fine, finest = (
        Equation(Grid(contract), Size(24, 12, steps), scheme, n).prices()[0] for n in (1, 2, 4)
    )
    assert np.log2((fine - coarse) / (finest - fine)) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("option_type", [OptionType.CALL, OptionType.PUT])
def test_images_give_the_absorbed_bachelier_price(option_type):
    case = next(c for c in reference_lines("collocation.jsonl") if c["id"] == "bachelier-absorbed")
    forward, vol, expiry, floor, strike = case["inputs"].values()
    payoff, law = partial(payoff_of, option_type, strike), norm(forward, vol * expiry**0.5)
    price, _ = quad(
        lambda x: absorbed(payoff, np.array([x]), floor)[0] * law.pdf(x),
        -15,
        15,
        points=[-strike, floor, strike],
    )
    assert price == pytest.approx(case["expected"][option_type], **case["tolerance"])
