"""The shift that a fit chooses for itself."""

import numpy as np
import pytest

from service_core import (
    InvalidInputError,
    Quotes,
    Sabr,
    auto_shift,
    calibrate,
    calibrate_many,
    solve,
)
from tests.support import market_file, market_sabr

OFFSETS = np.array([-0.01, 0.0, 0.01])


def rates(forward, vols=(0.0071, 0.007, 0.0075)):
    return Quotes(forward, 2, forward + OFFSETS, vols, "normal")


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
    rows = np.genfromtxt(market_file(name), delimiter=",", names=True, dtype=None)
    smiles = [
        Quotes(one["forward"][0], one["expiry"][0], one["strike"], one["vol"], "normal")
        for one in (rows[rows["label"] == label] for label in np.unique(rows["label"]))
    ]
    fits = calibrate_many(smiles, "auto")
    assert [(fit.smile.model.shift, fit.notices) for fit in fits] == [(shift, ())] * count
    assert max(fit.rmse for fit in fits) < 3e-4
