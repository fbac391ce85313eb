"""The promise of the defaults, over wild parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import market_sabr
from service_core import Sabr, solve
from tests.support import assert_free_of_arbitrage, wild_sabr


def repaired(smile):
    """The negative probability that was removed."""
    messages = [message for code, message in smile.notices if code == "density_repaired"]
    return float(messages[0].split("probability of ")[1].split()[0]) if messages else 0.0


def test_market_models_need_no_repair():
    rng = np.random.default_rng(0)
    assert max(repaired(solve(Sabr(**market_sabr(rng)[0]))) for _ in range(1000)) < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_wild_models_are_free_of_arbitrage(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        parameters = wild_sabr(rng)
        print(parameters)  # shown on a failure
        smile = solve(Sabr(**parameters))
        assert_free_of_arbitrage(smile)
        assert repaired(smile) < 1e-9


@pytest.mark.parametrize("seed", range(150))
def test_density_is_the_second_derivative_of_the_price(seed, post):
    sabr = wild_sabr(np.random.default_rng(1000 + seed))
    nodal = post("/density", sabr=sabr)
    nodes = np.array(nodal["at"])
    middles, step = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 4
    density = np.array(post("/density", sabr=sabr, at=middles.tolist())["density"])
    # Prices are cubic between nodes, so a central difference there is exact.
    down, middle, up = (
        np.array(post("/price", sabr=sabr, strikes=(middles + side * step).tolist())["prices"])
        for side in (-1, 0, 1)
    )
    rounding = 1e-12 * (sabr["forward"] + middle + np.abs(middles) * (middle > 1e-300))
    assert (np.abs(down - 2 * middle + up - density * step**2) <= rounding).all()


@pytest.mark.parametrize("seed", range(150))
def test_wild_models_have_a_normal_vol_at_every_plotted_strike(seed, post):
    answer = post("/smile", sabr=wild_sabr(np.random.default_rng(2000 + seed)))
    assert None not in answer["normal_vols"]
    assert min(answer["normal_vols"]) > 0
    assert answer["diagnostics"]["arbitrage_free"]
    assert_allclose(answer["diagnostics"]["total_probability"], 1, atol=1e-11)
