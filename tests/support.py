"""Models, closed forms and checks that several test files use."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"

ANDREASEN_HUGE = dict(alpha=0.0873, beta=0.7, rho=-0.48, nu=0.47, forward=0.025, expiry=10.0)
HAGAN = dict(alpha=0.35, beta=0.25, rho=-0.1, nu=1.0, forward=1.0, expiry=1.0)


def reference_lines(name):
    return [json.loads(line) for line in (REFERENCE / name).read_text().splitlines()]


def saved_cubes():
    return [*reference_lines("saved_cubes_v1.jsonl"), *reference_lines("saved_cubes_v2.jsonl")]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def bachelier_call(forward, strike, deviation):
    d = (forward - strike) / deviation
    return deviation * (d * norm.cdf(d) + norm.pdf(d))


def black_call(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def wild_sabr(rng):
    """Anything from an hour to 50 years, with each parameter often at the end of its range."""

    def often_at_ends(low, high):
        return float(rng.choice([low, high, rng.uniform(low, high)], p=[0.15, 0.15, 0.7]))

    forward, beta = log_uniform(rng, 1e-4, 1e5), often_at_ends(0.0, 1.0)
    return dict(
        alpha=log_uniform(rng, 0.02, 1.6) * forward ** (1 - beta),
        beta=beta,
        rho=often_at_ends(-0.999, 0.999),
        nu=often_at_ends(0.0, 3.0),
        forward=forward,
        expiry=log_uniform(rng, 1 / 8760, 50.0),
        boundary="free" if beta < 0.5 and rng.random() < 0.3 else "absorbing",
    )


def assert_free_of_arbitrage(smile):
    """On strikes twenty times as dense as the solution's own nodes, to rounding."""
    measured = smile.diagnostics
    assert measured.arbitrage_free
    assert abs(measured.total_probability - 1) < 1e-11
    assert abs(measured.mean - smile.forward) < 1e-11 * abs(smile.forward)

    nodes = smile.nodal_density()[0]
    strikes = np.interp(np.arange(20 * nodes.size - 19) / 20, np.arange(nodes.size), nodes)
    strikes = np.unique(strikes)
    calls, puts = smile.prices(strikes, "call"), smile.prices(strikes, "put")
    density, cdf = smile.density(strikes), smile.cdf(strikes)
    rounding = 1e-11 * (abs(smile.forward) + smile.prices(smile.forward)[0])
    assert np.isfinite([calls, puts, density, cdf]).all()
    assert (density >= 0).all()
    assert (np.diff(cdf) >= -1e-11).all()
    assert (np.diff(calls) <= rounding).all()
    np.testing.assert_allclose(calls - puts, smile.forward - strikes, rtol=1e-14, atol=rounding)

    left, right = np.diff(strikes)[:-1], np.diff(strikes)[1:]
    chord = (right * calls[:-2] + left * calls[2:]) / (left + right)
    assert (chord - calls[1:-1] >= -rounding - 1e-14 * chord).all()

    # Continuity: a hair's breadth to either side of each node, the density is the same.
    hair = 1e-6 * np.minimum(np.diff(nodes)[:-1], np.diff(nodes)[1:])
    jump = smile.density(nodes[1:-1] + hair) - smile.density(nodes[1:-1] - hair)
    around = smile.density(nodes[:-2]) + smile.density(nodes[1:-1]) + smile.density(nodes[2:])
    assert (np.abs(jump) <= 1e-4 * around + 1e-300).all()


def reference_quotes(inputs):
    """The body of a calibration, from a reference case."""
    strikes, vols = np.loadtxt(REFERENCE / inputs["quotes"], delimiter=",", skiprows=1).T.tolist()
    market = dict(forward=inputs["forward"], expiry=inputs["expiry"])
    return market | dict(strikes=strikes, vols=vols, vol_type="black")


def market_file(name):
    """Third-party quotes stay out of the repository. tests/reference/README.md lists them."""
    if not (folder := os.environ.get("MARKET_DATA")):
        pytest.skip("MARKET_DATA does not name a folder of market quotes")
    return Path(folder) / name
