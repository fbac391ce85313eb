"""An answer is within three times its stated error, or it says why not."""

from dataclasses import replace

import numpy as np
import pytest

from service_core.collocation.shapes import Spline
from service_core.heston import Dynamics
from service_core.heston.clv.contract import Barrier, BarrierKind, Contract
from service_core.heston.clv.model import IDENTITY, Clv, Slice
from service_core.heston.clv.pricing import Method, Pricing
from service_core.heston.clv.schemes import Scheme
from service_core.market.options import OptionType
from tests.service_core.heston.clv_cases import SWEEPS, error_ratios, moving_barrier

DRIVER = Dynamics(v0=0.04, kappa=1.0, theta=0.06, sigma=1.5, rho=-0.7)
HESTON = Clv(DRIVER, 1.0, (Slice(2.0, 1.05, IDENTITY),))
KNOCK_OUT = Contract(HESTON, 2.0, (1.0,), barrier=Barrier(BarrierKind.UP_AND_OUT, 1.1))


def straight(slope):
    return Spline((1.0,), (1.0,), (), (), slope, slope)


def codes(pricing):
    return [notice.code for notice in pricing.solve().notices]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("case", "method"), SWEEPS)
def test_the_stated_error_holds(case, method, seed):
    ratios, warned = error_ratios(case, method, seed)
    assert ratios.max() <= 3.0
    assert method == Method.MONTE_CARLO or not warned  # which a fat tail rightly causes


@pytest.mark.parametrize("scheme", [scheme for scheme in Scheme if scheme != Scheme.ADE])
def test_each_scheme_follows_a_moving_barrier(scheme):
    contract, exact = moving_barrier(np.random.default_rng(3))
    found = Pricing(contract, scheme=scheme, points=97, variance_points=9, steps=64).solve()
    assert found.prices == pytest.approx(exact, abs=1.5e-5)


def test_a_barrier_that_the_spline_leaves_behind_is_still_priced():
    """Soon after today, even a driver of 0 is above the barrier."""
    model = Clv(DRIVER, 1.0, (Slice(0.05, 1.0, straight(0.3)), Slice(1.0, 1.0, straight(0.9))))
    contract = Contract(model, 1.0, (1.0,), OptionType.PUT, Barrier(BarrierKind.DOWN_AND_IN, 0.6))
    pde, simulated = (Pricing(contract, m).solve() for m in (Method.PDE, Method.MONTE_CARLO))
    assert pde.prices == pytest.approx(simulated.prices, abs=1e-3)


@pytest.mark.parametrize(
    "pricing",
    [
        Pricing(KNOCK_OUT, points=33, variance_points=17, steps=8),
        Pricing(KNOCK_OUT, Method.MONTE_CARLO, steps=8, paths=1000),
        Pricing(replace(KNOCK_OUT, barrier=None), Method.MONTE_CARLO, steps=2),
    ],
)
def test_coarse_settings_are_reported(pricing):
    assert "low_accuracy" in codes(pricing)


def test_paths_that_linger_beside_a_barrier_are_cut_short_and_reported():
    model = replace(HESTON, driver=Dynamics(1e-4, 0.1, 1e-3, 2.0, -0.7))
    contract = replace(KNOCK_OUT, model=model, barrier=Barrier(BarrierKind.DOWN_AND_OUT, 0.99))
    notices = Pricing(contract, Method.MONTE_CARLO, steps=8, paths=20_000).solve().notices
    assert any("only 16384 of 20000" in notice.message for notice in notices)


def test_a_price_that_no_path_reaches_has_an_error():
    contract = Contract(HESTON, 2.0, (2.5,))
    found = Pricing(contract, Method.MONTE_CARLO, paths=100).solve()
    assert found.prices[0] == 0.0 < Pricing(contract).solve().prices[0] < found.errors[0]


@pytest.mark.parametrize(("slope", "drifts"), [(1.0, False), (0.7, True)])
def test_a_forward_start_reports_drift_between_dates_whose_means_are_right(slope, drifts):
    model = Clv(DRIVER, 1.0, (Slice(1.0, 1.0, IDENTITY), Slice(2.0, 1.0, straight(slope))))
    assert ("martingale_drift" in codes(Pricing(Contract(model, 2.0, (1.0,), start=1.0)))) == drifts
