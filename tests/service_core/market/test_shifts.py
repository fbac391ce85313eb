"""The shift that a fit chooses for itself."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import market_sabr
from service_core import (
    InvalidInputError,
    Quotes,
    Sabr,
    auto_shift,
    calibrate,
    calibrate_many,
    solve,
)
from service_core.market.shifts import auto_shift_notices
from tests.support import market_file

OFFSETS = np.array([-0.01, 0.0, 0.01])


def rates(forward, vols=(0.0071, 0.007, 0.0075)):
    return Quotes(forward, 2, forward + OFFSETS, vols, "normal")


def real_smiles(name, reach=1.0):
    rows = np.genfromtxt(market_file(name), delimiter=",", names=True, dtype=None)
    rows = rows[np.abs(rows["strike"] - rows["forward"]) < reach + 1e-6]
    return [
        Quotes(one["forward"][0], one["expiry"][0], one["strike"], one["vol"], "normal")
        for one in (rows[rows["label"] == label] for label in np.unique(rows["label"]))
    ]


def moved(quotes, place, factor):
    vols = np.array(quotes.vols)
    vols[place] *= factor
    return replace(quotes, vols=vols)


def steps_between(first, second):
    return abs(round(100 * (auto_shift(first) - auto_shift(second))))


def test_no_warning_about_the_floor_follows():
    rng = np.random.default_rng(16)
    for _ in range(60):
        sabr, strikes = market_sabr(rng)
        vols = solve(Sabr(**sabr)).vols(strikes).normal * rng.normal(1, 0.005, strikes.size)
        fit = calibrate(Quotes(sabr["forward"], sabr["expiry"], strikes, vols, "normal"), "auto")
        assert not {"shift_too_small", "quote_near_floor"} & {code for code, _ in fit.notices}
        assert fit.smile.model.shift == round(fit.smile.model.shift, 2)


@pytest.mark.parametrize(
    "quotes",
    [Quotes(100, 5, [10, 100, 200], [0.6, 0.25, 0.2], "black"), rates(0.06)],
    ids=["a share", "a high rate"],
)
def test_levels_that_are_far_from_zero_need_none(quotes):
    assert auto_shift([quotes]) == 0.0


def test_one_shift_serves_many_smiles():
    smiles = [rates(0.06), rates(-0.005), "no quotes"]
    high, low, bad = calibrate_many(smiles, " AUTO")
    assert high.smile.model.shift == low.smile.model.shift == auto_shift(smiles[1:2]) == 0.03
    assert low.smile.model == calibrate(smiles[1], 0.03).smile.model
    assert isinstance(bad, InvalidInputError)


def test_vols_in_percent_do_not_set_the_shift_of_the_others():
    assert auto_shift([rates(-0.005), rates(0.02, (0.71, 0.7, 0.75))]) == 0.03


def test_the_free_boundary_needs_none():
    (fit,) = calibrate_many([rates(-0.005)], "auto", "free")
    assert fit.smile.model.shift == 0.0


@pytest.mark.parametrize(
    ("name", "count", "shift"),
    [("usd_sofr_swaptions_2024-03-19.csv", 98, 0.08), ("eur_swaptions_2016-02-29.csv", 18, 0.04)],
)
def test_every_smile_of_a_real_cube_fits(name, count, shift):
    fits = calibrate_many(real_smiles(name), "auto")
    assert [(fit.smile.model.shift, fit.notices) for fit in fits] == [(shift, ())] * count
    assert max(fit.rmse for fit in fits) < 3e-4


LONG = Quotes(
    0.025,
    30,
    0.025 + np.array([-0.02, -0.015, -0.01, -0.005, 0, 0.01, 0.02]),
    [0.0069, 0.00678, 0.00674, 0.00678, 0.0069, 0.0073, 0.0082],
    "normal",
)
FACTORS = (0.01, 0.5, 0.9, 0.94, 0.97, 1.03, 1.05, 1.06, 1.07, 1.08, 1.1, 1.2, 1.5, 2, 3, 100)


def test_one_quote_moves_the_shift_by_a_step_at_most():
    rng, smiles = np.random.default_rng(23), [LONG]
    for _ in range(15):
        sabr, strikes = market_sabr(rng)
        strikes = np.sort(rng.choice(strikes, rng.integers(1, strikes.size), replace=False))
        vols = solve(Sabr(**sabr)).vols(strikes).normal * rng.normal(1, 0.005, strikes.size)
        smiles.append(Quotes(sabr["forward"], sabr["expiry"], strikes, vols, "normal"))
    for quotes in smiles:
        for place in range(len(quotes.vols)):
            for factor in FACTORS:
                assert steps_between([quotes], [moved(quotes, place, factor)]) <= 1


@pytest.mark.parametrize("reach", [0.02, 0.04])
def test_no_quote_of_the_longest_real_smile_moves_the_cube_further(reach):
    smiles = [q for q in real_smiles("usd_sofr_swaptions_2024-03-19.csv", reach) if q.expiry > 29]
    longest = max(smiles, key=Quotes.central_deviation)
    for place in range(len(longest.vols)):
        for factor in FACTORS:
            stray = [moved(q, place, factor) if q is longest else q for q in smiles]
            assert steps_between(smiles, stray) <= 1


def test_a_wing_that_asks_for_more_is_named_with_a_shift_that_works():
    stray = moved(LONG, 0, 1.07)
    message = dict(calibrate(stray, "auto").notices)["shift_too_small"]
    assert "The quote at strike 0.005 and expiry 30" in message
    assert '"auto"' not in message
    advised = float(re.search(r"at least ([\d.]*\d)", message)[1])
    assert "shift_too_small" not in dict(calibrate(stray, advised).notices)


def test_a_lone_quote_that_asks_for_more_is_named():
    smiles = [rates(0.03), Quotes(0.02, 25, [0.02], [0.021], "normal")]
    ((_, message),) = auto_shift_notices(smiles, auto_shift(smiles))
    # A deviation of 10.5% under a forward of 2%.
    assert "The quote at strike 0.02 and expiry 25 asks for 0.09." in message
    assert auto_shift(smiles) == auto_shift(smiles[:1]) + 0.01
    assert not list(auto_shift_notices(smiles, 0.09))
