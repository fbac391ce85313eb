"""The true error is within three times the stated one, or the answer warns `low_accuracy`.

For a larger sweep: python -m tests.service_core.black_scholes.test_error_estimates CASES [KINDS]
"""

import sys

import numpy as np
import pytest

from service_core import black_scholes as bs
from tests.service_core.black_scholes import references
from tests.support import log_uniform

TYPES = ["call", "put", "digital_call", "digital_put"]


def draw(rng, vols=(0.003, 1.0), years=(0.005, 30), least_rate=-0.03):
    """The spot, strike, expiry, rate, yield and vol."""
    expiry, vol = max(round(365 * log_uniform(rng, *years)), 1) / 365, log_uniform(rng, *vols)
    rate, paid = rng.uniform(least_rate, 0.12), rng.choice([0, rng.uniform(0, 0.08)])
    strike = 100 * np.exp(rng.normal() * min(1.5 * vol * expiry**0.5, 0.7))
    return 100.0, float(strike), expiry, rate, float(paid), vol


def vanilla(kind, case, exercise="european", dividends=(), **others):
    spot, strike, expiry, rate, paid, vol = case
    market, kind = bs.Market(spot, rate, paid, dividends), bs.OptionType(kind)
    return bs.Vanilla(market, vol, expiry, strike, kind, bs.Exercise(exercise), **others).value()


def european(rng, **others):
    kind, case = rng.choice(TYPES), draw(rng)
    return [(vanilla(kind, case, **others), references.european(kind, *case))]


def other_scheme(rng):
    return european(rng, numerics=bs.Numerics(list(bs.Scheme)[rng.integers(1, 7)]))


def richardson(rng):
    kind = list(bs.GridKind)[rng.integers(3)]
    grid = bs.Grid(kind, int(rng.integers(50, 1500)), 2 * int(rng.integers(10, 100)))
    return european(rng, numerics=bs.Numerics(grid=grid, richardson=True))


def american(rng, **ranges):
    kind, case = rng.choice(TYPES[:2]), draw(rng, least_rate=0, **{"vols": (0.03, 1)} | ranges)
    true = references.american(kind, *case[:2], round(365 * case[2]), *case[3:])
    return [(vanilla(kind, case, "american"), true)]


def long_american(rng):
    return american(rng, vols=(0.3, 1.2), years=(8, 40))


def one_touch(rng):
    case = draw(rng)
    kind = "digital_call" if case[1] > case[0] else "digital_put"
    return [(vanilla(kind, case, "american"), references.one_touch(*case))]


def one_date(rng):
    kind, case = rng.choice(TYPES), draw(rng, (0.05, 0.6), (0.1, 5))
    date, amount = case[2] * rng.uniform(0.02, 0.98), rng.choice([0, rng.uniform(0, 6)])
    order = [None, *bs.DividendDateExercise][rng.integers(3)]
    dates = dict(exercise_times=frozenset({date}), dividend_date_exercise=order) if order else {}
    exercise = "bermudan" if order else "european"
    found = vanilla(kind, case, exercise, (bs.Dividend(date, amount),), **dates)
    return [(found, references.one_date(kind, *case, date, amount, order))]


def american_dividend(rng):
    """With no yield and a rate above 0, a call is exercised just before the drop or never."""
    spot, strike, expiry, rate, _, vol = draw(rng, (0.05, 0.6), (0.1, 5), least_rate=0)
    case, paid = (spot, strike, expiry, rate, 0.0, vol), (expiry * rng.uniform(0.02, 0.98), 4.0)
    found = vanilla("call", case, "american", (bs.Dividend(*paid),))
    return [(found, references.one_date("call", *case, *paid, "before_drop"))]


def asian(rng):
    """A floating put is a fixed call at the money with the rates swapped."""
    spot, strike, expiry, rate, paid, vol = draw(rng, (0.2, 0.9), (0.7, 8))
    formulation = rng.choice(list(bs.Formulation), p=[0.55, 0.25, 0.15, 0.05])
    if formulation == "wilmott" or rng.random() < 0.3:
        true = references.asian_call(spot, spot, expiry, paid, rate, vol)
        terms = None, bs.OptionType.PUT
    else:
        true = references.asian_call(spot, strike, expiry, rate, paid, vol)
        terms = strike, bs.OptionType.CALL
    market = bs.Market(spot, rate, paid)
    return [(bs.Asian(market, vol, expiry, *terms, bs.Formulation(formulation)).value(), true)]


def uncertain_vol(rng):
    """A convex portfolio takes each end of the band."""
    spot, strike, expiry, rate, paid, vol = draw(rng, (0.003, 0.6), (0.02, 10))
    vols = vol * rng.uniform(0.3, 1), vol
    legs = [bs.Leg(bs.OptionType.PUT, strike), bs.Leg(bs.OptionType.CALL, strike * (1 + vol), 2)]
    found = bs.uncertain_vol(bs.Market(spot, rate, paid), *vols, expiry, legs).value()
    true = (
        sum(n * references.european(kind, spot, k, expiry, rate, paid, v) for kind, k, n in legs)
        for v in vols
    )
    return list(zip(found, true, strict=True))


def proxy_hedge(rng):
    """A monotone payoff takes each end of the drift."""
    kind, (spot, strike, expiry, rate, paid, vol) = rng.choice(TYPES), draw(rng, years=(0.02, 10))
    loading, legs = rng.uniform(0, 0.6), [bs.Leg(bs.OptionType(kind), strike)]
    found = bs.proxy_hedge(spot, rate, vol, expiry, rate - paid, 0.6, loading, legs).value()
    yields = paid + np.array([-0.8, 0.8]) * loading * vol
    true = sorted(references.european(kind, spot, strike, expiry, rate, yields, vol))
    return list(zip(found, true, strict=True))


SWEEPS = [european, other_scheme, richardson, american, long_american, one_touch, one_date]
SWEEPS += [american_dividend, asian, uncertain_vol, proxy_hedge]


def ratios(sweep, cases):
    """The true error over the stated one, or NaN where the answer warns."""
    return np.array(
        [
            np.nan if warns else abs(found.price - true) / found.error_estimate
            for seed in range(cases)
            for found, true in sweep(np.random.default_rng(seed))
            for warns in [any(notice.code == "low_accuracy" for notice in found.notices)]
        ]
    )


@pytest.mark.parametrize("sweep", SWEEPS, ids=lambda sweep: sweep.__name__)
def test_the_stated_error_holds(sweep):
    found = ratios(sweep, 6 if sweep in (asian, uncertain_vol, proxy_hedge) else 25)
    assert np.nanmax(found) <= 3
    if sweep not in (other_scheme, richardson):  # so that warning always is no way out
        assert np.isnan(found).mean() < 0.35


if __name__ == "__main__":
    for sweep in SWEEPS:
        if sweep.__name__ in sys.argv[2:] or not sys.argv[2:]:
            found = ratios(sweep, int(sys.argv[1]))
            print(
                f"{sweep.__name__}: {found.size} prices, {np.isnan(found).sum()} warn, worst ratio "
                f"{np.nanmax(found):.2f} at {np.nanargmax(found)}, {(found > 3).sum()} over 3",
                flush=True,
            )
